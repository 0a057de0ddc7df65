#!/usr/bin/env bats
# Each fault is judged by what the device received.
# shellcheck disable=SC2016 # the device's own shell expands its commands
load ../../testdata/link/helpers

@test "signals, Ctrl-Z among them" {
    for name in INT TERM HUP TSTP; do
        device 1 pty begin 'rows 2' "signal $name"
        failed_safe 'stopped by a signal'
    done
}

@test "a signal during the boot" {
    device 1 pty read 'signal INT'
    received '#stop'
    said 'stopped by a signal'
}

@test "a signal between runs starts no other" {
    exits 1 segrun -c "$SYSTEM" --lockstep --runs 2 --set duration=0.01 \
        --exec "$(two_rows_then 'hear; kill $PPID')"
    received 0.00,0.5 0.01,0.5 '#stop'
    said 'stopped by a signal'
}

@test "Ctrl-C does not end the command before its fallback input" {
    run -1 setsid -w segrun -c "$SYSTEM" --lockstep \
        --exec "$(two_rows_then 'kill -INT -$PPID; cat >>received')"
    received 0.00,0.5 0.01,0.5 0.01,-7 '#stop'
}

@test "a crash of segrun itself" {
    ulimit -c 0
    device 134 pty begin 'rows 2' 'signal ABRT'
    received 0.00,0.5 0.01,0.5 0.01,-7 '#stop'
}

@test "a closed output" {
    run -1 play pty begin 'rows 2' 'shell until [ -e gone ]; do sleep 0.01; done' 'rows 1' -- \
        bash -c 'exec "$@" > >(head -n 3 >log; exec <&-; touch gone)' - \
        segrun -c "$SYSTEM" --timeout 20
    received_last 0.02,-7 '#stop'
    logged 0,2,0.5 0.01,2,0.5
    [[ $output == *'standard output: Broken pipe'* ]]
}

@test "a disk that fills" {
    run -1 play pty begin stream -- sh -c 'ulimit -f 1; exec "$@" >log' - \
        segrun -c "$SYSTEM" --timeout 20
    [[ $(tail -n 2 received) == *,-7$'\n#stop' && $output == *'standard output: File too large'* ]]
    # Only the row that was cut is gone from the 512 bytes.
    (($(grep -v '^#' log | wc -c) > 512 - 60))
}

@test "with no standard output, the device is not started" {
    run -1 play pty -- sh -c 'exec "$@" >&-' - segrun -c "$SYSTEM"
    [[ $output == *'standard output'* && ! -s received ]]
}

@test "a stuck reader delays no answer and loses no row" {
    stuck 1
    play pty begin 'rows 3001' 'expect #stop' 'shell head -n 3002 pipe | tr -d "\0" >log' \
        -- sh stuck segrun -c "$SYSTEM" --timeout 20 --set duration=30
    [[ $(wc -l <log) == 3002 && $(tail -n 1 log) == 1,30,2,0.5,* ]]
}

@test "a reader that is stuck until the buffer is full ends the run" {
    stuck 1
    run -1 play pty begin stream 'expect #stop' 'shell sed /,-7,/q pipe | tr -d "\0" >log' \
        -- sh stuck segrun -c "$SYSTEM" --timeout 20 --log-buffer 16
    [[ $(tail -n 2 received) == *,-7$'\n#stop' && $(grep -c , received) == $(grep -c ^1, log) ]]
    [[ $output == *'standard output is not being read'* ]]
}

@test "a stuck standard error delays neither the answers nor the log" {
    stuck 2
    play pty begin "raw $(printf '# text\\n%.0s' {1..1000})" 'say bad' 'rows 2' 'expect #stop' \
        'shell until [ "$(wc -l <log)" = 3 ]; do sleep 0.01; done; sed "/too fast/q" pipe >errors' \
        -- sh stuck segrun -c "$SYSTEM" --timeout 20 --set duration=0.01 >log
    logged 0,2,0.5 0.01,2,0.5
    said 'bad line'
}

@test "too many bad lines" {
    device 1 pty begin 'rows 2' 'say a' 'say b' 'say c' -- --max-bad 2
    failed_safe 'too many bad lines, 3 of the last 5'
}

@test "bad lines count when good ones come between them" {
    device 1 pty begin 'say a' 'rows 1' 'say b' 'rows 1' 'say c' -- --max-bad 2
    failed_safe 'too many bad lines'
}

@test "rare bad lines do not add up to a fault" {
    device 0 pty begin 'say a' 'rows 100' 'say b' 'rows 1' -- --max-bad 1 --set duration=1
    said '2 dropped lines (2 bad, 0 skipped)'
}

@test "a garbled line is counted and never acted on" {
    device 0 pty begin 'rows 1' 'say 0.01,4x' 'say 0.01' 'say 0.01,4,4' 'say 0.01,' \
        'say 0.01,4\x00' 'say 1001,4' 'say 0.00,4' "say 0.01,4$(printf '%70000s' '')" 'rows 1' \
        -- --set duration=0.01
    received 0.00,0.5 0.01,0.5 '#stop'
    logged 0,2,0.5 0.01,2,0.5
    said ":3: bad line: '4x' is not a number"
    said '8 dropped lines (8 bad, 0 skipped)'
}

@test "a wrong or missing checksum is never acted on, and the last words have theirs" {
    device 1 pty seal begin 'raw 0.00,4*0000\n0.00,4\n#stop*0000\n' 'rows 1' 'signal TERM'
    received '0.00,0.5*F638' '0.00,-7*F846' '#stop*4F88'
    said '3 bad'
}

@test "a reboot, seen by its header" {
    device 1 pty begin 'rows 3' 'say Booting' 'say \xff\x00t,x' 'say 0.00,4'
    received 0.00,0.5 0.01,0.5 0.02,0.5 0.02,-7 '#stop'
    logged 0,2,0.5 0.01,2,0.5 0.02,2,0.5
    said 'the device rebooted'
}

@test "a reboot, seen by its clock" {
    device 1 pty begin 'rows 2' 'say 0.000,4'
    received 0.00,0.5 0.01,0.5 0.000,-7 '#stop'
    logged 0,2,0.5 0.01,2,0.5
    said 'the device rebooted: t went back'
}

@test "h below the abort level: that row gets the fallback input, and is kept" {
    device 1 pty begin 'rows 1' 'ask 0.01,-0.25' 'say 0.02,-0.75' -- --abort-below -0.5 --no-filter
    received 0.00,0.5 0.01,-0.0625 0.02,-7 '#stop'
    logged 0,2,0.5 0.01,-0.25,-0.0625 0.02,-0.75,-7
    said 'h_wall is -0.75, below the abort level -0.5'
}

@test "the abort level holds for a row that would be skipped" {
    device 1 tcp begin 'raw 0.00,-1\n0.01,2\n' -- --abort-below wall=0
    received 0.00,-7 '#stop'
}

@test "an unplugged port" {
    device 1 pty begin 'rows 2' close
    logged 0,2,0.5 0.01,2,0.5
    said 'link lost'
}

@test "a connection that is reset or closed in the middle of a line" {
    for end in reset close; do
        device 1 tcp begin 'rows 2' 'raw 0.02,2' $end
        logged 0,2,0.5 0.01,2,0.5
        said 'link lost: it closed in the middle of a line'
    done
}

@test "lost rows are counted, and too many end the run" {
    local steps=(begin 'ask 0,2' 'ask 0.6,2' 'ask 1.2,2' -- --set duration=1.2)
    device 1 pty "${steps[@]}"
    received 0,0.5 0.6,0.5 1.2,-7 '#stop'
    said 'too few rows: 118 lost'
    device 0 pty "${steps[@]}" --max-lost 1
    said '118 rows were lost'
}

@test "late rows are counted and end the run too, but not in lockstep" {
    local steps=(begin 'rows 1' 'sleep 0.1' 'rows 1' 'sleep 0.1' 'rows 1'
        -- --set duration=0.02 --max-lost 0)
    device 1 tcp "${steps[@]}"
    received_last 0.02,-7 '#stop'
    grep -E ' 0 rows were lost, and [1-9][0-9]* came late' errors
    device 0 tcp "${steps[@]}" --lockstep
}

@test "a port that another program holds is named as busy" {
    run -1 play pty -- "$PYTHON" -c 'import fcntl, os, subprocess, sys, termios
port = os.open(sys.argv[-1], os.O_RDWR | os.O_NOCTTY)
fcntl.ioctl(port, termios.TIOCEXCL)
status = subprocess.call(sys.argv[1:])
fcntl.ioctl(port, termios.TIOCNXCL)
sys.exit(status)' segrun -c "$SYSTEM"
    [[ $output == *'the port is busy'* && ! -s received ]]

    # One that takes no lock is found once the device seems silent.
    run -1 play pty -- bash -c 'exec 5<"${*: -1}"; "$@" 5<&-; exit' - \
        segrun -c "$SYSTEM" --boot-timeout 0.05
    [[ $output == *'the port is busy'*'bash (process '* && $output != *silence* ]]
    device 1 pty -- --boot-timeout 0.05
    said 'silence came'
}

@test "--parent must be the parent" {
    exits 1 segrun -c "$SYSTEM" --parent $PPID --exec 'touch started'
    said 'is not the parent'
    [[ ! -e started ]]
}

@test "a link that is lost one way only" {
    exits 1 segrun -c "$SYSTEM" --lockstep --exec "$(two_rows_then 'exec >&-; cat >>received; exit 4')"
    failed_safe 'link lost: the command exited with status 4'
}

@test "a command that is killed" {
    run -1 segrun -c "$SYSTEM" --lockstep --exec "$(two_rows_then 'kill -KILL $$')"
    [[ $output == *'link lost: the command was ended by a signal: Killed'* ]]
}

@test "a socket that closes with no #stop may have crashed" {
    device 0 tcp begin 'rows 2' close
    said 'may have crashed'
    device 3 tcp begin 'rows 2' close -- --check
    device 1 tcp begin 'rows 2' close -- --expect-stop
    said 'link lost: it closed with no #stop'
    device 0 tcp begin 'rows 2' 'say #stop' close -- --expect-stop --check
}

@test "rows that were outside or invalid are told of, with no --check" {
    device 0 tcp begin 'ask 0,-1' 'ask 0.01,nan' 'ask 0.02,2' -- --set duration=0.02
    said '1 rows were outside the safe set'
    said '1 rows were invalid'
}
