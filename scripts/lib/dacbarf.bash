# The plumbing of dacbarf(1): its options, its folder, and what it prints.
# shellcheck disable=SC2034,SC2154

source "${BASH_SOURCE[0]%/*}/common.bash"
# shellcheck source=folder.bash
source "$lib/folder.bash"
# shellcheck source=learning.bash
source "$lib/learning.bash"
# shellcheck source=experiment.bash
source "$lib/experiment.bash"
# shellcheck source=choice.bash
source "$lib/choice.bash"
# shellcheck source=report.bash
source "$lib/report.bash"
# shellcheck source=audit-report.bash
source "$lib/audit-report.bash"

readonly USAGE='dacbarf -c SYSTEM -o DIR [OPTION...] [LOG...]
Learns a safety filter over episodes, in simulation or on a device, or from recorded logs.'
readonly OPTIONS="
General:$SYSTEM_OPTIONS
--output|-o|DIR||the folder to make
--resume||||go on with the run in that folder
--seed||N||chooses the starts, the dither and the first weights (default 1)
--audit||EFFORT||of the audit in the report (default $USUAL_EFFORT; 0 for none)
--no-report||||leave out report.html and the errors in summary.csv$LEARNING_OPTIONS
In simulation:
--plant||PLANT|plant|the true physics: a plant file or a preset
--plant-seed||N|plant|draw the true parameters from the system's uncertain ranges
--x0||NAME=VALUE,...|plant|fix these states of every start
--threads||N|threads|threads for the fresh runs (default all cores)
--runs||N||fresh runs before and after (default 20; 0 for none)
--check||||exit with status 3 if a fresh run is unsafe after learning
On a device, passed to segrun:
--port||PATH|device|a serial port
--baud||N|device|its speed
--tcp||HOST:PORT|device|a socket
--exec||COMMAND|device|a program, started for each episode
--lockstep|||device|the device waits for each answer
--expect-stop|||device|a link that closes with no #stop is a fault
--timeout||SECONDS|device|the longest silence
--boot-timeout||SECONDS|device|the longest wait for the header
--abort-below||LEVEL|device|stop when h falls below this
--max-bad||N|device|bad lines to bear
--max-lost||SHARE|device|lost and late rows to bear
--log-buffer||ROWS|device|rows to hold for a slow disk
--priority||N|device|real-time priority
--lock-memory|||device|keep out of swap
--ignore-desired|||device|use the system's controller, not the device's
--zero-time|||device|count t from the first row
--no-prompt||||do not wait for the operator before each episode
Passed to cbfdiff:
--scheme||forward/central/savgol|differencing|how to take differences
--map||NAME=EXPR|differencing|build a state, an input or t from columns; may be repeated
--dt||SECONDS|differencing|the step of logs that have no time
--join|||differencing|the logs are topics of one run
--only||TAG|differencing|read only the lines that begin with this; may be repeated
--from||T|differencing|leave out what comes before this time
--to||T|differencing|leave out what comes after this time
--keep-times|||differencing|do not re-space rows that were stamped in bursts
--window||ROWS|differencing|the rows that savgol fits
--degree||N|differencing|the degree of its polynomial
--max-gap||SECONDS|differencing|a longer step is a gap
--hold||NAME|differencing|keep a column's last value over empty cells; may be repeated
--input-lag||SECONDS|differencing|an input logged this soon after a state belongs to it
--strict|||differencing|a damaged row is an error
--columns||A,B,...|differencing|name the columns, in place of a header
--skip||N|differencing|lines to pass over at the top of each log
--delimiter||NAME|differencing|what parts the cells
--decimal||auto/point/comma|differencing|the decimal mark
--encoding||NAME|differencing|the encoding of the text"
plant=() threads=() device=() differencing=() logs=()

# Sets `source` to simulation, device or logs, and refuses the options of the other two.
choose_source() {
    logs=("${operands[@]}")
    ((${#logs[@]})) || refuse_options "is for recorded logs" map dt hold input-lag columns skip \
        delimiter decimal encoding join only from to keep-times
    if ((${#logs[@]})); then
        source=logs episodes=1 weights=(0 1)
        ((${#device[@]} == 0)) || misuse "${device[0]} does not go with recorded logs"
        refuse_options "does not go with recorded logs" episodes weights dither
    elif ((${#device[@]})); then
        source=device
        given port || given tcp || given exec || misuse "${device[0]} needs --port, --tcp or --exec"
    else
        source=simulation
        ((runs > 0)) || refuse_options "needs fresh runs" check evaluate hostile
        ((runs > 0)) || evaluated=()
        return
    fi
    refuse_options "is for simulation only" plant plant-seed x0 threads runs check evaluate \
        no-before hostile
    runs=0 evaluated=()
}

settings() {
    local log name
    setting format episodes/1
    learning_settings
    # How a robot is reached and watched may change: its port can get a new name between episodes.
    setting source "$source"
    for name in plant-seed x0 exec ignore-desired zero-time no-report; do
        ! given "$name" || setting "$name" "${option[$name]}"
    done
    setting differences "${differencing[@]}"
    for log in "${logs[@]}"; do
        [[ -f $log && -r $log ]] || fail "$log: not a file that can be read"
        setting log "$(digest <"$log")"
    done
}

# A run that fails before it has any result leaves no folder in the way of the next try.
leave() {
    local results=("$out"/episode-* "$out"/model-*)
    ((${#results[@]} == 0)) && [[ ! -s $work/live.csv ]] || return 0
    rm -rf "$work" "$out/settings.txt" "$out/system.json" "$out"/.outcome-*
    rmdir "$out" 2>/dev/null || true
}

start() {
    local wanted
    parse_options "$USAGE" "$OPTIONS" "$@"
    answer_system_queries
    read_learning_options
    given output || misuse "name a folder with -o"
    read_integer seed seed 1 0 "$MOST_SEED"
    read_integer runs runs 20 0 1000000
    choose_source
    read_audit_options
    given no-report || { need jq && need gnuplot gnuplot-nox; }

    system_json=$(print_system)
    skip_before_if_refused
    wanted=$(settings)
    leave_no_orphans ''
    claim_folder "${option[output]}" "$wanted"
    trap leave EXIT
    # Every step reads this copy, so an edit during the run cannot mix two systems.
    once "$out/system.json" echo "$system_json"
    system=(-c "$out/system.json")
    ((${#fitting[@]} == 0)) || rehearse cbffit "${system[@]}" --method "$method" "${fitting[@]}"
    ((${#differencing[@]} == 0 || ${#logs[@]})) ||
        rehearse cbfdiff "${system[@]}" "${differencing[@]}"
    ! given no-adapt || rehearse cbfqp "${system[@]}" --no-adapt
    ! given budget || rehearse cbfqp "${system[@]}" --method "$method" "${adapting[@]}" "${budget[@]}"
    ! given hostile || rehearse segsim "${system[@]}" --hostile --no-filter --summary
    D=$work/dataset.csv
    : >"$work/summary.csv"
    : >"$work/surprises.csv"
    [[ $source != simulation ]] || ((${#plant[@]})) ||
        say "no --plant or --plant-seed: the simulated robot is just as the system describes it"
}

begin_episode() {
    printf -v number %02d "$1"
    index=$1 episode_seed=$((seed * SEED_STRIDE + $1))
    episode=$out/episode-$number.csv
    previous_model=${in_use-} model=$out/model-$number.json
    in_use=$model recorded=''
    # Only the last fit tells what it found.
    quiet=()
    ((index == episodes)) || quiet=(--quiet)
}

# usage: aggregate DATASET <ROWS
# Appends under one header, numbering the runs on from the last. The new rows stay in $work/new.csv.
aggregate() {
    local last
    last=$(tail -n 1 "$1")
    copy=$work/new.csv awk -F, -v run="${last%%,*}" '
        NR == 1 { if (run == "") print; print >ENVIRON["copy"]; next }
        $1 != seen { seen = $1; run++ }
        { print run substr($0, length($1) + 1); print >ENVIRON["copy"] }' >>"$1" ||
        fail "cannot write $1"
}

# usage: score ROLE MODEL-FILE
score() {
    [[ ! $2 ]] || cbffit "${system[@]}" -m "$2" --score "$work/new.csv" | sed "s/^/$1,/"
}

# Scores the new rows with the model that has not seen them, and with the one that has.
score_episode() {
    ! given no-report || return 0
    score unseen "$previous_model"
    score fitted "$model"
}

# Sets `outcome`, for episode.awk. A dataset has lost all trace of its logs' damaged rows and gaps,
# so the logs are asked again.
read_outcome() {
    outcome=doubtful
    if [[ $source == logs ]]; then
        cbfdiff "${system[@]}" "${differencing[@]}" --strict -- "${logs[@]}" &>/dev/null || return 0
        outcome=finished
    elif looks_whole "$out/.outcome-$number" && looks_whole "$episode"; then
        outcome=$(<"$out/.outcome-$number")
    fi
}

# Adds the episode to the summary and prints its line, once.
record_episode() {
    local rows=$episode scores=$work/scores.csv outcome line
    [[ ! $recorded ]] || return 0
    recorded=yes
    [[ $source != logs ]] || rows=$work/new.csv
    read_outcome
    score_episode >"$scores"
    line=$(summary=$work/summary.csv awk -F, -v episode="$index" -v trust="${weights[index - 1]}" \
        -v outcome="$outcome" -v source="$source" -v most="$MOST_SHOWN" -f "$lib/episode.awk" \
        "$scores" "$rows") || fail "cannot write $work/summary.csv"
    tell "$line"
}

# usage: end_episode FILTER-OPTION...
end_episode() {
    record_episode
    [[ ${evaluated[index]-} ]] || return 0
    judge "$out/after-$number.csv" "${budget[@]}" "$@"
    ((index == episodes)) || tell_verdict "after episode $index" "$out/after-$number.csv"
    learned=("$@")
}

# usage: count_unsafe SUMMARY
count_unsafe() {
    awk -F, 'NR > 1 && $4 > 0 { unsafe++ } END { print unsafe + 0 }' "$1"
}

tell_verdict() {
    tell "$1: $(count_unsafe "$2") of $runs fresh runs unsafe"
}

finish() {
    local after=$out/after-$number.csv
    publish "$D" "$out/dataset.csv"
    publish "$work/summary.csv" "$out/summary.csv"
    ((${#choices[@]} == 0)) || whole "$out/choices.csv" write_choices
    whole "$out/model.json" write_final_model
    ((runs == 0)) || given no-before || judge "$out/before.csv" "${MODEL_BASED[@]}"
    if ! given no-report; then
        ((runs == 0)) || keep_examples
        [[ $source != logs ]] || find_surprises logs "$out/dataset.csv" -m "$out/model.json"
        audit_filter
        whole "$out/report.html" write_report
        tell "report: ${out#./}/report.html"
    fi
    rm -rf "$work"
    tell "model: ${out#./}/model.json"
    ((runs > 0)) || return 0
    given no-before || tell_verdict before "$out/before.csv"
    tell_verdict after "$after"
    if given check && (($(count_unsafe "$after") > 0)); then exit 3; fi
}
