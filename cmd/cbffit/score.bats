#!/usr/bin/env bats
# --score under the guarded method, and --horizon.
# shellcheck disable=SC2154 # bats sets $stderr

load ../../testdata/helpers
load ../../testdata/fit/helpers

score() {
    cbffit "${system[@]}" --score "$@"
}

# The nominal cart keeps its speed, and the true one gains 0.8 m/s in a second.
slope() {
    own wall --set 'barriers.s={"h": "9 - v^2", "alpha": 1}'
    record '"dynamics": {"v": "F/m + 0.8"}' --runs 2 --set duration=2
    fit
}

@test "the nominal error is that of the nominal model over a whole step" {
    slope
    wanted=$(awk -F, 'NR > 1 && $1 == run { sum += sqrt(($4 ^ 2 - next_v ^ 2) ^ 2) / 0.02; rows++ }
        { run = $1; next_v = $4 + 0.02 * $5 / 2 } END { printf "%.17g", sum / rows }' log.csv)
    score -m model.json data.csv >score.csv
    sed /^w,/d score.csv | each "(c[\"mae_nominal\"] - $wanted) ^ 2 < 1e-18"
    sed /^s,/d score.csv | each '(c["mae_nominal"] - 0.8 * 0.02 / 2) ^ 2 < 1e-18'
    each 'c["rows"] == 200 && c["mae_learned"] < 0.01 * c["mae_nominal"]' <score.csv
}

@test "a model that learned nothing scores 1, however it is scored" {
    own arm
    record ''
    fit
    jq -e '.training.kept == []' model.json
    record '"parameters": {"I": 0.3}, "delay": 1'
    for scheme in forward central; do
        cbfdiff "${system[@]}" --scheme "$scheme" log.csv >data.csv
        for horizon in '' 0.3; do
            score -m model.json ${horizon:+--horizon "$horizon"} data.csv 2>said |
                each 'c["mae_nominal"] > 0 && (c["mae_learned"] / c["mae_nominal"] - 1) ^ 2 < 1e-18'
            [ ! -s said ]
        done
    done
}

@test "--horizon gives each state's error after that long, open loop" {
    slope
    for seconds in 0.1 0.5; do
        for model in '' model.json; do
            score --horizon "$seconds" ${model:+-m "$model"} data.csv >score.csv
            [ "$(head -n 1 score.csv)" = state,windows,mae_nominal,mae_learned ]
            sed /^v,/d score.csv | each "(c[\"mae_nominal\"] - 0.4 * $seconds ^ 2) ^ 2 < 1e-16"
            sed /^p,/d score.csv | each "(c[\"mae_nominal\"] - 0.8 * $seconds) ^ 2 < 1e-16"
            each 'c["windows"] > 1 && c["mae_learned"] < 0.01 * c["mae_nominal"]' <score.csv
        done
    done
}

@test "a --horizon that cannot be scored is refused with the cause" {
    # STATUS CAUSE OPTION...
    refused() {
        run "-$1" --separate-stderr cbffit "${system[@]}" "${@:3}" data.csv
        [[ -z $output && $stderr == *"$2"* ]]
    }
    slope
    for seconds in 0 -1 soon nan inf ''; do
        refused 2 --horizon --score --horizon "$seconds"
    done
    refused 2 'goes with --score' --horizon 1
    refused 2 'cannot predict the states' --score --horizon 1 --method paper
    refused 1 'no unbroken stretch of the rows scored lasts 3 s' --score --horizon 3 -m model.json
    cbffit "${system[@]}" --method paper --hidden 2 --steps 1 data.csv >paper.json
    refused 1 'cannot predict the states' --score --horizon 1 -m paper.json
}
