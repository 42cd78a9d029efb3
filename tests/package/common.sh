# shellcheck shell=sh
# What the package tests share. They work as a user would, in a folder outside the checkout.
set -eu
root=$(cd "$(dirname "$0")/../.." && pwd -P)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset LD_LIBRARY_PATH DESTDIR
launcher=$TL_TEST_MPIEXEC

cp -R "$root/tests/package/consumer" consumer
cp "$root/examples/clients/minimal.c" "$root/examples/clients/minimal.f90" consumer

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

# Without one of these programs the test ends as skipped.
need() {
    for tool; do
        command -v "$tool" >/dev/null || "$root/tests/support/skip" "$tool"
    done
}

need_checkout() {
    need git
    [ "$(git -C "$root" rev-parse --show-toplevel 2>/dev/null)" = "$root" ] ||
        "$root/tests/support/skip" a git checkout
}

# on_two PROGRAM [ARGUMENT]...
on_two() {
    "$launcher" -n 2 "$@" </dev/null || fail "$* on 2 ranks"
}

# use_prefix PREFIX: the installation that the functions below look at. It may have been moved.
use_prefix() {
    prefix=$1
    libdir=$(dirname "$(dirname "$(find "$prefix" -name twolevel.pc)")")
    export PKG_CONFIG_PATH="$libdir/pkgconfig"
}

# stage BUILD PREFIX: installs the build under test, which is configured for PREFIX, somewhere else. Tests take
# turns at that.
stage() {
    flock "$1" meson install -C "$1" --no-rebuild --quiet --destdir "$work/staged"
    mv "$work/staged$2" "$work/moved"
    use_prefix "$work/moved"
    for file in "$libdir"/pkgconfig/*.pc; do
        sed "s|^prefix=.*|prefix=$prefix|" "$file" >edited && mv edited "$file"
    done
}

# build_with PACKAGE COMPILER [ARGUMENT]...
build_with() {
    flags=$(pkg-config --cflags --libs "$1")
    shift
    # shellcheck disable=SC2086 # one word for each flag
    "$@" $flags
}

run_consumers() {
    for language in c cpp fortran; do
        on_two "$1/from_$language"
    done
}

check_pkg_config() {
    mkdir plain
    build_with twolevel cc -std=c99 -pedantic -Wall -Wextra -Werror -o plain/from_c consumer/minimal.c
    build_with twolevel c++ -std=c++11 -pedantic -Wall -Wextra -Werror -o plain/from_cpp consumer/solve.cpp
    build_with twolevel-fortran gfortran -o plain/from_fortran consumer/minimal.f90
    run_consumers plain
}

check_cmake() {
    cmake -S consumer -B by-cmake -G Ninja -DCMAKE_PREFIX_PATH="$prefix"
    cmake --build by-cmake
    run_consumers by-cmake
}

write_small_matrix() {
    printf '%s\n' '%%MatrixMarket matrix coordinate real general' '2 2 3' '1 1 2' '2 1 -1' '2 2 4' >small.mtx
}

check_tlsolve() {
    write_small_matrix
    on_two "$prefix/bin/tlsolve" small.mtx
}

# is_optimised BUILD: the last -O flag of the library's sources.
is_optimised() {
    grep '"command":.*lib/base/context\.c' "$1/compile_commands.json" | grep -Eo ' -O[^ ]*' | tail -n 1 |
        grep -q 'O[23]'
}
