#!/bin/bash
# Estimates through a mount: against sqlite3, and on real data.
# shellcheck source=tests/mount/harness.sh
. "$(dirname "$0")/harness.sh"

# agrees INDEX QUERY SQL: the exact answer has the rows of the SQL, whose last column is the figure.
agrees() {
    sqlite3 -csv -newline $'\n' data.db "$3" | tr -d '"' >wanted
    [ -s wanted ] || fail "nothing from $3"
    tr -d '"' <"mnt/$1/estimate/$2,exact,noheader" >got
    expect "$(wc -l <wanted)" "$(wc -l <got)"
    awk -F, 'NR == FNR { figure[NR] = $NF; sub(/[^,]*$/, ""); group[NR] = $0; next }
        {
            got = $(NF - 3); wanted = figure[FNR]
            is_exact = $NF == 0 && got == $(NF - 2) && got == $(NF - 1)
            sub(/[^,]*,[^,]*,[^,]*,[^,]*$/, "")
            if (!is_exact || $0 != group[FNR] || (got == "") != (wanted == "") ||
                (got - wanted) ^ 2 > 1e-22 * wanted ^ 2 + 1e-18) {
                print "row " FNR ": wanted " group[FNR] wanted ", got " $0 got
                exit 1
            }
        }' wanted got || fail "$2 differs from $3"
}

test_exact_agrees_with_sqlite() {
    need sqlite3
    awk 'BEGIN {
        srand(1)
        print "k,shop,w,v"
        for (i = 0; i < 60000; i++)
            printf "%d,s%d,%.2f,%s\n", rand() * 40 - 10, rand() ^ 4 * 3000, int(rand() * 4) * rand(),
                i % 7 ? sprintf("%.3f", rand() * 100 - 30) : ""
    }' >data.csv
    sqlite3 data.db 'create table t (k integer, shop text, w real, v real)' \
        '.import --csv --skip 1 data.csv t' "update t set v = null where v = ''"
    mount_store buffer=256K
    make_index t format=csv,key=k:int,weight=w
    cat data.csv >mnt/t/ingest
    echo 5 >mnt/t/delete
    sqlite3 data.db 'delete from t where k = 5'

    agrees t count,from=0,to=20 'select count(*) from t where k >= 0 and k < 20'
    agrees t count,of=v 'select count(v) from t'
    agrees t sum,of=w 'select sum(w) from t'
    agrees t sum,of=v,where=w:eq:0.00 'select sum(v) from t where w = 0'
    agrees t mean,of=v,where=v:lt:0,from=3 'select avg(v) from t where v < 0 and k >= 3'
    agrees t mean,of=v,by=shop 'select shop, avg(v) from t group by 1 order by 1'
    agrees t count,by=shop,where=w:gt:2 'select shop, count(*) from t where w > 2 group by 1 order by 1'
    agrees t sum,of=v,by=k 'select k, sum(v) from t group by 1 order by cast(k as text)'
    agrees t quantile,q=0.25,where=v:gt:50 \
        'select min(k) from (select k, cume_dist() over (order by k) d from t where v > 50)
         where d >= 0.25'
    agrees t quantile,by=shop \
        'select shop, min(k) from (select *, cume_dist() over (partition by shop order by k) d from t)
         where d >= 0.5 group by 1 order by 1'
}

test_a_snapshot_repeats_its_estimate_and_counts_the_draws() {
    mount_store
    make_index numbers
    seq 50000 >mnt/numbers/ingest
    mkdir mnt/numbers/snapshot/s
    cat mnt/numbers/estimate/mean,of=1,seed=1 >first
    expect_match '^[0-9.]+,[0-9.]+,[0-9.]+,10000$' first
    expect 10000 "$(statistic mnt/numbers draws_total)"
    seq 50000 >mnt/numbers/ingest
    remount_store
    cmp first mnt/numbers/snapshot/s/estimate/mean,of=1,seed=1
}

test_json_and_times() {
    mount_store
    make_index events format=jsonl,key=at:time
    put mnt/events/ingest '{"at":"2024-01-03","user":{"name":"b","age":30}}' \
        '{"at":"2024-01-01","user":{"name":"a","age":null}}' \
        '{"at":"2024-01-02","user":{"name":"b","age":41}}'
    expect_file $'user.name,estimate,low,high,draws\na,,,,0\nb,35.5,35.5,35.5,0' \
        mnt/events/estimate/mean,of=user.age,by=user.name
    expect_match '^2024-01-02' mnt/events/estimate/quantile
    expect_error 'Invalid argument' cat mnt/events/estimate/sum,of=user.name
    expect_match 'no numbers' mnt/events/errors
}

ingest_cities() {
    need_data
    head -n 17060 "$DATA/cities.csv" >cities.csv
    mount_store
    make_index weighted format=csv,key=Year:int,weight=Value
    make_index plain format=csv,key=Year:int
    tee mnt/weighted/ingest <cities.csv >mnt/plain/ingest
}

test_cities_exactly() {
    need sqlite3
    ingest_cities
    local sum=7241546014.1849088894
    expect_file "$sum,$sum,$sum,0" mnt/weighted/estimate/sum,of=Value,noheader
    expect_file "$sum,$sum,$sum,0" mnt/plain/estimate/sum,of=Value,noheader,exact
    expect_file 4168,4168,4168,0 mnt/weighted/estimate/count,from=2010,to=2012,noheader
    sqlite3 data.db '.import --csv cities.csv t'
    agrees weighted mean,of=Value,by=Year 'select Year, avg(Value) from t group by 1 order by 1'
    agrees weighted sum,of=Value,by=City 'select City, sum(Value) from t group by 1 order by 1'
}

# covers INDEX QUERY: 93% of 1,000 intervals hold the exact answer, and most come from draws.
covers() {
    local query=mnt/$1/estimate/$2,noheader truth
    truth=$(cut -d, -f1 "$(sed -E 's/,(n|error)=[^,]*//g' <<<"$query"),exact")
    cat "$query",seed={1..1000} | awk -F, -v truth="$truth" -v name="$1 $2" '
        { held += $2 <= truth && truth <= $3; drawn += $4 > 0 }
        END {
            print "# " name ": covers " held / 10 "%, " drawn / 10 "% from draws"
            exit NR != 1000 || held < 930 || drawn < 500
        }' || fail "$2 covers too little"
}

test_cities_coverage() {
    ingest_cities
    covers plain mean,of=Value
    covers plain sum,of=Value,n=100
    covers plain mean,of=Value,error=10%
    covers plain count,where=Value:gt:200000,n=100
    covers weighted count,where=Value:gt:2000000,n=100
    covers weighted 'sum,of=Value,where=City type:eq:City proper'
    covers weighted 'mean,of=Value,where=Record Type:has:Estimate,n=100'
}

run_tests "$@"
