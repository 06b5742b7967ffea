# shellcheck shell=bash
# What every test on a real mount shares. A test sources this file, defines functions named test_*
# and ends with `run_tests "$@"`. By hand: bash tests/mount/NAME.sh [CASE...]
#
# Each case runs in a process of its own, under `set -eu` and a time limit, in an empty directory.
# Whatever it leaves mounted there is unmounted.
#
#   ABTREEFS_BUILD         the build directory (build/)
#   ABTREEFS_TEST_DATA     a directory of real data; cases that want it skip without it
#   ABTREEFS_TEST_SECONDS  the limit for one case (300)

SOURCE=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
SCRIPT=$(realpath "$0")
ABTREEFS_BUILD=$(realpath "${ABTREEFS_BUILD:-$SOURCE/build}")
export ABTREEFS_BUILD PATH="$ABTREEFS_BUILD:$PATH" LC_ALL=C
readonly SKIPPED=77

fail() {
    echo "FAILED at line ${BASH_LINENO[*]}: $*" >&2
    exit 1
}

skip() {
    echo "$*" >"$SCRATCH/.skipped"
    exit "$SKIPPED"
}

# need COMMAND...
need() {
    local command
    for command; do
        command -v "$command" >/dev/null || skip "$command is not installed"
    done
}

need_root() {
    [ "$(id -u)" = 0 ] || skip "only root can $*"
}

# Sets DATA.
need_data() {
    DATA=${ABTREEFS_TEST_DATA:-}
    [ -d "$DATA" ] || skip "ABTREEFS_TEST_DATA does not name the real data"
}

# expect WANTED GOT
expect() {
    [ "$1" = "$2" ] || fail "wanted '$1', got '$2'"
}

# expect_file WANTED FILE: the content, less its last newlines.
expect_file() {
    local got
    got=$(cat "$2") || fail "cannot read $2"
    [ "$1" = "$got" ] || fail "wanted '$1' in $2, got '$got'"
}

# expect_match REGEX FILE
expect_match() {
    grep -Eq -- "$1" "$2" || fail "no '$1' in $2: $(head -c 2000 "$2")"
}

# expect_error REGEX COMMAND...: the command fails, and says so in those words.
expect_error() {
    local words=$1 said
    shift
    if said=$("$@" 2>&1 >/dev/null); then
        fail "'$*' succeeded"
    fi
    grep -Eq -- "$words" <<<"$said" || fail "no '$words' from '$*': $said"
}

# put FILE LINE...: one write, which reports the failure of open, write or close.
put() {
    local file=$1
    shift
    printf '%s\n' "$@" | dd of="$file" bs=1M iflag=fullblock status=none
}

# eventually COMMAND...: it succeeds within half a minute.
eventually() {
    local deadline=$((SECONDS + 30))
    until "$@"; do
        [ "$SECONDS" -lt "$deadline" ] || fail "'$*' never came true"
        sleep 0.01
    done
}

# statistic DIRECTORY NAME: the value of abtreefs_NAME in its stats.
statistic() {
    awk -v name="abtreefs_$2" '$1 == name { print $2 }' "$1/stats"
}

is_mounted() {
    grep -qF " $SCRATCH/mnt " /proc/self/mounts
}

is_mounted_or_dead() {
    is_mounted || ! kill -0 "$DAEMON" 2>/dev/null
}

# mount_store [OPTIONS]: mounts $STORE (store) on mnt, and sets DAEMON to the process's id.
# shellcheck disable=SC2120 # the options are optional
mount_store() {
    mkdir -p mnt
    mount.abtreefs "${STORE:-store}" mnt -o "foreground,${1:-}" 2>>daemon.log &
    DAEMON=$!
    eventually is_mounted_or_dead
    is_mounted || fail "the mount failed"
}

# Also checks that the daemon ends well, which under a sanitizer means with no report.
unmount_store() {
    eventually fusermount3 -uq mnt
    wait "$DAEMON" || fail "the daemon ended with status $?"
    DAEMON=
}

# shellcheck disable=SC2120 # likewise
remount_store() {
    unmount_store
    mount_store "$@"
}

# Kills the daemon with no warning, and clears its mount away.
kill_daemon() {
    kill -KILL "$DAEMON"
    wait "$DAEMON" 2>/dev/null || true
    DAEMON=
    fusermount3 -uz mnt
}

# make_index NAME [SETTINGS]
make_index() {
    mkdir "mnt/$1"
    [ $# -lt 2 ] || put "mnt/$1/config" "$2"
}

# As in a container. Any other failure to mount is for the cases to find.
mounting_is_forbidden() {
    local probe said
    probe=$(mktemp -d)
    mkdir "$probe/mnt"
    if said=$(timeout 60 mount.abtreefs "$probe/store" "$probe/mnt" 2>&1); then
        fusermount3 -uz "$probe/mnt"
        fsck.abtreefs "$probe/store" >/dev/null 2>&1 # waits for the daemon
    fi
    rm -rf --one-file-system "$probe"
    grep -Eq 'mount failed: (Operation not permitted|Permission denied)' <<<"$said"
}

why_no_fuse() {
    if ! command -v fusermount3 >/dev/null; then
        echo "fusermount3 is not installed"
    elif ! (: <>/dev/fuse) 2>/dev/null; then
        echo "/dev/fuse cannot be opened"
    elif mounting_is_forbidden; then
        echo "this process may not mount"
    fi
}

run_case() {
    set -eEu
    trap 'echo "FAILED at line $LINENO: $BASH_COMMAND" >&2' ERR
    cd "$SCRATCH"
    DAEMON=
    "$1"
    [ -z "$DAEMON" ] || unmount_store
}

clean_up() {
    local point
    [ -z "$CASE_GROUP" ] || kill -KILL -- "-$CASE_GROUP" 2>/dev/null
    awk -v under="$SCRATCH/" 'index($2, under) == 1 { print $2 }' /proc/self/mounts | tac |
        while read -r point; do
            point=$(printf '%b' "${point//\\/\\0}")
            fusermount3 -uzq "$point" || umount -l "$point"
        done
    rm -rf --one-file-system "$SCRATCH"
}

# Prints the case's line, and fails if the case does.
supervise_case() {
    local status=0
    SCRATCH=$(realpath "$(mktemp -d "${TMPDIR:-/tmp}/abtreefs-test-XXXXXX")")
    # timeout leads a process group, which holds all that the case starts.
    SCRATCH=$SCRATCH timeout -k 5 "${ABTREEFS_TEST_SECONDS:-300}" \
        bash "$SCRIPT" --case "$1" </dev/null &
    CASE_GROUP=$!
    wait "$CASE_GROUP" || status=$?
    if [ "$status" = 0 ]; then
        echo "ok - $1"
    elif [ "$status" = "$SKIPPED" ]; then
        echo "ok - $1 # SKIP $(cat "$SCRATCH/.skipped")"
        status=0
    else
        echo "not ok - $1 (status $status)"
        [ ! -s "$SCRATCH/daemon.log" ] || sed 's/^/# /' "$SCRATCH/daemon.log"
    fi
    clean_up
    return "$status"
}

run_tests() {
    local name reason status=0 cases=("$@")
    if [ "${1:-}" = --case ]; then
        run_case "$2"
        return
    fi
    [ $# -gt 0 ] || mapfile -t cases < <(compgen -A function test_)
    reason=$(why_no_fuse)
    if [ -n "$reason" ]; then
        for name in "${cases[@]}"; do
            echo "ok - $name # SKIP FUSE is not usable: $reason"
        done
        return "$SKIPPED"
    fi
    trap 'clean_up; exit 130' INT TERM
    for name in "${cases[@]}"; do
        supervise_case "$name" || status=1
    done
    return "$status"
}
