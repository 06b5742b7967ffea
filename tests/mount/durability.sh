#!/bin/bash
# Crashes, full disks and damage. ABTREEFS_KILL_ROUNDS sets how often the daemon is killed (8).
# shellcheck source=tests/mount/harness.sh
. "$(dirname "$0")/harness.sh"

# Appends numbered lines in pieces cut anywhere, until a write fails. Prints the last number that
# was acknowledged whole.
append_until_killed() {
    python3 - "$@" <<'EOF'
import os, random, sys

last, rest = int(sys.argv[1]), b""
made = last
random.seed(last)
file = os.open("mnt/i/ingest", os.O_WRONLY)
open("started", "w").close()
try:
    while True:
        rest += b"".join(b"%d end\n" % n for n in range(made + 1, made + 201))
        made += 200
        done = os.write(file, rest[: random.randint(1, len(rest))])
        last += rest[:done].count(b"\n")
        rest = rest[done:]
except OSError:
    print(last)
EOF
}

test_kill_9_loses_no_acknowledged_write() {
    need python3
    local first=1 count last=0 writer
    mount_store buffer=256K
    make_index i
    for ((round = 1; round <= ${ABTREEFS_KILL_ROUNDS:-8}; round++)); do
        rm -f started
        append_until_killed "$last" >acknowledged &
        writer=$!
        eventually test -e started
        sleep "0.$(printf %03d $((round * 37 % 200)))"
        kill_daemon
        wait "$writer"
        mount_store buffer=256K
        read -r count <mnt/i/count
        last=$((first + count - 1))
        [ "$last" -ge "$(cat acknowledged)" ] || fail "round $round ends at $last: $(cat acknowledged)"
        seq -f '%.0f end' "$first" "$last" | cmp - mnt/i/scan/all
        if [ $((round % 5)) = 0 ]; then
            put mnt/i/prune all
            first=$((last + 1))
        fi
    done
    unmount_store
    fsck.abtreefs store
}

mount_small_disk() {
    need_root mount a tmpfs
    mkdir disk
    mount -t tmpfs -o size=48M tmpfs disk || skip "a tmpfs cannot be mounted here"
    STORE=disk/store
}

fill_disk() {
    expect_error 'No space' dd if=/dev/zero of=disk/filler bs=4k
}

append_much() {
    seq 100000000 >mnt/i/ingest
}

test_a_full_disk_refuses_writes_until_there_is_room() {
    mount_small_disk
    mount_store
    make_index i
    seq 1000 >mnt/i/ingest
    fill_disk
    expect_error 'No space' append_much
    expect_match 'No space' mnt/i/errors
    expect 1000 "$(wc -l <mnt/i/sample/1000)"
    cat mnt/i/scan/all >before
    rm disk/filler
    eventually put mnt/i/ingest more
    remount_store
    echo more | cat before - | cmp - mnt/i/scan/all
}

test_a_full_store_can_prune_and_drop() {
    mount_small_disk
    mount_store buffer=1M
    make_index i
    seq 100000 >mnt/i/ingest
    mkdir mnt/i/snapshot/s
    expect_error 'No space' append_much
    expect 1000 "$(wc -l <mnt/i/sample/1000)"
    put mnt/i/drop s
    put mnt/i/prune all
    eventually put mnt/i/ingest again
    seq 100000 >mnt/i/ingest
    remount_store
    expect_file 100001 mnt/i/count
    unmount_store
    fsck.abtreefs "$STORE"
}

# flip_bit PATTERN: in the middle of what is written in the largest such file. Sets DAMAGED.
flip_bit() {
    DAMAGED=$(find store -name "$1" -printf '%s %f\n' | sort -n | tail -n 1 | cut -d' ' -f2)
    python3 - "store/$DAMAGED" <<'EOF'
import sys

with open(sys.argv[1], "r+b") as file:
    content = file.read().rstrip(b"\0")
    file.seek(len(content) // 2)
    file.write(bytes([content[len(content) // 2] ^ 4]))
EOF
}

fill_two_indexes() {
    need python3
    mount_store
    mkdir mnt/damaged mnt/sound
    seq 100000 >mnt/damaged/ingest
    seq 10 >mnt/sound/ingest
}

expect_only_one_damaged() {
    local status=0
    fsck.abtreefs store >report 2>&1 || status=$?
    expect 4 "$status"
    expect_match "$DAMAGED" report
    mount_store
    expect_error 'Input/output error' cat mnt/damaged/scan/all
    expect_error 'Input/output error|read error' busybox cat mnt/damaged/scan/all
    expect_match "$DAMAGED" mnt/damaged/errors
    echo 11 >mnt/sound/ingest
    seq 11 | cmp - mnt/sound/scan/all
}

test_a_flipped_bit_in_a_partition() {
    need busybox
    fill_two_indexes
    mkdir mnt/damaged/snapshot/seals
    unmount_store
    fsck.abtreefs store
    flip_bit '*.part'
    expect_only_one_damaged
}

test_a_flipped_bit_in_a_synced_log() {
    need busybox
    fill_two_indexes
    sync mnt/damaged/ingest
    echo last >mnt/damaged/ingest
    sync mnt/damaged/ingest
    kill_daemon
    flip_bit '*.log'
    expect_only_one_damaged
}

test_ro_changes_nothing() {
    mount_store
    make_index i
    seq 1000 >mnt/i/ingest
    mkdir mnt/i/snapshot/s
    echo logged >mnt/i/ingest
    kill_daemon
    md5sum store/* >before
    mount_store ro
    expect_file 1001 mnt/i/count
    expect 100 "$(wc -l <mnt/i/snapshot/s/sample/100)"
    expect_error 'Read-only' put mnt/i/ingest a
    expect_error 'Read-only' put mnt/i/drop s
    expect_error 'Read-only' mkdir mnt/j
    expect_error 'Read-only' chmod 700 mnt/i
    unmount_store
    md5sum store/* | cmp - before
    expect_error 'absent' mount.abtreefs absent mnt -o ro
    [ ! -e absent ]
}

test_backup_and_restore() {
    mount_store
    make_index i format=csv,key=k:text,weight=w
    put mnt/i/ingest k,w 'b,1' '"a,x",2.50' $'"two\nlines",3' b,4
    mkdir mnt/i/snapshot/backup
    cp mnt/i/config mnt/i/snapshot/backup/scan/all .
    cat mnt/i/sample/100,seed=1 >wanted
    unmount_store
    STORE=other mount_store
    mkdir mnt/i
    cp config mnt/i/config
    cp all mnt/i/ingest
    cmp all mnt/i/scan/all
    cmp wanted mnt/i/sample/100,seed=1
}

run_tests "$@"
