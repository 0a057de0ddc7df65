#!/usr/bin/env bats
# The helpers by which other tests judge tables must not pass what they cannot read.

load ../../testdata/helpers
load ../../testdata/fit/helpers
load ../../testdata/loop/helpers

# judged STATUS CONDITION ROW...
judged() {
    printf '%s\n' x,y,status "${@:3}" >table.csv
    run "-$1" each "$2" <table.csv
}

@test "each tells rows that all meet a condition from one that does not" {
    judged 0 'c["x"] < 10 && c["status"] != "infeasible"' 9,0,pass -1.5e-3,0,filtered
    judged 1 'c["x"] < 10' 9,0,pass 10,0,pass
    [ "$output" = 'fails: 10,0,pass' ]
    judged 0 'c["x"] == c["y"] && c["status"] == c["status"]' 1,1.0,pass
    judged 1 'c["x"] == c["y"]' pass,filtered,pass
}

@test "each refuses an absent column, even one that it need not read, and a table with no rows" {
    for condition in 'c["z"] < 1' 'c["z"] != "infeasible"' 'c["x"] == 1 || c["z"] > 0'; do
        judged 2 "$condition" 1,2,pass
        [[ $output == 'no column z '* ]]
    done
    judged 2 'c["x"] < 1'
    [ "$output" = 'no rows' ]
}

@test "each refuses a cell that is used as a number and is none" {
    for value in nan -nan NaN inf -inf ''; do
        for condition in 'c["x"] >= 0' 'c["x"] ^ 2 < 1' 'c["x"] != c["y"]' 'c["y"] != c["x"]'; do
            judged 2 "$condition" 0.5,2,pass "$value,2,pass"
            [[ $output == "x is \"$value\", not a number"* ]]
        done
    done
    judged 2 'c["status"] < 1' 1,2,pass
    judged 2 'c["y"] < 1' 1
}

@test "each lets such a cell be compared with text, or be passed over" {
    judged 0 'c["x"] == "nan" && "" == c["y"]' nan,,pass
    judged 1 'c["y"] != ""' 1,,pass
    judged 0 'c["status"] == "invalid" || c["x"] < 1' nan,0,invalid 0,0,pass
    judged 2 'c["x"] != "" && c["x"] < 1' nan,0,pass
}

@test "holds refuses nan, and a cell that is not there" {
    printf '%s\n' x,y 1e-3,nan >table.csv
    run -0 holds "sqrt($(cell table.csv last x)) < 1"
    run -1 holds "$(cell table.csv 1 x) > 1"
    run -2 holds "$(cell table.csv 1 y) < 1"
    run -2 holds "$(cell table.csv 1 z) - 1 < 0"
    run -2 holds "$(cell table.csv 2 x) - 1 < 0"
}
