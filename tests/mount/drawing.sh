#!/bin/bash
# Draws through a mount are fair and repeatable.
# shellcheck source=tests/mount/harness.sh
. "$(dirname "$0")/harness.sh"

fair() {
    python3 "$SOURCE/tests/mount/fair.py" "$@"
}

test_cities() {
    need_data
    need python3
    mount_store
    make_index i format=csv,key=Year:int,weight=Value
    head -n 17060 "$DATA/cities.csv" | tee cities >mnt/i/ingest
    expect_file 17059 mnt/i/count
    expect 7241546014.1849088894 "$(statistic mnt/i weight)"
    fair cities mnt/i/sample/1000000 Value
    { head -n 1 cities && grep -E '^"[^"]*",201[01],' cities; } >range
    expect 4169 "$(wc -l <range)"
    expect 4168 "$(wc -l <mnt/i/scan/all,from=2010,to=2012,noheader)"
    fair range mnt/i/sample/1000000,from=2010,to=2012 Value
}

test_thousands_of_single_draws() {
    need python3
    mount_store
    make_index i format=csv,weight=w
    put records name,w first,1 never,0 b,2 c,3 last,4
    cp records mnt/i/ingest
    put mnt/i/ingest name,w newest,5
    echo newest,5 >>records
    { echo name,w && seq 6000 | sed 's|.*|mnt/i/sample/1,noheader|' | xargs cat; } >drawn
    expect 6001 "$(wc -l <drawn)"
    fair records drawn w
}

test_tiny_weights_keep_their_ratio() {
    need python3
    mount_store
    make_index i format=csv,weight=w
    put records name,w a,1e-9 b,2e-9 c,0
    cp records mnt/i/ingest
    fair records mnt/i/sample/100000 w
    fair records mnt/i/sample/100000,uniform
    expect_error unfair fair records mnt/i/sample/100000
    expect_error unfair fair records mnt/i/sample/100000,uniform,to=3 w
}

test_nothing_to_draw() {
    mount_store
    make_index i format=csv,weight=w
    expect_error 'No data' cat mnt/i/sample/1
    put mnt/i/ingest w 0
    expect_error 'No data' cat mnt/i/sample/1
}

test_a_snapshot_repeats_while_writers_run() {
    mount_store buffer=256K
    make_index i
    seq 20000 >mnt/i/ingest
    cat mnt/i/sample/1000,seed=0 >wanted
    expect_error '' cmp wanted mnt/i/sample/1000,seed=1
    mkdir mnt/i/snapshot/s
    seq 1000000 >mnt/i/ingest &
    for _ in {1..100}; do cmp wanted mnt/i/snapshot/s/sample/1000,seed=0; done
    wait $!
    remount_store
    cmp wanted mnt/i/snapshot/s/sample/1000,seed=0
}

answers() {
    cat mnt/i/{count,scan/all,sample/20000\,seed={0,7\,uniform,8\,from=300\,to=40000}}
}

has_merged() {
    [ "$(statistic mnt/i merges_total)" -gt 0 ]
}

test_the_buffer_changes_no_answer() {
    need python3
    awk 'BEGIN { print "x,y"; for (i = 1; i <= 100000; i++) print i * i % 999 "," i * 7919 % 50021 }' >rows
    mount_store
    make_index i format=csv,key=y:int,weight=x
    cp rows mnt/i/ingest
    answers >wanted
    unmount_store

    STORE=small
    mount_store buffer=64K
    make_index i format=csv,key=y:int,weight=x
    dd if=rows of=mnt/i/ingest bs=20k status=none
    answers | cmp - wanted
    fair rows mnt/i/sample/500000 x
    eventually has_merged
    answers | cmp - wanted
    remount_store
    answers | cmp - wanted
}

run_tests "$@"
