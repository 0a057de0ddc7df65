#!/usr/bin/env bats
# On an exact model, the guarded filter keeps every barrier that can be kept.
# shellcheck disable=SC2154 # `own` sets `system`

load ../../testdata/helpers
load ../../testdata/fit/helpers

# dx/dt = u, with x >= 0 and x <= -1.
CONFLICT=(-c "$TESTDATA/formats/system-1-minimal.json" --set 'barriers.far={"h": "-1 - x"}')
SAFE_OR_SAID='c["min_h"] >= 0 || c["infeasible_rows"] > 0'

@test "of barriers in conflict, the one with the higher priority is kept" {
    # PRIORITY WHERE
    ends_at() {
        segsim "${CONFLICT[@]}" --set "barriers.far.priority=$1" --set barriers.far.alpha=4 \
            --set barriers.wall.alpha=4 --set duration=4 --x0 x=-0.2 >run.csv
        each 'c["status"] == "infeasible"' <run.csv
        sed -n '1p;$p' run.csv | each "(c[\"x\"] - ($2)) ^ 2 < 1e-6"
    }
    ends_at 1 -1
    ends_at -0.5 0
    ends_at 0 -0.5
}

@test "priority changes nothing while every barrier can be kept" {
    own obstacle --runs 2
    segsim "${system[@]}" >plain.csv
    each 'c["status"] != "infeasible"' <plain.csv
    segsim "${system[@]}" --set barriers.c.priority=3 --set barriers.o.priority=-1 | cmp - plain.csv
}

@test "a start outside one barrier does not give up another" {
    own two-joints
    segsim "${system[@]}" >run.csv
    sed -n 1,2p run.csv | each 'c["h_j1"] < 0 && c["status"] == "infeasible"'
    each 'c["h_j2"] >= 0' <run.csv
    sed -n '1p;$p' run.csv | each 'c["h_j1"] > -1e-6 && c["h_j2"] < 1e-3'
}

@test "head-on, where the gradient gives no side, it still turns" {
    own aircraft
    segsim "${system[@]}" --x0 y=0 >run.csv
    each 'c["h_disc"] >= 0' <run.csv
    sed -n '1p;$p' run.csv | each 'c["x"] > 7.5'
}

@test "at a coarse dt, no run leaves the set without an infeasible row" {
    own attitude --set dt=0.05
    segsim "${system[@]}" --runs 20 --summary | each "($SAFE_OR_SAID) && c[\"min_h\"] < 0.01"
}

@test "nor with a square-root alpha, whose slope has no bound at the edge" {
    own wall --set 'barriers.w.alpha=["sqrt(6*h)", 10]' --set 'controller.F=40*(3 - v)' \
        --set 'limits={}' --set dt=0.1
    segsim "${system[@]}" --runs 20 --summary | each "($SAFE_OR_SAID) && c[\"min_h\"] < 0.01"
}

@test "initial changes no gain and no margin, in the filter or in a model" {
    own wall --set 'barriers.w.alpha=["4*sqrt(h)", 4]'
    record '"parameters": {"m": 2.5}, "noise": {"v": 0.01}' --set duration=3
    for start in '[-1,0]' 1.9999 -1000; do
        own wall --set 'barriers.w.alpha=["4*sqrt(h)", 4]' --set "initial.p=$start"
        fit
        cbfqp "${system[@]}" --explain log.csv >answers.csv
        cbfqp "${system[@]}" --explain -m model.json log.csv >>answers.csv
        grep -q filtered answers.csv
        cat model.json answers.csv | cksum >>sums
    done
    [ "$(uniq sums | wc -l)" = 1 ]
}
