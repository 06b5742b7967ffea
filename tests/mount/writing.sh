#!/bin/bash
# Writers: tools, last records, shared descriptors, failures and races.
# shellcheck source=tests/mount/harness.sh
. "$(dirname "$0")/harness.sh"

test_every_tool_appends() {
    need busybox python3
    mount_store
    make_index i
    seq -f %099g 12000 >file
    cp file mnt/i/ingest
    cat file >mnt/i/ingest
    cat file >>mnt/i/ingest
    tee mnt/i/ingest <file >/dev/null
    dd if=file of=mnt/i/ingest bs=1001 status=none
    dd if=file of=mnt/i/ingest bs=4M oflag=sync conv=fsync status=none
    busybox cat file >mnt/i/ingest
    python3 -c 'import shutil; shutil.copyfile("file", "mnt/i/ingest")'
    cp file /dev/stdout >mnt/i/ingest
    : >mnt/i/ingest
    truncate -s 0 mnt/i/ingest
    for _ in {1..9}; do cat file; done | cmp - mnt/i/scan/all
    make_index j
    cp mnt/i/scan/all mnt/j/ingest
    cmp mnt/i/scan/all mnt/j/scan/all
}

test_the_next_command_sees_an_unterminated_record() {
    mount_store
    make_index i
    for round in {1..1000}; do
        printf 'a\nb' >mnt/i/ingest
        read -r count <mnt/i/count
        expect $((round * 2)) "$count"
    done
    expect_match newline mnt/i/errors
}

test_every_kind_of_command_waits_for_it() {
    mount_store
    for round in {1..20}; do
        mkdir mnt/i
        printf format=csv,header=no >mnt/i/config
        expect_match format=csv mnt/i/config
        printf a >mnt/i/ingest
        expect_error 'not empty' rmdir mnt/i
        printf b >mnt/i/ingest
        echo c >mnt/i/ingest
        printf d >mnt/i/ingest
        mkdir mnt/i/snapshot/s
        expect_file $'a\nb\nc\nd' mnt/i/snapshot/s/scan/all
        mv mnt/i "mnt/$round"
    done
    printf e >mnt/1/ingest
    remount_store
    expect_file 5 mnt/1/count
}

test_a_fork_ends_no_record() {
    mount_store
    make_index i
    {
        printf a
        /bin/true
        cat mnt/i/count >during
        echo b
    } >mnt/i/ingest
    expect_file 0 during
    expect_file ab mnt/i/scan/all
}

test_half_a_line_held_open_stalls_nobody() {
    mount_store
    make_index i
    exec 3>mnt/i/ingest
    printf a >&3
    for _ in {1..200}; do cat mnt/i/count; done >counts &
    seq 300 | xargs -P 300 -I {} cat mnt/i/count >>more_counts
    wait $!
    expect "500 0" "$(cat counts more_counts | uniq -c | xargs)"
    exec 3>&-
    eventually grep -qx a mnt/i/scan/all
}

test_commands_never_act_on_half_a_line() {
    mount_store
    make_index i
    put mnt/i/ingest a
    printf all >half
    expect_error 'Invalid argument' cp half mnt/i/prune
    expect_match 'prune.*newline' mnt/i/errors
    expect_file 1 mnt/i/count
}

test_a_bad_record_fails_its_descriptor() {
    need python3
    mount_store
    make_index i format=csv,weight=w
    python3 - <<'EOF'
import errno, os

def refused(call, *arguments):
    try:
        call(*arguments)
    except OSError as error:
        return error.errno == errno.EINVAL

file = os.open("mnt/i/ingest", os.O_WRONLY)
assert refused(os.write, file, b"w\n1\n-1\n2\n")
assert refused(os.write, file, b"3\n")
assert refused(os.close, file)
EOF
    expect_match 'line 3' mnt/i/errors
    put mnt/i/ingest w 4
    expect_file $'w\n1\n4' mnt/i/scan/all
}

test_a_bad_last_record_fails_the_close() {
    need python3
    mount_store
    make_index i format=csv,weight=w
    printf 'n,w\na,1\nb,oops' >bad
    { printf 'n,w\na,1\n"b,2\n' && seq -f c,%g 50000; } >open
    expect_error 'Invalid argument' bash -c 'cat bad >mnt/i/ingest'
    expect_match 'line 3: .*oops' mnt/i/errors
    expect_error 'Invalid argument' sh -c 'cp bad mnt/i/ingest'
    expect_error 'Invalid argument' bash -c '{ cat open; } >mnt/i/ingest'
    expect_match 'line 3: a quote .*never closed' mnt/i/errors
    expect_file 3 mnt/i/count
    iconv -t UTF-16 bad >wide
    expect_error 'Invalid argument' cp wide mnt/i/ingest
    make_index j unterminated=reject
    expect_error 'Invalid argument' cp bad mnt/j/ingest
    expect_file 2 mnt/j/count
    make_index k format=csv,weight=w
    python3 - <<'EOF'
import concurrent.futures, errno, os

file = os.open("mnt/k/ingest", os.O_WRONLY)
os.write(file, b"w;n\n1")
closing = concurrent.futures.ThreadPoolExecutor().submit(os.close, os.dup(file))
assert closing.exception().errno == errno.EINVAL
os.write(file, b"2;a")
os.close(file)
EOF
    expect_file $'w,n\n12,a' mnt/k/scan/all
}

test_a_record_cut_between_commands_is_no_error() {
    mount_store
    make_index i format=csv,weight=w
    printf 'n,w\n"a' >part1
    printf 'b",2\n' >part2
    { cat part1 && cat part2; } >mnt/i/ingest
    sh -ec '{ cat part1; cat part2; } >mnt/i/ingest'
    expect_file $'n,w\nab,2\nab,2' mnt/i/scan/all
    expect_file "" mnt/i/errors
}

test_a_failed_writer_resumes_under_its_header() {
    mount_store
    make_index i format=csv,weight=n
    printf '%s\n' 'n;item' '1;a' 'x;b' '3;2,25' >file
    expect_error 'Invalid argument' cp file mnt/i/ingest
    expect_match '2 lines of this writer are in; to resume, send the header on line 1' mnt/i/errors
    sed s/x/2/ file | sed -n '1p;3,$p' >mnt/i/ingest
    expect_file $'n,item\n1,a\n2,b\n3,"2,25"' mnt/i/scan/all
}

test_config_can_be_written_back() {
    mount_store
    make_index i format=csv,key=k:int,weight=w
    put mnt/i/ingest k,w 1,2
    cp mnt/i/config saved
    cp saved mnt/i/config
    make_index j
    cp mnt/i/config mnt/j/config
    cmp saved mnt/j/config
    expect_error 'busy' put mnt/i/config key=w:int
    expect_error 'Invalid argument' put mnt/i/config colour=red
    cmp saved - <>mnt/i/config
}

test_rejects_can_be_mended() {
    mount_store
    make_index i format=csv,weight=w,on_error=skip
    put mnt/i/ingest n,w a,1 b,two
    expect_file $'n,w\nb,two' mnt/i/rejects
    sed s/two/2/ mnt/i/rejects >mnt/i/ingest
    expect_file 2 mnt/i/count
    : >mnt/i/rejects
    [ ! -s mnt/i/rejects ]
    put mnt/i/ingest n,w c,three
    truncate -s 0 mnt/i/rejects
    expect_file "" mnt/i/rejects
}

test_sync_works_on_any_file() {
    mount_store commit=3600
    make_index i
    printf a >mnt/i/ingest
    sync mnt/i/ingest mnt/i/count mnt/i mnt
    kill_daemon
    mount_store sync
    put mnt/i/ingest b
    expect_file $'a\nb' mnt/i/scan/all
}

test_eight_appenders_overlap_and_mix_nothing() {
    mount_store
    make_index i
    local writers=()
    for writer in {1..8}; do
        seq -f "$writer:%g:$writer$writer$writer" 30000 >"input$writer"
    done
    for writer in {1..8}; do
        dd if="input$writer" bs=$((writer * 1001)) status=none >>mnt/i/ingest &
        writers+=($!)
    done
    for writer in "${writers[@]}"; do wait "$writer"; done
    expect_file 240000 mnt/i/count
    sort -s -t: -k1,1 mnt/i/scan/all | cmp - <(cat input?)
    [ "$(statistic mnt/i mount_overlapped_writes_total)" -gt 0 ]
}

test_a_write_of_512k_appears_at_once() {
    mount_store
    make_index i
    seq -f %0127g $((4096 * 20)) >file
    dd if=file of=mnt/i/ingest bs=512K status=none &
    local count=0
    while [ "$count" != $((4096 * 20)) ]; do
        read -r count <mnt/i/count
        expect 0 $((count % 4096))
    done
    wait $!
}

test_an_endless_line_is_refused() {
    mount_store
    make_index i
    expect_error 'Invalid argument' sh -c 'head -c 1G /dev/zero | tr "\0" x >mnt/i/ingest'
    expect_match '16 MiB' mnt/i/errors
    put mnt/i/ingest a
    expect_file 1 mnt/i/count
}

run_tests "$@"
