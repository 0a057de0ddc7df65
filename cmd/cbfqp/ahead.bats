#!/usr/bin/env bats
# The look-ahead: plain limits hold under bounded inputs, whatever the operator commands.
# shellcheck disable=SC2154,SC2030,SC2031 # `own` sets `system`

load ../../testdata/helpers
load ../../testdata/fit/helpers

# usage: lowest COLUMN, highest COLUMN: over the CSV on standard input. Without that column, or with
# a cell that is no number, they print what `holds` cannot read.
lowest() {
    awk -F, -v name="$1" -v sign="${2:-1}" '
        NR == 1 { for (i = 1; i <= NF; i++) if ($i == name) at = i; next }
        !at || $at !~ /^-?[0-9]/ { bad = 1 }
        NR == 2 || sign * $at < sign * least { least = $at }
        END { print bad || NR < 2 ? "?" : least }'
}

highest() {
    lowest "$1" -1
}

holds() {
    echo "$1"
    awk "BEGIN { exit !($1) }"
}

@test "a joint reaches its stops at speed and stays within them, where one step ahead fails" {
    own joint --hostile --runs 3 --set duration=4
    segsim "${system[@]}" >run.csv
    each 'c["h_high"] >= 0 && c["h_low"] >= 0 && c["status"] != "infeasible"' <run.csv
    holds "$(lowest h_high <run.csv) < 0.05 || $(lowest h_low <run.csv) < 0.05"
    holds "$(highest v <run.csv) > 2.5 || $(lowest v <run.csv) < -2.5"

    run -3 segsim "${system[@]}" --summary --check --set backup=false
}

@test "it brakes in time from near the edge of what can be saved" {
    # From 4 rad/s the joint needs 2 rad to stop.
    own joint --set controller.a=4 --set duration=2 --summary --check
    run -0 segsim "${system[@]}" --x0 q=-0.05,v=4
    [[ $output != *warning* ]]
    run -3 segsim "${system[@]}" --x0 q=0.05,v=4
    [[ $output == *'start of run 1, no backup keeps the barrier high within the lower limit of a, -4'* ]]
}

@test "segrun says before it drives that a start cannot be saved" {
    own joint --set 'initial.v=[-6,-5]' --set duration=0.02
    segrun "${system[@]}" --lockstep --exec "segsim -c '${system[1]}' --serve" >run.csv 2>said
    grep 'warning: .* no backup keeps the barrier low within the upper limit of a, 4' said
}

@test "an axis driven by its jerk is kept; paper refuses it" {
    own jerk
    segsim "${system[@]}" --hostile --runs 3 --set duration=3 --check --summary >runs.csv
    holds "$(lowest min_h <runs.csv) < 0.05"
    run -1 segsim "${system[@]}" --method paper
    [[ $output == *'barriers.high: '*'relative degree must be 1 or 2'* ]]
    # With no limits, one step ahead is enough at any degree.
    segsim "${system[@]}" --set limits=null --check --summary
}

@test "the loop learns such an axis, with no model-based filter to compare" {
    own jerk --set duration=2
    run -0 dacbarf "${system[@]}" --plant-seed 1 --episodes 1 --runs 3 --hostile --check --audit 0 -o out
    [[ $output == *'after: 0 of 3'* && $output != *before:* ]]
    [ -s out/report.html ]
}

@test "barriers may be written with min, max and abs" {
    for h in 'min(2 - q, 3 + q)' '2.5 - abs(q + 0.5)' '2.5 - max(q + 0.5, -0.5 - q)'; do
        own joint --set "barriers={\"stops\": {\"h\": \"$h\", \"alpha\": 10}}" --set duration=4
        segsim "${system[@]}" --hostile --runs 3 --check --summary >runs.csv
        holds "$(lowest min_h <runs.csv) < 0.05"
    done
}

@test "the ridge in the middle of such a barrier is no wall" {
    for h in 'min(2 - q, 2 + q)' '1 - abs(q)/2' '-3*(max(q, -q) - 2)' '4 - abs(q) - abs(q + 0.1)'; do
        for limits in null '{"a": [-4, 4]}'; do
            own joint --set "barriers={\"stops\": {\"h\": \"$h\", \"alpha\": 10}}" \
                --set "limits=$limits" --set controller.a=0 --x0 q=-0.5,v=1 --set duration=1
            segsim "${system[@]}" | each 'c["status"] == "pass"'
        done
    done
}

@test "an input that has no part in the danger is left alone" {
    own joint --set 'states=["q", "v", "p"]' --set 'inputs=["a", "b"]' --set dynamics.p=b \
        --set 'limits.b=[-1,1]' --set 'controller.b=sin(3*t)' --set duration=3
    segsim "${system[@]}" >run.csv
    each 'c["b"] == c["b_des"] && c["h_high"] >= 0' <run.csv
    holds "$(lowest a <run.csv) < -2"
}

@test "with no limits there is no look-ahead, and with ample ones it changes next to nothing" {
    own joint --set limits=null --set duration=3
    segsim "${system[@]}" >plain.csv
    grep -q filtered plain.csv
    segsim "${system[@]}" --set backup=false | cmp - plain.csv
    segsim "${system[@]}" --set 'limits={"a": [-2000, 2000]}' >ample.csv
    paste -d, ample.csv <(cut -d, -f3 plain.csv | sed 1s/q/plain/) |
        each 'c["h_high"] >= 0 && (c["q"] - c["plain"]) ^ 2 < 0.02 ^ 2'
}

@test "every tool that runs or exports a filter warns that its look-ahead is off, or finds no plan" {
    tools() {
        segsim "${system[@]}" "$@" >run.csv
        cbfqp "${system[@]}" "$@" run.csv >/dev/null
        cbfqp "${system[@]}" "$@" --emit-c >/dev/null
        segrun "${system[@]}" "$@" --lockstep --exec "segsim -c '${system[1]}' --serve" >/dev/null
    } 2>&1
    own joint --set duration=0.02
    [ "$(tools | grep -c warning)" = 0 ]
    [ "$(tools --set backup=false | grep -c 'warning: .* turns the look-ahead off')" = 4 ]
    [ "$(tools --set 'initial.v=[7,8]' | grep -c 'warning: .* no backup keeps the barrier high')" = 4 ]
}

@test "a robot that is outside and moving outward brakes with all that it has, and comes back" {
    for choice in dt=0.01 'backup="brake"'; do
        own joint --set controller.a=4 --set "$choice" --x0 q=1,v=4 --set duration=5
        segsim "${system[@]}" >run.csv
        each 'c["t"] > 0.95 || (c["a"] < -3.999 && c["status"] == "infeasible")' <run.csv
        each 'c["t"] < 4 || c["h_high"] > -0.001' <run.csv
    done
}

@test "the user's backup is a seed, which the filter improves on" {
    # It brakes with a quarter of what the joint has, and would hold it to 2.7.
    own joint --set controller.a=4 --set 'initial={"q": -2.5}' --set duration=6
    segsim "${system[@]}" >found.csv
    segsim "${system[@]}" --set 'backup.a=max(-1, min(1, -20*v))' >given.csv
    each 'c["h_high"] >= 0 && c["status"] != "infeasible"' <given.csv
    holds "$(highest v <given.csv) > 3.3 && $(highest v <found.csv) > 3.3"
    holds "$(lowest h_high <given.csv) < 0.1"
    # At rest any seed will do, so they are told apart at speed.
    segsim "${system[@]}" --x0 v=3 --check >found.csv
    segsim "${system[@]}" --x0 v=3 --check --set 'backup.a=max(-1, min(1, -20*v))' >given.csv
    run -1 cmp given.csv found.csv

    run -1 segsim "${system[@]}" --set backup.a=a
    [[ $output == *"backup.a: depends on the input 'a'"* ]]
    run -1 segsim "${system[@]}" --set backup.b=1
    [[ $output == *"unknown input 'b'"* ]]
}

@test "a Segway whose stick is held does not run out of speed and fall" {
    local held=(-c segway --set controller.u=1 --set duration=6 --check)
    run -3 segsim "${held[@]}" --summary --set backup=false
    segsim "${held[@]}" >run.csv
    holds "$(lowest v <run.csv) < -5 || $(highest v <run.csv) > 5"
    segsim "${held[@]}" --summary \
        --set 'backup.u=0.125*v + 0.015*max(-1, min(1, v)) + 0.4*(theta - theta_e) + 2*omega'
}

@test "nor does one whose tilt has no bound, since only its rate has" {
    segsim -c segway-rate --hostile --runs 5 --seed 7 --summary |
        each 'c["min_h"] >= 0'
}

@test "a start that is easily kept is saved, on every preset" {
    for preset in $(segsim --presets | awk '$2 == "system" { print $1 }'); do
        segsim -c "$preset" --runs 3 --summary 2>said |
            each 'c["min_h"] >= 0 && c["infeasible_rows"] < c["rows"] / 100'
        [ ! -s said ]
    done
}

@test "a limit with open space behind it is approached closely" {
    own wall
    segsim "${system[@]}" --summary | each 'c["min_h"] >= 0 && c["min_h"] < 0.1'
}

@test "a backup that drives at the stop costs neither safety nor the operator's say" {
    own joint --set backup.a=4 --set 'barriers.high.alpha=[2,2]' --x0 q=0,v=0 --set duration=4 \
        --set 'controller.a=4*(-1 - q) - 4*v'
    segsim "${system[@]}" >run.csv
    each 'c["h_high"] >= 0 && c["status"] != "infeasible"' <run.csv
    each 'c["t"] < 3 || c["q"] < -0.9' <run.csv
}

@test "an earlier rollout does not answer for an unrelated state" {
    own joint
    printf 't,q,v\n0,-1,0\n0.005,-1,0\n0.01,1,2.65\n' | cbfqp "${system[@]}" | sed 2,3d >after.csv
    printf 't,q,v\n0.01,1,2.65\n' | cbfqp "${system[@]}" >alone.csv
    for answer in after alone; do each 'c["a"] < -2 && c["status"] == "filtered"' <$answer.csv; done
}

@test "plans do not depend on where runs start" {
    own joint
    printf 't,q,v\n0,0,3.3\n0,1,2.3\n0,-2,-2\n' >states.csv
    cbfqp "${system[@]}" states.csv >answers.csv
    each 'c["a"] != c["a_des"]' <answers.csv
    cbfqp "${system[@]}" --set 'initial.v=[1,2]' --set duration=1 states.csv | cmp - answers.csv
}

@test "a learned model keeps the limits through noise and a delay" {
    system=(-c balancer --set duration=4)
    cp "$TESTDATA/plants/balancer-noisy.plant.json" plant.json
    segsim "${system[@]}" --plant plant.json --plant-seed 1 --dither auto --runs 2 >log.csv
    fit
    fresh --plant-seed 1 --hostile -m model.json --check --summary >runs.csv
    holds "$(lowest min_h <runs.csv) < 0.04"
}

@test "a lag on one input does not make the backup jerk another" {
    own joint --set 'states=["q", "v", "p", "w"]' --set 'inputs=["a", "b"]' --set duration=4 \
        --set dynamics.p=w --set dynamics.w=b --set 'limits.b=[-40,40]' \
        --set 'controller.b=9*(2*sin(2*t) - p) - 4*w' \
        --set 'barriers.bowl={"h": "1 - p^2 - (w/2)^2", "alpha": 3}'
    record '"states": ["torque"], "dynamics": {"torque": "(a - torque)/0.09", "v": "torque"}' --runs 2
    fit
    jq -e '.guarded.lag[0] > 0.08 and .guarded.lag[1] == 0' model.json
    fresh --hostile -m model.json --check --summary

    # Too fast to stop, so the backup has its way: no more than its -20.
    printf 't,q,v,p,w\n0,1,5,0,1\n' |
        cbfqp "${system[@]}" -m model.json --set 'backup={"a": "-50*v", "b": "-20*w"}' |
        each 'c["status"] == "infeasible" && c["a"] < -3.9 && c["b"] < -0.5 && c["b"] >= -20'
}
