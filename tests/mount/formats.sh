#!/bin/bash
# Stores that earlier releases wrote must open whole, and answer as they did. Each archive in
# tests/stores is a store as kill -9 left it, with every kind of file; none is ever replaced.
# shellcheck source=tests/mount/harness.sh
. "$(dirname "$0")/harness.sh"

expect_answers() {
    local path
    sed -n 's/^== //p' "$1" | while read -r path; do
        echo "== $path"
        cat "mnt/$path"
    done | cmp - "$1"
}

test_stores_of_every_format_version_open() {
    local archive
    for archive in "$SOURCE"/tests/stores/*.tar.gz; do
        rm -rf store
        tar --no-same-owner -xzf "$archive"
        fsck.abtreefs -q store
        mount_store
        expect_answers "${archive%.tar.gz}.expected"
        remount_store
        expect_answers "${archive%.tar.gz}.expected"
        unmount_store
    done
}

run_tests "$@"
