#!/usr/bin/env bats
# The float export in closed loop on an emulated Cortex-M4, against the bounds that it states.
# shellcheck disable=SC2154 # `own` sets `system`

load ../../testdata/helpers
load ../../testdata/fit/helpers

FORMATS=$TESTDATA/formats

setup() {
    for tool in arm-none-eabi-gcc qemu-system-arm; do command -v "$tool" || skip "no $tool"; done
    cd "$BATS_TEST_TMPDIR" || return
}

# usage: emulate COMMANDS RUNS SECONDS OPTION...
# No step may take more than the meter charged for it, nor pass a bound of the header.
emulate() {
    PLANT="--set duration=$3 ${MORE:-}" "$TOP/cmd/cbfqp/firmware/emulate" "$1" "$2" "${system[1]}" "${@:4}" >runs.csv
    cat runs.csv
    cbfqp "${system[@]}" "${@:4}" --emit-c --float >filter.h
    each "c[\"most\"] <= $(bound INSTRUCTIONS) && c[\"stack\"] <= $(bound STACK)" <runs.csv
    each 'c["rows"] > 20 && c["most"] > 500 && c["stack"] > 100 && c["of_charge"] <= 1' <runs.csv
}

bound() {
    awk -v name="CBF_MOST_$1" '$2 == name { print $3 + 0 }' filter.h
}

# usage: in_half_a_sample SYSTEM BUDGET SECONDS
in_half_a_sample() {
    system=(-c "$1")
    emulate hostile 3 "$3" --budget "$2"
    [ "$(bound INSTRUCTIONS)" = "$2" ]
    each 'c["min_h"] >= 0 && c["changed"] > 0 && c["infeasible"] < 25' <runs.csv
}

@test "a Segway and a quadrotor are safe in half a sample at 168 MHz" {
    in_half_a_sample segway 168000 1
    in_half_a_sample quadrotor-box 840000 2
}

@test "so are a drone in a room and a racing car" {
    in_half_a_sample "$TESTDATA/systems/room-drone.json" 840000 2
    in_half_a_sample "$TESTDATA/systems/race-car.json" 1680000 4
}

@test "the meter's prices hold for a model with every part, and for paper" {
    system=(-c "$FORMATS/system-1-angles.json")
    local model=(-m "$FORMATS/model-1-guarded-physics.json" --trust 0.5)
    emulate hostile 2 1 "${model[@]}" --budget "$(least_budget "${model[@]}")"
    emulate hostile 2 1 --method paper
}

@test "they hold for an arm that brakes" {
    segsim --from-urdf "$TESTDATA/urdf/reacher.urdf" --plane table=0,0,1,0 >arm.json
    system=(-c arm.json)
    emulate hostile 2 0.3 --budget "$(least_budget)"
    each 'c["min_h"] >= 0' <runs.csv
}

@test "and for one that takes positions, in the cover of its mesh" {
    segsim --from-urdf "$TESTDATA/urdf/plank/urdf/plank.urdf" --box post=0.4,0,0.8,0.1,0.1,1 \
        --position --servo 0.04 --gap 0.02 >arm.json
    system=(-c arm.json)
    emulate hostile 2 0.6 --budget "$(least_budget)"
    each 'c["min_h"] >= 0 && c["changed"] > 0' <runs.csv
}

@test "and for lags, wind, lost readings and signals" {
    system=(-c "$FORMATS/system-1-facts.json")
    emulate hostile 2 1 --budget "$(least_budget)"
    each 'c["min_h"] >= 0' <runs.csv
}

@test "and for an estimator that has admitted dampings" {
    system=(-c balancer)
    segsim -c balancer --print-system |
        jq '{format: "plant/1", dynamics: {omega: (.dynamics.omega + " - 1.5*omega")}}' >drag.json
    MORE='--plant drag.json' emulate hostile 2 2 --budget 400000
    each 'c["min_h"] >= 0' <runs.csv
}

@test "and for a cloud, even in the middle of a round room, where a search can skip nothing" {
    segsim -c rover --print-system | jq '.initial += {x: 0, y: 0} | .clouds.scan.noise = 0 |
        .clouds.scan.world = [range(360) | . / 57.29578 | [cos * 0.6, sin * 0.6]]' >round.json
    system=(-c round.json)
    emulate hostile 2 1.5 --budget 4200000
    each 'c["min_h"] >= 0 && c["min_h"] < 0.1 && c["infeasible"] == 0' <runs.csv
}
