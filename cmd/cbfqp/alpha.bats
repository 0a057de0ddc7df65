#!/usr/bin/env bats
# "alpha": "auto", a gain from the robot's own time.

load ../../testdata/helpers
load ../../testdata/fit/helpers

# usage: slide ALPHA SLOWER [OPTION]...
# A slide with its stick held, from one end to the other. Its time runs so many times slower.
slide() {
    cat >slide.json <<END
{"format": "system/1", "states": ["x", "v"], "inputs": ["u"],
 "dynamics": {"x": "v", "v": "u/$2^2"}, "controller": {"u": 1}, "limits": {"u": [-1, 1]},
 "barriers": {"ends": {"h": "1 - abs(x)", "alpha": $1}},
 "initial": {"x": -0.95}, "dt": "0.01*$2", "duration": "8*$2"}
END
    segsim -c slide.json --check "${@:3}" >run.csv
}

# The sample at which the slide has nearly arrived.
arrival() {
    awk -F, 'NR > 1 && $3 > 0.9 { print NR - 2; exit }' run.csv
}

@test "auto crosses nearly as fast as the limits allow, where the default takes twice as long" {
    slide '"auto"' 1
    each 'c["status"] != "infeasible"' <run.csv
    (($(arrival) < 270)) # at best 235
    slide 1 1
    (($(arrival) > 470))
}

@test "auto follows the robot's time" {
    slide '"auto"' 1
    usual=$(arrival)
    for slower in 0.01 100; do
        slide '"auto"' "$slower"
        (($(arrival) >= usual - 3 && $(arrival) <= usual + 3))
    done
}

@test "with the look-ahead off, auto is slow enough to brake by itself" {
    slide '"auto"' 1 --set backup=false
    each 'c["status"] != "infeasible"' <run.csv
    run -3 slide 6 1 --set backup=false
}

@test "a parameter named auto is still a gain" {
    slide 1 1
    mv run.csv plain.csv
    slide '"auto"' 1 --set parameters.auto=1
    cmp plain.csv run.csv
}

@test "a pair cannot hold auto" {
    run -1 slide '["auto", 1]' 1
    [[ $output == *"barriers.ends.alpha: "*"'auto'"* ]]
}

@test "a parameter named alpha that nothing else reads takes the place of auto" {
    slide 2 1
    mv run.csv plain.csv
    slide '"auto"' 1 --set parameters.alpha=2
    cmp plain.csv run.csv
}

@test "a robot that takes velocities needs no slow gain with the look-ahead off" {
    segsim -c "$TESTDATA/cbfqp/line.json" --set backup=false --set 'barriers.floor.alpha="auto"' \
        --set controller.u=-2 --set duration=1 --x0 x=1 --check | each 'c["t"] < 0.9 || c["x"] < 0.02'
}
