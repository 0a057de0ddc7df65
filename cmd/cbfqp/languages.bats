#!/usr/bin/env bats
# The exported header among other people's code. ROS 2 is a stand-in here.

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

@test "the Arduino sketch takes its cart to the wall and no farther, or stops if it is too slow" {
    cbfqp -c "$EXAMPLE/cart.json" --emit-c --float --prefix cart --margin 0.01 --budget 800000 >cart.h
    farthest() {
        c++ -std=c++11 "${WARNINGS[@]}" -I"$EXAMPLE/stand-in" "$@" -x c++ "$EXAMPLE/sketch.ino"
        echo farthest && ./a.out
    }
    farthest | each 'c["farthest"] > 0.9 && c["farthest"] < 1'
    farthest -DSTAND_IN_SLOW=5000 | each 'c["farthest"] == 0'
}

# A Mega's own RAM is too small, so the data go where a memory shield has room. Its double
# has 32 bits, so the constants for a filter in double overflow, though they are not used.
@test "the sketch builds against the real Arduino core" {
    local core=/usr/share/arduino/hardware/arduino/avr
    command -v avr-g++ && [[ -d $core ]] || skip 'no Arduino core'
    local board=(-O1 -mmcu=atmega2560 -DF_CPU=16000000L -I. -I"$core/cores/arduino"
        -I"$core/variants/mega")
    cbfqp -c "$EXAMPLE/cart.json" --emit-c --float --prefix cart --margin 0.01 --budget 800000 >cart.h
    avr-g++ "${board[@]}" -std=gnu++11 -Wall -Wextra -Werror -Wno-overflow -x c++ \
        -c "$EXAMPLE/sketch.ino"
    avr-gcc "${board[@]}" sketch.o "$core"/cores/arduino/{main.cpp,hooks.c,wiring{,_analog,_digital}.c} \
        -Wl,-Tdata=0x802200,--defsym=__DATA_REGION_LENGTH__=0xffff -lm -o sketch.elf
    avr-nm sketch.elf | grep -q ' T analogRead$'
}

# Prints what the robot of run.csv would publish. Its joints have other names than the system's, a
# gripper speaks between them, no stamp is set, and the ball is turned a quarter round.
messages() {
    awk -F, 'function joint(name, own) { return " " name " " $at[own] " " $at[own "_vel"] }
        NR == 1 { for (i = 1; i <= NF; i++) at[$i] = i; next }
        { t = 100 + $at["t"]
          print t, "wish", $at["pan_effort_des"], $at["arm_lift_effort_des"],
              $at["elbow_effort_des"], $at["wrist_effort_des"]
          print t, "ball", $at["ball_x"], $at["ball_y"], $at["ball_z"], 0, 0, 1, 1,
              $at["ball_vy"], -$at["ball_vx"], $at["ball_vz"]
          print t, "joints 0" joint("wrist", "wrist") joint("arm-lift", "arm_lift")
          print t, "joints 0 finger 0.1 0"
          print t, "joints 0" joint("pan", "pan") joint("elbow", "elbow")
          print t, "timer" }' OFMT=%.15g run.csv
}

@test "the ROS 2 node answers as the simulator's filter did, and holds the arm when a topic stops" {
    local said=pan_said,lift_said,elbow_said,wrist_said
    sed 's/joint name="lift"/joint name="arm-lift"/' "$TESTDATA/urdf/reacher.urdf" >arm.urdf
    segsim --from-urdf arm.urdf --moving-sphere ball=0.5,0.3,0.4,0.08 >arm.json
    cbfqp -c arm.json --emit-c --prefix arm >arm.h
    c++ -std=c++11 "${WARNINGS[@]}" -ffp-contract=off -I"$EXAMPLE/stand-in" \
        "$EXAMPLE/node.cpp" -o node
    segsim -c arm.json --plant-seed 3 --hostile --set duration=0.5 --set signals.ball_vx=-0.3 >run.csv
    { echo "$said" && messages | ./node; } | paste -d, run.csv - |
        each '(c["lift_said"] - c["arm_lift_effort"])^2 + (c["pan_said"] - c["pan_effort"])^2 < 1e-6'

    local joints='joints 0 pan 0 0 arm-lift 1 0 elbow 1 0 wrist 0 0'
    printf '%s\n' '1 timer' '1 ball 9 9 9 0 0 0 1 0 0 0' '2 wish 5 0 0 0' "2 $joints" '2.05 timer' |
        ./node >held.csv 2>warnings
    [[ $(wc -l <held.csv) == 2 && $(<warnings) == *lacks*arm_lift*'ball is not heard'*invalid* ]]
    { echo "$said" && cat held.csv; } | each 'c["pan_said"]^2 < 1e-12 && c["lift_said"]^2 > 1'
}
