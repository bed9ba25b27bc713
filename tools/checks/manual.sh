# shellcheck shell=bash
# For checks that run the manual's own commands. Source it from the project's root.

# commands_under HEADING: prints the `sh` blocks of docs/first-steps.md from that heading to the
# next of any level. It fails if there are none, as when the heading has been reworded.
commands_under() {
    awk -v heading="$1" '
        /^```/ { fence = fence ? "" : $0; next }
        !fence && /^#/ { inside = $0 == heading }
        inside && fence == "```sh" { print; found = 1 }
        END {
            if (!found) print "docs/first-steps.md has no commands under " heading >"/dev/stderr"
            exit !found
        }' docs/first-steps.md
}

# Ends the check as skipped unless it can make hosts with network interfaces of their own.
need_namespaces() {
    ((EUID == 0)) && [[ -c /dev/net/tun ]] && unshare --net true && return
    echo "skipped $0: it makes network namespaces, and so needs root"
    exit 77
}

# no_sudo FOLDER: puts a `sudo` there for a check that is root already.
no_sudo() {
    printf '#!/bin/sh\nexec "$@"\n' >"$1/sudo"
    chmod +x "$1/sudo"
}
