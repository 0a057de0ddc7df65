#!/usr/bin/env bats
# States that are hidden, noisy or differenced from encoders: in the learner, and then in the filter.
# shellcheck disable=SC2016 # awk programs
# shellcheck disable=SC2030,SC2031,SC2154 # each test sets `system`, through `own`

load ../../testdata/helpers
load ../../testdata/fit/helpers

HEAVY='"parameters": {"m": 2.5}'
HIDDEN=(--set 'hidden=["v"]')

# chatter <TRAJECTORY: the mean change of F from one sample to the next, late in the runs.
chatter() {
    awk -F, 'NR > 1 && $2 > 4 { sum += ($5 > last ? $5 - last : last - $5); rows++ } { last = $5 }
        END { print sum / rows }'
}

@test "each sensor's noise is found from the log" {
    own wall
    record "$HEAVY"', "noise": {"p": 0.002, "v": 0.03}' --runs 3
    fit
    jq -e '.guarded.noise | (.[0] / 0.002 - 1 | fabs) < 0.1 and (.[1] / 0.03 - 1 | fabs) < 0.1' \
        model.json
}

@test "a log of positions alone gives the mass, and a filter that is safe and not timid" {
    own wall "${HIDDEN[@]}"
    record "$HEAVY"', "noise": {"p": 0.0005}' --runs 3
    cut -d, -f1-3,5 log.csv >positions.csv
    fit positions.csv
    jq -e '(.guarded.parameters.m.value - 2.5 | fabs) < 0.03' model.json
    fresh -m model.json --summary | each 'c["min_h"] >= 0 && c["min_h"] < 0.1'
}

@test "a hidden state is never read, and the rows hold its estimate" {
    own wall
    record "$HEAVY"
    cut -d, -f1-3,5,6 log.csv | cbfqp "${system[@]}" "${HIDDEN[@]}" >estimated.csv
    paste -d, estimated.csv <(cut -d, -f4 log.csv | sed 1s/v/truth/) |
        each 'c["t"] < 0.2 || (c["v"] - c["truth"]) ^ 2 < 0.01 ^ 2'
    edit '$4 = 99' | cbfqp "${system[@]}" "${HIDDEN[@]}" | cmp - estimated.csv

    cut -d, -f3,5,6 log.csv >untimed.csv
    cbfqp "${system[@]}" "${HIDDEN[@]}" untimed.csv 2>&1 >/dev/null | grep 'only guessed; give --dt'
    cbfqp "${system[@]}" "${HIDDEN[@]}" --dt 0.02 untimed.csv |
        paste -d, - <(cut -d, -f4 estimated.csv | sed 1s/v/timed/) |
        each '(c["v"] - c["timed"]) ^ 2 < 1e-12'
}

@test "a device that sends no hidden state gives what the simulator does" {
    own wall "${HIDDEN[@]}" --set duration=2
    segsim "${system[@]}" --print-system >system.json
    segrun -c system.json --lockstep --exec 'segsim -c system.json --serve | tee sent' |
        cmp - <(segsim -c system.json)
    grep -x t,p sent
}

@test "rates differenced from an encoder no longer make the input chatter" {
    own wall
    record "$HEAVY"', "quantum": {"p": 0.002}, "difference": {"v": "p"}' --runs 3
    awk -F, 'NR > 2 && $1 == 1 && ($4 - ($3 - p) / 0.02) ^ 2 > 1e-18 { exit 1 } { p = $3 }' log.csv
    fit
    jq -e '(.guarded.parameters.m.value - 2.5 | fabs) < 0.05' model.json
    fresh -m model.json --summary | each 'c["min_h"] >= 0 && c["min_h"] < 0.2'
    # The barrier binds throughout, and the command does not pass on the encoder's steps.
    local pushing=(-m model.json --set 'controller.F=9' --set 'barriers.w.h=2 + 0.3*t - p')
    with=$(fresh "${pushing[@]}" | chatter) without=$(fresh "${pushing[@]}" --no-adapt | chatter)
    echo "$with $without"
    awk "BEGIN { exit !($with < $without / 4) }"
}

@test "the stored samples of these keys open" {
    local formats=$TESTDATA/formats
    system=(-c "$formats/system-1-hidden.json")
    segsim "${system[@]}" --plant "$formats/plant-1-encoders.json" --runs 3 --summary --explain \
        -m "$formats/model-1-guarded-noise.json" | each 'c["min_h"] >= 0 && c["surprise"] < 1'
}

@test "a malformed hidden, difference or noise is refused by name" {
    own wall
    refused() {
        run "-$1" --separate-stderr segsim "${system[@]}" "${@:3}"
        [[ -z $output && $stderr == *"$2"* ]]
    }
    refused 1 'hidden: expected a list of states' --set hidden=v
    refused 1 "hidden: unknown state 'w'" --set 'hidden=["w"]'
    refused 1 'hidden: some state must be measured' --set 'hidden=["p", "v"]'
    refused 2 'need the estimator' "${HIDDEN[@]}" --no-adapt
    for difference in '{"v": "v"}' '{"v": 1}' '{"v": "q"}' '{"q": "p"}' '["v"]'; do
        echo "{\"format\": \"plant/1\", \"difference\": $difference}" >plant.json
        refused 1 difference --plant plant.json
    done
    system=(-c "$TESTDATA/formats/system-1-hidden.json")
    for noise in '[-1, 0]' '[0]' '"loud"'; do
        jq ".guarded.noise = $noise" "$TESTDATA/formats/model-1-guarded-noise.json" >model.json
        refused 1 'guarded: noise' -m model.json
    done
}
