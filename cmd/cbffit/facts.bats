#!/usr/bin/env bats
# The learner beside what a system declares, and the model beside its system.
# shellcheck disable=SC2154 # `own` sets `system`

load ../../testdata/helpers
load ../../testdata/fit/helpers

FORMATS=$TESTDATA/formats
LAGGED=(--set 'actuators={"F": {"lag": 0.05, "delay": 0.02}}' --set 'sensors={"v": {"noise": 0.002}}')

@test "a log that agrees with the system draws no warning, and a short one keeps its timing" {
    own cart "${LAGGED[@]}"
    record '' --runs 2
    fit
    run ! grep 'in these rows' said
    segsim "${system[@]}" --set controller.F=0.1 --set duration=1 >log.csv
    fit
    jq -e '.guarded.lag == [0.05] and .guarded.delay == 0.02' model.json
}

@test "one that disagrees is followed, and the fit says where" {
    own cart "${LAGGED[@]}"
    record '"actuators": {"F": {"lag": 0.12}}, "sensors": {"v": {"noise": 0.006}}' --runs 3
    fit
    grep 'warning: in these rows .*F.*the model follows the rows' said
    grep 'warning: in these rows the noise of v' said
    jq -e '.guarded.lag[0] > 0.1 and .guarded.lag[0] < 0.14' model.json
}

@test "a steady wind within its range is not learned as physics" {
    own cart --set 'disturbances={"wind": [-1.5, 1.5]}' --set 'dynamics.v=(F + wind)/m'
    record '"let": {"wind": 1.2}' --runs 3
    fit
    run ! grep 'the declared disturbances explain' said
    jq -e '(.guarded.drift[1][0] // 0) | fabs < 0.05' model.json
    echo '{"format": "plant/1", "let": {"wind": -1.5}}' >plant.json
    fresh --hostile --summary -m model.json | each 'c["min_h"] >= 0 && c["min_h"] < 0.1'

    record '"let": {"wind": 3}' --runs 3
    fit
    grep 'the declared disturbances explain' said
}

# usage: answers SYSTEM OPTION...
answers() {
    cbfqp -c "$@" log.csv | awk -F, 'NR == 1 { for (i = 1; i <= NF; i++) at[$i] = i }
        { print $at["a"] "," $at["b"] "," $at["status"] }'
}

@test "a model serves its system in any order of states, inputs and keys" {
    jq 'del(.disturbances) | .parameters.wind = 0' "$FORMATS/system-1-facts.json" >calm.json
    system=(-c calm.json)
    record '"dynamics": {"vy": "b/m + 0.5*sin(3*x)*vx"}' --no-filter --set duration=2 --runs 3
    jq -S '.states |= reverse | .inputs |= reverse' "${system[1]}" >turned.json
    fit
    cbfdiff "${system[@]}" log.csv | cbffit "${system[@]}" --method paper --steps 50 >paper.json
    local model options=(--no-adapt --set backup=false)
    for model in model.json paper.json; do
        paste -d, <(answers "${system[1]}" -m "$model" "${options[@]}") \
            <(answers turned.json -m "$model" "${options[@]}" | sed '1s/.*/a2,b2,status2/') >both.csv
        grep -q filtered both.csv
        each 'c["status"] == "infeasible" || (c["a"] - c["a2"])^2 + (c["b"] - c["b2"])^2 < 1e-6' <both.csv
    done
}

@test "a model with dry friction and stray terms leaves a swinging cart-pole its plans" {
    system=(-c cartpole --set 'controller.force=5*sin(5.5*t) - 8*cart_pos' --set duration=8)
    local physics='"let": {"push": "force - 2.5*cart_vel - 0.8*tanh(100*cart_vel)'
    physics+=' - pole_mass*pole_com*sin(pend_pos)*pend_vel^2 - 4*cart_pos"}'
    record "$physics"', "quantum": {"cart_pos": 0.001, "pend_pos": 0.006},
        "difference": {"cart_vel": "cart_pos", "pend_vel": "pend_pos"}' --runs 2 --no-filter
    fit
    deep_infeasible() {
        cbfqp "${system[@]}" "$@" log.csv | awk -F, '$9 > 0.045 { all++; bad += $10 == "infeasible" }
            END { print int(100 * bad / all) }'
    }
    (($(deep_infeasible -m model.json) <= $(deep_infeasible) + 5))
}

@test "a margin that takes much of a barrier's room is named, by the fit and by a run" {
    own cart --set 'barriers.speed={"h": "0.1 - abs(v)", "alpha": 20}'
    record '"dynamics": {"v": "F/m + 0.6*sin(40*t)"}' --runs 3
    fit
    grep 'warning: barrier speed' said
    run -0 fresh --summary -m model.json
    [[ $output == *'barrier speed: its margin took over'* && $output != *'barrier wall'* ]]
}
