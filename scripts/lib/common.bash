# What dacbarf, cbfsweep and cbfplot share: messages, options, children, and whole files.
# shellcheck disable=SC2034

set -euo pipefail
shopt -s inherit_errexit nullglob
export LC_ALL=C

# Use the commands that were built or installed with this file.
lib=${BASH_SOURCE[0]%/*}
bin=$(cd -P -- "$lib/../../bin" && pwd)
PATH=$bin:$PATH
tool=${0##*/}
tool=${tool//[^[:alnum:]._-]/?}

say() {
    local message=$*
    printf '%s: %s\n' "$tool" "${message//[[:cntrl:]]/?}" >&2
}

fail() {
    say "$@"
    exit 1
}

misuse() {
    say "$* (see $tool --help)"
    exit 2
}

# Prints a line, and says why if standard output is closed or full.
tell() {
    (trap '' PIPE && echo "$*") || fail "cannot write to standard output"
}

# The same for a file.
deliver() {
    (trap '' PIPE && exec cat "$1") || fail "cannot write to standard output"
}

need() {
    command -v "$1" >/dev/null || fail "needs $1, which is not installed (Debian package ${2:-$1})"
}

version() {
    local line
    line=$(cbffit --version)
    echo "${line##* }"
}

# usage: leave_no_orphans [FOLDER]
# From now on nothing that this script starts outlives it, unless through setsid. No trap sees a
# SIGKILL, so this takes a process of its own, out of reach of a kill to the whole group. That waits
# for any $(...) or <(...) that is under way, so one that lasts must `exec` its command.
# It removes FOLDER last.
leave_no_orphans() {
    local stat session mark=DACBARF_STARTED_BY_$$=$RANDOM$RANDOM
    stat=$(</proc/$$/stat)
    read -r _ _ _ session _ <<<"${stat##*) }"
    coproc { exec setsid "$BASH" "$lib/reaper.bash" "$session" "$mark" "$@" 2>/dev/null; }
    disown "$!"
    export "${mark?}"
}

# Makes the names in a folder last through a power cut, where the file system and the folder's
# permissions allow it.
sync_folder() {
    local message
    message=$(exec sync -- "$1" 2>&1) ||
        [[ $message == *'Invalid argument' || $message == *'Permission denied' ]] || fail "$message"
}

# usage: publish DRAFT FILE [MV-OPTION...]
# The bytes reach the disk before the name does, or a power cut could leave the name on nothing.
publish() {
    sync -- "$1" && mv -f "${@:3}" -- "$1" "$2" || return
    if [[ $2 == */* ]]; then sync_folder "${2%/*}/"; else sync_folder .; fi
}

# usage: whole FILE COMMAND...
# The command's output becomes FILE only once the command has succeeded. The draft is in $work.
whole() {
    local target=$1
    shift
    "$@" >"${work:?}/draft"
    publish "$work/draft" "$target"
}

# A copy that was broken off, or a failing disk, can still leave a file empty or cut in a line.
looks_whole() {
    [[ -s $1 ]] && read -r _ < <(exec tail -c 1 -- "$1")
}

# As `whole`, unless an earlier run has made the file.
once() {
    looks_whole "$1" || whole "$@"
}

# One table drives both parsing and --help. Each row is
#     --name|-letter|VALUE|array|help
# Every option given is kept in option[name]. With an array, it is also added to that, to be passed
# on. A VALUE such as svg/png lists choices. A row without dashes is a heading.
declare -A option=()
operands=()

show_help() {
    local name letter value help
    printf 'usage: %s\n' "$1"
    while IFS='|' read -r name letter value _ help; do
        [[ $value != [a-z]* ]] || value=${value//\//|}
        case $name in
        --*) printf '  %-3s %-31s %s\n' "${letter:+$letter,}" "$name $value" "$help" ;;
        ?*) printf '\n%s\n' "$name" ;;
        esac
    done <<<"$2"
    printf '\nSee %s(1).\n' "$tool"
}

keep_option() {
    local name=$1 array=$2
    shift 2
    option[${name#--}]=${1-yes}
    [[ $array ]] || return 0
    local -n passed_on=$array
    passed_on+=("$name" "$@")
}

# usage: parse_options USAGE TABLE ARGUMENT...
parse_options() {
    local usage=$1 table=$2 word attached name letter value array
    shift 2
    while (($#)); do
        word=$1 attached=()
        shift
        case $word in
        --) operands+=("$@") && return ;;
        -h | --help) show_help "$usage" "$table" && exit ;;
        --version) echo "$tool (dacbarf) $(version)" && exit ;;
        --*=*) attached=("${word#*=}") word=${word%%=*} ;;
        --* | -?) ;;
        -?*) attached=("${word:2}") word=${word:0:2} ;;
        *) operands+=("$word") && continue ;;
        esac
        [[ $word =~ ^[-a-z0-9]+$ &&
            $table =~ $'\n'(${word}\|[^$'\n']*|--[-a-z0-9]+\|${word}\|[^$'\n']*) ]] ||
            misuse "unknown option $word"
        IFS='|' read -r name letter value array _ <<<"${BASH_REMATCH[1]}"
        if [[ -z $value ]]; then
            ((${#attached[@]} == 0)) || misuse "$name takes no value"
        elif ((${#attached[@]} == 0)); then
            (($#)) || misuse "$name needs a value"
            attached=("$1")
            shift
        fi
        keep_option "$name" "$array" "${attached[@]}"
    done
}

given() {
    [[ ${option[$1]+yes} ]]
}

# usage: refuse_options WHY NAME...
refuse_options() {
    local name
    for name in "${@:2}"; do
        ! given "$name" || misuse "--$name $1"
    done
}

# usage: read_integer VARIABLE NAME DEFAULT LEAST MOST
read_integer() {
    local text=${option[$2]-$3}
    if [[ ! $text =~ ^[0-9]{1,18}$ ]] || ((10#$text < $4 || 10#$text > $5)); then
        misuse "--$2: '$text' is not a whole number from $4 to $5"
    fi
    printf -v "$1" %d "$((10#$text))"
}

readonly SYSTEM_OPTIONS='
--system|-c|SYSTEM|system|a system file or a preset
--set||KEY=VALUE|system|change one key of the system; may be repeated
--presets|||system|list the presets and exit
--print-system|||system|print the system and exit'
system=()

answer_system_queries() {
    if given presets || given print-system; then
        exec cbffit "${system[@]}"
    fi
}

# Prints the system's JSON. A mistake in it is reported under this script's name.
print_system() {
    cbffit "${system[@]}" --print-system 2>&1 >&3 | sed "s/^cbffit:/$tool:/" >&2
} 3>&1

# Of more barriers than this, figures and reports show those whose h was lowest.
readonly MOST_SHOWN=8

# usage: lowest_barriers PREFIX FILE...
lowest_barriers() {
    awk -F, -v prefix="$1" -v most="$MOST_SHOWN" -f "$lib/lowest.awk" "${@:2}"
}

# Whether the exported header on standard input has a look-ahead.
has_planner() {
    grep '^#define .*_LOOKS_AHEAD(filter) 1$' >/dev/null
}
