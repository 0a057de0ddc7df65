# An output folder that can be resumed. Its settings.txt says what the files were made from.
# shellcheck disable=SC2154

# usage: setting NAME VALUE...
setting() {
    (($# > 1)) || return 0
    printf '%s' "$1"
    printf ' %q' "${@:2}"
    echo
}

digest() {
    local line
    line=$(sha256sum)
    echo "${line%% *}"
}

# usage: same_settings FOLDER SETTINGS
same_settings() {
    local line
    [[ $(<"$1/settings.txt") != "$2" ]] || return 0
    say "$1 was made with other options or inputs:"
    while read -r line; do say "  there: $line"; done < <(grep -vxFf - "$1/settings.txt" <<<"$2")
    while read -r line; do say "  here:  $line"; done < <(grep -vxFf "$1/settings.txt" <<<"$2")
    return 1
}

# As mkdir -p, but each new name is on the disk before any result depends on it.
make_folder() {
    [[ ! -d $1/ ]] || return 0
    make_folder "${1%/*}"
    mkdir -p "$1"
    sync_folder "$1/.."
}

# usage: claim_folder FOLDER SETTINGS
# Sets `out`, and `work` to a scratch folder inside it. Children inherit the lock on descriptor 9,
# so a resumed run waits until the last of a killed one's children has gone.
claim_folder() {
    local entries
    [[ $1 ]] || misuse "--output is empty"
    # A leading ./ keeps other programs from reading the name as an option.
    [[ $1 == /* || $1 == ./* ]] && out=${1%/} || out=./${1%/}
    work=$out/.work
    make_folder "$out"
    exec 9<"$out"
    if ! flock --nonblock 9; then
        given resume || fail "$out is in use by another run"
        say "waiting for the run that is using $out"
        flock 9
    fi
    entries=("$out"/* "$out"/.[!.]*)
    if [[ -e $out/settings.txt ]]; then
        given resume || fail "$out holds an earlier run; add --resume, or name another folder"
        same_settings "$out" "$2" || exit 1
    elif [[ ${entries[*]} && ${entries[*]} != "$work" ]]; then
        fail "$out is not empty, and $tool did not make it; name another folder"
    fi
    make_folder "$work"
    once "$out/settings.txt" echo "$2"
}
