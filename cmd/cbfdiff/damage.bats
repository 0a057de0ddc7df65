#!/usr/bin/env bats
# shellcheck disable=SC2016 # $1 and ${name} are columns here
# Damaged logs, limits, and output that cannot be finished. Line 12 of the clean log is at 0.10 s.

load logs

@test "a bad cell costs its row and the rate into it" {
    local cell
    for cell in '' NaN inf n/a '#DIV/0!' 'about 3' 1e999 0x10; do
        sed "12s|,0.6000,|,$cell,|" clean.csv | lacks 9 10
        said 'standard input:12: omega is'
        said 'skipped 1 damaged row'
    done
    sed '12s/[^,]*$//; 22s/^[^,]*/#REF!/' clean.csv | lacks 9 10 19 20
    said ':12: u is empty; skipped 2 damaged rows'
    sed '12,31s/[^,]*$//' clean.csv | lacks {9..29}
}

@test "a function does not hide a bad cell" {
    sed '12s/[^,]*$/NaN/' clean.csv | refused ':12: u is NaN' --strict --map 'u=max(u, 0)'
}

@test "lines cut short, run together or of other text" {
    sed '12s/.\{10\}$//' clean.csv | lacks 9 10
    said ':12: the line is cut short'
    sed '12s/^.\{8\}//' clean.csv | lacks 9 10
    sed '12{N;s/\n//}' clean.csv | lacks 9 10 11
    sed '12s/,/,"/' clean.csv | lacks 9 10
    sed '12s/^/Brownout detected\n/' clean.csv | lacks 9
    head -c -12 clean.csv | lacks 38
    head -c -3 clean.csv | lacks 38
    said ':41: the line is cut short in its last number'
    tail -n +2 clean.csv | tail -c +6 | lacks 0
}

@test "repeated times and gaps" {
    sed 12p clean.csv | lacks 10
    said ':13: the time 0.1 is repeated'
    sed 12,19d clean.csv | lacks {9..17}
    said ':12: a gap of 0.09 s'
    sed 12d clean.csv | lacks 9 10
    sed 3,9d clean.csv | lacks {0..7}
    [ "$(sed 12,19d clean.csv | arm --strict --max-gap 0.1 | wc -l)" = 32 ]
}

@test "no scheme works across damage" {
    local scheme
    recast t,theta,omega,u 'print t, theta, k == 20 ? "" : omega + 100 * (k > 20), u' >jump.csv
    for scheme in forward central savgol; do
        arm --scheme $scheme jump.csv |
            awk -F, 'NR > 1 && ($NF - 6) ^ 2 > 1e-12 { exit 1 } END { if (NR < 25) exit 1 }'
    done
}

@test "--strict fails at the first damage" {
    sed 12p clean.csv | refused ':13: the time 0.1 is repeated' --strict
    sed 12,19d clean.csv | refused ':12: a gap' --strict
    head -c -12 clean.csv | refused ':41: the line is cut short' --strict
}

@test "a file that was cut short, then another after cat" {
    { head -c -12 clean.csv && cat clean.csv; } | arm 2>said.txt | cut -d, -f1 | uniq -c >runs.txt
    [ "$(xargs <runs.txt)" = '1 run 38 1 39 2' ]
    said ':41:'
    { cat clean.csv && recast t,theta,speed,u print; } | refused ':42: no column omega'
}

@test "a file with no usable row fails, even among good ones" {
    : | refused 'the input is empty'
    head -1 clean.csv | refused 'no rows of data'
    sed '1!s/[^,]*$/x/' clean.csv | refused ":2: u is 'x', not a finite number; no usable row"
    head -2 clean.csv | refused 'standard input: no usable row' clean.csv -
    refused 'nowhere.csv: No such file' clean.csv nowhere.csv
    refused 'Is a directory' .
}

@test "a barrier that is not finite is skipped and counted" {
    arm --set 'barriers.speed.h=sqrt(2 - omega)' clean.csv >got.csv 2>said.txt
    said 'clean.csv:36: a barrier or a rate is not finite here; skipped 6'
    [ "$(wc -l <got.csv)" = 34 ]
}

@test "endless or huge input is refused in little memory" {
    [ -n "${SANITIZED:-}" ] || ulimit -v 50000
    refused 'longer than the limit of 1048576 bytes' /dev/zero
    seq -s, 20000 | refused 'more columns than the limit of 16384'
    yes 'no table here' | refused 'in the first 10000 lines'
    refused 'limit' --map "u=$(printf '(%.0s' {1..50000})1" <clean.csv
}

long_log() {
    awk 'BEGIN { print "t,theta,omega,u"; for (k = 0; k < 5000; k++) print k / 100 "," k ",1,0" }'
}

@test "output that stops early says so in its last line, and is refused downstream" {
    long_log >long.csv
    run -1 eval 'arm long.csv nowhere.csv >failed.csv'
    run -1 eval '(ulimit -f 100 && arm long.csv >full.csv)'
    [[ $output == *'standard output: File too large'* ]]
    arm long.csv >whole.csv
    local file
    for file in failed.csv full.csv; do
        [[ $(tail -1 $file) == '#i'* ]]
        sed '$d' $file | diff - <(head -n "$(sed '$d' $file | wc -l)" whole.csv)
        run -1 --separate-stderr arm $file
        [[ ${stderr:?} == *'it is not whole'* ]]
    done
}

@test "a full device and a closed pipe are failures" {
    run -1 eval 'arm clean.csv >/dev/full'
    [[ $output == *'No space left'* ]]
    long_log >long.csv
    run -1 eval 'set -o pipefail; arm long.csv | true'
    [[ $output == *'Broken pipe'* ]]
}
