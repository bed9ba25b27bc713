# shellcheck shell=bash
# Finds what the checks need, and installs what is missing. Source it from the project's root.

venv=$PWD/target/check-venv
python_packages=(mypy ruff numpy sigmf)

# A command that succeeds where a Debian package's contents came some other way.
declare -A probes=(
    [chromium]='command -v chromium'
    [g++]='c++ --version'
    [gcc]='cc --version'
    [libc6-dev]='test -f /usr/include/stdio.h'
    [libsoapysdr-dev]='pkg-config --exists SoapySDR'
    [pkg-config]='pkg-config --version'
    [prometheus]='promtool --version'
    [python3]='python3 --version'
    [python3-venv]='python3 -c "import ensurepip"'
    [shellcheck]='shellcheck --version'
    [sox]='sox --version'
    [systemd]='systemd-analyze --version'
    [tmux]='tmux -V'
    [tshark]='command -v tshark'
    [xz-utils]='xz --version'
)

say() { printf '\n== %s\n' "$*" >&2; }

as_root() {
    if ((EUID == 0)); then
        "$@"
    elif command -v sudo >/dev/null && { sudo -n true 2>/dev/null || { [[ -t 0 ]] && sudo -v; }; }; then
        sudo "$@"
    else
        return 1
    fi
}

# A THING is a Debian package, `clippy`, `rustfmt`, or `venv` for the Python packages.
present() {
    case $1 in
        clippy) cargo clippy --version ;;
        rustfmt) cargo fmt --version ;;
        venv) [[ -x $venv/bin/mypy && -x $venv/bin/sigmf_validate ]] ;;
        *)
            eval "${probes[$1]-false}" ||
                [[ $(dpkg-query -W -f '${db:Status-Status}' "$1") == installed ]]
            ;;
    esac >/dev/null 2>&1
}

# have THING...: succeeds if all are there. Otherwise sets `lack` to the cure.
have() {
    local thing
    lack=
    for thing in "$@"; do
        present "$thing" && continue
        case $thing in
            clippy | rustfmt) lack+="${lack:+; }run: rustup component add $thing" ;;
            venv) lack+="${lack:+; }pip could not install ${python_packages[*]}" ;;
            *) lack+="${lack:+; }run as root: apt-get install $thing" ;;
        esac
    done
    [[ -z $lack ]]
}

# announce THING...: says which are missing, and notes them for `install_announced`.
announce() {
    local thing
    debian=() components=() make_venv=
    for thing in $(printf '%s\n' "$@" | sort -u); do
        present "$thing" && continue
        case $thing in
            clippy | rustfmt) components+=("$thing") ;;
            venv)
                make_venv=yes
                present python3-venv || debian+=(python3-venv)
                ;;
            *) debian+=("$thing") ;;
        esac
    done
    say "to install"
    {
        ((${#debian[@]} == 0)) || echo "with apt-get, as root: ${debian[*]}"
        ((${#components[@]} == 0)) || echo "with rustup: ${components[*]}"
        [[ -z $make_venv ]] || echo "with pip, into $venv: ${python_packages[*]}"
        [[ -n ${debian[*]}${components[*]}$make_venv ]] || echo nothing
    } >&2
}

# Debian starts a package's server at once. The checks want only its programs, not an open port.
stop_services() {
    local package units
    [[ -d /run/systemd/system ]] || return 0
    for package in "$@"; do
        [[ $package =~ ^(babeld|iperf3|prometheus|soapyremote-server)$ ]] || continue
        mapfile -t units < <(dpkg -L "$package" | sed -n 's|.*/systemd/system/\(.*\.service\)$|\1|p')
        echo "turning off the service of $package" >&2
        as_root systemctl disable --now "${units[@]:-$package}" || true
    done
}

apt_install() {
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq -y --no-install-recommends "$@" >/dev/null && stop_services "$@"
}

# Installs what it can; `have` tells afterwards what is still missing.
install_announced() {
    local package
    if ((${#debian[@]})) && command -v apt-get >/dev/null && as_root true; then
        as_root apt-get update -qq || true
        # One package that this system lacks must not cost the others.
        apt_install "${debian[@]}" || for package in "${debian[@]}"; do apt_install "$package" || true; done
    fi
    ((${#components[@]} == 0)) || rustup component add "${components[@]}" || true
    if [[ -n $make_venv ]] && python3 -m venv "$venv"; then
        "$venv/bin/pip" install --quiet "${python_packages[@]}" || true
    fi
}

# require THING...: for a script that cannot go on without them.
require() {
    have "$@" && return
    announce "$@"
    install_announced
    have "$@" && return
    echo "$lack" >&2
    exit 1
}
