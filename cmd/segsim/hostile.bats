#!/usr/bin/env bats
# --hostile: an operator who asks only for the ends of the limits.

load ../../testdata/helpers

JOINT=(-c "$TESTDATA/systems/joint.json" --no-filter --hostile --set duration=40)

@test "by turns the command is held, switched slowly and switched fast" {
    segsim "${JOINT[@]}" --runs 4 >runs.csv
    [ "$(cut -d, -f6 runs.csv | sort -u | xargs)" = '-4 4 a_des' ]
    # Half of the new commands are the old one again.
    awk -F, 'NR > 1 { switches[$1] += $1 == run && $6 != last; run = $1; last = $6 }
        END { exit !(switches[1] + switches[4] == 0 && switches[2] > 2 && switches[2] < 25 &&
                     switches[3] > 60 && switches[3] < 140) }' runs.csv
    segsim "${JOINT[@]}" --runs 4 --threads 1 | cmp - runs.csv
}

@test "it needs limits, and does not go with --serve" {
    run -2 segsim "${JOINT[@]}" --set 'limits.a=[null,4]'
    [[ $output == *'--hostile: '*'a needs both'* ]]
    run -2 segsim -c segway --hostile --serve
    [[ $output == *'--hostile does not go'* ]]
}

@test "dacbarf and cbfsweep pass it to their fresh runs, and not to the episodes" {
    local options=(-c pendulum --set duration=0.5 --episodes 1 --runs 2)
    dacbarf "${options[@]}" --hostile --audit 0 -o out
    [ "$(cut -d, -f6 out/learned.csv | sort -u | grep -cv '^-\?2.5$')" = 1 ]
    (($(cut -d, -f6 out/episode-01.csv | sort -u | wc -l) > 50))
    run -1 dacbarf "${options[@]}" -o out --resume
    [[ $output == *hostile* ]]

    cbfsweep "${options[@]}" --plants 1 >calm.csv
    cbfsweep "${options[@]}" --plants 1 --hostile >hostile.csv
    run -1 cmp calm.csv hostile.csv

    run -2 dacbarf "${options[@]}" --hostile --set limits=null -o unlimited
    [ ! -e unlimited ]
}
