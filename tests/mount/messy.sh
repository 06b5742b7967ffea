#!/bin/bash
# Files as people have them, and input that is too large or is not text.
# shellcheck source=tests/mount/harness.sh
. "$(dirname "$0")/harness.sh"

CITIES=format=csv,key=Year:int,weight=Value

# send INDEX [BYTES]: standard input, in writes of that size.
send() {
    dd of="mnt/$1/ingest" bs="${2:-1M}" iflag=fullblock status=none
}

test_cities_fail_at_their_footnotes() {
    need_data
    mount_store
    make_index cities $CITIES
    expect_error 'Invalid argument' send cities <"$DATA/cities.csv"
    expect_file 17059 mnt/cities/count
    expect 7241546014.1849088894 "$(statistic mnt/cities weight)"
    expect_match 'line 17062: .*Footnote.*17059 records' mnt/cities/errors
}

test_cities_footnotes_are_set_aside() {
    need_data
    mount_store
    make_index cities $CITIES,on_error=skip
    send cities <"$DATA/cities.csv"
    expect_file 17059 mnt/cities/count
    make_index footnotes format=csv
    send footnotes <mnt/cities/rejects
    expect_file 164 mnt/footnotes/count
    cmp <(head -n 1 "$DATA/cities.csv" && tail -n +17062 "$DATA/cities.csv") mnt/cities/rejects
}

test_csv_spectrum_gives_its_cells() {
    need_data
    need python3
    mount_store
    local file name count=0
    for file in "$DATA"/csv-spectrum/csvs/*.csv; do
        name=$(basename "$file" .csv)
        make_index "$name" format=csv
        send "$name" 1 <"$file"
        expect_file "$(python3 -c 'import csv, json, sys
got = list(csv.DictReader(open(sys.argv[1], newline="", encoding="utf-8")))
assert got == json.load(open(sys.argv[2], encoding="utf-8")), got
print(len(got))' "mnt/$name/scan/all" "$DATA/csv-spectrum/json/$name.json")" "mnt/$name/count"
        count=$((count + 1))
    done
    expect 11 "$count"
}

test_a_spreadsheet_from_another_country() {
    need iconv
    mount_store
    printf '\xef\xbb\xbfsep=;\r\nUmsätze 2024;;\r\n;;\r\n Tag ;Ort;PREIS\r\n%s\r\n%s\r\n;;\r\n' \
        '01.02.2024;"Köln; Süd";1.234' '13.01.2024;Ulm;0,5 €' >utf8.csv
    iconv -f UTF-8 -t UTF-16LE utf8.csv >utf16.csv
    tail -c +4 utf8.csv | iconv -f UTF-8 -t windows-1252 >legacy.csv
    local settings=format=csv,key=tag:time,weight=preis name
    make_index utf8 $settings
    make_index utf16 $settings
    make_index legacy $settings
    expect_error 'Invalid argument' send legacy <legacy.csv
    expect_match 'not UTF-8; set encoding' mnt/legacy/errors
    put mnt/legacy/config encoding=windows-1252
    for name in utf8 utf16 legacy; do
        send $name <$name.csv
        expect_file $'Tag,Ort,PREIS\n13.01.2024,Ulm,"0,5 €"\n01.02.2024,Köln; Süd,1.234' \
            mnt/$name/scan/all
        expect 1234.5 "$(statistic mnt/$name weight)"
    done

    remount_store
    expect_match '^decimal=comma$' mnt/utf16/config
    expect_match '^dates=dmy$' mnt/utf16/config
    make_index bytewise "$(cat mnt/utf16/config)"
    send bytewise 1 <utf16.csv
    cmp mnt/utf16/scan/all mnt/bytewise/scan/all
    make_index restored "$(cat mnt/utf16/config)"
    send restored <mnt/utf16/scan/all
    cmp mnt/utf16/sample/100,seed=1,prob mnt/restored/sample/100,seed=1,prob
}

test_cat_of_several_files() {
    mount_store
    make_index all format=csv,key=n:int
    printf '\xef\xbb\xbfname,n\r\na,1\r\n' >1.csv
    printf '\xef\xbb\xbf"N","Name"\n2,b\n' >2.csv
    printf 'name;n\nc,d;3\n' >3.csv
    cat ./*.csv >mnt/all/ingest
    echo e,4 >mnt/all/ingest
    expect_file $'name,n\na,1\nb,2\n"c,d",3\ne,4' mnt/all/scan/all
}

test_an_ambiguous_value_names_its_setting() {
    mount_store
    make_index days key=1:time,on_error=skip
    expect_error 'Invalid argument' put mnt/days/ingest 01/02/2024
    expect_match 'line 1: .*dates=dmy or dates=mdy' mnt/days/errors
    put mnt/days/config dates=mdy
    put mnt/days/ingest 01/02/2024
    expect_file 01/02/2024 mnt/days/scan/all,key=2024-01-02
}

test_rejects_are_mended_and_ingested() {
    mount_store
    make_index items format=jsonl,key=item.id:int,weight=w,on_error=skip
    put mnt/items/ingest '{"item":{"id":2},"w":1.50}' '{"item":{"id":1},"w":NaN}'
    sed s/NaN/2/ mnt/items/rejects | send items
    expect_file $'{"item":{"id":1},"w":2}\n{"item":{"id":2},"w":1.50}' mnt/items/scan/all
}

test_gzip_is_refused_by_name() {
    need gzip
    mount_store
    make_index lines on_error=skip
    seq 1000 | gzip >numbers.gz
    expect_error 'Invalid argument' send lines <numbers.gz
    expect_match 'gzip.*zcat' mnt/lines/errors
    expect_file 0 mnt/lines/count
}

test_tar_is_refused_by_name() {
    mount_store
    make_index lines on_error=skip
    seq 1000 >numbers
    for format in gnu ustar pax; do
        tar --format=$format -cf archive numbers
        expect_error 'Invalid argument' send lines <archive
        expect_error 'Invalid argument' send lines 7 <archive
    done
    expect 6 "$(grep -c 'a tar archive' mnt/lines/errors)"
    expect_file 0 mnt/lines/count
}

test_settling_late_changes_no_stored_cell() {
    mount_store
    make_index cells format=csv
    put mnt/cells/ingest k,v a,1.500 b,2.250
    remount_store
    expect_error 'Invalid argument' put mnt/cells/ingest 'k;v' 'c;1,5'
    expect_match 'set decimal=' mnt/cells/errors
    expect_file 3.75,3.75,3.75,0 mnt/cells/estimate/sum,of=v,noheader

    make_index mixed format=csv
    put mnt/mixed/ingest k,v a,1.500 b,2.25
    put mnt/mixed/ingest 'k;v' 'c;1,5'
    expect_file 5.25,5.25,5.25,0 mnt/mixed/estimate/sum,of=v,noheader

    make_index late format=csv,weight=w
    put mnt/late/ingest 'host;w' '10.100.100.100;2'
    put mnt/late/ingest 'host;w' 'b;1,5'
    expect_match decimal=comma mnt/late/config

    make_index days key=1:time
    put mnt/days/ingest 20240131
    remount_store
    expect_error 'Invalid argument' put mnt/days/ingest 1706711400
    expect_match epoch=auto mnt/days/config

    make_index weights format=csv,key=k:text,weight=w
    put mnt/weights/ingest k,w a,1
    put mnt/weights/reweight a,1.234
    expect_error 'Invalid argument' put mnt/weights/ingest 'k;w' 'b;1,5'
    make_index restored "$(cat mnt/weights/config)"
    send restored <mnt/weights/scan/all
    expect 1.234 "$(statistic mnt/restored weight)"
}

# refuse INDEX REGEX: standard input, which has no end, is cut off soon after the limit on a record.
refuse() {
    local fed
    head -c 64M | {
        expect_error 'Invalid argument' send "$1"
        wc -c >unread
    }
    expect_match "$2" "mnt/$1/errors"
    fed=$((64 * 1024 * 1024 - $(cat unread)))
    [ "$fed" -le $((18 * 1024 * 1024)) ] || fail "$1 took $fed bytes"
}

test_endless_records_are_refused_while_others_go_on() {
    mount_store
    make_index line
    make_index quote format=csv,on_error=skip
    make_index nested format=jsonl
    make_index other
    exec 3>mnt/other/ingest
    printf 'be' >&3
    tr '\0' x </dev/zero | refuse line 'limit of 16 MiB'
    { printf 'a,b\n1,2\n3,"' && { yes 4,5 || true; }; } | refuse quote 'line 3: .*never closed'
    { head -c 1000000 /dev/zero | tr '\0' '[' && echo; } >deep.jsonl
    expect_error 'Invalid argument' send nested <deep.jsonl
    expect_match 'limit of 128' mnt/nested/errors
    echo 'tween' >&3
    exec 3>&-
    expect_file between mnt/other/sample/1
    expect_file 1 mnt/quote/count
    expect_error 'File too large|Invalid argument' cat mnt/other/sample/99999999999999999999
}

run_tests "$@"
