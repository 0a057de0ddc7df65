#!/usr/bin/env bats
# One filter for any machine, however it is written.
# shellcheck disable=SC2154 # `own` sets `system`

load ../../testdata/helpers
load ../../testdata/fit/helpers

# usage: kept CLOSEST OPTION...: three hostile runs are safe, and one comes that near to the edge.
kept() {
    segsim "${system[@]}" --hostile --runs 3 --approach "${@:2}" >runs.csv 2>said
    cat runs.csv said
    [ ! -s said ]
    each 'c["min_h"] >= 0 && c["infeasible_rows"] < c["rows"] / 100' <runs.csv
    run -1 each "c[\"closest\"] > $1" <runs.csv
}

@test "random machines are safe, and as free in other units, at another rate or among more barriers" {
    JOBS=1 python3 -B "$TOP/scripts/bench/machines.py" 1 8 --rewrite >machines.csv ||
        { cat machines.csv && false; }
    [ "$(wc -l <machines.csv)" = 9 ]
}

@test "a plane keeps within its fence, with a heading as an angle or a vector, and in a shear" {
    own plane
    kept 0.02
    own plane --set 'dynamics.x=speed*cos(heading) + 0.01*y'
    kept 0.02
    own plane --set 'states=["x", "y", "c", "s"]' --set 'initial={"c": [1, 1]}' \
        --set 'dynamics={"x": "speed*c", "y": "speed*s", "c": "-turn*s", "s": "turn*c"}'
    kept 0.02
}

@test "a pendulum whose motor cannot hold it at its stops is not left to fall slowly" {
    for friction in 0 0.01; do
        own joint --set "dynamics.v=5.4*sin(q) + a - $friction*sign(v)" --set 'limits.a=[-0.7,0.7]' \
            --set 'barriers={"stops": {"h": "0.16 - abs(q)", "alpha": 5}}' \
            --set 'initial={"q": [-0.02, 0.02]}' --set duration=8
        kept 0.4
    done
}

@test "a mode that is far faster than the sample does no harm" {
    for seconds in 1e-3 1e-7; do
        own joint --set 'states=["q", "v", "current"]' --set dynamics.v=current \
            --set "dynamics.current=(a - current)/$seconds" --set duration=3
        kept 0.02
    done
}

@test "a barrier among a crowd of near copies of another is kept" {
    copies=$(jq -nc '[range(60) | {key: "copy\(.)", value: {h: "2.000\(10 + .) - q", alpha: 10}}] |
        from_entries + {low: {h: "3 + q", alpha: 10}}')
    own joint --set "barriers=$copies" --set duration=4
    kept 0.02
}
