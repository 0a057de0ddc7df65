#!/usr/bin/env bats
# The estimator that runs with the filter: the first run, changes, surprise, and starting afresh.
# shellcheck disable=SC2016 # awk programs
# shellcheck disable=SC2030,SC2031,SC2154 # each test sets `system`, through `own`

load ../../testdata/helpers
load ../../testdata/fit/helpers

NOISE='"noise": {"p": 0.001, "v": 0.005}'
SAFE_AND_BOLD='c["min_h"] >= 0 && c["min_h"] < 0.1'

# first_surprise <TRAJECTORY: the time at which it was first raised.
first_surprise() {
    awk -F, 'NR > 1 && $NF >= 1 { print $2; exit }'
}

@test "the first run is safe at both ends of the uncertain range, and only with the estimator" {
    own wall --set backup=false --set 'barriers.w.alpha=[4,4]' --set 'limits.F=[-99,99]' \
        --set dynamics.v=F/m+6/m-3
    for mass in 2.6 1.4; do
        plant "\"parameters\": {\"m\": $mass}"
        fresh --summary --explain | each "$SAFE_AND_BOLD"' && c["surprise"] < 1'
    done
    fresh --summary --no-adapt --explain | each 'c["min_h"] < 0 && c["surprise"] == "nan"'
}

@test "with no model it finds a delay, which would fell a balancing robot" {
    system=(-c balancer --plant-seed 2)
    plant '"delay": 1'
    fresh --runs 3 --summary | each "$SAFE_AND_BOLD"' && c["infeasible_rows"] == 0'
    fresh --runs 3 --summary --no-adapt | each 'c["min_h"] < 0'
}

@test "a slope that sets in slowly is followed, though no parameter stands for it" {
    own wall
    record "$NOISE" --runs 2
    fit
    plant "$NOISE"', "dynamics": {"v": "F/m + 0.25*t"}'
    fresh -m model.json --summary | each "$SAFE_AND_BOLD"
    fresh -m model.json --summary --no-adapt | each 'c["min_h"] < 0'
}

@test "a quadrotor that takes on a load in flight keeps off its floor" {
    system=(-c quadrotor --plant-seed 3)
    segsim "${system[@]}" --dither auto | cbfdiff -c quadrotor | cbffit -c quadrotor >model.json
    local loaded=(segsim "${system[@]}" --plant "$TESTDATA/plants/quadrotor-loaded.plant.json"
        -m model.json --runs 2 --seed 9 --summary)
    "${loaded[@]}" | each "$SAFE_AND_BOLD"
    "${loaded[@]}" --no-adapt | each 'c["min_h"] < 0'
}

@test "the margin is wide at first, narrows, and widens again after a change" {
    own wall --set 'controller.F=9*sin(3*t) - 4*p - 3*v'
    plant "$NOISE"', "dynamics": {"v": "F/m + 2*step(t - 5)"}'
    fresh --runs 1 --explain | awk -F, '
        function most(k) { if ($(NF - 1) > margin[k]) margin[k] = $(NF - 1) }
        NR > 1 { most($2 < 0.5 ? "first" : $2 < 4 ? "" : $2 < 5 ? "settled" : "changed") }
        END {
            print margin["first"], margin["settled"], margin["changed"]
            exit !(margin["first"] > 1.5 * margin["settled"] &&
                margin["changed"] > 1.2 * margin["settled"])
        }'
}

@test "after minutes at rest the first dash is as safe and as bold as ever" {
    own wall --set 'controller.F=4*(3*step(t - 300) - p) - 3*v' --set duration=308 \
        --x0 p=0,v=0
    plant "$NOISE"', "parameters": {"m": 2.5}'
    fresh --runs 2 --summary --explain | each "$SAFE_AND_BOLD"' && c["surprise"] < 1'
}

@test "a push raises surprise at once, in the rows and from segrun, and noise alone never does" {
    own wall
    record "$NOISE" --runs 2
    fit
    fresh -m model.json --runs 50 --summary --explain | each 'c["surprise"] < 1'

    plant "$NOISE"', "dynamics": {"v": "F/m + 6*(step(t - 4) - step(t - 4.2))"}'
    [[ $(fresh -m model.json --runs 1 --explain | first_surprise) == 4.0[2-8] ]]
    segrun "${system[@]}" -m model.json --lockstep \
        --exec "segsim ${system[*]} --plant plant.json --serve" 2>said >/dev/null
    grep 'run 1: surprise at t = 4.0[2-8]' said
}

@test "a replay learns from the logged inputs, not from its own answers" {
    own wall
    plant '"parameters": {"m": 2.5}'
    fresh --runs 3 --no-filter >log.csv
    cbfqp "${system[@]}" --explain log.csv >replayed.csv
    grep -q infeasible replayed.csv
    each 'c["surprise"] < 0.5' <replayed.csv
    cut -d, -f1-4,6 log.csv | cbfqp "${system[@]}" --set 'limits.F=[-60,60]' --explain | first_surprise | grep .
}

@test "a new run, a jump, a long gap and a row with no time each start it afresh" {
    own wall
    plant '"parameters": {"m": 2.6}'
    fresh --runs 1 --set duration=1 | cut -d, -f1-6 >run.csv
    IFS=, read -r _ _ p v _ < <(fresh --runs 1 --set duration=1.02 | tail -n 1)
    # last_answer ROW [FILE]: the input and the margin for that row, after the file's.
    last_answer() {
        { cat "${2:-run.csv}" && echo "$1,0,9"; } | cbfqp "${system[@]}" --explain | tail -n 1 |
            cut -d, -f5,10
    }
    head -n 1 run.csv >header.csv
    for row in "2,0,$p,$v" "1,1.02,-3,4.9" "1,9,$p,$v"; do
        [ "$(last_answer "$row")" = "$(last_answer "$row" header.csv)" ]
    done
    [ "$(last_answer "1,1.02,$p,$v")" != "$(last_answer "1,1.02,$p,$v" header.csv)" ]

    cut -d, -f3,4 run.csv >states.csv
    cbfqp "${system[@]}" states.csv | tail -n 1 | cut -d, -f3- >after.csv
    sed -n '1p;$p' states.csv | cbfqp "${system[@]}" | tail -n 1 | cut -d, -f3- | cmp - after.csv
}

@test "lost and NaN samples neither poison it nor make it forget" {
    own wall
    plant '"parameters": {"m": 2.6}'
    fresh --runs 1 --set duration=2 >log.csv
    edit 'if (NR == 60) $4 = "nan"; if (NR == 70) next' | cbfqp "${system[@]}" --explain >holed.csv
    [ "$(grep -c invalid holed.csv)" = 1 ]
    paste -d, <(sed 70d log.csv | cut -d, -f5 | sed 1s/F/whole/) holed.csv |
        each 'c["status"] == "invalid" || (c["F"] - c["whole"]) ^ 2 < 0.05 ^ 2 && c["surprise"] < 1'
}
