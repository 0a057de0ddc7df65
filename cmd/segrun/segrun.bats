#!/usr/bin/env bats
# segrun with devices that work. See faults.bats for those that do not.
# shellcheck disable=SC2016 # the device's own shell expands its commands
load ../../testdata/link/helpers

@test "a run on a port and on a socket: t goes back as it was sent" {
    for transport in pty tcp; do
        device 0 $transport begin 'ask 0.000,2' 'ask 1e-2,1' 'ask +.02,4' -- --set duration=0.02 --no-adapt
        received 0.000,0.5 1e-2,0.25 +.02,1 '#stop'
        diff - log <<'END'
run,t,x,u,u_des,h_wall,status
1,0,2,0.5,0.5,2,pass
1,0.01,1,0.25,0.25,1,pass
1,0.02,4,1,1,4,pass
END
        grep -E '3 rows; latency median [0-9.]+ us, 99th .* worst .* missed deadlines; 0 dropped' errors
    done
}

@test "the port is raw, at the rate asked for, and exclusive" {
    device 0 pty begin exclusive 'shell stty -a >settings' \
        "shell ! segrun -c '$SYSTEM' --port \$PORT 2>second >&2" 'rows 2' \
        -- --set duration=0.01 --baud 921600
    for setting in 'speed 921600' -icanon -echo -opost -icrnl -ixon -crtscts cs8; do
        grep -w -- "$setting" settings
    done
    grep 'in use by another program' second
    received 0.00,0.5 0.01,0.5 '#stop'
}

@test "a rate that termios has no name for" {
    device 0 pty begin 'rows 2' -- --set duration=0.01 --baud 250000
}

@test "columns in any order, extra columns, CRLF, log text, and rows that come in pieces" {
    device 0 pty read 'raw mode, X ,time\r\n# battery low\r\nid' 'sleep 0.02' 'raw le,2,0.0' \
        'sleep 0.02' 'ask 0\r' 'ask ,4,0.01\r' -- --set duration=0.01
    received 0.00,0.5 0.01,1 '#stop'
    said 'device: # battery low'
}

@test "noise in front of a header that has a checksum" {
    device 0 pty read 'raw \xfe,\x80' seal 'say t,x' 'rows 2' -- --set duration=0.01
    [[ $(tail -n 1 received) == '#stop*'???? ]]
}

@test "a header that will not do, or none, is explained" {
    device 1 pty read 'say t,y' 'say 0,1'
    said "the header has no column 'x'"
    received '#stop'
    exits 1 segrun -c "$SYSTEM" --exec 'exit 7'
    said 'closed before the header'
    said 'status 7'
    exits 1 segrun -c "$SYSTEM" --exec 'echo t,x'
    said 'before its first row'
}

@test "a device that cannot be reached" {
    exits 1 segrun -c "$SYSTEM" --port missing
    said 'missing: No such file'
    echo precious >file
    exits 1 segrun -c "$SYSTEM" --port file
    said 'file: not a serial port'
    [[ $(<file) == precious ]]
    # A port that is bound and not listening refuses, and nothing else can take it.
    exits 1 "$PYTHON" -c 'import socket, subprocess, sys
s = socket.socket()
s.bind(("127.0.0.1", 0))
sys.exit(subprocess.call([*sys.argv[1:], "%s:%d" % s.getsockname()]))' segrun -c "$SYSTEM" --tcp
    said 'Connection refused'
}

@test "wrong usage" {
    for options in '' '--port a --exec b' '--tcp nowhere' '--tcp a:99999' '--exec a --baud 9600' \
        '--exec a --timeout 0' '--exec a --abort-below low'; do
        # shellcheck disable=SC2086
        exits 2 segrun -c "$SYSTEM" $options
        [[ ! -s log ]]
    done
}

@test "the device's own desired input is filtered, unless it is ignored" {
    local steps=(read 'say t,u_des,x' 'ask 0,3,2' 'ask 0.01,-5,2' -- --set duration=0.01)
    device 0 tcp "${steps[@]}" --method paper
    received 0,3 0.01,-2 '#stop'
    [[ $(tail -n 1 log) == 1,0.01,2,-2,-5,2,filtered ]]
    device 0 tcp "${steps[@]}" --ignore-desired
    received 0,0.5 0.01,0.5 '#stop'
}

@test "a state that is not a number gets the fallback input, and the run goes on" {
    device 0 tcp begin 'ask 0,nan' 'ask 0.01,2' -- --set duration=0.01
    received 0,-7 0.01,0.5 '#stop'
    said '1 rows were invalid'
}

@test "when behind, the newest row is answered and the others are logged with the input held" {
    local backlog
    backlog=$(seq -f '%ge-2,4\n' 1 998 | tr -d '\n')
    device 0 tcp begin 'rows 1' 'signal STOP' "raw ${backlog}9.99,8\\n" 'signal CONT' read \
        'ask 10,2' -- --set duration=10
    received 0.00,0.5 9.99,2 10,0.5 '#stop'
    [[ $(grep -c ',4,0.5,' log) == 998 ]]
    said '(0 bad, 998 skipped)'
}

@test "in lockstep every row is answered, and a full buffer only slows the run" {
    exits 0 segrun -c "$SYSTEM" --lockstep --log-buffer 16 --set duration=1 --no-adapt \
        --exec 'echo t,x; seq -f %ge-2,2 0 100; cat >received'
    [[ $(grep -c ,0.5 received) == 101 && $(wc -l <log) == 102 ]]
}

@test "a device may end a run with #stop, or by closing, even with an answer unread" {
    device 0 pty begin 'rows 1' 'say #stop'
    received 0.00,0.5 '#stop'
    said 'ended the run early'
    for end in close reset; do
        device 0 tcp begin 'rows 1' $end
        logged 0,2,0.5
    done
}

@test "--runs uses a link again, or connects again" {
    local two=(--runs 2 --set duration=0.01)
    device 0 pty begin 'rows 2' 'say 0.02,9' begin 'rows 2' -- "${two[@]}"
    received 0.00,0.5 0.01,0.5 '#stop' '#start' 0.00,0.5 0.01,0.5 '#stop'
    [[ $(cut -d, -f1 log | paste -s) == $'run\t1\t1\t2\t2' ]]
    device 0 tcp begin 'rows 2' 'expect #stop' close accept begin 'rows 2' -- "${two[@]}"
    device 0 tcp begin 'rows 2' 'expect #start' close accept begin 'rows 2' -- "${two[@]}"
    [[ $(wc -l <log) == 5 ]]
}

@test "--exec starts anew for each run, and is told the run and the seed" {
    exits 0 segrun -c "$SYSTEM" --lockstep --runs 2 --seed 40 \
        --exec 'echo t,x; echo "0,$((DACBARF_SEED + DACBARF_RUN))"'
    logged 0,41,8 0,42,8
}

@test "--check" {
    local device=(--lockstep --exec 'printf "t,x\n0,1\n0.01,-1\n0.02,1\n"')
    exits 3 segrun -c "$SYSTEM" --check "${device[@]}"
    exits 0 segrun -c "$SYSTEM" "${device[@]}"
    exits 0 segrun -c "$SYSTEM" --check --set 'barriers.wall.h=x + 2' "${device[@]}"
    # What was not seen is not known to be safe.
    for rows in '0,1 0.01,nan' '0,1 0.02,1' '0, 0.01,1' '0,1 0.01,' '0,1 99,1'; do
        exits 3 segrun -c "$SYSTEM" --check --lockstep --exec "printf '%s\n' t,x $rows"
        said 'the state of 1 samples was not seen'
    done
    exits 0 segrun -c "$SYSTEM" --check --lockstep --exec "printf '%s\n' t,x ready 0,1 a,b 0.01,1"
}

@test "a clock that does not start at zero, or does not keep dt" {
    local device=(--lockstep --set controller.u=t --set duration=0.5 --no-adapt
        --exec 'printf "t,x\n4,2\n4.25,2\n4.5,2\n"; cat >received')
    exits 0 segrun -c "$SYSTEM" "${device[@]}"
    received 4,4 4.25,4.25 4.5,4.5 '#stop'
    said 'rows are 0.25 s apart'
    said 'see --zero-time'
    exits 0 segrun -c "$SYSTEM" --zero-time "${device[@]}"
    received 4,0 4.25,0.25 4.5,0.5 '#stop'
    logged 0,2,0 0.25,2,0.25 0.5,2,0.5
}

@test "--priority holds for the loop and not for the command" {
    chrt -f 10 true || skip "real-time priority is not allowed here"
    exits 0 segrun -c "$SYSTEM" --lockstep --priority 10 \
        --exec 'chrt -p $PPID >host; chrt -p $$ >child; printf "t,x\n0,2\n"'
    grep SCHED_FIFO host
    run -1 grep SCHED_FIFO child
}

@test "--lock-memory locks, or fails before the device starts" {
    [[ -z ${SANITIZED:-} ]] || skip "the sanitizers ignore mlockall"
    run segrun -c "$SYSTEM" --lockstep --lock-memory --log-buffer 100 \
        --exec 'grep VmLck /proc/$PPID/status >locked; printf "t,x\n0,2\n"'
    if ((status == 0)); then
        grep -E '[1-9][0-9]* kB' locked
    else
        [[ $output == *'--lock-memory: '* && ! -e locked ]]
    fi
}

@test "the loop does not allocate" {
    [[ -z ${SANITIZED:-} ]] || skip "the sanitizers replace the allocator"
    cc -shared -fPIC -o count.so "$TESTDATA/link/allocations.c"
    count() {
        LD_PRELOAD=$PWD/count.so segrun -c "$SYSTEM" --set "duration=$1" --dither 9 "${@:2}" \
            --exec "exec 2>&-; echo t,x; seq -f %ge-2,2 0 ${1}00 | sed '200~50a bad\n# text'
                cat >/dev/null" 2>&1 >log | grep allocations:
    }
    short=$(count 1 --lockstep)
    [[ $(count 50 --lockstep) == "$short" && $(wc -l <log) == 5002 ]]
    [[ $(count 50) == "$short" && $(wc -l <log) == 5002 ]]
    [[ $(count 5 --lockstep --explain) == "$(count 1 --lockstep --explain)" ]]
}
