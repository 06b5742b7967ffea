#!/bin/bash
# Runs the recipes of abtreefs(7) as the manual prints them.
# shellcheck source=tests/mount/harness.sh
. "$(dirname "$0")/harness.sh"

# recipe HEADING [N]: the Nth display under that heading.
recipe() {
    awk -v heading="$1" -v wanted="${2:-1}" '
        /^\.S[hs] / { inside = substr($0, 5) == heading }
        /^\.Ed/ { showing = 0 }
        showing { print }
        inside && /^\.Bd / { showing = ++seen == wanted }
    ' "$SOURCE/man/abtreefs.7" | sed 's/\\e/\\/g' >recipe.sh
    [ -s recipe.sh ] || fail "the manual has no recipe ${2:-1} under $1"
}

follow() {
    recipe "$@"
    sh -eu recipe.sh
}

write_sales() {
    awk 'BEGIN {
        srand(1)
        split("east north west", regions)
        print "day,region,price,units,serial"
        for (i = 0; i < 90000; i++)
            printf "%d-%02d-%02d,%s,%.2f,%d,%d\n", 2023 + (rand() < 0.8), 1 + rand() * 12,
                1 + rand() * 28, regions[1 + i % 3], 10 + rand() * 40 + i % 3 * 10, 1 + rand() * 9, i
    }' >sales.csv
}

mount_sales() {
    write_sales
    mount_store
    make_index sales format=csv,key=day:time,weight=price
    cat sales.csv >mnt/sales/ingest
}

# expect_near WANTED GOT SHARE
expect_near() {
    awk -v a="$1" -v b="$2" -v share="$3" 'BEGIN { exit !((a - b) ^ 2 < (share * a) ^ 2) }' ||
        fail "wanted about $1, got $2"
}

has_count() {
    [ "$(cat "mnt/$1/count")" = "$2" ]
}

test_synopsis() {
    write_sales
    mkdir mnt
    follow SYNOPSIS >output
    expect 1005 "$(wc -l <output)"
    expect 1000 "$(grep -c ^2024- output)"
    expect_match '^west,(49\.9|50\.0|50\.1)' output
    mount_store
    expect_file 90000 mnt/sales/count
}

test_live_log() {
    mount_store
    printf '12:00:0%d INFO fine\n' 1 2 3 >app.log
    recipe 'A live log'
    echo 'echo $! >tail.pid' >>recipe.sh
    sh -eu recipe.sh 2>tail.log
    eventually has_count log 3
    printf '12:00:0%d ERROR before\n' 4 5 6 >>app.log
    eventually has_count log 6
    mv app.log app.log.1
    printf '12:00:0%d ERROR after\n' 7 8 9 >app.log
    eventually has_count log 9
    follow 'A live log' 2 >output
    kill "$(cat tail.pid)"
    expect 5 "$(grep ERROR output | sort -u | wc -l)"
    expect $'estimate,low,high,draws\n6,6,6,0' "$(tail -n +6 output)"
}

test_train_test_split() {
    mount_sales
    follow 'A repeatable train/test split'
    expect 72001 "$(wc -l <train.csv)"
    expect "$(head -n 1 sales.csv)" "$(head -n 1 test.csv)"
    cmp <(sort sales.csv) <(tail -n +2 test.csv | sort - train.csv)
    expect_near 0.2 "$(awk '/^2023/ { old++ } END { print old / NR }' test.csv)" 0.1
    cat train.csv test.csv >first
    head -n 100 sales.csv >mnt/sales/ingest
    remount_store
    follow 'A repeatable train/test split'
    cat train.csv test.csv | cmp - first
}

test_replay_buffer() {
    mount_store
    follow 'A replay buffer'
    local round drawn
    for round in 1 2 3; do
        { echo state,reward,priority && seq -f "r$round-%.0f,0,8" 40000; } >steps.csv
        follow 'A replay buffer' 2
        expect 256 "$(wc -l <batch.csv)"
        awk -F, '{ print $1 "," $2 "," $3 / 2 "," $4 }' batch.csv | sort -u >wanted
        drawn=$(grep -cxFf wanted mnt/replay/scan/all,id)
        expect "$(wc -l <wanted)" "$drawn"
    done
    expect_file 100000 mnt/replay/count
    expect_match '^r1-20001,' mnt/replay/scan/1
    expect_near 0.00001 "$(awk -F, '$3 == 8 { print $5; exit }' batch.csv)" 0.01
}

test_dashboard_figure() {
    mount_sales
    local mean low high draws
    follow 'A dashboard figure' >output
    expect_match '^mean price [0-9.]+ \(95%: [0-9.]+ to [0-9.]+; [0-9]+ draws\)$' output
    read -r mean _ low high draws < <(tr -cs '0-9.\n' ' ' <output)
    expect_near 50 "$mean" 0.04
    expect_near "$mean" "$low" 0.02
    expect_near "$mean" "$high" 0.02
    [ "$draws" -gt 0 ] || fail "nothing was drawn"
}

test_pandas() {
    python3 -c 'import pandas' 2>/dev/null || PATH=/usr/bin:$PATH
    python3 -c 'import pandas' 2>/dev/null || skip "pandas is not installed"
    mount_sales
    follow 'Reading from pandas' >output
    expect_near "$(awk -F, '{ units += $4 } END { print units }' sales.csv)" "$(head -n 1 output)" 0.04
    expect west "$(tail -n +2 output)"
}

test_spellings_of_times() {
    mount_store
    recipe Times
    local spelling
    while read -r spelling; do
        make_index times format=tsv,header=no,key=1:time
        put mnt/times/ingest "$spelling"
        expect_file "$spelling" mnt/times/scan/all,from=2024-01-31,to=2024-02-01
        put mnt/times/prune all
        rmdir mnt/times
    done <recipe.sh
}

# The index `sales` comes back whole.
back_up_and_restore() {
    follow 'Backing up'
    expect '' "$(ls mnt/sales/snapshot)"
    follow Restoring
    local file
    for file in config count scan/all sample/100,seed=1,prob; do
        cmp "mnt/sales/$file" "mnt/restored/$file"
    done
}

test_backup() {
    mount_sales
    echo to=2023-06-01 >mnt/sales/prune
    echo 2024-03-03,1000 >mnt/sales/reweight
    back_up_and_restore
}

test_backup_of_a_legacy_spreadsheet() {
    mount_store
    make_index sales format=csv,key=Tag:time,weight=Preis,encoding=latin1,delimiter=semicolon
    put mnt/sales/ingest 'Tag;Ort;Preis' $'31.01.2024;K\xf6ln;1.234,5' '01.02.2024;"a;b";0,25'
    back_up_and_restore
    expect_match 'Köln' mnt/restored/scan/all
    expect 1234.75 "$(statistic mnt/restored weight)"
}

test_backup_of_each_format() {
    mount_store
    local input
    for input in $'format=lines|a b\n\xff,"\n x' $'format=tsv,weight=n|t\tn\na,b\t1\n"""c"\t2' \
        $'format=csv,header=no,delimiter=pipe,weight=2|a,b|1\n"c\nd"|2' \
        $'format=csv,weight=n|t;n\na;1,5\nb;2' \
        $'format=jsonl,key=k:text,unique=yes|{"k":"b"}\n{"k":"a"}\n{"k": "b"}'; do
        make_index sales "${input%%|*}"
        put mnt/sales/ingest "${input#*|}"
        back_up_and_restore
        echo all | tee mnt/sales/prune >mnt/restored/prune
        rmdir mnt/sales mnt/restored
    done
}

run_tests "$@"
