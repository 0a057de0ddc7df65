#!/usr/bin/env bats
# The guarded method in closed loop, with no options, on systems unlike the Segway.
# shellcheck disable=SC2030,SC2031 # each test sets the variables that it and its helpers read

load ../../testdata/helpers

# learn: three episodes on "${system[@]}" and "${plant[@]}", leaving model.json.
learn() {
    local model=() episode
    for episode in 1 2 3; do
        segsim "${system[@]}" "${plant[@]}" "${model[@]}" --dither auto --seed "$episode" |
            cbfdiff "${system[@]}" >>dataset.csv
        cbffit "${system[@]}" dataset.csv >model.json
        model=(-m model.json)
    done
}

# judge OPTION...: prints the unsafe runs of ten, and the closest approach of the most timid.
judge() {
    segsim "${system[@]}" "${plant[@]}" "$@" --runs 10 --seed 5000 --summary --approach |
        awk -F, 'NR > 1 { unsafe += $4 > 0; if (NR == 2 || $7 > far) far = $7 }
            END { print (NR == 11 ? unsafe : -1), far }'
}

# becomes_safe CLOSEST: unsafe before learning; after, safe and no more timid than that.
becomes_safe() {
    local unsafe far
    read -r unsafe far < <(judge --method paper)
    echo "before: $unsafe unsafe"
    ((unsafe > 0))
    learn
    read -r unsafe far < <(judge -m model.json)
    echo "after: $unsafe unsafe, closest approach up to $far"
    ((unsafe == 0))
    awk -v far="$far" -v most="$1" 'BEGIN { exit !(far <= most) }'
}

own() {
    system=(-c "$TESTDATA/systems/$1.json")
    plant=(--plant "$TESTDATA/plants/$1.plant.json")
}

@test "a cart before a wall: degree two, a slope, drag, noise and three samples of delay" {
    own wall
    becomes_safe 0.1
    [[ $(grep -o '"delay": *[0-9.]*' model.json) == *0.06* ]]
}

@test "a unicycle round a post: two inputs, slip and a convex barrier" {
    own unicycle
    becomes_safe 0.1
}

@test "a puck in a wind: three barriers of both degrees, coupled inputs" {
    own obstacle
    becomes_safe 0.1
}

@test "an arm: a motor that saturates, dry friction, an encoder and delay" {
    own arm
    becomes_safe 0.25
}

@test "the presets acc and quadrotor" {
    plant=(--plant-seed 1)
    for name in acc quadrotor; do
        system=(-c "$name")
        rm -f dataset.csv
        becomes_safe 0.1
    done
}

@test "a motor whose torque jumps at the ends of a dead band" {
    system=(-c pendulum)
    echo '{"format": "plant/1", "dynamics": {"velocity":
        "(1.4*torque*step(abs(torque) - 0.3) - 0.8*mass*g*length*sin(position))/inertia"}}' >plant.json
    plant=(--plant plant.json)
    becomes_safe 0.2
}

@test "neither the scale of h nor a state's unit changes the result" {
    own wall
    learn
    read -r unsafe far < <(judge -m model.json)

    rm dataset.csv
    system+=(--set 'dynamics.p=1000*v' --set 'controller.F=4*(3 - p/1000) - 3*v'
        --set 'barriers.w.h=1000*(2 - p/1000)' --set 'initial.p=[-1000,0]')
    sed 's/"p": 0.002/"p": 2/' "${plant[1]}" >plant.json
    plant=(--plant plant.json)
    learn
    read -r unsafe_scaled far_scaled < <(judge -m model.json)
    echo "$unsafe $far, scaled $unsafe_scaled $far_scaled"
    ((unsafe == 0 && unsafe_scaled == 0))
    awk -v a="$far" -v b="$far_scaled" 'BEGIN { exit !(a > 0 && b > 0.9 * a && b < 1.1 * a) }'
}

@test "--margin replaces the learned margin, and one model serves another barrier" {
    own wall
    learn
    lowest() {
        segsim "${system[@]}" "${plant[@]}" -m model.json --summary "$@" | awk -F, 'END { print $3 }'
    }
    awk -v h="$(lowest --margin 0.5)" 'BEGIN { exit !(h > 0.45 && h < 0.55) }'
    awk -v h="$(lowest --set 'barriers.w.h=1 - p')" 'BEGIN { exit !(h > 0 && h < 0.1) }'
}

@test "a thinned dataset gives a warning about the margin" {
    own wall
    learn 2>whole
    awk 'NR % 3 == 1' dataset.csv | cbffit "${system[@]}" >model.json 2>thinned
    [[ $(<whole) != *thinned* && $(<thinned) == *'margin may be too small'* ]]
}
