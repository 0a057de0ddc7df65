#!/usr/bin/env bats
# Witnesses that audits found against the filter. Each must stay safe.
# shellcheck disable=SC2154

load ../../testdata/helpers
load ../../testdata/fit/helpers

@test "a short burst of an input that is not affine does not pass for a delay" {
    own rotor
    plant '"parameters": {"lift": 3.4e-7, "m": 1.38}, "initial": {"z": 2}'
    printf 't,rpm\n0,8000\n0.02,0\n' | segsim "${system[@]}" --plant plant.json --commands - --summary |
        each 'c["min_h"] > 0 && c["infeasible_rows"] == 0'
}

@test "an input that saturates early, and so has a large reserve, still rests for nothing" {
    own bicycle --set duration=0.02
    for start in y=0.5,v=23.25 y=-0.3,v=25 y=0,v=22; do
        segsim "${system[@]}" --x0 "$start" | each 'c["status"] == "pass"'
    done
}

@test "an input with no limit stays modest as h goes over its crest" {
    own attitude
    printf 't,a,b,c\n0,1.6317,-2,2\n' |
        segsim "${system[@]}" --x0 ph=-0.3,th=0.3 --commands - --set duration=1 |
        each 'c["h_tilt"] > 0 && c["a"] ^ 2 + c["b"] ^ 2 + c["c"] ^ 2 < 200 ^ 2'
}

@test "a heater goes off in time for a loss that is still in doubt" {
    own oven --set duration=600 --set controller.P=2000
    plant '"parameters": {"k": 8, "Ch": 600, "C": 4800, "l": 0.8}, "initial": {"Th": 30, "T": 20}'
    segsim "${system[@]}" --plant plant.json --summary | each 'c["min_h"] > 0 && c["min_h"] < 1'
}

@test "a Segway with a weak battery stays up in its first run, with the stick held" {
    local share
    system=(-c segway-rate --set duration=4.6 --set controller.u=-1)
    for share in 1 0.99 0.98 0.97 0.96 0.95; do
        segsim "${system[@]}" --print-system | jq --argjson share "$share" '.parameters as $usual |
            {body_mass: -1, body_inertia: 1, com_x: -1, com_z: 1, wheel_mass: -1, wheel_inertia: 1,
             resistance: -1, torque_constant: 1, battery: -1} |
            {format: "plant/1", parameters: with_entries(.value = $usual[.key] * (1 + 0.15 * $share * .value))}' >plant.json
        segsim "${system[@]}" --plant plant.json --runs 3 --summary | each 'c["min_h"] > 0'
    done
}

@test "a Segway with twice its usual gain is not thrown across the set, nor taken to jump" {
    local omega
    system=(-c segway --set duration=0.1)
    for omega in 0.125 0.2 0.23; do
        plant '"parameters": {"body_mass": 38.1, "body_inertia": 2.47, "radius": 0.166,
            "resistance": 0.074, "torque_constant": 0.162, "battery": 65.5},
            "initial": {"v": 0.15, "theta": 0.2, "omega": '"$omega}"
        printf 't,u\n0,1\n0.022,-1\n0.03,1\n' |
            segsim "${system[@]}" --plant plant.json --commands - --explain |
            each 'c["h_tilt"] > 0 && c["surprise"] < 1'
    done
}

@test "a gain that is estimated at its bound keeps its ratio to the other's" {
    system=(-c quadrotor --set duration=2)
    plant '"parameters": {"mass": 0.86255, "inertia": 0.0174725, "arm": 0.209034, "left_gain": 1.08,
        "right_gain": 0.97987, "drag": 0.15},
        "initial": {"y": -0.4837, "z": 1.32542, "pitch": 0, "vy": 0.22456, "vz": 0.2938}'
    printf '%s\n' t,left,right 0,0,0 0.27,0,11.5807 0.28,12,12 0.31,0,12 0.38,0,0 0.42,12,0 0.43,12,12 \
        0.47,0,12 0.53,12,4.905 0.54,12,7.3605 0.68,4.905,0 |
        segsim "${system[@]}" --plant plant.json --commands - --summary | each 'c["min_h"] > 1e-4'
}

@test "a Segway whose plan was cut short does not go on to its top speed" {
    system=(-c segway --set duration=3.5 --set controller.u=-0.212)
    plant '"parameters": {"body_mass": 38.0783, "body_inertia": 3.334377652596091,
        "com_x": -0.0197431094538375, "com_z": 0.145484, "wheel_mass": 2.11789,
        "wheel_inertia": 0.064314, "radius": 0.16575, "resistance": 0.090946,
        "torque_constant": 0.144026, "battery": 48.45, "dry_friction": 0.065886,
        "viscous_friction": 0.00252666}, "initial": {"v": 0.25, "theta": 0.25, "omega": 0.124535}'
    segsim "${system[@]}" --plant plant.json | each 'c["h_tilt"] > 0 && c["v"] < 5.2'
}
