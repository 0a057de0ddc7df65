#!/usr/bin/env bats
# Occupancy maps.
# shellcheck disable=SC2154

load ../../testdata/helpers
load ../../testdata/fit/helpers

setup() {
    cd "$BATS_TEST_TMPDIR" || return
    mkdir home && cp "$TESTDATA"/maps/hall.* home
    cat >home/puck.json <<'END'
{"format": "system/1", "states": ["x", "y"], "inputs": ["u", "v"], "dt": 0.05,
 "dynamics": {"x": "u", "y": "v"}, "maps": {"hall": "hall.yaml"},
 "barriers": {"room": {"h": "hall(x, y)"}}}
END
    awk 'BEGIN { print "x,y"; for (x = -2.3; x < 2.3; x += 0.031) for (y = -1.8; y < 1.8; y += 0.029) print x "," y }' >grid.csv
}

distances() {
    cbfqp -c home/puck.json --no-filter grid.csv
}

# Adds the true distance to the hall's walls, its pillar and its unknown patch.
with_truth() {
    awk -F, 'function min(a, b) { return a < b ? a : b }
        function beyond(at, low, high) { return at < low ? low - at : at > high ? at - high : 0 }
        function box(a, b, c, d) { return sqrt(beyond($3, a, b)^2 + beyond($4, c, d)^2) }
        NR == 1 { print $0 ",truth"; next }
        { print $0 "," min(min(1.9 - sqrt($3^2), 1.4 - sqrt($4^2)), min(box(0.5, 1, 0.5, 1), box(-1.5, -1, -1, -0.5))) }'
}

@test "its distance never overstates the room, and what is unknown or beyond it is not free" {
    distances | with_truth >all.csv
    each 'c["h_room"] <= c["truth"] || (c["truth"] < 0 && c["h_room"] < 0)' <all.csv
    each 'c["truth"] <= 0 ? c["h_room"] < 0 : c["h_room"] > c["truth"] - 0.07' <all.csv
    printf '%s\n' x,y 0.75,0.75 -1.25,-0.75 30,0 | cbfqp -c home/puck.json --no-filter |
        each 'c["h_room"] < -0.2 && (c["x"] < 30 || c["h_room"] < -28)'
}

@test "PNG, PGM in text and in 16 bits, and a negative give the same" {
    distances >expected
    od -An -v -tu1 -j"$(($(wc -c <home/hall.pgm) - 1200))" home/hall.pgm >shades
    { echo P2 40 30 255 && cat shades; } >home/text.pgm
    { echo P5 40 30 65535 && tail -c 1200 home/hall.pgm | perl -0777 -pe 's/./$&$&/gs'; } >home/deep.pgm
    for picture in hall.png text.pgm deep.pgm; do
        sed -i "s/^image.*/image: $picture/" home/hall.yaml
        distances | cmp - expected
    done
    { echo P2 40 30 255 && awk '{ for (i = 1; i <= NF; i++) print $i == 254 ? 1 : 255 }' shades; } >home/deep.pgm
    sed -i 's/negate: 0/negate: true/' home/hall.yaml
    distances | cmp - expected
}

@test "it is turned by its origin's yaw, and a copy of the system finds it from anywhere" {
    sed -i 's/^origin.*/origin: [1.5, -2, 1.5707963267948966]/' home/hall.yaml
    cbfqp -c home/puck.json --print-system >copy.json
    cd /
    printf '%s\n' x,y -0.75,0.75 | cbfqp -c "$BATS_TEST_TMPDIR/copy.json" --no-filter |
        each 'c["h_room"] < -0.2'
}

@test "a damaged map is refused by name" {
    cp home/hall.yaml good.yaml
    head -c 900 home/hall.pgm >home/short.pgm
    head -c 80 home/hall.png >home/short.png
    printf 'P5 999999 999999 255\n..' >home/huge.pgm
    { cat home/hall.pgm && echo shifted; } >home/long.pgm
    while IFS='|' read -r change cause; do
        sed "$change" good.yaml >home/hall.yaml
        run -1 distances
        [[ $output == *"maps.hall: home/"*"$cause"* ]] || { echo "$output" && false; }
    done <<'END'
s/hall.pgm/short.pgm/|short.pgm: it stops short
s/hall.pgm/short.png/|short.png: it is damaged
s/hall.pgm/huge.pgm/|the limit
s/hall.pgm/long.pgm/|bytes more
s/hall.pgm/absent.pgm/|absent.pgm: No such file
s/hall.pgm/puck.json/|neither PGM nor PNG
s/0.1$/-1/|resolution
s/, 0]/]/|origin
s/, 0]//|not YAML
s/0.25/0.9/|free_thresh
s/0.25/0/|none of its cells is free
s/trinary/fancy/|mode
END
}

@test "the car keeps off its walls, goes near them, and its export agrees" {
    segsim -c car --hostile --plant-seed 31 --seed 31 --runs 12 --summary --check |
        each 'c["min_h"] < 0.05 && c["infeasible_rows"] == 0'
    segsim -c car --hostile --seed 31 | "$TOP/cmd/cbfqp/firmware/compare" double -c car |
        each 'c["rows"] == 401 && c["status_differs"] == 0 && c["largest"] < 1e-9'
}
