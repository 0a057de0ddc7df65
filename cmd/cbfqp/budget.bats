#!/usr/bin/env bats
# --budget in the tools. emulated.bats counts what a step really takes.
# shellcheck disable=SC2030,SC2031,SC2154 # `own` sets `system`, and `run` sets `stderr`

load ../../testdata/helpers
load ../../testdata/fit/helpers

@test "a budget that is too small is refused, with the least that would do" {
    own joint --set duration=0.1
    least=$(least_budget)
    segsim "${system[@]}" --budget "$least" >run.csv
    for tool in segsim cbfqp 'cbfqp --emit-c' 'segrun --exec true'; do
        # shellcheck disable=SC2086
        run -1 --separate-stderr $tool "${system[@]}" --budget $((least - 1)) <run.csv
        [[ -z $output && $stderr == *"too small to check a plan"*" $least" ]]
    done
    for bad in 0 -5 1.5 lots; do run -2 segsim "${system[@]}" --budget "$bad"; done
}

@test "on the least budget a robot is safe under hostile commands, and still nears its limits" {
    for robot in balancer "$TESTDATA"/systems/{joint,jerk,plane,bicycle,arm}.json; do
        system=(-c "$robot")
        segsim "${system[@]}" --budget "$(least_budget)" --hostile --runs 3 --approach >runs.csv
        cat runs.csv
        each 'c["min_h"] >= 0 && c["infeasible_rows"] < c["rows"] / 5' <runs.csv
        run -1 each 'c["closest"] > 0.2' <runs.csv
    done
}

@test "the rows before the first plan are infeasible, and a gentle operator then passes as with none" {
    own room-drone --set duration=4
    segsim "${system[@]}" --seed 1 >free.csv
    each 'c["t"] < 0.2 || c["status"] == "pass"' <free.csv
    segsim "${system[@]}" --seed 1 --budget 840000 >hurried.csv
    each 'c["t"] < 0.2 || c["status"] == "pass"' <hurried.csv
    each 'c["t"] > 0 || (c["status"] == "infeasible" && c["T"] == 9.81)' <hurried.csv
}

@test "the export gives the tools' answers under it, which differ from those with none" {
    own jerk --set duration=3
    local budget=(--budget "$(least_budget)")
    segsim "${system[@]}" "${budget[@]}" --hostile >run.csv
    run -1 cmp -s run.csv <(segsim "${system[@]}" --hostile)
    OPTIMIZE=-O1 "$TOP/cmd/cbfqp/firmware/compare" double "${system[@]}" "${budget[@]}" <run.csv |
        each 'c["rows"] > 100 && c["status_differs"] == 0 && c["largest"] <= 1e-9'
}

@test "a budget that no step reaches changes nothing" {
    own joint --set duration=2
    segsim "${system[@]}" --hostile | cmp - <(segsim "${system[@]}" --hostile --budget 2000000000)
}
