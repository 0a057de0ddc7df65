#!/usr/bin/env bats
# shellcheck disable=SC2016 # scripts for bash -c

load ../../testdata/helpers

# dx/dt = u with x >= 0 kept: the paper filter asks u >= -x.
line() {
    cbfqp -c "$TESTDATA/cbfqp/line.json" --method paper "$@"
}

# Two such lines, with a controller that asks for -7 and -8.
plane() {
    cbfqp -c "$TESTDATA/cbfqp/plane.json" --method paper
}

columns() {
    sed 1d | cut -d, -f"$1" | xargs
}

@test "each row gets a trajectory row" {
    printf 't,x,u_des\n0,1,0.5\n0.01,1,-1.5\n0.02,-3,0\n0.03,5,-9\n' | line >got.csv
    diff - got.csv <<END
run,t,x,u,u_des,h_floor,status
1,0,1,0.5,0.5,1,pass
1,0.01,1,-1,-1.5,1,filtered
1,0.02,-3,2,0,-3,infeasible
1,0.03,5,-2,-9,5,filtered
END
}

@test "without <input>_des the controller gives the desired input" {
    [ "$(printf 'x,y\n1,9\n' | plane | columns 5-8)" = -1,-8,-7,-8 ]
}

@test "the controller gives those that are missing, with one warning" {
    printf 'x,y,w_des\n1,9,3\n1,9,4\n' | plane >got.csv 2>said.txt
    [ "$(columns 7,8 <got.csv)" = '-7,3 -7,4' ]
    [ "$(wc -l <said.txt)" = 1 ]
    grep 'no column u_des' said.txt
}

@test "--desired chooses among the columns and the controller" {
    printf 't,x,u,u_des\n0,9,1,2\n' >log.csv
    [ "$(line log.csv | columns 5)" = 2 ]
    [ "$(line log.csv --desired logged | columns 5)" = 1 ]
    [ "$(line log.csv --desired controller | columns 5)" = 0 ]
    run -1 line --desired logged <<<$'t,x\n0,1'
    [[ $output == *'standard input:1: '*u* ]]
}

@test "a bad row gets the fallback input, and the stream goes on" {
    printf 't,x,u_des\n0,1,1\n1,nan,1\n2,oops,1\n3,,1\n4,1\n5,inf,1\n6,1,nan\nx,1,1\n8,1,1\n' |
        line >got.csv 2>said.txt
    [ "$(columns 4,7 <got.csv)" = "1,pass$(printf ' 0.25,invalid%.0s' {1..7}) 1,pass" ]
    grep 'standard input:3: .*7' said.txt
}

@test "a bad logged input does not spoil the answer" {
    [ "$(printf 't,x,u,u_des\n0,1,NA,1\n' | line | columns 4,7)" = 1,pass ]
}

@test "--strict stops at a bad row, and the output does not pass for whole" {
    printf 't,x\n0,1\n1,nan\n2,1\n' >log.csv
    run -1 --separate-stderr line --strict log.csv
    run -1 line <<<"$output"
}

@test "files and repeated headers start new runs" {
    printf 't,x\n0,1\n1,1\n' >log.csv
    [ "$(line log.csv log.csv | columns 1)" = '1 1 2 2' ]
    [ "$(cat log.csv log.csv | line | columns 1)" = '1 1 2 2' ]
}

@test "as a co-process it answers each row before the next is sent" {
    coproc line 2>/dev/null
    local to=${COPROC[1]} from=${COPROC[0]} process=$COPROC_PID answer
    echo t,x,u_des >&"$to"
    read -r -t 20 answer <&"$from"
    [ "$answer" = run,t,x,u,u_des,h_floor,status ]
    for row in 0,1,-2:-1 1,nan,0:0.25 2,0.5,-2:-0.5; do
        echo "${row%:*}" >&"$to"
        read -r -t 20 answer <&"$from"
        [ "$(cut -d, -f4 <<<"$answer")" = "${row#*:}" ]
    done
    exec {to}>&-
    wait "$process"
}

@test "it writes in blocks when input is waiting" {
    [ -r /proc/self/io ] || skip 'no count of system calls'
    seq 20000 | sed '1i x' >log.csv
    # A shell's counts include those of the children that it has waited for.
    writes=$(bash -c 'cbfqp -c "$1" log.csv >got.csv; sed -n "s/syscw: //p" /proc/$$/io' \
        - "$TESTDATA/cbfqp/line.json")
    [ "$(wc -l <got.csv)" = 20001 ]
    ((writes > 0 && writes < 200))
}

@test "replaying a simulation gives the simulation, delay included" {
    echo '{"format": "plant/1", "delay": 2}' >late.json
    segsim -c segway --plant late.json --dither auto --set duration=1 --runs 2 |
        cbfdiff -c segway | cbffit -c segway --steps 20 >model.json
    segsim -c segway --plant late.json -m model.json --set duration=1 --runs 2 >run.csv
    cbfqp -c segway -m model.json run.csv | cmp - run.csv

    # In another's log, the inputs in flight are the logged ones.
    segsim -c segway --plant late.json --no-filter --set duration=1 >other.csv
    cbfqp -c segway -m model.json other.csv >logged.csv
    cut -d, -f1-6,8 other.csv | cbfqp -c segway -m model.json >own.csv
    run -1 cmp logged.csv own.csv
}

@test "states and inputs on different rows, or in different files, replay as one table" {
    printf 't,x,u\n0,1,-2\n1,2,-2\n2,3,5\n3,4,-9\n' | line --desired logged >whole.csv
    printf 't,x,u\n0,,-2\n0,1,\n1,2,\n1.5,,5\n2,3,\n3,4,\n3,,-9\n' >rows.csv
    line --desired logged rows.csv | diff whole.csv -
    line --desired logged < <(cat rows.csv) | diff whole.csv -
    line rows.csv | diff <(cut -d, -f2,3,4 whole.csv | line) -
    grep -v ',,' rows.csv | cut -d, -f1,2 >states.csv
    grep -v ',$' rows.csv | cut -d, -f1,3 | line --desired logged --join states.csv - |
        diff whole.csv -
    printf 'x:1,u_des:-2\nx:2,u_des:-2\n' | line | columns 4 | grep -x -- '-1 -2'
}

@test "each header of a file says which desired inputs its rows have" {
    [ "$(printf 'x,y,u_des,w_des\n1,9,2,3\nx,y\n1,9\n' | plane | columns 7,8)" = '2,3 -7,-8' ]
}

@test "--check exits with 3 when a row is outside the set" {
    line --check <<<$'x\n1\n0'
    line <<<$'x\n1\n-1'
    run -3 line --check <<<$'x\n1\n-1'
    [[ $output == *'1 rows were outside the safe set, of 2'* ]]
}

@test "bad input and failed output end with the cause" {
    run -1 line </dev/null
    [[ $output == *empty* ]]
    run -1 plane <<<$'t,x\n0,1'
    [[ $output == *'standard input:1: '*y* ]]
    run -1 line absent.csv
    [[ $output == *'absent.csv: No such file'* ]]
    run -1 bash -c 'cbfqp -c "$1" <<<"$2" >/dev/full' - "$TESTDATA/cbfqp/line.json" $'x\n1'
    [[ $output == *'No space left'* ]]
    run -1 bash -c '(echo x; yes 1) | cbfqp -c "$1" | true; exit "${PIPESTATUS[1]}"' \
        - "$TESTDATA/cbfqp/line.json"
    [[ $output == *'Broken pipe'* ]]
}

@test "wrong usage exits with 2" {
    run -2 cbfqp
    for options in --float '--prefix a' '--map x' '--emit-c log.csv' '--emit-c --no-filter' \
        '--emit-c --dither 1' '--emit-c --check' '--emit-c --prefix 9' '--emit-c --prefix a-b'; do
        # shellcheck disable=SC2086
        run -2 line $options </dev/null
    done
}
