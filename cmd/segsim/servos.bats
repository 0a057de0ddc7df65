#!/usr/bin/env bats
# Arms that take positions or velocities, and the targets and ramps that serve them.
# shellcheck disable=SC2154,SC2034

load ../../testdata/helpers
load ../../testdata/fit/helpers
load ../../testdata/urdf/helpers

STORED=$TESTDATA/formats/system-1-targets.json

import() {
    segsim --from-urdf "$PLANK" --plane table=0,0,1,0 --set duration=3 "$@" >arm.json
}

# usage: most_change ORDER COLUMN <TRAJECTORY. Its largest rate, or its largest acceleration.
most_change() {
    awk -F, -v order="$1" -v name="$2" 'NR == 1 { for (i = 1; i <= NF; i++) if ($i == name) at = i; next }
        { rate = ($at - last) * 1000; change = order == 1 ? rate : (rate - before) * 1000
          if ($2 > 0.0015 && change^2 > most) most = change^2
          last = $at; before = rate }
        END { print "most\n" sqrt(most) }'
}

@test "behind servos that are slower or quicker than was said, hostile commands are safe" {
    for mode in --position --velocity; do
        import "$mode" --servo 0.04 --acceleration 10
        for lag in 0.029 0.051; do
            plant "\"parameters\": {\"lift_servo\": $lag, \"elbow_servo\": $lag}"
            segsim -c arm.json --plant plant.json --hostile --seed 22 --runs 4 --check >runs.csv
            each 'c["status"] != "infeasible"' <runs.csv
            tip_height <runs.csv | each 'c["height"] > 0 && c["height"] < 0.02'
        done
    done
    run -3 segsim -c arm.json --hostile --seed 22 --runs 4 --check --summary --no-filter
}

@test "a target jumps no faster than its limits, and ends on the desired one" {
    import --position --servo 0.04 --acceleration 10 --set controller.lift_pos=0.9 \
        --set controller.elbow_pos=0.2
    segsim -c arm.json --x0 lift=-1,elbow=0 >run.csv
    most_change 1 lift_pos <run.csv | each 'c["most"] > 2.4 && c["most"] < 2.5001'
    most_change 2 lift_pos <run.csv | each 'c["most"] < 10.001'
    sed -n '1p; $p' run.csv |
        each 'c["status"] == "pass" && c["lift_pos"] == 0.9 && (c["lift"] - 0.9)^2 < 1e-12'
}

@test "a barrier that drives a target on does not take it past its limits" {
    import --position --acceleration 10 --set 'limits.lift_pos=[-1,0.3]' \
        --set 'barriers={"away": {"h": "lift - 2*t + 0.1", "alpha": 10}}'
    segsim -c arm.json --x0 lift=0,elbow=0 --set duration=0.6 >run.csv
    each 'c["lift_pos"] <= 0.3' <run.csv
    sed -n '1p; $p' run.csv | each 'c["lift_pos"] == 0.3 && c["status"] == "infeasible"'
}

@test "gentle targets pass untouched" {
    import --position --servo 0.04 --acceleration 10 --set 'controller.lift_pos=0.5 - 0.5*cos(2*t)' \
        --set controller.elbow_pos=0
    segsim -c arm.json --x0 lift=0,elbow=0 --plant-seed 5 | each 'c["status"] == "pass"'
}

@test "without a reading a target stays where it is, and is never made up" {
    printf '%s\n' t,lift,elbow,lift_pos_des,elbow_pos_des 0,nan,nan,1,1 0.001,0.3,0.4,0.3,0.4 \
        0.002,nan,nan,1,1 | cbfqp -c "$STORED" >answers.csv
    sed 2q answers.csv | each 'c["lift_pos"] == "nan" && c["status"] == "invalid"'
    sed 2d answers.csv | each 'c["lift_pos"] == 0.3 && c["elbow_pos"] == 0.4'
}

@test "the acceleration comes from the efforts, or its lack is told" {
    import --position --servo 0.04 2>said
    grep "'lift' may accelerate at" said
    jq -e '.targets.lift_pos.acceleration | . > 5 and . < 40' arm.json
    import --velocity 2>&1 | grep 'change speed at once'
    refused -position --position --velocity <"$PLANK"
    refused -servo --servo 0.04 <"$PLANK"
}

@test "the learner finds a servo's lag from a log of targets" {
    system=(-c "$STORED")
    record '"parameters": {"lift_servo": 0.05, "elbow_servo": 0.03}' --runs 2 --hostile
    fit
    head -n 1 data.csv | grep lift_pos_rate
    jq -e '.guarded.parameters | (.lift_servo.value - 0.05 | fabs) < 0.004 and
        (.elbow_servo.value - 0.03 | fabs) < 0.004' model.json
    fresh -m model.json --hostile --runs 2 --summary --check
}

@test "the export of targets matches cbfqp, within its charge" {
    segsim -c "$STORED" --hostile --plant-seed 14 |
        OPTIMIZE=-O1 "$TOP/cmd/cbfqp/firmware/compare" double -c "$STORED" |
        each 'c["rows"] == 2001 && c["status_differs"] == 0 && c["largest"] < 1e-9'
}

@test "an audit finds no fault behind a servo" {
    segsim -c "$STORED" --audit --effort 0.05
}

@test "a malformed target is refused" {
    while IFS='|' read -r change cause; do
        run -1 segsim -c "$STORED" --set "$change"
        [[ $output == *"$cause"* ]]
    done <<'END'
targets.lift_pos.of="knee"|knee
targets.lift_pos.acceleration=0|must be positive
targets.knee_pos={"of": "lift"}|knee_pos
fallback.lift_pos=0|stay where it is
END
}

@test "a rotor and friction are fitted from zero" {
    segsim --from-urdf "$PLANK" --set dt=0.005 --set duration=4 \
        --set 'controller.lift_effort=lift_gravity + 8*sin(3*t) - 10*lift - 2*lift_vel' \
        --set 'controller.elbow_effort=elbow_gravity + 5*sin(4*t) - 4*elbow' >arm.json
    system=(-c arm.json)
    record '"parameters": {"elbow_rotor": 0.4, "elbow_friction": 1}' --runs 3 --no-filter
    fit
    jq -e '.guarded.parameters | (.elbow_rotor.value - 0.4 | fabs) < 0.03 and
        (.elbow_friction.value - 1 | fabs) < 0.1' model.json
}

@test "a light, damped joint is no trouble" {
    sed 's/value="1.5"/value="0.01"/; s/"0.02"/"2e-6"/g; s/"0.002"/"2e-6"/; s/0 0 0.15/0 0 0.01/
        s|effort="25" velocity="3"/>|effort="1" velocity="3"/><dynamics damping="0.2"/>|' "$PLANK" |
        segsim --from-urdf - --set duration=1 >arm.json
    segsim -c arm.json --hostile --runs 3 --check | each 'c["status"] != "invalid"'
}

@test "nor is one whose friction is far less than its URDF says" {
    sed 's/value="1.5"/value="0.2"/; s/"0.02"/"1e-4"/g; s/"0.002"/"3e-4"/; s/0 0 0.15/0 0 0.01/
        s|effort="25" velocity="3"/>|&<dynamics damping="2" friction="1"/>|' "$PLANK" |
        segsim --from-urdf - --set duration=1 >arm.json
    for truth in '"elbow_damping": 0.6' '"elbow_damping": 1, "elbow_friction": 0.5'; do
        plant "\"parameters\": {$truth}"
        segsim -c arm.json --plant plant.json --hostile --runs 3 --check --summary
    done
}

@test "a budget that may not pay for a brake is warned of" {
    system=(-c "$STORED")
    local least
    least=$(least_budget)
    segsim -c "$STORED" --budget "$least" --summary 2>&1 | grep "give --budget $((2 * least))"
    run -0 --separate-stderr segsim -c "$STORED" --budget $((2 * least)) --summary
    [[ $stderr != *warning* ]]
}
