#!/usr/bin/env bats
# The filter as an operator meets it.
# shellcheck disable=SC2154 # `own` sets `system`

load ../../testdata/helpers
load ../../testdata/fit/helpers

# usage: chatter INPUT RANGE <TRAJECTORY. The mean change in a step, as a share of the range.
chatter() {
    awk -F, -v name="$1" -v range="$2" 'NR == 1 { for (i = 1; i <= NF; i++) if ($i == name) at = i; next }
        NR > 2 { sum += $at > last ? $at - last : last - $at } { last = $at }
        END { print "chatter"; print sum / range / (NR - 2) }'
}

weak_pendulum() {
    cat >pendulum.json <<'END'
{"format": "system/1", "states": ["th", "w"], "inputs": ["u"],
 "dynamics": {"th": "w", "w": "9.81*sin(th) + u"}, "limits": {"u": [-3, 3]},
 "controller": {"u": "-40*(th - min(0.28, 0.05*t)) - 12*w - 9.81*sin(th)"},
 "barriers": {"tilt": {"h": "0.6 - abs(th)", "alpha": "auto"}}, "dt": 0.02, "duration": 10}
END
    system=(-c pendulum.json)
}

@test "a drone's gentle lap is untouched at any heading" {
    own room-drone --set duration=5
    for yaw in 0 1.5 3; do
        segsim "${system[@]}" --x0 "x=-3,y=0,z=1.5,vy=1.8,yaw=$yaw" --summary |
            each 'c["min_h"] >= 0 && c["filtered_rows"] + c["infeasible_rows"] <= 0.03 * c["rows"]'
    done
}

@test "a limit on reversing does not slow a car that is far from its wall" {
    cat >car.json <<'END'
{"format": "system/1", "states": ["x", "v"], "inputs": ["a"], "dynamics": {"x": "v", "v": "a"},
 "barriers": {"wall": {"h": "500 - x", "alpha": 5}, "forward": {"h": "v + 0.5", "alpha": 10}},
 "controller": {"a": 3}, "limits": {"a": [-6, 3]}, "dt": 0.02, "duration": 10}
END
    segsim -c car.json | each 'c["v"] >= 2.9 * c["t"]'
}

@test "with the stick held, a noisy balancer's input does not chatter" {
    echo '{"format": "plant/1", "noise": {"x": 0.0005, "tilt": 0.0005, "v": 0.005, "omega": 0.005}}' >noisy.json
    segsim -c balancer --plant noisy.json --plant-seed 1 --set controller.force=75 --check >run.csv
    run -1 each 'c["h_track"] > 0.1' <run.csv
    chatter force 600 <run.csv | each 'c["chatter"] < 0.02'
}

@test "a robot slides along a wall that it is pushed at, and backs away at once" {
    cat >puck.json <<'END'
{"format": "system/1", "states": ["x", "y", "vx", "vy"], "inputs": ["ax", "ay"],
 "dynamics": {"x": "vx", "y": "vy", "vx": "ax", "vy": "ay"},
 "controller": {"ax": "0.5*sign(5.005 - t)", "ay": "0.5 - vy"},
 "barriers": {"wall": {"h": "1 - x", "alpha": "auto"}, "end": {"h": "20 - abs(y)", "alpha": "auto"}},
 "limits": {"ax": [-1, 1], "ay": [-1, 1]}, "dt": 0.01, "duration": 6}
END
    segsim -c puck.json --check >run.csv
    each 'c["t"] < 4 || c["t"] > 5 || (c["x"] > 0.9 && c["vy"] > 0.48)' <run.csv
    each 'c["t"] <= 5.005 || c["status"] == "pass"' <run.csv
}

@test "a motor that is well known is used nearly to its limit" {
    weak_pendulum
    segsim "${system[@]}" --check | each 'c["t"] < 9 || c["th"] > 0.275'
}

@test "a brake that is in doubt keeps a larger reserve, and so acts sooner" {
    cat >cart.json <<'END'
{"format": "system/1", "states": ["x", "v"], "inputs": ["u"], "parameters": {"grip": 1},
 "dynamics": {"x": "v", "v": "max(u, 0) + grip*min(u, 0)"}, "controller": {"u": 1},
 "barriers": {"wall": {"h": "4 - x", "alpha": "auto"}}, "limits": {"u": [-1, 1]}, "dt": 0.01, "duration": 3}
END
    for doubt in 0.01 0.4; do
        segsim -c cart.json --set uncertain.grip=$doubt --check |
            awk -F, 'NR > 1 && $5 < 0.9 && !x { x = $3 } END { print "x\n" x }' >$doubt.csv
    done
    each 'c["x"] > 1.6' <0.01.csv # with no reserve it would be 2
    each 'c["x"] > 1 && c["x"] < 1.4' <0.4.csv
}

@test "a weak pendulum does not creep to the edge and fall" {
    weak_pendulum
    segsim "${system[@]}" --hostile --runs 30 --set duration=20 --check --summary
}

@test "a robot that starts outside comes back at full speed, against its stick" {
    own two-joints --set controller.u1=1
    segsim "${system[@]}" | each 'c["q1"] < 1.06 || c["u1"] < -0.99'
}
