#!/usr/bin/env bats
# Systems with very many barriers.
# shellcheck disable=SC2154

load ../../testdata/helpers
load ../../testdata/fit/helpers

# usage: polygon SIDES. A point mass in a regular polygon, whose sides are 2 from its middle.
polygon() {
    jq -n --argjson sides "$1" '{format: "system/1", states: ["x", "y", "vx", "vy"],
        inputs: ["ax", "ay"], parameters: {mass: 1}, uncertain: {mass: 0.2},
        dynamics: {x: "vx", y: "vy", vx: "ax/mass", vy: "ay/mass"},
        controller: {ax: "2 - vx", ay: "1 - vy"}, limits: {ax: [-3, 3], ay: [-3, 3]},
        barriers: [range($sides) | (6.283185307 * . / $sides) as $angle |
            {"side\(.)": {h: "2 - \($angle | cos)*x - \($angle | sin)*y", alpha: 8}}] | add,
        initial: {x: [-1, 1], y: [-1, 1]}, dt: 0.01, duration: 3}' >polygon.json
}

@test "2,048 barriers are all kept, and one more is refused" {
    polygon 2048
    segsim -c polygon.json --hostile --plant-seed 31 --runs 3 --check --summary >runs.csv
    run -1 each 'c["min_h"] > 0.1' <runs.csv
    polygon 2049
    run -1 --separate-stderr segsim -c polygon.json
    [[ $stderr == *2048* ]]
}

@test "under the paper's method, barriers that are far from binding change no answer" {
    polygon 6
    jq '.barriers += ([range(200) | {"far\(.)": {h: "\(50 + .) - x", alpha: 8}}] | add)' \
        polygon.json >far.json
    segsim -c polygon.json --method paper --hostile | cut -d, -f1-10 >run.csv
    cbfqp -c far.json --method paper run.csv | cut -d, -f1-10 | diff - run.csv
}

@test "the export keeps them alike" {
    polygon 100
    segsim -c polygon.json --hostile >run.csv
    for method in paper guarded; do
        OPTIMIZE=-O1 "$TOP/cmd/cbfqp/firmware/compare" double \
            -c polygon.json --method "$method" <run.csv |
            each 'c["rows"] == 301 && c["status_differs"] == 0 && c["largest"] < 1e-9'
    done
}

@test "the loop's lines, figures and report show the barriers that came closest" {
    polygon 100
    dacbarf -c polygon.json --plant-seed 32 --episodes 2 --runs 1 --audit 0 -o out >said
    (($(wc -L <said) < 160))
    # The controller heads for the side at atan(1/2).
    grep -E 'the lowest of 100 barriers is side[0-9]{1,2}: min h' said
    [ "$(head -n 1 out/summary.csv | grep -o min_h_ | wc -l)" = 100 ]
    [ "$(grep -o '<th>min h side' out/report.html | wc -l)" = 8 ]
    run -1 grep -E 'side50\b' <(sed '/<summary>The system/,$d' out/report.html)
    cbfplot --figure h --barrier side50 --format text out/episode-01.csv | grep h_side50
}
