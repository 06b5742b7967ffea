#!/bin/bash
# What is installed works with its source gone.
# shellcheck source=tests/mount/harness.sh
. "$(dirname "$0")/harness.sh"

# Builds ./source, installs it under ./prefix, and leaves nothing else to find.
install_source() {
    unset MAKEFLAGS MAKELEVEL MFLAGS
    (cd source && ./configure --quiet --prefix="$SCRATCH/prefix" CFLAGS=-O0 &&
        make --silent -j2 install) >build.log 2>&1 || fail "$(tail -n 20 build.log)"
    rm -rf source
    PATH=$SCRATCH/prefix/sbin:${PATH//"$ABTREEFS_BUILD:"/}
    expect "$SCRATCH/prefix/sbin/mount.abtreefs" "$(command -v mount.abtreefs)"
    expect "$SCRATCH/prefix/sbin/fsck.abtreefs" "$(command -v fsck.abtreefs)"
    for page in "$SOURCE"/man/*.[1-8]; do
        cmp "$page" "prefix/share/man/man${page##*.}/${page##*/}"
    done
}

install_tarball() {
    local name=abtreefs-test-$$
    MAKEFLAGS='' make --silent -C "$ABTREEFS_BUILD" dist distdir="$name" >build.log 2>&1 ||
        fail "$(tail -n 20 build.log)"
    mv "$ABTREEFS_BUILD/$name.tar.gz" .
    tar -xzf "$name.tar.gz"
    mv "$name" source
    install_source
}

# run_example [COMMAND...]: the README's example, under that command.
run_example() {
    awk '/^```/ { inside = $0 == "```sh"; next } inside' "$SOURCE/README.md" >example.sh
    "$@" bash -eu example.sh >printed
    expect 2 "$(grep -Ecx 'red|green|blue' printed)"
    expect_match '^west,7,7,7,0$' printed
    expect 3 "$(grep -cx 2024-01-02,west,7 printed)"
    "$@" bash -eu <<'EOF'
mount.abtreefs store mnt
[ "$(grep -c west mnt/sales/snapshot/monday/sample/1000,seed=7,from=2024-01-01)" = 1000 ]
fusermount3 -u mnt
fsck.abtreefs store
EOF
}

test_from_the_tarball() {
    install_tarball
    run_example
}

test_from_a_clone() {
    need git autoreconf
    [ -e "$SOURCE/.git" ] || skip "the source is not a git checkout"
    git clone --quiet "$SOURCE" source
    autoreconf --install source >build.log 2>&1
    install_source
    run_example
}

test_as_another_user() {
    need_root act as another user
    need setpriv
    local other=(setpriv --reuid nobody --regid "$(id -g nobody)" --clear-groups)
    "${other[@]}" test -r /dev/fuse -a -w /dev/fuse ||
        skip "the mode of /dev/fuse lets no other user mount"
    umask 022
    install_tarball
    chown nobody .
    run_example "${other[@]}"
}

run_tests "$@"
