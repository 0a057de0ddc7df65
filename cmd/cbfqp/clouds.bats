#!/usr/bin/env bats
# Clouds of points, in every tool.
# shellcheck disable=SC2154

load ../../testdata/helpers
load ../../testdata/fit/helpers
load ../../testdata/urdf/helpers

BASE=$TESTDATA/formats/system-1-senses.json

# usage: base CLOUD [JQ]. Writes base.json, with that one cloud.
base() {
    jq --argjson cloud "$1" 'del(.maps, .barriers.polite, .barriers.fenced) |
        .clouds = {scan: ({dimensions: 2} + $cloud)} | .controller.v = 1.5 | '"${2:-.}" \
        "$BASE" >base.json
}

@test "its function is the distance to the nearest point, of those that are there" {
    base '{"points": 3}' '.barriers.nose.h = "scan(x + 1, y)"'
    printf '%s\n' t,scan_y0,x,y,yaw,scan_x0,scan_x1,scan_y1 0,4,0,0,0,3,, 0.05,,0,1,0,,, \
        0.1,4,0,0,0,3,-2,0 0.15,inf,0,0,0,inf,, | cbfqp -c base.json --no-filter >rows.csv
    each '(c["h_clear"] + 0.25 - (c["t"] == 0 ? 5 : c["t"] == 0.05 ? sqrt(18) : 2))^2 < 1e-20 ||
        (c["t"] == 0.15 && c["h_clear"] > 1000)' <rows.csv
    sed 2q rows.csv | each '(c["h_nose"] - sqrt(20))^2 < 1e-20'
}

@test "points move, may stray, and are seen only so far" {
    base '{"points": 1, "velocities": true, "stray": 0.5, "stale": 2, "range": 4, "sensor": ["x", "y"]}'
    printf '%s\n' t,x,y,yaw,scan_x0,scan_y0,scan_vx0,scan_vy0 0,0,0,0,3,0,-1,0 1,0,0,0,,,, \
        1.5,-3,0,0,,,, | cbfqp -c base.json --no-filter |
        each 'c["h_clear"] + 0.25 == (c["t"] == 0 ? 3 : c["t"] == 1 ? 1.5 : 0.25)'
}

@test "hostile runs hit no wall, and go near them, with a ramp or an optimised plan" {
    for backup in '"ramp"' '{}'; do
        segsim -c rover --set "backup=$backup" --hostile --plant-seed 32 --seed 32 --runs 4 \
            --summary --check | least min_h | each 'c["least"] < 0.05'
    done
    run -3 segsim -c rover --hostile --seed 32 --runs 4 --summary --check --no-filter
    run -3 segsim -c rover --hostile --seed 32 --runs 9 --summary --check --set clouds.scan.points=2
}

@test "a plan keeps clear of every point, and within the range" {
    base '{"points": 9, "world": [[0, 0.3], [0.5, 0.3], [1, 0.3], [1.5, 0.3], [2, 0.3], [2.6, 0]]}'
    segsim -c base.json --check | sed -n '1p; $p' | each 'c["x"] > 2'
    base '{"points": 1, "world": [[4, 0]], "range": 0.6, "sensor": ["x", "y"]}'
    segsim -c base.json --check | each 'c["v"] < 1.1'
}

@test "a stale cloud is a surprise, and stops the robot; so does having none yet" {
    base '{"points": 1, "period": 0.1}'
    awk 'BEGIN { print "t,x,y,yaw,v_des,w_des,scan_x0,scan_y0"
        for (k = 0; k < 100; k++) print k / 20 ",0,0,0,1,0," (k >= 10 && k < 40 || k >= 80 ? "9,9" : ",") }' |
        cbfqp -c base.json --no-adapt --explain >rows.csv
    each '!(c["t"] < 0.5 || (c["t"] > 3.25 && c["t"] < 4)) || (c["v"] == 0 && c["surprise"] > 1)' <rows.csv
    each '!((c["t"] > 1.3 && c["t"] < 2.25) || c["t"] > 4.8) || c["status"] == "pass"' <rows.csv
}

@test "among people it stops for them, and then goes on" {
    base '{"points": 1, "velocities": true, "stray": 0.3, "world": [[6, 0, -1, 0]]}' '.duration = 9'
    segsim -c base.json >run.csv
    each 'c["h_clear"] > 0 || c["v"] == 0 || c["t"] > 3.5' <run.csv
    run -1 each 'c["h_clear"] > 0' <run.csv
    sed -n '1p; $p' run.csv | each 'c["v"] == 1.5'
}

@test "a log keeps its clouds for a replay, and the learner passes over them" {
    local run=(--seed 33 --log-clouds --set 'controller={"v": 1.5, "w": "sin(t)"}')
    segsim -c "$BASE" "${run[@]}" >log.csv
    run -1 each 'c["status"] == "pass"' <log.csv
    cbfqp -c "$BASE" log.csv | cmp - <(cut -d, -f1-13 log.csv)
    segrun -c "$BASE" "${run[@]}" --lockstep --exec "segsim -c '$BASE' --serve --checksum" | cmp - log.csv
    cbfdiff -c "$BASE" log.csv >data.csv
    cut -d, -f1-13 log.csv | cbfdiff -c "$BASE" | cmp - data.csv
    cbffit -c "$BASE" data.csv >model.json
    segsim -c "$BASE" -m model.json --hostile --runs 3 --summary --check
    run -1 cbffit -c "$BASE" --method paper data.csv
    [[ $output == *cloud* ]]
    cbfplot -c rover <(segsim -c rover --log-clouds) | grep 'safe set'
    cbfplot -c "$BASE" log.csv 2>&1 >run.svg | grep 'safe set is not drawn'
}

@test "a row and the link may have 100,000 points" {
    base '{"points": 100000, "sensor": ["x", "y"], "world": "'"$TESTDATA"'/maps/hall.yaml"}' '.duration = 0.1'
    segrun -c base.json --lockstep --timeout 60 --boot-timeout 60 --log-clouds \
        --exec 'segsim -c base.json --serve' >log.csv
    cbfqp -c base.json log.csv | each '(c["h_clear"] + 0.25 - sqrt(0.5))^2 < 0.01^2'
}

@test "what does not fit is refused, and half a cloud is none" {
    base '{"points": 2}'
    while IFS='|' read -r columns cause; do
        run -1 cbfqp -c base.json <<<"t,x,y,yaw$columns"$'\n0,0,0,0,1,1'
        [[ $output == *"$cause"* ]] || { echo "$output" && false; }
    done <<'END'
,a,b|no column scan_x0
,scan_x0,b|no column scan_y0
,scan_x0,scan_x0|more than one
,scan_x0,scan_y2|only 2 points
END
    for cells in 1,1,2 '1,1,2,' 1,1,2,wide; do
        printf '%s\n' t,x,y,yaw,scan_x0,scan_y0,scan_x1,scan_y1 "0,0,0,0,$cells" |
            cbfqp -c base.json 2>said | each 'c["v"] == 0'
        grep 'line 2: its cloud is passed over' said
    done
    while IFS='|' read -r change cause; do
        run -1 segsim -c base.json --set "$change"
        [[ $output == *"$cause"* ]] || { echo "$output" && false; }
    done <<'END'
dt=0.05|needs a "world"
clouds.scan.points=100001|1 to 100000
clouds.scan.range=3|where the sensor is
barriers.clear.h=scan(x)|takes 2 arguments
dynamics.yaw=scan(x, y)|cannot move the robot
END
}

@test "the export takes a pointer and a count, and answers as cbfqp does" {
    segsim -c "$BASE" --hostile --seed 34 --log-clouds >log.csv
    cbfqp -c "$BASE" --emit-c >filter.h
    cc -std=c99 -O1 -pedantic -Wall -Wextra -Werror -ffp-contract=off -I. \
        "$TESTDATA/cbfqp/cloud_host.c" -o host -lm
    cut -d, -f2-5,8,9,14- log.csv | sed '1d; s/,,/,nan,/g; s/,,/,nan,/g; s/,$/,nan/; s/,/ /g' |
        ./host | paste -d, - log.csv | each '(c["own_v"] - c["v"])^2 + (c["own_w"] - c["w"])^2 < 1e-18 &&
            c["own_h"] == c["h_clear"] && c["own_status"] == c["status"]'
    cbfqp -c "$BASE" --emit-c --float >filter.h
    c++ -x c++ -std=c++11 -Wall -Wextra -Werror -fsyntax-only -I. "$TESTDATA/cbfqp/cloud_host.c"
}

@test "an arm keeps off a cloud" {
    segsim --from-urdf "$PLANK" --velocity --acceleration 10 --cloud depth=200,0.02 --set duration=3 |
        jq '.clouds.depth.world = [range(200) | [. / 100 - 1, 0, 0]]' >arm.json
    segsim -c arm.json --hostile --runs 6 --check | tip_height |
        each 'c["height"] > 0 && c["height"] < 0.04'
}

@test "no start is drawn inside a thick wall, where its outline is far off" {
    local world='{"resolution": 2, "origin": [-4, -3], "rows": [".##.", ".##.", ".##."]}'
    segsim -c rover --set "clouds.scan.world=$world" --set duration=0.05 --runs 40 |
        each 'c["x"]^2 > 4'
}
