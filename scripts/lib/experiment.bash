# How dacbarf(1) runs an episode, in simulation or on a device, and its fresh runs.
# shellcheck disable=SC2034,SC2154

# What learning is measured against: the CBF-QP on the nominal model.
readonly MODEL_BASED=(--method paper)
# More runs than this in one figure hide each other.
readonly EXAMPLE_RUNS=5

# The outcome is stored first, so that every episode that can be seen has one.
keep_episode() {
    echo "$2" >"$out/.outcome-$number" || fail "cannot finish episode $index; its rows are in $1"
    mv -f "$1" "$episode"
}

# The rows hold what the sensors saw; the simulator's status tells what truly happened.
simulate() {
    local status=0
    segsim "${system[@]}" "${plant[@]}" --check "$@" >"$work/draft" 2>"$work/messages" || status=$?
    case $status in
    0) keep_episode "$work/draft" safe ;;
    3) keep_episode "$work/draft" unsafe ;;
    *) cat "$work/messages" >&2 && exit "$status" ;;
    esac
}

wait_for_operator() {
    [[ -t 0 ]] && ! given no-prompt || return 0
    given port || { given tcp && ! given lockstep; } || return 0
    read -rp "Set the robot up for episode $index of $episodes, then press Enter. " ||
        fail "stopped before episode $index; --resume goes on from here"
}

# Rows from a robot cannot be made again, so those that a kill left behind are set aside.
rescue_rows() {
    [[ -s $work/live.csv ]] || return 0
    mv --backup=numbered "$work/live.csv" "$episode.partial"
    say "the rows of the interrupted episode are in $episode.partial"
}

# usage: unmark FILE
# Cuts off the line that marks a failed command's output. This needs no room on the disk.
unmark() {
    [[ $(tail -n 1 "$1") != '#'* ]] || truncate -s "-$(tail -n 1 "$1" | wc -c)" "$1"
}

# segrun runs in the background so that a signal to this script reaches it at once. It then stops
# the robot, and this script outlives it to keep the rows.
drive() {
    local status=0 child signalled=''
    rescue_rows
    wait_for_operator
    segrun "${system[@]}" "${device[@]}" "$@" >"$work/live.csv" 9<&- &
    child=$!
    trap 'signalled=yes; kill -TERM "$child" 2>/dev/null || true' INT TERM HUP
    wait "$child" || status=$?
    while kill -0 "$child" 2>/dev/null; do
        wait "$child" || status=$?
    done
    trap - INT TERM HUP
    unmark "$work/live.csv"
    sync "$work/live.csv" || fail "cannot finish episode $index; its rows are in $work/live.csv"

    if ((status == 0)); then
        keep_episode "$work/live.csv" finished
        [[ ! $signalled ]] || fail "stopped after episode $index; --resume goes on from here"
    elif (($(wc -l <"$work/live.csv") > 1)); then
        keep_episode "$work/live.csv" aborted
        say "episode $index was aborted; its rows are in $episode"
        fail "--resume learns from them and goes on; to repeat the episode, move that file first"
    else
        rm "$work/live.csv"
        exit $((status == 2 ? 2 : 1))
    fi
}

# When an episode is run again, what was learned from its old rows no longer holds.
forget_later_results() {
    local file
    for file in "$out"/model-*.json "$out"/after-*.csv; do
        [[ $file =~ -([0-9]+)\.[a-z]+$ ]] || continue
        ((10#${BASH_REMATCH[1]} < index)) || rm -f "$file" "$out/learned.csv"
    done
}

# usage: experiment FILTER-OPTION...
# Makes $episode, unless an earlier run has.
experiment() {
    [[ ! -e $episode ]] || return 0
    forget_later_results
    if [[ $source == device ]]; then
        drive --seed "$episode_seed" "$@"
    else
        simulate --seed "$episode_seed" "$@"
    fi
}

# Every filter meets the same starts, on a seed that no episode uses.
fresh_runs() {
    segsim "${system[@]}" "${plant[@]}" "${threads[@]}" --seed $((seed * SEED_STRIDE)) "$@"
}

judge() {
    fresh_runs --runs "$runs" --summary --approach "$@"
}

# The first few fresh runs in full, for the figures.
keep_examples() {
    local few=$((runs < EXAMPLE_RUNS ? runs : EXAMPLE_RUNS))
    given no-before || once "$out/model-based.csv" fresh_runs --runs "$few" "${MODEL_BASED[@]}"
    once "$out/learned.csv" fresh_runs --runs "$few" "${learned[@]}"
}
