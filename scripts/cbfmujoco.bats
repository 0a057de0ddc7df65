#!/usr/bin/env bats
# These need MuJoCo for the python3 on PATH, or in the environment MUJOCO_ENV.
# shellcheck disable=SC2154

load ../testdata/helpers
load ../testdata/fit/helpers
load ../testdata/urdf/helpers

PATH=${MUJOCO_ENV:+$MUJOCO_ENV/bin:}$PATH

need_mujoco() {
    python3 -c 'import mujoco' || skip 'no MuJoCo'
}

# usage: rehearse 'CBFMUJOCO-ARGUMENTS' SEGRUN-OPTION...
rehearse() {
    segrun -c robot.json --exec "cbfmujoco -c robot.json $1" --lockstep --timeout 60 "${@:2}"
}

@test "without MuJoCo it says what to install" {
    echo 'raise ImportError' >mujoco.py
    PYTHONPATH=$PWD run -1 cbfmujoco -c segway model.xml
    [[ $output == *'pip install mujoco'* ]]
}

@test "MuJoCo moves a tree as its system predicts" {
    need_mujoco
    segsim --from-urdf "$TESTDATA/urdf/tree.urdf" --set duration=0.2 >robot.json
    rehearse "$TESTDATA/urdf/tree.urdf" --no-filter --dither 1 >run.csv
    cbfqp -c robot.json --explain run.csv | each 'c["surprise"] < 1'
    # The system's own controller holds it up.
    rehearse "$TESTDATA/urdf/tree.urdf" --no-filter |
        each 'c["left_arm_vel"]^2 + c["rail_vel"]^2 < 1e-12'
}

@test "an arm with an unknown load and hostile efforts keeps off a table and a moving ball" {
    need_mujoco
    segsim --from-urdf "$REACHER" --plane table=0,0,1,0 --moving-sphere ball=0.6,0,0.3,0.08 \
        --set duration=2 >robot.json
    local device="$REACHER --hostile --load hand=0.5 --map 'ball_y=0.6 - 0.3*t'"
    rehearse "$device" --seed 41 --runs 3 --check >runs.csv
    each '(c["ball_vy"] + 0.3)^2 < 1e-12' <runs.csv
    run -3 rehearse "$device" --seed 41 --no-filter --check
}

@test "an arm that is commanded by velocity follows" {
    need_mujoco
    segsim --from-urdf "$REACHER" --velocity --set duration=0.5 \
        --set controller.pan_vel=1 >robot.json
    rehearse "$REACHER" | awk -F, 'NR == 2 { first = $3 } END { print "way\n" $3 - first }' |
        each '(c["way"] - 0.5)^2 < 0.01^2'
}

@test "an MJCF model is matched by its actuators, its sensors and --map" {
    need_mujoco
    cat >cart.xml <<'END'
<mujoco>
  <worldbody><body>
    <joint name="slide" type="slide" axis="1 0 0"/><geom size="0.1" mass="1.2"/>
  </body></worldbody>
  <actuator><motor name="u" joint="slide"/></actuator>
  <sensor><jointpos name="x" joint="slide"/></sensor>
</mujoco>
END
    cp "$TOP/cmd/cbfqp/firmware/example/cart.json" robot.json
    rehearse "cart.xml --map 'v=data.qvel[0]'" --check >run.csv
    run -1 each 'c["x"] < 0.95' <run.csv
    sed /sensor/d cart.xml >blind.xml
    run -1 cbfmujoco -c robot.json blind.xml </dev/null
    [[ $output == *'--map x=EXPR'* ]]
    run -1 cbfmujoco -c robot.json absent.xml </dev/null
    [[ $output == 'cbfmujoco: absent.xml: '* ]]
}

@test "it judges an arm on its mesh, behind servos that lag" {
    need_mujoco
    local scene=(--plane 'table=0,0,1,0' --servo 0.04)
    for mode in --position --velocity; do
        segsim --from-urdf "$PLANK" "$mode" "${scene[@]}" --set duration=1.5 >robot.json
        local device="$PLANK --hostile ${scene[*]} --contacts contacts.csv"
        rehearse "$device" --seed 43 --runs 4 --check | tip_height | each 'c["height"] < 0.03'
        [[ $(<contacts.csv) == run,one,other,t,depth ]]
    done
    rehearse "$device" --seed 43 --runs 4 --no-filter >runs.csv
    grep fore,table contacts.csv
    run ! rehearse "$device --check" --seed 43 --runs 4 --no-filter
    [[ $output == *'touched table'* ]]
}

@test "it takes inertias that no body has, and prefixes that are not declared" {
    need_mujoco
    segsim --from-urdf "$REACHER" --set duration=0.01 >robot.json
    sed 's/izz="0.003"/izz="0.3"/; s|<link name="base"/>|&<gazebo><sensor:camera/></gazebo>|' \
        "$REACHER" >odd.urdf
    rehearse odd.urdf --check
}

@test "a floating base that is locked stays where it is" {
    need_mujoco
    sed 's/"pan" type="revolute"/"pan" type="floating"/' "$REACHER" >floating.urdf
    segsim --from-urdf floating.urdf --lock pan --set duration=0.3 >robot.json
    rehearse floating.urdf --no-filter | each 'c["lift_vel"]^2 < 1e-12'
}

@test "a model's own servo lets go of a joint that takes efforts, and a divergence is a failure" {
    need_mujoco
    cat >cart.xml <<'END'
<mujoco>
  <worldbody><body>
    <joint name="x" type="slide" axis="1 0 0"/><geom size="0.1" mass="1"/>
  </body></worldbody>
  <actuator><position joint="x" kp="1000"/></actuator>
</mujoco>
END
    cat >robot.json <<'END'
{"format": "system/1", "states": ["x", "x_vel"], "inputs": ["x_effort"], "dt": 0.01, "duration": 1,
 "dynamics": {"x": "x_vel", "x_vel": "x_effort"}, "controller": {"x_effort": 4},
 "barriers": {"wall": {"h": "1 - x", "alpha": 5}}}
END
    run -3 rehearse cart.xml --no-filter --check
    run -1 rehearse cart.xml --no-filter --set controller.x_effort=1e20
    [[ $output == *'the simulation diverged'* ]]
}
