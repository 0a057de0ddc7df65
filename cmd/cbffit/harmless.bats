#!/usr/bin/env bats
# The first few of harmless.py's random robots.

load ../../testdata/helpers

@test "learning leaves no random robot less safe, or stuck" {
    python3 "$TOP/cmd/cbffit/harmless.py" 1 30 >robots.csv || { cat robots.csv && false; }
    [ "$(wc -l <robots.csv)" = 31 ]
    # Some of them had something to learn that the estimator alone does not follow.
    awk -F, 'NR > 1 && $3 < $2 { helped++ } END { exit helped < 2 }' robots.csv
}

@test "nor one whose short log, with no dither, lets one input pass for another" {
    python3 "$TOP/cmd/cbffit/harmless.py" 2120 1 .
    jq -e '.guarded.gain_offset[2][0] == 0' 2120-model.json
}
