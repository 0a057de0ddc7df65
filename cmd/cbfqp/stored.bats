#!/usr/bin/env bats
# A stored guarded model with a dt, parameters, a lag, a delay, a dead band, an angle and networks;
# and one with backups.

load ../../testdata/helpers
load ../../testdata/fit/helpers

SYSTEM=(-c "$TESTDATA/formats/system-1-angles.json")
MODEL=$TESTDATA/formats/model-1-guarded-physics.json
ANSWERS=$TESTDATA/formats/model-1-guarded-physics.csv

# answers MODEL OPTION...: its answers, beside the stored ones.
answers() {
    cut -d, -f1-3,5 "$ANSWERS" | cbfqp "${SYSTEM[@]}" -m "$@" |
        paste -d, - <(cut -d, -f4,6 "$ANSWERS" | sed '1s/.*/stored,stored_status/')
}

@test "it gives the stored answers, which depend on each of its parts" {
    same='(c["torque"] - c["stored"]) ^ 2 < 1e-10 && c["status"] == c["stored_status"]'
    answers "$MODEL" --no-adapt | each "$same"
    answers "$MODEL" | each '(c["torque"] - c["stored"]) ^ 2 < 0.1 ^ 2'
    for change in 'del(.dt)' '.guarded |= del(.'{parameters,lag,period}')' '.guarded.delay = 0' \
        '.guarded.dead_band = [[0, 0, 0]]' '.guarded.networks = {a: null, b: null}'; do
        jq "$change" "$MODEL" >less.json
        answers less.json --no-adapt >less.csv
        each 'c["torque"] != ""' <less.csv
        run -1 each "$same" <less.csv
    done
}

@test "a malformed key is refused by name" {
    while IFS='|' read -r change cause; do
        jq "$change" "$MODEL" >bad.json
        run -1 --separate-stderr cbfqp "${SYSTEM[@]}" -m bad.json "$ANSWERS"
        # shellcheck disable=SC2154
        [[ -z $output && $stderr == "cbfqp: bad.json: $cause"* ]]
    done <<'END'
.dt = 0|dt: must be a positive number
.dt = "0.01"|dt: must be a positive number
.guarded.parameters = [0.6]|guarded: parameters: must be an object
.guarded.parameters.inertia = 0.6|guarded: parameters: inertia: must be an object with a value and
.guarded.parameters.inertia.value = null|guarded: parameters: inertia: value: must be a number
.guarded.parameters.inertia.spread = -1|guarded: parameters: inertia: spread: -1 is not within
del(.guarded.parameters.weight.spread)|guarded: parameters: weight: spread: is missing
.guarded.parameters.mass = {value: 1, spread: 0}|guarded: parameters: mass: is not one of the
.guarded.lag = 0.05|guarded: lag: must be an array of 1
.guarded.lag = [0.05, 0.05]|guarded: lag: has 2 numbers, not 1
.guarded.lag = [-0.05]|guarded: lag: that of torque is negative
.guarded.period = [true, 0]|guarded: period: item 1 is not a number
.guarded.period = [0, -1]|guarded: period: that of w is negative
.guarded.sign_width = [-1, 0]|guarded: sign_width: that of th is negative
.guarded.gain_absent = [0, 1]|guarded: gain_absent: row 1: must be an array of 1
END
}

@test "stored backups seed the plans, and the robot keeps within its stops" {
    local model=$TESTDATA/formats/model-1-guarded-backups.json
    local run=(segsim -c "$TESTDATA/formats/system-1-plain-limits.json" --plant-seed 1 --hostile)
    "${run[@]}" -m "$model" --check >stored.csv
    each 'c["status"] != "infeasible"' <stored.csv

    # At rest any seed will do, so they are told apart at speed.
    jq '.guarded.backups.gain[][] /= 1000' "$model" >weak.json
    "${run[@]}" -m "$model" --check --x0 q=0,v=2.5 >stored.csv
    "${run[@]}" -m weak.json --check --x0 q=0,v=2.5 >weak.csv
    run -1 cmp weak.csv stored.csv

    for damage in ' = 3' '.count = 9' '.gain = []' '.step[0] = 0' '.depth[1] = -1' '.cap[0][0] = -1'; do
        jq ".guarded.backups$damage" "$model" >bad.json
        run -1 "${run[@]}" -m bad.json
        [[ $output == *'guarded'*'backups'* ]]
    done
}
