#!/bin/bash
# Who may do what.
# shellcheck source=tests/mount/harness.sh
. "$(dirname "$0")/harness.sh"

WRITER=61001 READER=61002 STRANGER=61003

# as ID COMMAND...: as the user and group of that number.
as() {
    setpriv --reuid "$1" --regid "$1" --clear-groups "${@:2}"
}

need_other_users() {
    need_root act as other users
    need setpriv
    chmod 755 .
    as $READER test -x "$SCRATCH" || skip "other users cannot reach $SCRATCH"
    umask 022
}

test_the_store_is_private() {
    umask 000
    mount_store
    make_index i
    put mnt/i/ingest a
    mkdir mnt/i/snapshot/s
    expect "" "$(find store -perm /077)"
    expect 777 "$(stat -c %a mnt/i)"
}

test_modes_follow_the_index_at_once_and_for_good() {
    mount_store
    mkdir -m 755 mnt/i
    mkdir mnt/i/snapshot/s
    local paths=(mnt/i{,/config,/ingest,/count,/sample,/sample/10,/snapshot,/snapshot/s,/snapshot/s/scan})
    expect "755 644 200 444 555 444 755 555 555" "$(stat -c %a "${paths[@]}" | xargs)"
    chmod 730 mnt/i
    expect "730 620 220 400 510 400 730 510 510" "$(stat -c %a "${paths[@]}" | xargs)"
    expect_error 'not permitted' chmod 666 mnt/i/count
    remount_store
    expect "730 620 220 400 510 400 730 510 510" "$(stat -c %a "${paths[@]}" | xargs)"
}

test_others_are_kept_out_by_default() {
    need_other_users
    mount_store
    mkdir -m 777 mnt/i
    expect_error 'Permission denied' as $READER cat mnt/i/count
    expect_error 'Permission denied' as $READER ls store
}

test_one_user_ingests_and_another_only_reads() {
    need_other_users
    mount_store allow_other
    mkdir mnt/i
    as $STRANGER cat mnt/i/sample/../count >/dev/null
    chown $WRITER:$READER mnt/i
    chmod 750 mnt/i
    for round in 1 2; do
        as $WRITER sh -c "echo a >mnt/i/ingest && mkdir mnt/i/snapshot/$round"
        expect a "$(as $READER cat "mnt/i/snapshot/$round/sample/1")"
        for file in ingest config delete delete,id reweight prune drop rejects; do
            expect_error 'Permission denied' as $READER sh -c ": >mnt/i/$file"
        done
        expect_error 'Permission denied' as $READER mkdir mnt/i/snapshot/mine
        expect_error 'Permission denied' as $READER mv mnt/i mnt/j
        expect_error 'not permitted' as $READER chmod 777 mnt/i
        expect_error 'not permitted' as $WRITER chown $READER mnt/i
        expect_error 'Permission denied' as $STRANGER cat mnt/i/count
        remount_store allow_other
    done
    expect_file 2 mnt/i/count
}

test_a_shared_root() {
    need_other_users
    mount_store allow_other,mode=1777
    as $WRITER mkdir mnt/i
    expect "$WRITER $WRITER 755" "$(stat -c '%u %g %a' mnt/i)"
    expect_error 'not permitted' as $READER rmdir mnt/i
    chmod 755 mnt
    expect_error 'Permission denied' as $READER mkdir mnt/j
}

run_tests "$@"
