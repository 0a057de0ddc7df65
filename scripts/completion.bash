# Bash completion for every command of the toolkit. Options, their choices and the presets are
# asked of the command itself, so they cannot go stale.

# usage: _dacbarf_words COMMAND CURRENT PREVIOUS
_dacbarf_words() {
    case $3 in
    -c | --system) "$1" --presets | awk '$2 != "plant" { print $1 }' ;;
    --plant) "$1" --presets | awk '$2 == "plant" { print $1 }' ;;
    esac
    if [[ $2 == -* ]]; then
        "$1" --help | sed -nE 's/^ +(-., +)?(--[-a-z0-9]+).*/\2/p'
    elif [[ $3 =~ ^--[-a-z0-9]+$ ]]; then
        "$1" --help | sed -nE "s/^ +(-., +)?$3 ([a-z]+(\|[a-z]+)+).*/\2/p" | tr '|' '\n'
    fi
}

_dacbarf() {
    local word
    COMPREPLY=()
    while read -r word; do
        [[ $word != "$2"* ]] || COMPREPLY+=("$word")
    done < <(_dacbarf_words "$@" 2>/dev/null)
    if [[ $3 =~ ^(-c|--system|--plant)$ ]]; then
        mapfile -t -O "${#COMPREPLY[@]}" COMPREPLY < <(compgen -f -- "$2")
    fi
}

complete -o default -o filenames -F _dacbarf \
    segsim segrun cbfdiff cbffit cbfqp dacbarf cbfsweep cbfplot cbfmujoco
