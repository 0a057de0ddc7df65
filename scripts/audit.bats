#!/usr/bin/env bats
# The audit in the report of dacbarf, and spread by cbfsweep.
# shellcheck disable=SC2154
load ../testdata/helpers
load ../testdata/loop/helpers

SWEEP=(-c "$TESTDATA/systems/joint.json" --set duration=1 --audit --effort 0.01 --searches 3)

@test "the report audits the final filter on the simulated robot, and draws what it reached" {
    run -0 --separate-stderr dacbarf "${QUICK[@]}" --plant "$LEAKY" --episodes 1 --runs 1 --audit 0.02 -o out
    [[ $stderr != *audit* ]]
    grep -q '^Verdict *No unsafe run' out/report.html
    grep -q '>reached<' out/report.html
    grep -q '>worst run<' out/report.html
    run ! grep -q 'could not be' out/report.html
    run ! grep -q '^tried_from,leak' out/audit/audit.csv
    segsim -c out/system.json -m out/model.json --plant out/audit/plant.json \
        --commands out/audit/commands.csv | cmp - out/audit/run.csv
}

@test "from logs it audits the model's own plant, and a fault is told" {
    segsim -c "$TANK" --plant "$LEAKY" --dither auto >log.csv
    dacbarf "${QUICK[@]}" --audit 0.01 -o fitted log.csv
    grep -q 'that the model describes' <(xargs <fitted/audit/audit.txt)
    run -0 --separate-stderr dacbarf "${QUICK[@]}" --plant "$LEAKY" --method paper --weights 0 \
        --runs 1 --audit 0.01 -o paper
    [[ $stderr == *'verdict is "unsafe"; see paper/audit/audit.txt'* ]]
    run -2 dacbarf "${QUICK[@]}" --audit much -o none
    run -2 dacbarf "${QUICK[@]}" --audit 1 --no-report -o none
}

@test "a sweep's searches are segsim's, and their random runs are pooled" {
    cbfsweep "${SWEEP[@]}" -o whole >table.csv
    cmp table.csv whole/table.csv
    [ "$(cell table.csv last sample_runs)" = $((3 * $(cell table.csv 1 sample_runs))) ]
    holds "$(cell table.csv last upper_bound) < $(cell table.csv 1 upper_bound) / 2.5"
    segsim "${SWEEP[@]:0:7}" --seed "$(cell table.csv last seed)" --format csv | cmp - whole/worst/audit.csv

    cbfsweep "${SWEEP[@]}" --shard 1/2 -o one
    run -1 cbfsweep --merge one
    cp -r whole cut
    truncate -s 100 cut/search-2.tar.gz
    run -1 cbfsweep --merge one cut
    cbfsweep "${SWEEP[@]}" -o cut --resume | cmp - table.csv
    cbfsweep --merge one cut | cmp - table.csv
}

@test "a sweep that finds a fault exits with 3 and keeps its witness; the model travels too" {
    segsim -c "$TANK" --dither auto | cbfdiff -c "$TANK" | cbffit "${QUICK[@]}" --method paper >model.json
    run -3 cbfsweep -c "$TANK" -m model.json --plant "$LEAKY" --audit --effort 0.01 --searches 2 -o out
    [[ $output == *'found an unsafe run'* ]]
    segsim -c "$TANK" -m model.json --plant out/worst/plant.json --commands out/worst/commands.csv |
        cmp - out/worst/run.csv
    run -2 cbfsweep "${SWEEP[@]}" --episodes 2
    run -2 cbfsweep "${SWEEP[@]}" --as-fitted
    run -2 cbfsweep -c "$TANK" --effort 2
}
