#!/bin/bash
# Names: what is listed, made, moved and removed, and what stat shows.
# shellcheck source=tests/mount/harness.sh
. "$(dirname "$0")/harness.sh"

# names DIRECTORY: what it lists, on one line.
names() {
    find "$1" -mindepth 1 -maxdepth 1 -printf '%f\n' | sort | xargs
}

test_first_example() {
    mount_store
    mkdir mnt/words
    printf '%s\n' red green blue >mnt/words/ingest
    expect_file 3 mnt/words/count
    expect 2 "$(grep -Ecx 'red|green|blue' mnt/words/sample/2)"
    expect_file $'red\ngreen\nblue' mnt/words/scan/all
}

test_listings() {
    mount_store
    mkdir mnt/i mnt/j mnt/i/snapshot/s
    expect "i j" "$(names mnt)"
    expect "config count delete drop errors estimate ingest prune rejects reweight sample scan snapshot stats" \
        "$(names mnt/i)"
    expect "10 100 1000" "$(names mnt/i/sample)"
    expect 10 "$(names mnt/i/scan)"
    expect "" "$(names mnt/i/estimate)"
    expect s "$(names mnt/i/snapshot)"
    expect "count estimate sample scan stats" "$(names mnt/i/snapshot/s)"
}

test_a_long_listing_is_whole() {
    mount_store
    seq -f "mnt/%0200g" 300 | tee wanted | xargs mkdir
    printf '%s\n' mnt/* | cmp - wanted
}

test_inode_numbers_are_constant_and_distinct() {
    mount_store
    mkdir mnt/i mnt/j mnt/i/snapshot/s
    find mnt -printf '%i %p\n' >listed
    find mnt -exec stat -c '%i %n' {} + | cmp - listed
    expect "" "$(cut -d' ' -f1 listed | sort | uniq -d)"
    remount_store
    find mnt -exec stat -c '%i %n' {} + | cmp - listed
}

test_unknown_names() {
    mount_store
    make_index i
    put mnt/i/ingest a
    for name in nothing sample/.git sample/1.5 sample/-3 estimate/median snapshot/none/count; do
        expect_error 'No such file' cat "mnt/i/$name"
    done
    expect_error 'Invalid argument' cat mnt/i/sample/1,colour=red
    expect_match colour mnt/i/errors
    expect_error 'Invalid argument' put mnt/i/delete,key a
    expect_match 'delete,key.*unknown option' mnt/i/errors
}

test_nothing_else_can_be_made() {
    mount_store
    make_index i
    expect_error 'not permitted' touch mnt/file
    expect_error 'not permitted' touch mnt/i/file
    expect_error 'not permitted' mkdir mnt/i/directory
    expect_error 'not permitted' ln -s i mnt/link
    expect_error 'not permitted' ln mnt/i/count mnt/i/again
    expect_error 'not permitted' mkfifo mnt/i/pipe
    expect_error 'File exists' mkdir mnt/i
}

test_files_open_only_their_own_way() {
    mount_store
    make_index i
    expect_error 'Permission denied' cat mnt/i/ingest
    expect_error 'Permission denied' put mnt/i/count 1
    expect_error 'Permission denied' put mnt/i/sample/10 1
}

test_odd_names() {
    mount_store
    mkdir 'mnt/a b,c=%2F é' mnt/... mnt/catalog
    put mnt/catalog/ingest a
    expect_error 'Invalid argument' mkdir mnt/$'a\nb'
    expect_error 'Invalid argument' mkdir mnt/catalog/snapshot/$'a\eb'
    expect_error 'cannot move' mv mnt/catalog mnt/$'a\rb'
    expect_error 'too long' mkdir "mnt/$(printf %0256d 0)"
    expect_error 'Invalid argument' cat mnt/catalog/sample/$'1,x\nforged'
    expect 1 "$(wc -l <mnt/catalog/errors)"
    remount_store
    expect '... a b,c=%2F é catalog' "$(names mnt)"
}

test_mv_renames_and_never_replaces() {
    mount_store
    mkdir mnt/i mnt/j
    put mnt/i/ingest a
    mkdir mnt/i/snapshot/s mnt/i/snapshot/t
    exec 3>mnt/i/ingest
    expect_error 'File exists' mv -T mnt/i mnt/j
    expect_error 'File exists' mv -T mnt/i/snapshot/s mnt/i/snapshot/t
    expect_error 'not permitted' mv mnt/i mnt/j
    expect_error 'not permitted' mv mnt/i/snapshot/s mnt/j/snapshot/s
    expect_error 'not permitted' mv mnt/i/count mnt/i/stats
    mv mnt/i mnt/k
    mv mnt/k/snapshot/s mnt/k/snapshot/u
    echo b >&3
    exec 3>&-
    remount_store
    expect "j k" "$(names mnt)"
    expect_file 2 mnt/k/count
    expect_file 1 mnt/k/snapshot/u/count
}

test_mv_across_the_mount_loses_nothing() {
    mount_store
    make_index i
    put mnt/i/ingest a
    echo b >file
    expect_error 'not permitted' mv file mnt/i/ingest
    expect_error 'Permission denied' mv mnt/i outside
    expect_file b file
    expect_file a mnt/i/scan/all
}

test_rmdir_takes_only_an_empty_index() {
    mount_store
    make_index i format=csv,header=no
    put mnt/i/ingest a
    expect_error 'not empty' rmdir mnt/i
    mkdir mnt/i/snapshot/s
    put mnt/i/prune all
    expect_error 'not empty' rmdir mnt/i
    expect_error 'not empty' rmdir mnt/i/snapshot/s
    put mnt/i/drop s
    expect_error 'No such file' stat mnt/i/snapshot/s
    rmdir mnt/i
    mkdir mnt/i
    expect_match format=lines mnt/i/config
}

test_sweeps_destroy_nothing() {
    need busybox python3
    mount_store
    make_index full
    put mnt/full/ingest a
    mkdir mnt/full/snapshot/s
    make_index empty format=csv,weight=w,on_error=skip
    put mnt/empty/ingest w bad
    expect_error 'not permitted' rm -rf mnt
    expect_error 'not permitted' busybox rm -rf mnt
    expect_error 'not permitted' find mnt -delete
    python3 -c 'import shutil; shutil.rmtree("mnt", ignore_errors=True)'
    expect_file a mnt/full/snapshot/s/scan/all
    expect_file a mnt/full/scan/all
    expect_match weight=w mnt/empty/config
    expect_match bad mnt/empty/rejects
    rmdir mnt/empty
}

test_recursive_readers_end() {
    mount_store
    make_index i
    put mnt/i/ingest needle
    expect "mnt/i/sample/10 mnt/i/sample/100 mnt/i/sample/1000 mnt/i/scan/10" \
        "$(grep -rls needle mnt | sort | xargs)"
    expect_error 'ingest.*Permission denied' cp -r mnt copy
    expect_file needle copy/i/scan/10
}

test_stat_draws_nothing() {
    mount_store
    make_index i
    put mnt/i/ingest a
    ls -lR mnt mnt/i/sample/5000 >/dev/null
    expect 0 "$(statistic mnt/i draws_total)"
    expect 2 "$(stat -c %s mnt/i/count)"
    expect 0 "$(stat -c %s mnt/i/errors)"
}

test_df_and_du() {
    mount_store
    make_index i
    seq 200000 >mnt/i/ingest
    remount_store
    local bytes
    bytes=$(statistic mnt/i disk_bytes)
    [ "$bytes" -gt 1000000 ]
    expect $(((bytes + 511) / 512)) "$(du -s -B512 mnt | cut -f1)"
    expect "$(df --output=size store)" "$(df --output=size mnt)"
}

test_nodes_do_not_pile_up() {
    mount_store
    make_index i
    put mnt/i/ingest a
    seq 2000 | sed 's|.*|mnt/i/sample/1|' | xargs cat >/dev/null
    [ "$(statistic mnt/i mount_nodes)" -lt 100 ]
    exec 3<mnt/i/sample/2
    expect 10000 "$(seq -f mnt/i/sample/1,seed=%g 10000 | xargs cat | wc -l)"
    [ "$(statistic mnt/i mount_nodes)" -lt 4200 ]
    expect $'a\na' "$(cat <&3)"
    exec 3<&-
}

run_tests "$@"
