#!/usr/bin/env bats
# --audit: the search for a fault, and its witness.
# shellcheck disable=SC2154

load ../../testdata/helpers
load ../../testdata/fit/helpers

# usage: audit STATUS OPTION... Leaves the findings in found.json, and the witness in "out".
audit() {
    run "-$1" --separate-stderr segsim "${system[@]}" --audit --effort 0.02 --format json \
        --witness out "${@:2}"
    echo "$output" >found.json
}

found() {
    jq -e "$1" found.json || { cat found.json && return 1; }
}

# usage: written MEMBERS. A system with the state x and the input u.
written() {
    echo "{\"format\": \"system/1\", \"inputs\": [\"u\"], \"dt\": 0.05, $1}" >own.json
    system=(-c own.json)
}

# usage: replay OPTION...
replay() {
    segsim "${system[@]}" --plant out/plant.json --commands out/commands.csv \
        --seed "$(jq .worst.seed found.json)" "$@"
}

@test "it finds a resonance that hostile runs miss, and none beyond the greatest swing" {
    written '"states": ["x", "v"], "dynamics": {"x": "v", "v": "u - 16*x - 0.25*v"},
        "parameters": {"limit": 1}, "barriers": {"swing": {"h": "limit - abs(x)"}},
        "limits": {"u": [-1, 1]}, "duration": 30'
    segsim "${system[@]}" --no-filter --hostile --runs 300 --summary --check >/dev/null
    audit 3 --no-filter --effort 0.05
    found '.verdict == "unsafe" and .upper_bound == null and .worst.h < 0'
    audit 0 --no-filter --effort 0.05 --set parameters.limit=1.3
    found '.least_h.swing < 0.2'
}

@test "it finds a corner of the ranges, and leaves as usual what has no part in it" {
    written '"states": ["x"], "dynamics": {"x": "a*b*c*d*u/e - x + 1e-9*idle"},
        "parameters": {"a": 1, "b": 1, "c": 1, "d": 1, "e": 1, "idle": 1},
        "uncertain": {"a": 0.1, "b": 0.1, "c": 0.1, "d": 0.1, "e": 0.1, "idle": 0.5},
        "barriers": {"top": {"h": "1.6 - x"}}, "limits": {"u": [0, 1]}, "duration": 8'
    audit 3 --no-filter --effort 0.2
    found '.sample_unsafe == 0 and .worst.commands == 1 and
        (.worst_plant | .a > 1.08 and .d > 1.08 and .e < 0.92 and .idle == 1)'
    replay --no-filter | cmp - out/run.csv

    # What the plant gives is true, and is not searched.
    plant '"parameters": {"e": 1}'
    audit 0 --no-filter --effort 0.2 --plant plant.json
    found '.tried_to.a == 1.1 and .tried_to.e == null'
}

@test "it finds a worst case in the middle of the ranges" {
    written '"states": ["x"], "dynamics": {"x": "u/(1 + 400*((a - 1.13)^2 + (b - 0.78)^2)) - x"},
        "parameters": {"a": 1, "b": 1}, "uncertain": {"a": 0.5, "b": 0.5},
        "barriers": {"top": {"h": "0.99 - x"}}, "limits": {"u": [0, 1]}, "duration": 8'
    audit 3 --no-filter --effort 0.3
    found '.sample_unsafe == 0 and (.worst_plant.a - 1.13 | fabs) < 0.01'
}

@test "starts keep to initial_where and --x0, and one outside the set is called so" {
    own joint --set 'initial.q=[-2,2.5]' --set duration=1
    audit 3
    found '.worst.left_at == 0 and (.advice.safety | contains("initial_where"))'
    audit 0 --set 'initial_where=h_high - 0.5'
    audit 0 --x0 q=1
    [ "$(jq -c .initial out/plant.json)" = '{"q":1}' ]
}

@test "the witness has the disturbances, the hardware and the noise, and replays to the bit" {
    own cart --set duration=3 --set 'disturbances={"wind": [-1.5, 1.5]}' \
        --set 'dynamics.v=(F + wind)/m' --set 'actuators={"F": {"lag": 0.03, "dead_band": 0.1}}' \
        --set 'sensors={"x": {"noise": 0.005, "dropout": 0.2}}'
    audit 3 --method paper
    found '.tried_to | .wind == 1.5 and .["F.lag"] == 0.036 and .["x.dropout"] == 0.2 and .["x.noise"]'
    found '.worst.commands <= 4'
    jq -e '.disturbances.wind[0][0] == 0' out/plant.json
    replay --method paper | cmp - out/run.csv
    replay --method paper --summary | each "c[\"min_h\"] < 0"
    grep -q -- "--seed $(jq .worst.seed found.json)" out/plant.json
    cbfplot "${system[@]}" --plans --reached out/reached.csv --worst out/run.csv -o worst.svg
    [ "$(grep -cE '>(reached|can be saved|worst run)<' worst.svg)" -ge 3 ]
}

@test "a fault comes with the change that mends it" {
    own joint --set duration=3
    audit 3 --set backup=false
    found '(.advice.safety | contains("turn the look-ahead on")) and .look_ahead == false'
    found '.worst.infeasible_at < .worst.left_at'
    plant '"delay": 60'
    audit 3 --plant plant.json
    found '.advice.safety | contains("\"delay\": 0.3")'
}

@test "a clean audit says what it tried, bounds its random runs, and claims no proof" {
    own joint --set duration=2
    audit 0 --runs 59
    found '.verdict == "none found" and .sample_runs == 59 and (.upper_bound - 0.0495 | fabs) < 1e-4'
    found '.search_runs > 0 and .least_h.high > 0 and .least_h.high < 0.05'
    [[ $(xargs <out/audit.txt) == *'None of 59 random runs '*'95% confidence'*'no proof'* ]]
    [ "$(wc -L <out/audit.txt)" -lt 80 ]
    [ "$(wc -l <out/audit.txt)" -le 24 ]
    [ -z "$stderr" ]
}

@test "a seed gives the same audit on any number of threads, and the CSV has what the JSON has" {
    own cart --set duration=1 --set 'sensors={"x": {"noise": 0.001}}'
    audit 0 --threads 1
    mv out first
    audit 0 --threads 3
    diff -r first out
    segsim "${system[@]}" --audit --effort 0.02 --format csv >found.csv
    [ "$(jq '[paths(type != "object")] | length' found.json)" = $(($(wc -l <found.csv) - 1)) ]
    grep -qx "nearest,wall,$(jq .nearest.wall found.json)" found.csv
    audit 0 --seed 2
    run -1 cmp first/reached.csv out/reached.csv
}

@test "--as-fitted audits on the robot that the model found" {
    own cart --set duration=3
    record '"parameters": {"m": 2.3}, "delay": 3' --runs 3
    fit
    audit 0 -m model.json --as-fitted
    found '.tried_from.m > 2.2 and .tried_to.m < 2.4'
    jq -e '.actuators.F.delay | . > 0.02 and . < 0.04' out/plant.json

    own cart --set duration=3 --set uncertain=null
    record '"dynamics": {"v": "F/m - 0.8*v"}' --runs 3
    fit
    audit 0 -m model.json --as-fitted
    # The two plants move alike, and the system's own does not.
    local step=(--no-filter --set controller.F=0.5 --x0 x=0) plant
    for plant in plant.json out/plant.json; do
        segsim "${system[@]}" "${step[@]}" --plant "$plant" | tail -n 1 | cut -d, -f4
    done | xargs | awk '{ exit !($1 < 0.35 && ($1 - $2) ^ 2 < 1e-4) }'
}

@test "options that do not go with it are refused" {
    own joint
    for options in --hostile --summary --serve '--dither 1' --as-fitted '--effort 0' '--format xml'; do
        # shellcheck disable=SC2086
        run -2 segsim "${system[@]}" --audit $options
    done
    run -2 segsim "${system[@]}" --witness out
    [[ $output == *'need --audit'* && ! -e out ]]
}

@test "a witness replaces only an earlier one, and a bad folder costs no search" {
    own joint --set duration=0.5
    mkdir out
    echo mine >out/plant.json
    run -1 segsim "${system[@]}" --audit --effort 1000 --witness out
    [[ $output == *'no audit wrote it'* && $(<out/plant.json) == mine ]]
    run -1 segsim "${system[@]}" --audit --effort 1000 --witness out/plant.json/below
    run -0 segsim "${system[@]}" --audit --effort 0.01 --no-filter --witness new/folder
    [[ $output == *'--plant new/folder/plant.json --commands new/folder/commands.csv'* ]]
    [ "$(find new -type f | wc -l)" = 5 ]
    # shellcheck disable=SC2016
    run -1 bash -c 'segsim "$@" --audit --effort 0.01 --no-filter >/dev/full' - "${system[@]}"
}

@test "a terminal shows progress, and the slowest step on this machine" {
    own joint --set duration=1
    python3 -c 'import pty, sys; pty.spawn(sys.argv[1:])' \
        segsim "${system[@]}" --audit --effort 0.02 </dev/null >screen
    grep -q 'segsim: \[.*%' screen
    grep -q 'on this machine the slowest step' screen
}
