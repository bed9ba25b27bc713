# shellcheck shell=bash
# Runs ignored tests by the reason in their `#[ignore = "…"]`:
#
#   needs THING   tools/check runs it where `can_test_with THING`, and else reports it as skipped
#   by hand: WHY  no script runs it, as when a slow host could fail it
#   any other     it is slow, and .ci/run runs it

# The same packages and features for every call, so that nothing is built twice.
workspace=(--locked --workspace --features 'soapy,zmq')

# THING is a program, a variable, or one of the names here.
can_test_with() {
    case $1 in
        LAMPYR_*) [[ -n ${!1-} ]] ;;
        "Python's sigmf") python3 -c 'import sigmf' ;;
        root) ((EUID == 0)) && [[ -c /dev/net/tun ]] && unshare --net setpriv --groups plugdev ip link ;;
        SoapyRemote)
            command -v SoapySDRServer && command -v dbus-daemon &&
                unshare --map-root-user --net --pid --kill-child ip link
            ;;
        *) command -v "$1" ;;
    esac >/dev/null 2>&1
}

# Prints a line `NAME REASON` for each. Only a run that passes a test over tells its reason.
ignored_tests() {
    local list names
    list=$(cargo test --quiet "${workspace[@]}" --tests -- --list --ignored --format terse) || return
    mapfile -t names < <(sed -n 's/: test$//p' <<<"$list")
    ((${#names[@]})) || return 0
    cargo test "${workspace[@]}" --tests -- --exact "${names[@]}" --color never 2>/dev/null |
        sed -nE 's/^test ([^ ]+) .*\.\.\. ignored,?/\1/p'
}

# run_ignored NAME...
run_ignored() {
    (($#)) || return 0
    cargo test "${workspace[@]}" --tests --no-fail-fast -- --ignored --exact "$@"
}
