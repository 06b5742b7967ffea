#!/bin/bash
# The options of sample/ and scan/, against what the usual tools make of the same rows.
# shellcheck source=tests/mount/harness.sh
. "$(dirname "$0")/harness.sh"

# load_sales ROWS: into the index `sales` and, less the header, the file `rows`.
load_sales() {
    make_index sales format=csv,key=day:int,weight=price
    seq "$1" | awk '{ print $1 "," $1 * 7 % 365 "," $1 % 10 ",r" $1 % 13 }' >rows
    { echo n,day,price,region && cat rows; } >mnt/sales/ingest
}

peak_kib() {
    awk '$1 == "VmHWM:" { print $2 }' "/proc/$DAEMON/status"
}

test_where_selects_what_awk_does() {
    mount_store
    load_sales 50000
    local selection=from=100,to=200,where=region:eq:r3,where=price:ge:8
    awk -F, '$2 >= 100 && $2 < 200 && $4 == "r3" && $3 >= 8' rows | sort -s -t, -k2,2n >wanted
    cmp wanted "mnt/sales/scan/all,noheader,$selection"
    sort -u "mnt/sales/sample/20000,noheader,$selection" | cmp - <(sort wanted)
    expect $((($(wc -l <wanted) + 3) / 4)) "$(wc -l <"mnt/sales/sample/25%,noheader,$selection")"
    expect 777,329,7,r10 "$(sort -u mnt/sales/sample/100,noheader,where=n:eq:777)"
    expect_error 'No data available' cat mnt/sales/sample/1,where=region:eq:nowhere
    expect_match 'sample/1,where=region:eq:nowhere.*no record is selected' mnt/sales/errors
}

test_bad_names_say_why() {
    mount_store
    load_sales 10
    local name
    for name in sample/1,sed=1 sample/1,from= sample/1,seed=1,seed=2 sample/1,distinct,prob \
        sample/inf,seed=1 sample/1,by=colour sample/1,id=day sample/1,from=9,to=1 \
        scan/all,stream estimate/mean; do
        expect_error 'Invalid argument' cat "mnt/sales/$name"
        grep -qF "$name" mnt/sales/errors || fail "errors does not name $name"
    done
    expect_error 'File too large' timeout 20 cat mnt/sales/sample/99999999999999999999
    expect_error 'File too large' timeout 20 cat mnt/sales/sample/1000000000
    expect 0 "$(statistic mnt/sales draws_total)"
    expect 3 "$(head -n 3 mnt/sales/sample/99999999999999999999,stream | wc -l)"
}

test_groups_come_whole_and_in_order() {
    mount_store
    load_sales 50000
    local column
    for column in 2 4; do
        awk -F, -v c=$column '{ print $c }' rows | sort -u | sed 's/^/5 /' >wanted
        cut -d, -f$column "mnt/sales/sample/5,noheader,by=$column" | uniq -c | sed 's/^ *//' |
            cmp - wanted
    done
    expect 9 "$(wc -l <mnt/sales/sample/1,noheader,by=price)"
    expect_match 'warning: groups of weight 0' mnt/sales/errors
}

test_the_chances_of_a_selection_add_up_to_one() {
    mount_store
    load_sales 1000
    sort -u mnt/sales/sample/50000,noheader,id,prob,where=region:eq:r1 >drawn
    expect 1.000000000000 "$(awk -F, '$1 == $5 { sum += $6 } END { printf "%.12f", sum }' drawn)"
}

test_more_data_than_memory() {
    need busybox
    mount_store memory=16M
    load_sales 1500000
    local before seeded=seed=1,noheader
    before=$(peak_kib)
    cat "mnt/sales/sample/100%,distinct,uniform,$seeded" >shuffled
    cat "mnt/sales/sample/3,by=n,to=100,$seeded" >groups
    cat "mnt/sales/sample/50%,distinct,by=region,stream,$seeded" >halves
    cat mnt/sales/scan/all,noheader >exported
    # A sanitizer's own memory would hide the daemon's.
    grep -q '__[at]san_init' "$ABTREEFS_BUILD/mount.abtreefs" ||
        [ "$(peak_kib)" -lt $((before + 20000)) ] || fail "from $before KiB to $(peak_kib)"
    sort -n shuffled | cmp - rows
    sort -s -t, -k2,2n rows | cmp - exported
    busybox cat mnt/sales/scan/all,noheader | cmp - exported
    tac mnt/sales/scan/all,noheader | tac | cmp - exported

    remount_store
    cmp shuffled "mnt/sales/sample/100%,distinct,uniform,$seeded"
    cmp groups "mnt/sales/sample/3,by=n,to=100,$seeded"
    cmp halves "mnt/sales/sample/50%,distinct,by=region,$seeded"
}

test_an_export_needs_no_scratch_space() {
    mkdir spill
    mount_store "memory=16M,tmpdir=$SCRATCH/spill"
    load_sales 400000
    rmdir spill
    expect 400001 "$(wc -l <mnt/sales/scan/all)"
    expect_error . cat mnt/sales/sample/1000000
    expect_match 'needs scratch space' mnt/sales/errors
}

test_an_idle_endless_reader_pins_nothing() {
    mount_store buffer=1M
    load_sales 400000
    exec 3<mnt/sales/sample/inf
    head -c 100000 <&3 >/dev/null
    put mnt/sales/prune all
    eventually holds_no_partition
    exec 3<&-
}

holds_no_partition() {
    ! compgen -G 'store/*.part' >/dev/null && ! find "/proc/$DAEMON/fd" -lname '*.part*' | grep -q .
}

test_cities() {
    need_data
    mount_store
    make_index cities format=csv,key=Year:int,weight=Value
    head -n 17060 "$DATA/cities.csv" >mnt/cities/ingest
    sort mnt/cities/scan/all,noheader,id >all
    sort mnt/cities/sample/100%,distinct,uniform,noheader,id | cmp - all
    expect 417 "$(wc -l <mnt/cities/sample/10%,noheader,from=2010,to=2012)"
    expect 10000 "$(sort -u mnt/cities/sample/10000,distinct,noheader,id | wc -l)"
}

run_tests "$@"
