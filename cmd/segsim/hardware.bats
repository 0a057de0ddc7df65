#!/usr/bin/env bats
# A plant has the actuators, sensors and disturbances that its system declares.
# shellcheck disable=SC2154 # `own` sets `system`

load ../../testdata/helpers
load ../../testdata/fit/helpers

STEP=(--no-filter --set controller.F=4 --set initial.x=0 --set duration=1)

# usage: ends_at SPEED [MEMBERS]
ends_at() {
    plant "${2-}"
    segsim "${system[@]}" "${STEP[@]}" --plant plant.json | sed -n '1p;$p' |
        each "(c[\"v\"] - ($1))^2 < 1e-10"
}

@test "a lag, a delay of part of a sample and a dead band act as declared" {
    own cart --set 'actuators={"F": {"lag": 0.1, "delay": 0.025, "dead_band": 1}}'
    ends_at '1.5 * (0.975 - 0.1 * (1 - exp(-9.75)))'
}

@test "a plant's own word on each takes the place of the system's" {
    own cart --set 'actuators={"F": {"lag": 0.1, "delay": 0.025}}'
    ends_at '2 * 0.975' '"actuators": {"F": {"lag": 0}}'
    ends_at '2 * (0.9 - 0.1 * (1 - exp(-9)))' '"delay": 10'
    ends_at '2 * (0.975 - 0.2 * (1 - exp(-4.875)))' \
        '"states": ["f"], "dynamics": {"f": "(F - f)/0.2", "v": "f/m"}'
}

@test "sensors count and are noisy as declared, unless the plant says otherwise" {
    own cart --set 'sensors={"x": {"quantum": 0.25}, "v": {"noise": 0.1}}'
    segsim "${system[@]}" "${STEP[@]}" >log.csv
    each 'c["x"] * 4 == int(c["x"] * 4)' <log.csv
    run -1 each '(c["v"] - 2 * c["t"])^2 < 0.01' <log.csv
    ends_at 2 '"noise": {"v": 0}'
}

@test "--plant-seed draws the timing and the noise within a fifth, and a printed plant is the same" {
    own cart --set 'actuators={"F": {"lag": 0.1, "delay": 0.02}}' --set 'sensors={"v": {"noise": 0.01}}'
    local seed
    for seed in 1 2 3 4; do
        segsim "${system[@]}" --plant-seed $seed --print-plant | tee drawn.json
    done | jq -se 'map([.actuators.F.lag / 0.1, .actuators.F.delay / 0.02, .sensors.v.noise / 0.01])
        | flatten | min >= 0.8 and max <= 1.2 and (unique | length) == 12'
    segsim "${system[@]}" "${STEP[@]}" --plant drawn.json |
        cmp - <(segsim "${system[@]}" "${STEP[@]}" --plant-seed 4)
}

@test "a disturbance is at its middle, or as the plant says, or driven by --hostile" {
    own cart --set 'disturbances={"wind": [-1, 3]}' --set 'dynamics.v=(F + wind)/m'
    ends_at 2.5
    ends_at 1.5 '"let": {"wind": -1}'
    segsim "${system[@]}" --hostile --no-filter --runs 6 --set duration=3 |
        awk -F, 'NR > 2 && $1 == run { print ($4 - v) * 200 - F } { run = $1; v = $4; F = $5 }' |
        sort -g | sed -n '1p;$p' | paste -sd, - | cat <(echo low,high) - |
        each '(c["low"] + 1)^2 + (c["high"] - 3)^2 < 1e-6'
}

@test "--check tells of the rows that were invalid, infeasible or outside" {
    own cart --set duration=2
    echo '{"format": "plant/1", "lost": {"x": "t - 0.015"}}' >plant.json
    run -0 segsim "${system[@]}" --plant plant.json --summary --check
    [[ $output == *'199 rows were invalid, of 201'* ]]
    run -3 segsim "${system[@]}" --set initial.v=4 --summary --check
    [[ $output == *'rows were outside the safe set'*'rows were infeasible'* ]]
}
