#!/usr/bin/env bats
# What the guarded learner finds in a log, and what it says of it.
# shellcheck disable=SC2030,SC2031,SC2154 # each test sets `system`, through `own`

load ../../testdata/helpers
load ../../testdata/fit/helpers

HEAVY_ARM='"parameters": {"I": 0.3, "mg": 2.4}, "noise": {"q": 0.001, "w": 0.02}'

# covers NAME TRUTH WIDEST: the printed value is within three spreads of the truth, with a spread
# below WIDEST, and is that of the model file.
covers() {
    local value spread
    read -r _ _ value _ spread _ < <(grep "^cbffit: $1 .* +- " said)
    jq -e --arg name "$1" --argjson value "$value" --argjson spread "$spread" "
        (\$value - $2 | fabs) <= 3 * \$spread and \$spread < $3 and (.guarded.parameters[\$name]
        | (.value - \$value | fabs) <= \$spread and (.spread / \$spread - 1 | fabs) < 0.05)" \
        model.json
}

@test "fitted parameters are printed with a spread that covers the truth" {
    own arm
    for seed in 1 2 3 4; do
        record "$HEAVY_ARM" --runs 2 --seed "$seed"
        fit
        covers I 0.3 0.003
        covers mg 2.4 0.024
        jq -e '.training.kept == ["parameters"]' model.json
    done
}

@test "--quiet leaves out what was found, keeps the warnings, and changes no model" {
    own arm
    record "$HEAVY_ARM"
    fit
    grep 'nominal 0.25' said
    cbffit "${system[@]}" --quiet data.csv 2>quiet | cmp - model.json
    [ ! -s quiet ]
    awk 'NR % 3 == 1' data.csv | cbffit "${system[@]}" --quiet 2>quiet >model.json
    grep 'warning: few rows follow' quiet
    run -1 grep -v '^cbffit: warning: ' quiet
}

@test "a lag is learned as a lag, and the filter allows for it" {
    own wall --set 'barriers.w.alpha=[8,8]' --set 'limits.F=[-200,200]' \
        --set 'controller.F=20*(2.5*sin(t) - p) - 6*v'
    record '"states": ["f"], "dynamics": {"v": "f/m", "f": "(F - f)/0.2"}' --runs 2
    fit
    grep 'F acts through a lag' said
    jq -e '.guarded | (.lag[0] - 0.2 | fabs) < 0.01 and .delay < 0.004' model.json
    fresh --summary --no-adapt | each 'c["min_h"] < 0'
    fresh --summary -m model.json | each 'c["min_h"] >= 0 && c["min_h"] < 0.1'
}

@test "the inner loop of a robot that is commanded by velocity is learned" {
    own drone
    record '"dynamics": {"x": "v", "v": "5*(u - v)"}' --runs 2
    fit
    grep 'u moves x only through an inner loop' said
    fresh --summary | each 'c["min_h"] < 0'
    fresh --summary -m model.json | each 'c["min_h"] >= 0 && c["min_h"] < 0.1'
}

@test "two inputs that always move together do not stop their sum from being learned" {
    own wall
    record '"dynamics": {"v": "3*F/m - 0.5*v"}' --runs 2
    system+=(--set 'inputs=["l","r"]' --set 'dynamics.v=(l + r)/4' --set 'controller={}'
        --set 'limits={}' --set 'uncertain={}')
    cbfdiff "${system[@]}" --map l=F --map r=F log.csv |
        cbffit "${system[@]}" --score --horizon 0.2 |
        each 'c["mae_learned"] < 0.05 * c["mae_nominal"]'
}

@test "a crash in the data does not bend the fit" {
    own wall
    record '"parameters": {"m": 2.4}, "noise": {"p": 0.0005, "v": 0.002},
        "dynamics": {"v": "F/m - step(p - 2.2)*(900*(p - 2.2) + 20*v)"}' --runs 4 --no-filter
    (($(awk -F, 'NR > 1 && $3 > 2.2' log.csv | wc -l) > 800)) # it lies against the wall
    fit
    covers m 2.4 0.024
    jq -e '.training.kept == ["parameters"] and .training.left_out.crashes == 4' model.json
    jq -e '.guarded.margin_by_state[1] < 0.03' model.json
}

# as_clean: no margin of model.json is a tenth wider than that of clean.json.
as_clean() {
    jq -se 'map(.guarded.margin_by_state) | transpose | all(.[0] < 1.1 * .[1])' \
        model.json clean.json
}

# shellcheck disable=SC2016 # $3 and $4 are awk's
@test "glitches and dropouts are counted, and set no margin" {
    own arm
    record "$HEAVY_ARM" --runs 2
    fit
    jq -e '.training.left_out == {wraps: 0, dropouts: 0, glitches: 0, crashes: 0}' model.json
    mv model.json clean.json
    edit 'if (NR % 700 == 0) $4 += 2.5; if (NR % 900 >= 890) $3 = last; last = $3' >spoilt.csv
    fit spoilt.csv
    grep 'left out 3 glitches in w: 6 of 2400 rows' said
    grep 'left out 2 dropouts in q' said
    jq -e '.training.left_out == {wraps: 0, dropouts: 2, glitches: 3, crashes: 0}' model.json
    as_clean
    covers I 0.3 0.003
}

circle() {
    own rover --set duration=15 "$@"
    record '"parameters": {"k": 1.25}, "noise": {"x": 0.001, "y": 0.001, "th": 0.001}' --runs 2
}

# shellcheck disable=SC2016 # $1 and $5 are awk's
@test "the wraps of a heading are found untold, counted, and set no margin" {
    circle
    fit
    mv model.json clean.json
    edit '$5 = atan2(sin($5), cos($5))' >wrapped.csv
    wraps=$(awk -F, '$1 == run && ($5 - th) ^ 2 > 9 { n++ } { run = $1; th = $5 } END { print n }' \
        wrapped.csv)
    fit wrapped.csv
    grep "left out $wraps wraps in th" said
    jq -e ".training.left_out == {wraps: $wraps, dropouts: 0, glitches: 0, crashes: 0}" model.json
    as_clean
}

@test "with angles, a heading many turns from the data gets the same answer" {
    for angles in '["th"]' '[]'; do
        circle --set "angles=$angles"
        fit
        awk 'BEGIN { print "x,y,th"; for (turns = 0; turns <= 20; turns += 20)
            printf "1.2,0,%.17g\n", 0.3 + turns * 2 * atan2(0, -1) }' |
            cbfqp "${system[@]}" -m model.json --explain --set controller.w=0 >answers.csv
        each 'c["status"] == "filtered"' <answers.csv
        awk -F, 'NR == 2 { u = $6 } NR == 3 { print (($6 - u) ^ 2 < 1e-12 ? "same" : "other") }' \
            answers.csv >>verdicts
    done
    [ "$(xargs <verdicts)" = 'same other' ]
}

@test "a margin is held to half the room, with a warning, and noise widens only its own" {
    own two-carts
    record '' --runs 2
    fit
    [[ $(<said) != *warning* ]]
    quiet=$(fresh -m model.json --explain | tail -n 1 | awk -F, '{ print $(NF - 1) }')

    # An exact position shows its rate, however noisy the rate's own sensor is.
    record '"noise": {"va": 0.1}' --runs 2
    fit
    [[ $(<said) != *'warning: barrier'* ]]

    record '"noise": {"a": 0.05, "va": 0.3}' --runs 2
    fit
    for barrier in left right; do
        grep "warning: barrier $barrier: .* of va .* room is only 0.1; .* quieter sensor" said
    done
    [[ $(<said) != *'barrier wall'* ]]
    fresh -m model.json --explain >runs.csv
    each 'c["margin_left"] < 0.0501 && (c["t"] > 1 || c["margin_right"] > 0.0499)' <runs.csv
    sed -n '1p;$p' runs.csv | each "c[\"margin_wall\"] < 1.2 * $quiet"
    fresh -m model.json --summary | each 'c["min_h"] >= 0 && c["infeasible_rows"] == 0'
}

@test "when nothing helps, the model stays nominal and says why" {
    is_nominal() {
        jq -e '.training.kept == [] and (.guarded | .parameters == {} and .delay == 0
            and ([.lag, .dead_band, .drift, .matched, .gain_offset, .gain_factor, .networks]
                | [.. | numbers] | all(. == 0)))' model.json
    }
    own wall
    record '"noise": {"v": 0.05}' --runs 2
    fit
    is_nominal
    grep 'warning: .* stays nominal .* rate of v is mostly measurement noise.*; record longer' said
    record '' --runs 2
    fit
    is_nominal
    grep 'fits these rows already' said
    [[ $(<said) != *warning* ]]
}

@test "a model knows its dt, and keeps the robot safe at another" {
    own wall
    record '"parameters": {"m": 2.6}, "noise": {"p": 0.001, "v": 0.005}' --runs 3
    fit
    jq -e '.dt == 0.02' model.json
    run -3 fresh --set dt=0.1 --set backup=false --no-adapt --summary --check
    for dt in 0.004 0.1; do
        fresh --set "dt=$dt" -m model.json --summary |
            each 'c["min_h"] >= 0 && c["min_h"] < 0.2 && c["infeasible_rows"] == 0'
    done
    # A slower filter takes longer to undo an error. The noise's part of the margin stays.
    jq '.guarded.noise = [0, 0]' model.json >quiet.json
    margin() {
        cbfqp "${system[@]}" -m quiet.json --explain "$@" <<<$'p,v\n1,0.5' |
            awk -F, 'END { print $(NF - 1) }'
    }
    awk "BEGIN { exit !($(margin --set dt=0.1) > 1.25 * $(margin)) }"

    jq '.guarded.delay = 0.04' model.json >late.json
    run -1 fresh --set dt=1e-5 -m late.json --summary
    [[ $output == *"delay of 0.04 s is more than"*"at dt = 1e-05"* ]]
}
