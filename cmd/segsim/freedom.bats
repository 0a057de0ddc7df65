#!/usr/bin/env bats
# --audit: what the filter leaves to the operator.
# shellcheck disable=SC2154

load ../../testdata/helpers
load ../../testdata/fit/helpers

# usage: finds STATUS CONDITION OPTION...
finds() {
    run "-$1" --separate-stderr segsim "${system[@]}" --audit --effort 0.01 --format json "${@:3}"
    jq -e "$2" <<<"$output"
}

@test "the figures of a joint are those that its physics give" {
    own joint --set duration=1 --set uncertain=null --set 'barriers.high.alpha="auto"' \
        --set 'barriers.low.alpha="auto"'
    # From the middle, 4 rad/s^2 over half of the 5 rad give at most 4.47 rad/s.
    finds 0 '(.room.high - 2.5 | fabs) < 0.001 and .nearest.high < 0.02 and .nearest.low < 0.02 and
        .top_speed.v > 2.9 and .top_speed.v < 4.47 and .least_speed.v < -2.9 and
        .look_ahead and .horizon > 1 and .share_with_plan > 0.6 and .share_with_plan < 1 and
        .held_still.stays and .held_still.overruled == 0 and .own_controller.barrier == "high" and
        .chatter.a < 0.01 and .step.slowest > .step.mean and .step.sample == 840000'
}

@test "a gap is laid to its cause" {
    own cart --set duration=1
    finds 0 '.taken_by_noise.wall > 0.8 * .nearest.wall and (.advice.reach | contains("noise"))' \
        --set 'sensors={"x": {"noise": 0.06}, "v": {"noise": 0.06}}'
    finds 0 '.taken_by_disturbances.wall > 0.8 * .nearest.wall' \
        --set 'disturbances={"wind": [-1.5, 1.5]}' --set 'dynamics.v=(F + wind)/m'
    finds 0 '.taken_by_margin.wall > 0.49 and .nearest.wall < 0.51' --margin 0.5 --x0 x=0
}

@test "a margin, an alpha or a reserve that leaves no room is a fault" {
    own joint --set duration=1
    finds 3 '.verdict == "no room" and .fenced.high and (.advice.reach | contains("--margin"))' --margin 2.3
    finds 3 '.fenced.high and (.fenced.low | not) and (.advice.reach | contains("auto"))' \
        --set barriers.high.alpha=0.01
    own rotor --set duration=1 --set uncertain=null --set fallback.rpm=0 --set 'limits.rpm=[0,5480]'
    finds 3 '.no_room and (.advice.reach | contains("limits"))'
}

@test "a controller that is overruled at rest is a fault" {
    own cart --set duration=1 --set 'controller.F=40*(0.5 - x) - 20*v'
    finds 0 '.own_controller | .stays and .overruled == 0' --margin 0.4 --x0 x=0
    finds 3 '.own_controller.overruled > 0.9 and (.fenced.wall | not) and
        (.advice.rest | contains("--margin"))' --margin 0.6 --x0 x=0
}

@test "a barrier that the motor could not come back from, or that lies behind another, is none" {
    own joint --set duration=1 --set 'dynamics.v=(a + 20*sin(q))/inertia' --set initial.q=0 \
        --set 'barriers.low.h=2+q' --set dt=0.01 --set 'barriers.behind={"h": "50 - q"}'
    finds 0 '.nearest.high > 1.7 and .nearest.behind > 49 and (.binds.behind | not)'
}

@test "a step that is too slow for its sample is given a budget that the filter takes" {
    own joint --set duration=0.2 --set dt=0.002
    finds 0 '.step.slowest > 168000 and (.advice.step | contains("--budget 168000"))'
    finds 0 '.step.slowest <= 168000 and .advice.step == null' --budget 168000
}
