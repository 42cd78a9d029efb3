#!/bin/sh
# The convdiff program as a user meets it.    usage: program.sh CONVDIFF
set -eu
program=$1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

fail() {
    echo "$*" >&2
    cat "$work/out" "$work/err" >&2
    exit 1
}

# expect STATUS RANKS FLAG...
expect() {
    wanted=$1 ranks=$2 status=0
    shift 2
    if [ "$ranks" -gt 1 ]; then set -- "$TL_TEST_MPIEXEC" -n "$ranks" "$program" "$@"; else set -- "$program" "$@"; fi
    "$@" >"$work/out" 2>"$work/err" || status=$?
    [ "$status" -eq "$wanted" ] || fail "exit status $status, not $wanted: $*"
}

shows() { grep -Eq -- "$2" "$work/$1" || fail "missing: $2"; }

# refused MESSAGE FLAG...
refused() {
    message=$1
    shift
    expect 2 1 "$@"
    shows err "$message"
    if [ -s "$work/out" ] || [ "$(wc -l <"$work/err")" -ne 1 ]; then fail "more than one message: $*"; fi
}

expect 0 2 --cells 30 --subdomains 8 --rhs boundary
shows out 'method=spectral, 961 rows, 8 subdomains.* converged in'
expect 0 1 --cells 30 --method direct
shows out 'method=direct, 961 rows.* converged in 1 '
expect 0 2 --dimension 3 --rows 700 --json
shows out '^\{.*"rows": 729,.*"converged": 1,.*"peak_memory_bytes": [1-9].*\}$'
shows out '"apply_messages": [1-9]'
expect 1 1 --cells 30 --subdomains 8 --max-iterations 1
shows out 'not converged after 1 '

expect 0 2 --table --subdomains 4 --subdomain-rows 200
for problem in '2D P1' '3D P2'; do
    shows out "^\\| $problem \\| one level \\| 4 \\| [0-9]+ \\|( [0-9]+ \\(0\\) \\|){5}\$"
    for method in preset=paper method=spectral; do
        shows out "^\\| $problem \\| $method \\| 4 \\| [0-9]+ \\|( [0-9]+ \\([0-9]+\\) \\|){5}\$"
    done
done

for ranks in 1 3; do
    expect 0 "$ranks" --dimension 3 --cells 2 --write "$work/matrix"
    sort "$work/matrix" >"$work/sorted$ranks"
done
cmp "$work/sorted1" "$work/sorted3"
[ "$(sed -n 2p "$work/matrix")" = "125 125 $(($(wc -l <"$work/matrix") - 2))" ] || fail "wrong size line"

refused 'takes 2 or 3' --dimension 4
refused 'nodes or element' --supg-length cell
refused 'positive number' --viscosity nan
refused 'positive integer' --cells 2.5
refused 'at most 1e15' --dimension 3 --cells 1000000000
refused 'expected --FLAG VALUE' --cells
refused 'only one of' --cells 4 --rows 100
refused 'overlap' --table --overlpa 2
refused 'cannot write' --cells 4 --write "$work/no/such/folder"
