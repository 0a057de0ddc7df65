#!/usr/bin/env bats
# --commands, and the disturbances that a plant schedules.
# shellcheck disable=SC2154

load ../../testdata/helpers
load ../../testdata/fit/helpers

@test "each command is held until the next, and the controller comes before the first" {
    own joint --set duration=0.03 --set controller.a=0.5 --no-filter
    printf 't,a\n0.01,1\n0.0175,-2\n' >commands.csv
    segsim "${system[@]}" --commands commands.csv >run.csv
    [ "$(cut -d, -f6 run.csv | xargs)" = 'a_des 0.5 0.5 1 1 -2 -2 -2' ]
}

@test "a trajectory gives its desired inputs, and so the same run again" {
    own joint --set duration=2
    segsim "${system[@]}" >run.csv
    segsim "${system[@]}" --set controller.a=0 --commands - <run.csv >again.csv
    cmp again.csv run.csv
}

@test "commands that cannot be followed as they stand are refused" {
    own joint
    local text cause
    while IFS='|' read -r text cause; do
        printf '%b' "$text" >commands.csv
        run -1 segsim "${system[@]}" --commands commands.csv
        [[ $output == *commands.csv*"$cause"* ]]
    done <<'EOF2'
t,b\n0,1\n|'a_des' or 'a'
t,a\n0,1\n1,\n|:3:
t,a_des\n0,1\n1,x\n2,1\n|:3:
run,t,a\n1,0,1\n2,0,1\n|a second run
t,a\n100,1\n|a run ends at 8
a\n1\n|
EOF2
    run -2 segsim "${system[@]}" --commands commands.csv --hostile
}

@test "a plant's changes of a disturbance hold from their samples on, even under --hostile" {
    own cart --set 'disturbances={"wind": [-1, 3]}' --set dynamics.v=wind+1e-300*F --set duration=0.04 \
        --no-filter --hostile
    plant '"disturbances": {"wind": [[0.01, 100], [0.03, -200]]}'
    [ "$(segsim "${system[@]}" --plant plant.json | awk -F, 'NR > 1 { printf "%.2f ", $4 }')" = \
        '0.00 0.01 1.01 2.01 0.01 ' ]
    local members
    for members in '"disturbances": {"gust": [[0, 1]]}' '"disturbances": {"wind": []}' \
        '"disturbances": {"wind": [1, 2]}' '"disturbances": {"wind": [[1, 1], [1, 2]]}' \
        '"disturbances": {"wind": [[0, 1]]}, "let": {"wind": "t"}'; do
        plant "$members"
        run -1 segsim "${system[@]}" --plant plant.json
        [[ $output == *'plant.json: disturbances'* ]]
    done
}
