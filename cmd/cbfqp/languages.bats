#!/usr/bin/env bats
# The exported header among other people's code. Arduino and ROS 2 are stand-ins here.

load ../../testdata/helpers
load ../../testdata/fit/helpers

EXAMPLE=$TOP/cmd/cbfqp/firmware/example
WARNINGS=(-pedantic -Wall -Wextra -Wshadow -Wdouble-promotion -Werror -I.)

@test "every kind of filter compiles cleanly as C++11 and as C99" {
    local formats=$TESTDATA/formats
    segsim --from-urdf "$TESTDATA/urdf/tree.urdf" --plane floor=0,0,1,0 >tree.json
    cbfqp -c segway --method paper --emit-c --prefix one >1.h
    cbfqp -c "$formats/system-1-angles.json" -m "$formats/model-1-guarded-physics.json" \
        --emit-c --float --prefix two >2.h
    cbfqp -c "$formats/system-1-signals.json" --emit-c --float --prefix three >3.h
    cbfqp -c tree.json --emit-c --prefix four >4.h
    printf '#include "%s.h"\n' 1 2 3 4 1 >all.c
    for compiler in cc $(command -v clang); do
        "$compiler" -std=c99 "${WARNINGS[@]}" -fsyntax-only all.c
        "$compiler" -x c++ -std=c++11 "${WARNINGS[@]}" -fsyntax-only all.c
    done
}

@test "two filters with one prefix do not compile" {
    cbfqp -c "$EXAMPLE/cart.json" --emit-c >one.h
    cbfqp -c "$EXAMPLE/cart.json" --emit-c --margin 0.1 >two.h
    run ! cc -fsyntax-only -include one.h -include two.h -x c /dev/null
    [[ $output == *'#error'*--prefix* ]]
}

@test "the prefix arm leaves arm_status to CMSIS, whichever comes first" {
    cbfqp -c "$EXAMPLE/cart.json" --emit-c --prefix arm >arm.h
    echo 'arm_status old(arm_filter *f, double *x) { return arm_step(f, 0, x, 0, x); }' >old.c
    cc -std=c99 "${WARNINGS[@]}" -fsyntax-only -include arm.h old.c

    printf '%s\n' '#define _ARM_MATH_H' 'typedef enum { ARM_MATH_SUCCESS } arm_status;' >arm_math.h
    echo 'arm_status theirs = ARM_MATH_SUCCESS; arm_filter_status ours = ARM_PASS;' >both.c
    cc -std=c99 "${WARNINGS[@]}" -fsyntax-only -include arm.h -include arm_math.h both.c
    cc -std=c99 "${WARNINGS[@]}" -fsyntax-only -include arm_math.h -include arm.h both.c
}

@test "the Arduino sketch, on a stand-in core, takes its cart to the wall and no farther" {
    cbfqp -c "$EXAMPLE/cart.json" --emit-c --float --prefix cart --margin 0.01 >cart.h
    c++ -std=c++11 "${WARNINGS[@]}" -I"$EXAMPLE/stand-in" -x c++ "$EXAMPLE/sketch.ino" -o sketch
    { echo farthest && ./sketch; } | each 'c["farthest"] > 0.9 && c["farthest"] < 1'
}

@test "the ROS 2 node, on stand-in headers, answers as the simulator's filter did" {
    segsim --from-urdf "$TESTDATA/urdf/reacher.urdf" --moving-sphere ball=0.5,0.3,0.4,0.08 >arm.json
    cbfqp -c arm.json --emit-c --prefix arm >arm.h
    c++ -std=c++11 "${WARNINGS[@]}" -ffp-contract=off -I"$EXAMPLE/stand-in" \
        "$EXAMPLE/node.cpp" -o node
    segsim -c arm.json --hostile --set duration=0.5 --set signals.ball_vx=-0.3 >run.csv
    { echo pan_said,lift_said,elbow_said,wrist_said && ./node <run.csv; } | paste -d, run.csv - |
        each '(c["lift_said"] - c["lift_effort"])^2 + (c["pan_said"] - c["pan_effort"])^2 < 1e-6'
}
