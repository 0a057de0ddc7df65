#!/usr/bin/env bats
# shellcheck disable=SC2154

load ../../testdata/helpers
load ../../testdata/fit/helpers
load ../../testdata/urdf/helpers

TREE=$TESTDATA/urdf/tree.urdf
SCENE=(--plane 'table=0,0,1,0' --moving-sphere 'ball=0.5,0.3,0.4,0.08' --self-collision)

@test "the dynamics of a chain and of a tree are Lagrange's" {
    for urdf in "$REACHER" "$TREE"; do
        segsim --from-urdf "$urdf" >system.json
        jq '.dt = 1e-8 | .duration = 1e-8 | .initial = (.states | map({(.): [0.05, 0.35]}) | add) |
            .initial |= with_entries(select(.key | endswith("_vel")).value = [-0.7, 0.7]) |
            .controller |= map_values(1.5)' system.json >brief.json
        segsim -c brief.json --no-filter --runs 3 >steps.csv
        python3 "$TESTDATA/urdf/lagrange.py" "$urdf" <steps.csv |
            each 'c["difference"] >= 0 && c["difference"] < 1e-4'
    done
}

@test "it writes limits, barriers and uncertain masses, and needs no mesh" {
    segsim --from-urdf "$TREE" >tree.json
    jq -e '.limits.rail_effort == [-150, 150] and .uncertain.plate_mass > 0 and
        (.barriers | has("left_arm_low") and has("spin_vel_high")) and
        (.barriers | has("spin_high") | not)' tree.json
    segsim --from-urdf "$REACHER" "${SCENE[@]}" --lock wrist=0.5 >arm.json 2>said
    jq -e '.inputs == ["pan_effort", "lift_effort", "elbow_effort"]' arm.json
    grep 'rods of radius 0.06' said
}

@test "the controller and the fallback hold the arm against gravity" {
    segsim --from-urdf "$REACHER" --set duration=0.5 >arm.json
    segsim -c arm.json --x0 lift=1,elbow=0.5 >run.csv
    each '(c["lift"] - 1)^2 < 1e-12 && c["lift_effort"] < -10' <run.csv
    { head -n 3 run.csv && sed -n 4p run.csv | awk -F, -v OFS=, '{ $3 = "nan" } 1'; } >lost.csv
    cbfqp -c arm.json lost.csv | sed 2,3d |
        each 'c["status"] == "invalid" && c["lift_effort"] < -10'
}

@test "a sphere's barrier is its distance" {
    segsim --from-urdf "$REACHER" "${SCENE[@]}" --set duration=0.001 >arm.json
    # Level, the hand's sphere is 0.85 m out and 0.25 m up.
    printf '%s\n' pan,lift,elbow,wrist,pan_vel,lift_vel,elbow_vel,wrist_vel \
        0,1.5707963268,0,0,0,0,0,0 |
        cbfqp -c arm.json --no-filter | each '(c["h_hand_1_table"] - 0.2)^2 < 1e-12 &&
            (c["h_hand_1_ball"] + 0.13 - sqrt(0.35^2 + 0.3^2 + 0.15^2))^2 < 1e-12'
}

@test "under hostile efforts a wrong arm is safe from its first run, and goes near its limits" {
    segsim --from-urdf "$REACHER" "${SCENE[@]}" --set duration=2 >arm.json
    local runs=(segsim -c arm.json --hostile --plant-seed 11 --seed 11 --runs 6)
    "${runs[@]}" --check >runs.csv
    for barriers in '^h_hand.*table' '^h_(lift|elbow)_(low|high)'; do
        least "$barriers" <runs.csv | each 'c["least"] < 0.1'
    done
    least '^h_.*vel' <runs.csv | each 'c["least"] < 0.19'
    run -3 "${runs[@]}" --check --summary --method paper
}

@test "so it is with a delay and encoders alone, with rate limits, and as a tree" {
    local runs=(--hostile --plant-seed 12 --seed 12 --runs 6 --set duration=2 --check --summary)
    segsim --from-urdf "$REACHER" "${SCENE[@]}" >arm.json
    echo '{"format": "plant/1", "delay": 1, "noise": {"pan": 5e-5, "lift": 5e-5}}' >plant.json
    segsim -c arm.json "${runs[@]}" --plant plant.json \
        --set 'hidden=["pan_vel", "lift_vel", "elbow_vel", "wrist_vel"]'
    segsim -c arm.json "${runs[@]}" \
        --set "rate_limits=$(jq -c '.limits | map_values(20 * .[1])' arm.json)"
    segsim --from-urdf "$TREE" --plane floor=0,0,1,0.3 >tree.json
    segsim -c tree.json "${runs[@]}"
}

@test "it gets out of the way of a sphere that comes at it" {
    segsim --from-urdf "$REACHER" --pose pan=0,lift=0.6,elbow=0.9 \
        --moving-sphere ball=0.5,0.6,0.6,0.08 --set signals.ball_vy=-0.3 --set duration=4 >arm.json
    run -3 segsim -c arm.json --no-filter --check --summary
    segsim -c arm.json --plant-seed 13 --check --summary
}

@test "an arm that is commanded by velocity has only positions" {
    segsim --from-urdf "$REACHER" --velocity "${SCENE[@]}" --set duration=2 >arm.json
    jq -e '.dynamics.lift == "lift_vel" and .limits.lift_vel == [-2.5, 2.5]' arm.json
    segsim -c arm.json --hostile --runs 4 --check | least '^h_hand.*table' |
        each 'c["least"] < 0.01'
}

@test "its export matches cbfqp, and in float keeps it safe" {
    segsim --from-urdf "$REACHER" "${SCENE[@]}" --set duration=1 >arm.json
    segsim -c arm.json --hostile --plant-seed 14 |
        OPTIMIZE=-O1 "$TOP/cmd/cbfqp/firmware/compare" double -c arm.json |
        each 'c["rows"] == 1001 && c["status_differs"] == 0 && c["largest"] < 1e-9'

    jq '.controller = (.limits | map_values(.[1])) | .duration = 3' arm.json >pushed.json
    cbfqp -c pushed.json --emit-c --float >filter.h
    cc -O1 -I. "$TESTDATA/cbfqp/host.c" -o host -lm
    mkfifo answers
    # shellcheck disable=SC2094
    segsim -c pushed.json --plant-seed 14 --serve --truth truth.csv <answers | ./host >answers
    cbfqp -c pushed.json --no-filter --check truth.csv | least '^h_.*table' |
        each 'c["least"] < 0.02'
}

@test "what it cannot model is named" {
    sed 's/"pan" type="revolute"/"pan" type="floating"/' "$REACHER" | refused "'pan'"
    sed 's/<dynamics damping="0.05"/<mimic joint="knee"/' "$REACHER" | refused knee
    sed 's/<link name="base"\/>/<xacro:include filename="a"\/>/' "$REACHER" | refused xacro
    # shellcheck disable=SC2016
    sed 's/value="2.5"/value="${mass}"/' "$REACHER" | refused xacro
    sed 's/value="2.5"/value="heavy"/' "$REACHER" | refused 'line 8'
    sed 's/value="2.5"/value="-1"/' "$REACHER" | refused negative
    sed 's/<parent link="base"/<parent link="hand"/' "$REACHER" | refused loop
    sed 's/<parent link="base"/<parent link="floor"/' "$REACHER" | refused "no link 'floor'"
    sed '/<limit lower="-2" /d' "$REACHER" | refused "'wrist' needs a <limit>"
    sed '/<inertial>/,/<\/inertial>/d' "$REACHER" | refused 'no inertia'
    refused "no joint 'knee'" --lock knee <"$REACHER"
    refused 'NAME=X,Y,Z,D' --plane table=0,0,1 <"$REACHER"
    refused 'no pose' --plane roof=0,0,1,5 <"$REACHER"
}

@test "bad or huge XML is refused" {
    refused 'line 1' </dev/null
    head -c 900 "$REACHER" | refused line
    echo '<mujoco/>' | refused 'not URDF'
    echo '<!DOCTYPE r [<!ENTITY a "aaaa">]><robot name="&a;"/>' | refused DOCTYPE
    refused 'nested' < <(echo '<robot>' && yes '<a>' | head -n 10000)
    refused 'MiB' < <(echo '<robot>' && yes '<a/>')
}
