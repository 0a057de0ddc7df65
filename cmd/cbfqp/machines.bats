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

@test "a link behind a spring keeps off its stop" {
    own joint --set 'states=["q", "v", "motor", "spin"]' --set duration=6 \
        --set 'dynamics={"q": "v", "v": "40*(motor - q) - 0.2*v", "motor": "spin",
            "spin": "a - 40*(motor - q) - 0.5*spin"}' --set 'initial={"q": [0, 0]}'
    kept 0.05
}

@test "a vehicle that cannot stop keeps in a lane too narrow to turn in" {
    own plane --set 'barriers={"lane": {"h": "25 - y^2", "alpha": 1}}' \
        --set 'initial={"y": [-1, 1], "heading": [-0.02, 0.02]}'
    kept 0.1
}

@test "a start at speed has a plan from its first sample, however long it takes to stop" {
    own joint --set 'barriers={"gap": {"h": "q - 1.5*v", "alpha": 2}}' --set dynamics.q=-v \
        --set 'initial={"q": [900, 900], "v": [60, 60]}' --set controller.a=4 --set duration=0.2
    segsim "${system[@]}" | each 'c["status"] != "infeasible"'
}

@test "a balancer in a corner of its ranges is soon known well enough to be caught at full tilt" {
    echo '{"format": "plant/1", "parameters": {"cart_mass": 14.4, "pole_mass": 3.2, "length": 0.345}}' \
        >plant.json
    segsim -c balancer --plant plant.json --set controller.force=-300 --set duration=1.5 \
        --set 'barriers.track.h=1 - (x/track)^2' --set 'barriers.upright.h=1 - (tilt/tilt_max)^2' \
        --runs 100 --summary | each 'c["min_h"] >= 0 && c["infeasible_rows"] == 0'
}

@test "an arm that brakes does not lower a load to where it could only just hold it" {
    own joint --set 'backup="brake"' --set 'dynamics.v=a - 4.1*cos(q)' --set 'initial={"q": [1.3, 1.3]}' \
        --set 'barriers={"low": {"h": "q + 1", "alpha": 10}, "high": {"h": "2 - q", "alpha": 10}}' \
        --set controller.a=-4 --set duration=8
    segsim "${system[@]}" >run.csv
    each 'c["status"] != "infeasible" && 4.1 * cos(c["q"]) < 0.95 * 4' <run.csv
    run -1 each 'c["q"] > 0.7' <run.csv
}

@test "an arm that is wedged in one joint gives way with another, while to stay would still be safe" {
    cat >wedged.json <<'END'
{"format": "system/1", "states": ["x", "y", "vx", "vy"], "inputs": ["ax", "ay"],
 "dynamics": {"x": "vx", "y": "vy", "vx": "ax", "vy": "ay"},
 "limits": {"ax": [-4, 4], "ay": [-4, 4]}, "backup": "brake", "dt": 0.01, "duration": 3,
 "barriers": {"obstacle": {"h": "x + 6 - t", "alpha": 0.25}, "far": {"h": "9 - x", "alpha": 3},
  "slot": {"h": "0.002 - abs(y)", "alpha": 10}}}
END
    segsim -c wedged.json --margin 0.01 >run.csv
    each 'c["status"] != "infeasible" && (c["t"] < 3 || c["x"] > 0.05)' <run.csv
}

@test "a model that runs away within the usual horizon gets a shorter plan" {
    # A first fit gave this model a drag of the wrong sign.
    segsim -c segway --set 'hidden=["v","omega"]' --plant "$TESTDATA/plants/segway-encoders.plant.json" \
        -m "$TESTDATA/cbfqp/runaway.model.json" --runs 8 --set duration=0.1 --summary |
        each 'c["infeasible_rows"] < 5'
}
