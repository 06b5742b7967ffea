#!/bin/bash
# However a file is read, it is whole or an error.
# shellcheck source=tests/mount/harness.sh
. "$(dirname "$0")/harness.sh"

# readers_agree FILE: each tool gets what a plain loop of read(2) gets.
readers_agree() {
    dd if="$1" of=whole bs=4096 status=none
    # shellcheck disable=SC2002 # cat is the reader under test
    cat "$1" | cmp - whole
    busybox cat "$1" | cmp - whole
    busybox cat "$1" >copy
    cmp copy whole
    cp --no-preserve=mode "$1" copy
    cmp copy whole
    tail -n 3 "$1" | cmp - <(tail -n 3 whole)
    tac "$1" | cmp - <(tac whole)
    expect "$(wc -c <whole) $1" "$(wc -c "$1")"
    expect "$(wc -c <whole)" "$(wc -c whole "$1" | awk 'NR == 2 { print $1 }')"
    tar -cf archive "$1"
    tar -xOf archive | cmp - whole
    cmp /dev/stdin whole <"$1"
    python3 - "$1" <<'EOF'
import mmap, os, shutil, sys

path, whole = sys.argv[1], open("whole", "rb").read()
shutil.copyfile(path, "copy")
assert open("copy", "rb").read() == whole
with open(path, "rb") as file:
    assert os.fstat(file.fileno()).st_size == len(whole)
    assert os.fstat(file.fileno()).st_blksize <= 1 << 20
with open(path, "rb") as file:
    assert file.seek(0, os.SEEK_END) == len(whole)
    assert os.pread(file.fileno(), 9, len(whole) // 2) == whole[len(whole) // 2 :][:9]
    assert os.pread(file.fileno(), 9, len(whole) + 99999) == b""
for sharing in (mmap.MAP_SHARED, mmap.MAP_PRIVATE) if whole else ():
    with open(path, "rb") as file:
        assert mmap.mmap(file.fileno(), 0, sharing, mmap.PROT_READ)[:] == whole
with open(path, "rb", buffering=0) as file:
    assert file.read() == whole
source = os.open(path, os.O_RDONLY)  # with no fstat, the kernel has not been told the size
with open("copy", "wb") as copy:
    while os.sendfile(copy.fileno(), source, None, 1 << 30):
        pass
assert open("copy", "rb").read() == whole
EOF
    rm copy
}

test_every_tool_reads_a_result_whole() {
    need busybox python3
    mount_store
    make_index i
    seq -f %015g 5000 >mnt/i/ingest
    for name in sample/{1,256,8192,8193,70000},seed=1 scan/all scan/all,from=9999 estimate/count; do
        readers_agree "mnt/i/$name"
    done
}

test_a_large_guess_misleads_nobody() {
    need busybox python3
    mount_store
    make_index i
    seq 300000 >mnt/i/ingest
    expect "$((1 << 30)) $((1 << 30))" "$(stat -c '%s %o' mnt/i/scan/all)"
    (
        ulimit -v 300000 # no tool may take the block for its buffer
        readers_agree mnt/i/scan/all
    )
    [ "$(stat -c %s mnt/i/sample/1000000000)" -gt 7000000000 ]
}

test_records_longer_than_the_size_guessed() {
    need busybox python3
    mount_store
    make_index i
    seq -f %0100000g 20 >mnt/i/ingest
    readers_agree mnt/i/sample/30,seed=1
    readers_agree mnt/i/scan/all
}

test_every_tool_reads_the_other_files_whole() {
    need busybox python3
    mount_store
    make_index i format=csv,weight=w,on_error=skip
    { echo w && seq -3000 5; } >mnt/i/ingest
    for name in count config errors rejects; do
        [ -s "mnt/i/$name" ]
        readers_agree "mnt/i/$name"
    done
    expect "$(wc -l <mnt/i/stats)" "$(busybox cat mnt/i/stats | grep -Ec '^abtreefs_\w+ [0-9.]+$')"
}

test_a_result_that_spills() {
    need busybox python3
    mkdir spill
    mount_store memory=16M,tmpdir=spill
    make_index i
    seq -f %0999g 1000 >mnt/i/ingest
    readers_agree mnt/i/sample/20000,seed=1
    expect 20000000 "$(wc -c <whole)"
    exec 3<mnt/i/sample/20000
    [ -n "$(find "/proc/$DAEMON/fd" -lname "$SCRATCH/spill/*")" ]
    exec 3<&-
    expect "" "$(ls -A spill)"
}

test_a_reader_that_trusts_stat_is_not_left_short() {
    need busybox
    mount_store
    make_index i
    seq 100000 >mnt/i/ingest
    expect_error 'short read' busybox tar -cf archive mnt/i/scan/all
}

test_each_open_has_its_own_result() {
    mount_store
    make_index i
    seq 100000 >mnt/i/ingest
    exec 3<mnt/i/sample/1000 4<mnt/i/sample/1000 5<mnt/i/scan/all
    put mnt/i/prune all
    cat <&3 >first
    cat <&4 >second
    expect_error '' cmp first second
    cmp first /proc/self/fd/3
    cmp second /dev/fd/4
    seq 100000 | cmp - /dev/fd/5
    exec 3<&- 4<&- 5<&-
}

test_racing_opens_of_one_name() {
    mount_store
    make_index i
    seq 100000 >mnt/i/ingest
    seq 400 | xargs -P 8 -I {} cp mnt/i/sample/500 sample{}
    expect 400 "$(md5sum sample* | cut -c-32 | sort -u | wc -l)"
    expect 200000 "$(cat sample* | grep -Ecx '[1-9][0-9]*')"
}

test_a_sample_beyond_max_result_can_be_streamed() {
    mount_store max_result=100K
    make_index i
    seq 1000 >mnt/i/ingest
    expect_error 'too large' cat mnt/i/sample/100000
    expect_match stream mnt/i/errors
    expect_error 'too large|Invalid' cat mnt/i/sample/99999999999999999999
    expect 100000 "$(wc -l <mnt/i/sample/100000,stream)"
    seq 100000 >mnt/i/ingest
    expect 101000 "$(wc -l <mnt/i/scan/all)"
}

test_a_stream_is_never_silently_short() {
    need busybox python3
    mount_store
    make_index i
    seq 1000 >mnt/i/ingest
    local stream=mnt/i/sample/100000,seed=1,stream
    cat mnt/i/sample/100000,seed=1 >whole
    cat $stream >copy
    cmp copy whole
    busybox cat $stream | cmp - whole
    busybox cat $stream >copy
    cmp copy whole
    cp $stream copy
    cmp copy whole
    tail -n 1 $stream | cmp - <(tail -n 1 whole)
    expect "$(wc -c <whole)" "$(wc -c <$stream)"
    tac $stream | cmp - <(tac whole)
    { head -n 5 && read -r line && echo "$line" && cat; } <$stream 2>&1 | cmp - whole
    python3 - $stream <<'EOF'
import errno, os, shutil, sys

def refused(call, *arguments):
    try:
        call(*arguments)
    except OSError as error:
        return error.errno in (errno.EINVAL, errno.ESPIPE)

path, whole = sys.argv[1], open("whole", "rb").read()
shutil.copyfile(path, "copy")
assert open("copy", "rb").read() == whole
stream, pipe = os.open(path, os.O_RDONLY), os.pipe()[1]
for _ in range(3):
    assert refused(os.sendfile, pipe, stream, None, 4096)
    assert refused(os.splice, stream, pipe, 4096)
    assert os.fstat(stream).st_size == 0
assert refused(os.lseek, stream, 0, os.SEEK_END)
assert refused(os.pread, stream, 9, 5)
assert os.fdopen(stream, "rb").read() == whole
EOF
}

test_endless_draws_follow_the_data() {
    mount_store
    make_index i
    put mnt/i/ingest old
    exec 3<mnt/i/sample/inf
    expect old "$(head -n 1 <&3)"
    put mnt/i/ingest new
    grep -qx new <&3
    exec 3<&-
}

is_idle() {
    local before
    before=$(cut -d' ' -f14,15 "/proc/$DAEMON/stat")
    sleep 0.3
    [ "$before" = "$(cut -d' ' -f14,15 "/proc/$DAEMON/stat")" ]
}

# An open that would take many minutes.
start_long_open() {
    make_index i format=csv,header=no
    seq 200000 >mnt/i/ingest
    cat mnt/i/sample/2000000000 >/dev/null 2>&1 &
    READER=$!
    sleep 0.3
    kill -0 "$READER"
}

test_an_interrupted_open_stops_its_work() {
    mount_store max_result=1T
    start_long_open
    kill "$READER"
    eventually is_idle
    wait "$READER" || expect 143 $?
    expect 10 "$(wc -l <mnt/i/sample/10)"
}

test_sigterm_does_not_wait_for_an_open() {
    mount_store max_result=1T
    start_long_open
    kill "$DAEMON"
    wait "$DAEMON"
    DAEMON=
    wait "$READER" || expect 1 $?
}

test_a_killed_stream_reader_stops_its_work() {
    mount_store
    make_index i
    seq 1000 >mnt/i/ingest
    timeout 0.3 cat mnt/i/sample/inf >/dev/null || expect 124 $?
    eventually is_idle
}

run_tests "$@"
