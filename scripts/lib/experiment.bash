# How dacbarf(1) runs an episode, in simulation or on a device, and its fresh runs.
# shellcheck disable=SC2034,SC2154

# What learning is measured against: the CBF-QP on the nominal model.
readonly MODEL_BASED=(--method paper)
# More runs than this in one figure hide each other.
readonly EXAMPLE_RUNS=5

# usage: keep_episode ROWS ENDING
# The ending is stored first, so that every episode that can be seen has one.
keep_episode() {
    echo "$2" >"$work/outcome" && publish "$work/outcome" "$out/.outcome-$number" &&
        publish "$1" "$episode" && return
    sync "$1" || true
    fail "cannot finish episode $index; its rows are in $1"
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
    publish "$work/live.csv" "$episode.partial" --backup=numbered
    say "the rows of the interrupted episode are in $episode.partial"
}

# usage: unmark FILE
# Cuts off the line that marks a failed command's output. This needs no room on the disk.
unmark() {
    [[ $(tail -n 1 "$1") != '#'* ]] || truncate -s "-$(tail -n 1 "$1" | wc -c)" "$1"
}

# segrun must live to stop the robot, whatever ends this script. So it is in a session of its own,
# where a SIGKILL to the whole process group misses it, and it stops when its parent is gone. A
# signal that can be caught is passed on, and this script then outlives it to keep the rows.
drive() {
    local status=0 child signalled='' parent=$BASHPID signals=(INT TERM HUP QUIT TSTP)
    rescue_rows
    wait_for_operator
    # The rows' name is on the disk before they come, for rescue_rows after a power cut.
    : >"$work/live.csv"
    sync_folder "$work"
    setsid segrun "${system[@]}" "${device[@]}" --parent "$parent" --check "$@" \
        >"$work/live.csv" 9<&- &
    child=$!
    trap 'signalled=yes; kill -TERM "$child" 2>/dev/null || true' "${signals[@]}"
    wait "$child" || status=$?
    while kill -0 "$child" 2>/dev/null; do
        wait "$child" || status=$?
    done
    trap - "${signals[@]}"
    unmark "$work/live.csv"

    if ((status == 0 || status == 3)); then
        keep_episode "$work/live.csv" "$( ((status == 0)) && echo finished || echo doubtful)"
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
# Makes $episode, unless an earlier run has. A robot's rows are kept even if their file was cut.
experiment() {
    if ! looks_whole "$episode" && ! [[ $source == device && -s $episode ]]; then
        forget_later_results
        if [[ $source == device ]]; then
            drive --seed "$episode_seed" "${adapting[@]}" "${budget[@]}" "$@"
        else
            simulate --seed "$episode_seed" "${adapting[@]}" "${budget[@]}" "$@"
        fi
    fi
    find_surprises "episode $index" "$episode" "$@"
}

# Every filter meets the same starts, on a seed that no episode uses.
fresh_runs() {
    segsim "${system[@]}" "${plant[@]}" "${threads[@]}" --seed $((seed * SEED_STRIDE)) \
        ${option[hostile]:+"--hostile"} "${adapting[@]}" "$@"
}

# usage: judge FILE FILTER-OPTION...
# A summary that has lost rows would count their runs as safe, so it is made again.
judge() {
    [[ -e $1 && $(wc -l <"$1") == $((1 + runs)) ]] ||
        whole "$1" fresh_runs --runs "$runs" --summary --approach "${@:2}"
}

# The first few fresh runs in full, for the figures.
keep_examples() {
    local few=$((runs < EXAMPLE_RUNS ? runs : EXAMPLE_RUNS))
    given no-before || once "$out/model-based.csv" fresh_runs --runs "$few" "${MODEL_BASED[@]}"
    once "$out/learned.csv" fresh_runs --runs "$few" "${budget[@]}" "${learned[@]}"
    find_surprises "fresh runs" "$out/learned.csv" "${learned[@]}"
}
