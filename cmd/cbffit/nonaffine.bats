#!/usr/bin/env bats
# Dynamics that are not affine in the inputs, through each tool.
# shellcheck disable=SC2030,SC2031,SC2154 # each test sets `system`, through `own`

load ../../testdata/helpers
load ../../testdata/fit/helpers

WEAK='"parameters": {"lift": 3.6e-7, "m": 1.3}'
LONG='"parameters": {"L": 2.9, "grip": 6.2}'

rotor() {
    own rotor --set 'controller.rpm=5400 + 1500*(2 - z) - 1000*v + 1500*sin(3*t)' "$@"
}

bicycle() {
    own bicycle --set 'controller.steer=0.06*sin(3*t) - 0.02*y - 0.4*psi' \
        --set 'controller.a=0.5*(20 - v) + 2*sin(t)' "$@"
}

# found VALUE TRUTH SHARE: a jq expression, in which .NAME is a fitted parameter.
found() {
    jq -e ".guarded | . + (.parameters | map_values(.value)) | ($1) / ($2) - 1 | fabs < $3" model.json
}

@test "the simulator and cbfdiff use the rate as it was written" {
    own rotor --set controller.rpm=7000 --set duration=0.5 --set 'barriers.slow.h=9 - v'
    segsim "${system[@]}" --no-filter >log.csv
    each '(c["v"] - (4e-7 * 7000^2 / 1.2 - 9.81) * c["t"])^2 < 1e-12' <log.csv
    cbfdiff "${system[@]}" log.csv |
        each '(c["hdot_nominal_slow"] + 4e-7 * 7000^2 / 1.2 - 9.81)^2 < 1e-12'
}

@test "the learner finds a rotor's lift for its mass, and either one given the other" {
    rotor
    record "$WEAK" --no-filter --runs 4
    fit
    found '.lift / .m' '3.6e-7 / 1.3' 0.002
    jq -e '.training.kept == ["parameters"]' model.json
    rotor --set parameters.m=1.3 --set uncertain.m=null
    fit
    found .lift 3.6e-7 0.002
    rotor --set parameters.lift=3.6e-7 --set uncertain.lift=null
    fit
    found .m 1.3 0.002
}

@test "the learner finds a car's wheelbase and grip, through noise and a delay" {
    bicycle
    record "$LONG"', "delay": 2, "noise": {"psi": 1e-4, "v": 0.005}' --no-filter --runs 4
    fit
    found .L 2.9 0.01
    found .grip 6.2 0.01
    found .delay 0.04 0.05
}

@test "a saturating tyre is not blamed on the steering's lag" {
    bicycle
    record "$LONG"', "states": ["wheel"], "dynamics": {"wheel": "(steer - wheel)/0.1",
        "psi": "grip*tanh(v^2*tan(wheel)/(L*grip))/max(v, 1)"}' --no-filter --runs 4
    fit
    found '.lag[0]' 0.1 0.05
    found .L 2.9 0.01
}

@test "a model's terms mean the same under other limits" {
    rotor --set uncertain=null
    record "$WEAK" --no-filter --runs 4
    fit
    jq -e '[.guarded.gain_factor[]?[]] | any(. != 0)' model.json
    cbffit "${system[@]}" -m model.json --score --horizon 0.2 data.csv >score.csv
    each 'c["mae_learned"] < 0.2 * c["mae_nominal"]' <score.csv
    cbffit "${system[@]}" --set 'limits.rpm=[0, 20000]' --set fallback.rpm=3000 -m model.json \
        --score --horizon 0.2 data.csv | diff score.csv -
}

@test "the estimator finds a hidden speed, and is not surprised by the curve" {
    rotor
    record "$WEAK" --no-filter
    cut -d, -f4 log.csv | sed 1s/v/truth/ >truth.csv
    cbfqp "${system[@]}" --set 'hidden=["v"]' --explain log.csv | paste -d, - truth.csv |
        each 'c["surprise"] < 1 && (c["t"] < 1 || (c["v"] - c["truth"])^2 < 0.02^2)'
}

@test "the export answers as cbfqp does" {
    bicycle --set duration=3
    record "$LONG" --runs 2
    fit
    segsim "${system[@]}" --plant plant.json -m model.json |
        OPTIMIZE=-O0 "$TOP/cmd/cbfqp/firmware/compare" double "${system[@]}" -m model.json |
        each 'c["rows"] == 151 && c["status_differs"] == 0 && c["largest"] < 1e-9'
}

@test "the loop learns, and has no model-based filter to compare with" {
    rotor --set duration=3
    echo "{\"format\": \"plant/1\", $WEAK}" >plant.json
    dacbarf "${system[@]}" --plant plant.json --episodes 2 --runs 2 --audit 0.01 -o out
    [ ! -e out/before.csv ]
    cp out/model.json .
    found '.lift / .m' '3.6e-7 / 1.3' 0.01
}

# refused MESSAGE COMMAND...
refused() {
    run -1 "${@:2}" "${system[@]}" --method paper
    [[ $output == *"$1"*'use --method guarded'* ]]
}

@test "every tool refuses them under paper, unless there is no filter" {
    rotor --set duration=1
    segsim "${system[@]}" --method paper --no-filter >log.csv
    cbfdiff "${system[@]}" log.csv >data.csv
    local message="dynamics.v: not affine in the input 'rpm': a rate must have the form f + g*rpm"
    refused "$message" segsim
    refused "$message" segrun --exec true
    refused "$message" cbfqp --emit-c
    refused "$message" cbfdiff log.csv
    refused "$message" cbffit data.csv
    refused "$message" dacbarf -o out
    own bicycle --set 'dynamics.psi=steer*a'
    refused 'dynamics.psi: not affine in the inputs: one input multiplies another' segsim
}
