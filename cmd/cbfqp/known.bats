#!/usr/bin/env bats
# What a system declares of its actuators and disturbances, and what it leaves in doubt. No model.
# shellcheck disable=SC2154,SC2030,SC2031 # `own` sets `system`

load ../../testdata/helpers
load ../../testdata/fit/helpers

FORMATS=$TESTDATA/formats
WIND=(--set 'disturbances={"wind": [-1.5, 1.5]}' --set 'dynamics.v=(F + wind)/m')

# usage: withstands NEAREST [OPTION]...: safe, seldom infeasible, and not timid.
withstands() {
    fresh --hostile --summary "${@:2}" | tee runs.csv |
        each 'c["min_h"] >= 0 && c["infeasible_rows"] < 0.02 * c["rows"]'
    run -1 each "c[\"min_h\"] > $1" <runs.csv
}

@test "a drone with declared lags, delay and noise is safe on its first flights" {
    own known-drone --set duration=6
    for seed in 5001 5002; do
        segsim "${system[@]}" --plant-seed $seed --seed $seed --hostile --runs 3 --summary |
            each 'c["min_h"] >= 0 && c["min_h"] < 0.3 && c["infeasible_rows"] < 12'
    done
}

@test "a long delay, a long lag and a dead band are safe once they are declared" {
    local facts
    for facts in '"delay": 0.12' '"lag": 0.2' '"lag": 0.05, "delay": 0.025, "dead_band": 1'; do
        plant "\"actuators\": {\"F\": {$facts}}"
        own cart
        run -3 fresh --hostile --summary --check
        own cart --set "actuators={\"F\": {$facts}}"
        withstands 0.1
    done
}

@test "so are inputs whose timing differs, with wind and lost readings" {
    system=(-c "$FORMATS/system-1-facts.json")
    cp "$FORMATS/plant-1-hardware.json" plant.json
    withstands 0.05
    withstands 0.05 -m "$FORMATS/model-1-guarded-facts.json"
}

@test "a wind that turns outward at the wall is met, if it is declared" {
    local gust='1.5*sign(x)*sign(abs(x) - 0.85)'
    own cart
    plant "\"dynamics\": {\"v\": \"(F + $gust)/m\"}"
    run -3 fresh --hostile --summary --check
    own cart "${WIND[@]}"
    plant "\"let\": {\"wind\": \"$gust\"}"
    withstands 0.1
    withstands 0.1 --no-adapt
}

@test "so is any wind that --hostile makes, by a plan and by a brake" {
    plant '"parameters": {"m": 2.35}'
    own cart "${WIND[@]}"
    withstands 0.1
    withstands 0.2 --set 'backup="brake"'
}

@test "wind leaves an operator alone who keeps off the walls" {
    own cart "${WIND[@]}" --set 'controller.F=-6*x - 4*v + sin(t)' --set initial.x=0
    plant '"let": {"wind": "1.4*sin(2*t)"}'
    fresh --summary --explain | each 'c["filtered_rows"] == 0 && c["surprise"] < 1'
}

@test "a wind that is too strong for the inputs is named, and one beyond its range is a surprise" {
    own cart "${WIND[@]}"
    run -0 cbfqp "${system[@]}" --set 'disturbances.wind=[-6, 6]' <<<$'x,v\n0,0'
    [[ $output == *'the disturbances may overpower F'* ]]
    plant '"let": {"wind": 3.5}, "noise": {"x": 0.002, "v": 0.01}'
    fresh --summary --explain | each 'c["surprise"] >= 1'
}

@test "a brake that was never used counts only at its weak end" {
    own cart --set 'parameters.brake=1' --set 'uncertain={"brake": 0.8}' --set controller.F=5 \
        --set 'dynamics.v=(max(F, 0) + brake*min(F, 0))/m' --set 'barriers.wall.h=20 - abs(x)' \
        --set duration=20
    plant '"parameters": {"brake": 0.21}'
    fresh --summary | each 'c["min_h"] >= 0 && c["min_h"] < 0.5'

    # A log with no braking in it does not change that.
    segsim "${system[@]}" --plant plant.json --no-filter --set 'controller.F=2 + sin(3*t)' \
        --set duration=3 --runs 2 >log.csv
    fit
    grep 'brake hardly showed' said
    fresh --summary -m model.json | each 'c["min_h"] >= 0 && c["min_h"] < 0.5'
}

@test "a robot that balances is safe with drag that its system lacks" {
    system=(-c balancer --set duration=6)
    local rate
    rate=$(segsim -c balancer --print-system | jq -r .dynamics.omega)
    plant "\"dynamics\": {\"omega\": \"$rate - 1.5*omega\"}"
    withstands 0.05
    run -3 fresh --hostile --summary --check --no-adapt
}

@test "what a budget, a method or an option leaves out is said" {
    system=(-c balancer)
    run -0 segsim -c balancer --budget "$(least_budget)" --summary
    [[ $output == *'no room to estimate drag'* ]]
    system=(-c "$FORMATS/system-1-angles.json" -m "$FORMATS/model-1-guarded-physics.json")
    run -0 segsim "${system[@]}" --budget "$(least_budget)" --summary --check
    [[ $output == *"no room to plan through the model's lags"* ]]
    system=(-c "$FORMATS/system-1-facts.json" --set duration=0.1)
    run -0 segsim "${system[@]}" --method paper
    [[ $output == *'no allowance for the system'*'"disturbances"'* ]]
    run -0 segsim "${system[@]}" --no-adapt
    [[ $output == *'a lost reading brings the fallback'* ]]
}

@test "facts that cannot be are refused by name" {
    own cart
    local case
    for case in 'actuators={"G": {}}|G' 'actuators={"F": {"lagg": 1}}|lagg' \
        'actuators={"F": {"lag": -1}}|lag: must not be negative' \
        'actuators={"F": {"delay": 100}}|delay: 100 s' 'actuators={"F": {"dead_band": 6}}|dead_band' \
        'actuators={"F": {"dead_band": [1, 2]}}|must hold zero' 'sensors={"x": 1}|sensors.x' \
        'sensors={"x": {"dropout": -1}}|dropout' 'disturbances={"wind": [0, 1]}|no rate' \
        'disturbances={"m": [0, 1]}|disturbances.m'; do
        run ! segsim "${system[@]}" --set "${case%|*}"
        [[ $output == *"${case#*|}"* ]]
    done
    run ! segsim "${system[@]}" "${WIND[@]}" --set 'barriers.wall.h=1 - x - wind'
    [[ $output == *wind* ]]
}
