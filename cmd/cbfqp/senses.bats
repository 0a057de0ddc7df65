#!/usr/bin/env bats
# Readings that are lost, coarse, dead or adrift, and a clock that has run for long.
# shellcheck disable=SC2154 # `own` sets `system`

load ../../testdata/helpers
load ../../testdata/fit/helpers

# usage: stuck_at X V WISH SECONDS [OPTION]...
stuck_at() {
    awk -v row="$1,$2,$3" -v seconds="$4" 'BEGIN {
        print "t,x,v,F_des"
        for (k = 0; k <= 100 * seconds; k++) print k / 100 "," row
    }' | cbfqp "${system[@]}" --explain "${@:5}"
}

@test "the filter rides through a declared dropout, and its rows stay invalid" {
    plant '"lost": {"x": "sin(3*t) - 0.955"}'
    own cart
    run -3 fresh --hostile --summary --check
    own cart --set 'sensors={"x": {"dropout": 0.25}}'
    fresh --hostile --summary | each 'c["min_h"] >= 0 && c["min_h"] < 0.1'
    fresh --runs 1 | each '(c["x"] == "nan") == (c["status"] == "invalid")'
}

@test "within the dropout the operator has a say, and past it the robot is brought to rest" {
    own cart --set 'sensors={"x": {"dropout": 0.2}}' --set controller.F=0.5 --set initial.x=0 \
        --set duration=6
    plant '"lost": {"x": "t - 0.995"}'
    fresh --runs 1 >log.csv
    each 'c["t"] > 1.19 || c["F"] == 0.5' <log.csv
    each 'c["t"] < 1.25 || c["F"] < 0.1' <log.csv
    tail -n 1 log.csv | awk -F, '{ exit !($4 < 0.01 && $4 > -0.01) }'
    fresh --runs 1 --summary | each 'c["min_h"] > 0.5'

    # A stream is answered as the simulation was.
    cbfqp "${system[@]}" log.csv | cut -d, -f5 | cmp - <(cut -d, -f5 log.csv)
}

@test "a cart rests near the wall on a coarse encoder, declared or not" {
    local quantum
    for quantum in 0.001 0.005; do
        plant "\"quantum\": {\"x\": $quantum}"
        own cart --set 'hidden=["v"]' --set 'controller.F=5*sign(sin(0.3*t))' --set duration=20
        fresh --summary | each "c[\"min_h\"] >= 0 && c[\"min_h\"] < 5 * $quantum"
        fresh --summary --set "sensors={\"x\": {\"quantum\": $quantum}}" |
            each "c[\"min_h\"] >= 0 && c[\"min_h\"] < 5 * $quantum"
    done
}

@test "a sensor that is dead from the start is a surprise, and a robot at rest is none" {
    own cart
    stuck_at 0 0 5 0.8 | tail -n 1 | awk -F, '{ exit !($NF >= 1) }'
    stuck_at 0 0 0 5 | each 'c["surprise"] < 1'
}

@test "readings that are stuck far outside never get a push further out" {
    own cart
    local state
    for state in '5 0' '5 1' '5 -0.1' '1000 0'; do
        # shellcheck disable=SC2086
        stuck_at $state 5 10 | each 'c["F"] <= 0'
    done
}

@test "a wall that creeps is a surprise and gets a margin, and one that jumps once does not" {
    own cart --set 'signals={"w": 2}' --set 'barriers.wall={"h": "w - x"}' --set controller.F=2
    plant '"dynamics": {"w": -0.1}'
    fresh --runs 1 --explain >log.csv
    each 'c["t"] < 1 || c["surprise"] >= 1' <log.csv
    each 'c["t"] < 8 || c["h_wall"] >= 0' <log.csv
    awk 'BEGIN { print "t,x,v,w,F_des"; for (k = 0; k < 500; k++) print k / 100 ",0,0," (k < 200 ? 2 : 1) ",0" }' |
        cbfqp "${system[@]}" --explain | each 'c["surprise"] < 1'
}

@test "in float, a clock that is coarser than the samples does no harm" {
    own cart --set 'hidden=["v"]' --set dt=0.001
    cbfqp "${system[@]}" --emit-c --float >filter.h
    cat >main.c <<'END'
#include "filter.h"
int main(void)
{
    static cbf_filter filter;
    double x = 0, v = 0, least = 1;
    cbf_reset(&filter);
    for (int k = 0; k < 6000; k++) {
        float state[2] = {(float)x, 0}, wish = k < 3000 ? 5 : -5, force;
        cbf_step(&filter, (float)(40000 + k / 1000.0), state, &wish, &force);
        x += v / 1000 + force / 2.2 / 2e6;
        v += force / 2.2 / 1000;
        least = fmin(least, 1 - fabs(x));
    }
    return !(least >= 0 && least < 0.1);
}
END
    cc -O1 main.c -o main -lm
    ./main
}
