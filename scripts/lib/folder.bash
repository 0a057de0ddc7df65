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
    while read -r line; do say "  there: $line"; done < <(grep -vxFe "$2" "$1/settings.txt")
    while read -r line; do say "  here:  $line"; done < <(grep -vxFf "$1/settings.txt" <<<"$2")
    return 1
}

# usage: claim_folder FOLDER SETTINGS
# Sets `out`, and `work` to a scratch folder inside it. Children inherit the lock on descriptor 9,
# so a resumed run also waits for whatever a killed one has left running.
claim_folder() {
    local entries
    [[ $1 ]] || misuse "--output is empty"
    # A leading ./ keeps other programs from reading the name as an option.
    [[ $1 == /* || $1 == ./* ]] && out=${1%/} || out=./${1%/}
    work=$out/.work
    mkdir -p "$out"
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
    mkdir -p "$work"
    once "$out/settings.txt" echo "$2"
}
