#!/bin/bash
# The command, the daemon and mount(8).
# shellcheck source=tests/mount/harness.sh
. "$(dirname "$0")/harness.sh"

# exits STATUS REGEX ARGUMENT...
exits() {
    local status=0
    mount.abtreefs "${@:3}" >said 2>&1 || status=$?
    expect "$1" "$status"
    expect_match "$2" said
}

# Unmounts a daemon that is in the background, and waits for it.
unmount_background() {
    fusermount3 -u mnt
    fsck.abtreefs "${1:-store}" >/dev/null
}

test_help_and_version() {
    exits 0 '^Usage: mount.abtreefs STORE MOUNTPOINT' --help
    exits 0 '^mount.abtreefs [0-9]+\.[0-9]+' --version
}

test_bad_arguments() {
    mkdir mnt
    exits 1 'a store and a mountpoint'
    exits 1 'no more' store mnt extra
    exits 1 'unknown flag -z' store mnt -z
    exits 1 'unknown flag "--zoo"' store mnt --zoo
    exits 1 'needs a value' store mnt -o
    exits 1 'unknown option "colour=red"' store mnt -o colour=red
    exits 1 'unmount, and mount again' store mnt -o remount
    for option in memory memory=lots memory=1M buffer=63K max_result=0 commit=0 commit=-1 \
        commit=1.0001 commit=1. tmpdir= uid=me mode=888 ro=1; do
        exits 1 "${option%%=*}" store mnt -o "$option"
    done
    [ ! -e store ]
}

test_bad_places() {
    mkdir mnt full
    touch file full/thesis
    exits 32 'absent as the mountpoint: No such file' store absent
    exits 32 'file as the mountpoint: Not a directory' store file
    exits 32 'file as the store: Not a directory' file mnt
    exits 32 'absent/store as the store' absent/store mnt
    exits 32 'absent as tmpdir' store mnt -o tmpdir=absent
    ln -s mnt link
    exits 32 'inside its own mountpoint' link/store mnt
    exits 32 'inside its own mountpoint' mnt mnt
    exits 32 'tmpdir.*inside the mountpoint' store mnt -o tmpdir=mnt
    exits 32 'inside the store' . mnt
    exits 32 full full mnt
    expect thesis "$(ls full)"
    exits 32 'a\?forged' store $'a\nforged'
    [ ! -e store ]
    [ ! -e mnt/store ]
}

test_a_dry_run_makes_nothing() {
    mkdir mnt
    mount.abtreefs store mnt -f -n -t abtreefs -o defaults,noauto,nofail,_netdev,user,user=me \
        -o relatime,x-systemd.automount,X-mount.mkdir,comment=a,nosuid,nodev,noexec,commit=.5
    mount.abtreefs store mnt -o colour=red -sf
    [ ! -e store ]
    expect_error '' is_mounted
}

test_the_daemon_is_ready_and_holds_nothing_of_its_caller() {
    mkdir mnt
    local store='a store, with\oddities' said
    # The substitution ends only once no process holds its pipe.
    said=$(mount.abtreefs -v "$store/" ./mnt -o max_read=64K 2>&1 7>&1)
    expect "mount.abtreefs: $SCRATCH/$store mounted on $SCRATCH/mnt" "$said"
    mkdir mnt/i
    expect "fuse.abtreefs" "$(findmnt -no FSTYPE mnt)"
    expect "$SCRATCH/$store" "$(findmnt -no SOURCE mnt)"
    unmount_background "$store"
}

# This option takes even root through fusermount3, which then stays.
test_through_fusermount3() {
    mkdir mnt
    expect "" "$(mount.abtreefs a,store mnt -o auto_unmount,noexec,nofail 2>&1)"
    mkdir mnt/i
    put mnt/i/ingest a
    expect_file a mnt/i/sample/1
    unmount_background a,store
}

test_standard_descriptors_may_be_closed() {
    mkdir mnt
    mount.abtreefs store mnt <&- >&- 2>&-
    mkdir mnt/i
    unmount_background
}

test_sigterm_while_results_are_being_read() {
    for _ in {1..5}; do
        mount_store
        mkdir -p mnt/i
        seq -f %099g 1000 >mnt/i/ingest
        while cat mnt/i/sample/100000; do :; done >/dev/null 2>&1 &
        sleep 0.2
        kill "$DAEMON"
        wait "$DAEMON"
        wait $!
        expect_file "" daemon.log
    done
    DAEMON=
}

test_a_second_daemon_is_refused() {
    mount_store
    mkdir other
    exits 32 "$SCRATCH/store.*$DAEMON" store other
    mkdir mnt/i
}

test_a_remount_straight_after_an_unmount() {
    mkdir mnt
    for round in {1..15}; do
        mount.abtreefs store mnt
        mkdir -p mnt/i
        expect_file $(((round - 1) * 50001)) mnt/i/count
        seq 50000 >mnt/i/ingest
        printf half >mnt/i/ingest
        fusermount3 -u mnt
    done
    fsck.abtreefs store
}

test_sigterm_keeps_everything_and_unmounts() {
    mount_store commit=3600
    make_index i
    exec 3>mnt/i/ingest 4<mnt/i/scan/all 5<mnt/i
    printf 'a\nb' >&3
    kill "$DAEMON"
    wait "$DAEMON"
    expect_error '' is_mounted
    exec 3>&- 4<&- 5<&-
    mount_store
    expect_file $'a\nb' mnt/i/scan/all
}

test_sigterm_stores_no_half_line_of_a_running_writer() {
    mount_store
    make_index i
    mkfifo feed
    cat feed >mnt/i/ingest 2>/dev/null &
    exec 3>feed
    printf 'a\n12' >&3
    eventually grep -qx 1 mnt/i/count
    kill "$DAEMON"
    wait "$DAEMON"
    expect_match 'cut off in mid-line' daemon.log
    exec 3>&-
    wait
    mount_store
    expect_file a mnt/i/scan/all
}

test_a_stale_mount_is_recognized() {
    mount_store
    make_index i
    kill -KILL "$DAEMON"
    wait "$DAEMON" 2>/dev/null || true
    exits 32 'stale mount.*fusermount3 -uz mnt$' store mnt
    fusermount3 -uz mnt
    mount_store
    expect_file 0 mnt/i/count
}

test_the_limit_on_descriptors_is_raised() {
    ulimit -Sn 64
    mount_store
    expect_match "^Max open files +$(ulimit -Hn) " "/proc/$DAEMON/limits"
}

test_mount_and_fstab() {
    need_root give mount a helper
    unshare --mount true || skip "a mount namespace cannot be made here"
    mkdir mnt sbin
    ln -s "$ABTREEFS_BUILD/mount.abtreefs" sbin/
    echo "$SCRATCH/store $SCRATCH/mnt abtreefs nofail,_netdev,user,relatime,x-a=b,memory=64M 0 0" >fstab
    echo "$SCRATCH/never $SCRATCH/mnt abtreefs noauto 0 0" >>fstab
    unshare --mount --propagation private bash -eu <<'EOF'
trap 'umount -q mnt || true' EXIT
mount --bind sbin /sbin
mount -t abtreefs store mnt
mkdir mnt/i
echo a >mnt/i/ingest
umount mnt
mount --all --fstab fstab
mount --all --fstab fstab
[ "$(grep -c " $PWD/mnt " /proc/self/mounts)" = 1 ]
echo b >mnt/i/ingest
umount mnt
mount -r -t abtreefs store mnt
[ "$(cat mnt/i/count)" = 2 ]
[ ! -w mnt/i/ingest ]
EOF
    [ ! -e never ]
    fsck.abtreefs store
}

run_tests "$@"
