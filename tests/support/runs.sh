# shellcheck shell=sh
# What tests/run, tests/matrix and .ci share: the tests' packages, builds under .build/, and one count of all
# their tests. They source it from the top of the checkout.

passed=0 failed=0 skipped=0
mkdir -p .build

# shellcheck disable=SC2046 # one word for each package
examples/install-packages $(grep -v '^#' tests/packages)

# counted COMMAND...: a step that fails counts as a failed test.
counted() {
    "$@" && return
    echo "FAILED: $*" >&2
    failed=$((failed + 1))
    return 1
}

# configure BUILD [OPTION]...
configure() {
    if [ -f "$1/build.ninja" ]; then set -- "$@" --reconfigure; fi
    counted meson setup "$@" -Dtests=true >"$1.log" || {
        cat "$1.log"
        return 1
    }
}

# compile BUILD [TARGET]... It goes on after an error, to show them all.
compile() {
    counted ninja -j "$(nproc)" -k 0 -C "$@"
}

# count BUILD RESULTS: how many of the build's tests ended with one of these results.
count() {
    grep -Ecs "\"result\": \"($2)\"" "$1/meson-logs/testlog.json" || true
}

# run_tests BUILD [ARGUMENT OF MESON TEST]... It builds what those tests need.
run_tests() {
    : >"$1/meson-logs/testlog.json"
    tally "$1" meson test --print-errorlogs -C "$@"
}

# tally BUILD COMMAND...: adds the tests that the command runs there. A run that breaks off, or finds no test,
# counts as a failure.
tally() {
    status=0
    (shift && "$@") || status=1
    all=$(count "$1" '[A-Z]+') good=$(count "$1" 'OK|EXPECTEDFAIL') left_out=$(count "$1" SKIP)
    [ "${all:-0}" -gt 0 ] || status=1
    bad=$((all - good - left_out))
    passed=$((passed + good)) skipped=$((skipped + left_out)) failed=$((failed + (bad ? bad : status)))
}

# The last line, and the exit status.
report() {
    printf '%d passed, %d failed' "$passed" "$failed"
    [ "$skipped" -eq 0 ] || printf ', %d skipped' "$skipped"
    echo
    [ "$failed" -eq 0 ] && [ "$passed" -gt 0 ]
}
