#!/bin/bash
# delete, reweight, prune, unique, max_records and drop, through a mount.
# shellcheck source=tests/mount/harness.sh
. "$(dirname "$0")/harness.sh"

test_airports() {
    need_data
    mount_store
    make_index i format=csv,key=iata:text,unique=yes
    cat "$DATA/airports.csv" >mnt/i/ingest
    cat "$DATA/airports.csv" >mnt/i/ingest
    expect_file 3376 mnt/i/count
    echo 0E0 >mnt/i/delete
    expect_file 3375 mnt/i/count
    expect_file "" mnt/i/scan/all,key=0E0,noheader
    expect_match ^0E8, mnt/i/scan/all,key=0E8
}

test_writers_racing_on_one_key_leave_one_record() {
    mount_store buffer=64K
    make_index i format=csv,header=no,key=1:text,unique=yes
    put mnt/i/ingest key,0
    local writers=()
    for writer in {1..4}; do
        for round in {1..500}; do echo "key,$writer-$round"; done >mnt/i/ingest &
        writers+=($!)
    done
    for _ in {1..100}; do expect 1 "$(wc -l <mnt/i/scan/all)"; done
    for writer in "${writers[@]}"; do wait "$writer"; done
    expect_file 1 mnt/i/count
    expect_match '^key,[1-4]-500$' mnt/i/scan/all
}

test_edits_last_and_spare_snapshots() {
    mount_store
    make_index i format=csv,key=k:int,weight=w
    put mnt/i/ingest k,w 1,1 2,1 2,2 3,1 4,1 5,1 6,1 7,9
    mkdir mnt/i/snapshot/s
    cat mnt/i/scan/all >before
    put mnt/i/delete 2 99
    put mnt/i/delete,id 4
    put mnt/i/reweight 4,0.5
    put mnt/i/reweight,id 6,7
    put mnt/i/prune to=2 where=w:gt:8
    expect 1 "$(statistic mnt/i absent_keys_total)"
    for stop in true kill_daemon unmount_store; do
        $stop
        is_mounted || mount_store
        expect_file $'k,w,_id\n4,0.5,5\n5,7,6\n6,1,7' mnt/i/scan/all,id
        expect 8.5 "$(statistic mnt/i weight)"
        cmp before mnt/i/snapshot/s/scan/all
    done
}

test_max_records_keeps_the_newest() {
    mount_store buffer=64K
    make_index i max_records=1000
    seq 50000 | dd of=mnt/i/ingest bs=4k status=none
    seq 49001 50000 | cmp - mnt/i/scan/all
}

is_small() {
    [ "$(statistic mnt/i disk_bytes)" -lt 100000 ]
}

test_dropping_a_snapshot_frees_its_space() {
    mount_store
    make_index i
    seq 300000 >mnt/i/ingest
    mkdir mnt/i/snapshot/s
    put mnt/i/prune all
    expect_file 0 mnt/i/count
    expect_error '' is_small
    exec 3<mnt/i/snapshot/s/scan/all
    put mnt/i/drop s
    seq 300000 | cmp - /dev/fd/3
    exec 3<&-
    eventually is_small
    expect_error 'No such file|Invalid' put mnt/i/drop s
    mkdir mnt/i/snapshot/s
    expect_file 0 mnt/i/snapshot/s/count
}

run_tests "$@"
