#!/usr/bin/env bats
# shellcheck disable=SC2016 # $1 and ${name} are columns here
# Logs from the field: topics, tags, labels, false time stamps, and files that are no tables.

load logs

topics() {
    recast t,theta,omega 'print t, theta, omega' >state.csv
    recast time_ms,u 'print 10 * k - 4, u' >command.csv
}

@test "--join reads a file for each topic, in any order and form" {
    topics
    same --join state.csv command.csv
    tr ,. ';,' <command.csv | iconv -t UTF-16 | same --join - state.csv
    recast t,u 'print t, u' | same --join state.csv - <(echo t,unused) <(printf 't,x\n9,1\n0,1\n')
    recast '' 'print "t:" t, "u:" u' | same --join state.csv -
    cut -d, -f4 clean.csv | same --join --dt 0.01 <(cut -d, -f2,3 clean.csv) -
    sed 1d command.csv | awk -F, '{ print $1 / 1000, $2 }' |
        same --join --map 't=$1' --map 'u=$5' state.csv -
    recast t,u 'print t + 0.001, u' >answer.csv
    same --join --input-lag 0.002 state.csv answer.csv
    arm --join state.csv answer.csv >got.csv 2>said.txt
    said --input-lag
    said 'state.csv:2: u has no earlier value in answer.csv to hold; skipped 1 early row'
}

@test "--join holds a slow input, and samples at the pace of the slowest state" {
    topics
    recast t,u 'if (k % 4 == 0) print t, u' | arm --join --strict state.csv - >got.csv
    recast t,theta,omega,u 'if (k % 4 == 0) held = u; print t, theta, omega, held' | arm | diff - got.csv

    recast t,theta 'print t, theta' >fast.csv
    recast t,omega 'if (k % 3 == 0) print t, omega' >slow.csv
    recast t,theta,omega,u 'if (k % 3 == 0) print' | arm >expected.csv
    same --join fast.csv slow.csv command.csv
    same --join slow.csv command.csv fast.csv
    [ "$(arm --join --hold omega fast.csv slow.csv command.csv | wc -l)" = 40 ]
}

@test "--join does not pair a state with one from before a dropout" {
    topics
    recast t,theta 'if (k < 17 || k > 30) print t, theta' >fast.csv
    recast t,omega 'if (k % 3 == 0 && (k < 17 || k > 29)) print t, omega' >slow.csv
    arm --join fast.csv slow.csv command.csv |
        awk -F, 'NR > 1 { rows++; bad += ($4 - 3 * $2 ^ 2 + 0.25) ^ 2 > 1e-9 } END { exit bad || rows < 7 }'
}

@test "--join tells apart columns of one name, and does arithmetic across files" {
    topics
    recast t,data 'print t, u + 1' >left.csv
    recast t,data 'print t, 1' >right.csv
    refused 'data is in both left.csv and right.csv' --join --map u=data state.csv left.csv right.csv
    near --join --map 'u=${left:data} - ${right:data}' state.csv left.csv right.csv
}

@test "--join reports each topic's damage at its own line" {
    topics
    sed '12s/,.*/,oops/' command.csv >bad.csv
    arm --join state.csv bad.csv 2>said.txt | diff - <(sed 11,12d expected.csv)
    said "bad.csv:12: 'oops' is not a finite number"
    sed '12s/^[^,]*/0/' command.csv | refused 'input:12: time goes back' --strict --join state.csv -
    sed 1d command.csv | cat command.csv - | refused 'topics of one run' --join state.csv -
    cat command.csv command.csv | refused 'input:43: another header' --join state.csv -
    head -1 command.csv | refused 'input: no rows of data' --join state.csv -
    refused 'no column u among' --join state.csv
    head -9 command.csv | arm --join state.csv - >got.csv 2>said.txt
    said 'it ends 0.324 s before the states'
}

@test "--join takes no more memory for longer files" {
    [ -z "${SANITIZED:-}" ] || skip 'needs ulimit -v'
    long() { echo "$1" && seq 400000 | sed "s/.*/&,$2/"; }
    mkfifo states commands
    long t,theta,omega 1,2 >states 3>&- &
    long t,u 3 >commands 3>&- &
    [ "$( (ulimit -v 16000 && arm --join states commands) | wc -l)" = 400000 ]
}

@test "--only reads one kind of line, and without it the kinds are named" {
    local maps=(--map 't=$2' --map 'theta=$3' --map 'omega=$4' --map 'u=$5') tag
    recast '' 'print "ARM", $0; print "ARMED", t + 0.005, 1, 2, 3, 4' >mixed.log
    same --only ARM "${maps[@]}" mixed.log
    refused 'lines begin with ARM, ARMED: read one kind with --only' "${maps[@]}" <mixed.log
    refused 'lines begin with ARM, ARMED' <mixed.log
    refused 'no line begins with LEG; lines begin with ARM, ARMED' --only LEG <mixed.log
    for tag in 'ARM: ' 'ARM ' '10:15:02.100 -> ARM,'; do
        sed "s/^ARM,/$tag/" mixed.log | same --only ARM "${maps[@]}"
    done
    { echo kind,t,theta,omega,u && cat mixed.log; } | same --only ARM
    { echo kind,t,theta,omega,u && cat mixed.log; } | refused 'no line begins with LEG' --only LEG
    { printf 'ARM,t,theta,omega,u\nARMED,t,a,b,c,d\n' && cat mixed.log; } | same --only ARM
    recast '' 'print "[arm] t:" t, "theta:" theta, "omega:" omega, "u:" u; print "[leg] u:7"' |
        same --only '[arm]'
}

@test "a first column that gives the robot's mode is no tag" {
    recast mode,t,theta,omega,u 'print k < 20 ? "IDLE" : "RUN", $0' | same
    [ ! -s said.txt ]
    recast mode,t,theta,omega,u 'print k % 2 ? "IDLE" : "RUN", $0' | same
    said --only
}

@test "ArduPilot's text names its columns, and two of its tags can be joined" {
    {
        echo 'FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns'
        echo 'FMT, 130, 45, ATT, Qcc, TimeUS,theta,omega'
        echo 'FMT, 131, 19, RCOU, QH, TimeUS,C1'
        recast '' 'print "RCOU", 1e4 * k, u; print "ATT", 1e4 * k, theta, omega' | sed 's/,/, /g'
    } >flight.log
    near --join --only ATT --only RCOU --map u=C1 flight.log
    refused 'lines begin with RCOU, ATT' flight.log
    refused 'name one file' --join --only ATT --only RCOU <flight.log
    run -2 arm --only ATT --only RCOU flight.log
}

@test "--from and --to keep only that time, and only its damage counts" {
    local whole
    whole=$(<expected.csv)
    sed -n '1p; 12,21p' <<<"$whole" >expected.csv
    sed '5s/^/oops/; 30,35d' clean.csv | same --from 0.1 --to 0.2
    recast time_ms,theta,omega,u 'print 10 * k, theta, omega, u' | near --from 0.1 --to 0.2
    recast t,theta,omega,u 'print "1797811200." sprintf("%02d", k), theta, omega, u' >calendar.csv
    same --from 0.1 --to 0.2 calendar.csv
    same --from 1797811200.095 --to 1797811200.205 calendar.csv
    refused 'its time runs from 0 to 0.39 s' --from 1 <clean.csv
    run -2 arm --from 2 --to 1 clean.csv
    recast t,theta,omega,u 'print t, theta, omega, k ? "" : 7' | arm --from 0.1 >got.csv
    [ "$(sed 1d got.csv | cut -d, -f6 | uniq -c | xargs)" = '29 7' ]
}

@test "labelled values, as the Arduino plotter reads" {
    local form
    for form in 'theta:%s,omega:%s,u:%s' 'theta:%s omega:%s u:%s mode:RUN' \
        'Theta: %s\tOmega: %s\tU: %s\r' 'theta = %s rad, omega = %s rad/s, u = %s' \
        '>theta:%s\n>omega:%s\n>u:%s' '{\"theta\": %s, \"omega\": %s, \"u\": %s}' \
        'IMU,theta:%s,omega:%s,u:%s,OK\nbattery:11.9'; do
        recast 'Starting' "printf \"$form\\n\", theta, omega, u" | same --dt 0.01
    done
    recast '' 'print k % 2 ? "u:" u " t:" t : "t:" t " u:" u, "theta:" theta, "omega:" omega' | same
    recast '' 'print t, "theta:" theta, "omega:" omega, "u:" u' | same --map 't=$1'
    recast '' 'print "t:" t, "u:" u; print "t:" t, "theta:" theta, "omega:" omega' | same
    recast '' 'print "t:" 10 * k "ms", "theta:" theta * deg " deg", "omega:" omega, "u:" u' | near
    recast '' 'print "theta:", theta, "omega:", omega, u' | tr , ' ' |
        same --dt 0.01 --map 'theta=$2' --map 'omega=$4' --map 'u=$5'
}

@test "damage among labelled lines" {
    recast '' 'print "t:" t, "theta:" theta, "omega:" omega, "u:" u' >plot.txt
    sed '11s/omega:[^,]*/omega:ovf/' plot.txt | lacks 9 10
    said ":11: omega is 'ovf'"
    sed '11s/omega.*//' plot.txt | lacks 9 10
    sed '11{N;s/\n/,/}' plot.txt | lacks 9 10 11
    tail -c +12 plot.txt | lacks 0
    { printf 'Settings:\n  gain: 2\n' && cat plot.txt; } | same
    sed s/theta/pitch/ plot.txt | refused 'no column theta among: t, pitch, omega, u'
    { echo 't: 0, theta: 1, omega: 2, u: 3' && cat clean.csv; } | same
}

@test "a serial monitor's stamps are the time if nothing else is" {
    local stamp
    for stamp in '10:15:02.%02d0 -> ' '10:15:02.%02d0 > ' '[2026-12-21 10:15:02.%02d0] '; do
        recast '' "printf \"${stamp}theta:%s,omega:%s,u:%s\\n\", k, theta, omega, u" | same
        recast theta,omega,u "printf \"$stamp%s,%s,%s\\n\", k, theta, omega, u" | same
        recast '' "printf \"$stamp%s %s %s\\n\", k, theta, omega, u" | same
    done
    sed 's/^/10:15:02.000 -> /' clean.csv | same
    recast '' 'printf "10:15:02.%02d0 -> theta:%s,omega:%s,u:%s\n", k, theta, omega, u' |
        tail -c +14 | arm 2>said.txt | wc -l | grep -x 39
    said ':1: the line has no time stamp'
    recast '' 'printf "10:15:02.%02d0 -> %s %s %s\n", k, theta, omega, u' |
        same --map 't=$1' --map 'theta=$3' --map 'omega=$4' --map 'u=$5'
}

# usage: stamped ROWS STAMP. theta rises at 1 rad/s, sampled at 100 Hz; STAMP is in t and k.
stamped() {
    awk "BEGIN {
        print \"t,theta,omega,u\"
        for (k = 0; k < $1; k++) { t = k / 100; printf \"%.6f,%s,%s,0\\n\", ($2), t, sin(3 * t) }
    }"
}

# usage: rates_within LEAST-ROWS ERROR
rates_within() {
    arm 2>said.txt | awk -F, -v rows="$1" -v error="$2" '
        NR > 1 && ($10 - 1) ^ 2 > error ^ 2 { print; bad = 1 } END { exit bad || NR <= rows }'
}

@test "rows that were stamped in bursts are spaced evenly, and it says so" {
    stamped 40 'k >= 20 && k < 25 ? 0.245 + k / 1e6 : t' | rates_within 39 1e-9
    said ':22: the times come in bursts'
    stamped 1500 '0.016 * int(t / 0.016 + 1) + k / 1e6' | rates_within 1499 0.01
    stamped 1500 '0.16 * int(k / 16 + 1)' | rates_within 1499 1e-9
    stamped 200 '0.05 * int(k / 5 + 1)' | sed 102,151d | rates_within 148 1e-9
    said 'across 1 gap'
    stamped 40 '0.05 * int(k / 5 + 1) + k / 1e6' >bursts.csv
    refused 'in bursts' --strict <bursts.csv
    [ "$(arm --keep-times bursts.csv | sed -n 2p | cut -d, -f2)" = 0.05 ]
    stamped 40 'k / 1e5' | arm >got.csv 2>said.txt
    said 'stamped on arrival'
}

@test "a burst that fills no wait is dropped, and true short steps are kept" {
    stamped 40 'k < 21 ? t : t - 0.00999' | rates_within 37 1e-9
    said ':23: it came in a burst'
    stamped 600 't = int(k / 4) * 0.04 + k % 4 / 1000' | sed '1!s/[^,]*,0$/0,0/' |
        awk -F, -v OFS=, 'NR > 1 { $3 = cos(NR * NR) } 1' >true.csv
    arm true.csv | diff - <(arm --keep-times true.csv)
}

@test "lines are numbered as an editor does" {
    local end
    for end in '\r\r\n' '\n\r' '\r'; do
        sed '12s/,.*//; 5s/^/\n/' clean.csv | awk -v ORS="$end" 1 | refused 'input:13:' --strict
    done
}

@test "the advice for time names its unit" {
    local unit
    for unit in 1000 1e6 1e9; do
        recast t,theta,omega,u "print t * $unit / 5, theta, omega, u" | arm >got.csv 2>said.txt
        said "t=COLUMN/$unit'"
    done
}

@test "a log that is no table gets the name of its converter" {
    printf 'ULog\001\022\065\001\000\000' | refused ulog2csv
    printf '\243\225\200\200\131FMT\000' | refused mavlogdump.py
    printf '\211MCAP0\r\n' | refused rosbags
    printf 'SQLite format 3\000' | refused rosbags
    printf '#ROSBAG V2.0\n' | refused rosbags
    mkdir bag && touch bag/metadata.yaml
    refused 'bag: a ROS 2 bag' bag
    recast '' 'printf "header:\n  stamp:\n    sec: %d\ntheta: 1\nomega: 2\nu: 3\n---\n", k' |
        refused 'ros2 topic echo' --dt 0.01
    recast '' 'printf "data: %s\n---\n", u' | refused rosbags
}

@test "a unit that is unknown or could be two things is named" {
    local unit
    for unit in furlongs kn ms; do
        sed "1s/omega/omega [$unit]/" clean.csv | arm >got.csv 2>said.txt
        said "the unit '$unit' of omega"
    done
    for unit in kmph km/h; do
        sed "1s|omega|omega [$unit]|" clean.csv | arm >"${unit//\//}.csv"
    done
    cmp kmph.csv kmh.csv
    run ! cmp kmph.csv <(arm clean.csv)
}

@test "--join names a topic with a hole in it" {
    topics
    sed 8,32d command.csv >holed.csv
    arm --join state.csv holed.csv >got.csv 2>said.txt
    said 'holed.csv'
    said 'a hole of 0.26 s'
}
