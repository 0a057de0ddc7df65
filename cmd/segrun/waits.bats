#!/usr/bin/env bats
# The faults and boots that take seconds of waiting. They wait side by side.
# shellcheck disable=SC2016 # the device's own shell expands its commands
load ../../testdata/link/helpers

silence() {
    device 1 pty begin 'rows 2' -- --timeout 2
    failed_safe 'silence: no row for 2 s'
}

chatter() {
    local talk='while ! read -rt 0; do echo "# busy"; sleep 0.05; done; printf 0.02,2; cat >>received'
    exits 1 segrun -c "$SYSTEM" --timeout 2 \
        --exec "exec bash -c '$(two_rows_then "$talk")'"
    failed_safe silence
}

frozen_host() {
    device 1 pty begin 'rows 2' 'signal STOP' 'say 0.02,2' 'sleep 2.1' 'signal CONT' -- --timeout 2
    received 0.00,0.5 0.01,0.5 0.01,-7 '#stop'
}

second_signal() {
    stuck 1
    run -1 play pty begin 'rows 2' 'signal TERM' 'expect #stop' 'signal TERM' \
        -- sh stuck segrun -c "$SYSTEM" --timeout 20
    [[ $output == *'the last rows are lost'* ]]
}

unread_answers() {
    exits 1 segrun -c "$SYSTEM" --lockstep --timeout 1 --exec 'echo t,x; seq -f %ge-2,2 0 99999 &
        sleep 60'
    said '#stop could not be sent'
    [[ $(tail -n 1 log) == *,2,-7,* ]]
}

silent_reboot() {
    device 1 pty begin 'rows 2' 'say Booting' -- --timeout 2
    failed_safe 'as after a reboot'
}

slow_boot() {
    device 0 pty read 'raw \xf8\x00\xff\n9.5,1\n#stop\n' 'boot 3' 'raw Ready> ' begin 'rows 2' \
        -- --set duration=0.01
    received 0.00,0.5 0.01,0.5 '#stop'
}

kept_starts() {
    device 0 pty read read 'say t,x' 'rows 1' 'say t,x' 'ask 0.00,4' 'rows 1' -- --set duration=0.01
    received 0.00,0.5 0.00,1 0.01,0.5 '#stop'
}

slow_command() {
    exits 0 segrun -c "$SYSTEM" --lockstep --set duration=0.01 \
        --exec 'echo hello; sleep 0.6; printf "t,x\n0,2\n0.01,2\n"; cat >received'
    diff <(printf '%s\n' '#start' 0,0.5 0.01,0.5 '#stop') received
}

stubborn_command() {
    exits 0 segrun -c "$SYSTEM" --lockstep --set duration=0.01 \
        --exec 'flock held sh -c "printf \"t,x\n0,2\n0.01,2\n\"; sleep 60"'
    flock -w 10 held true
}

killed_host() {
    exits 137 segrun -c "$SYSTEM" --lockstep \
        --exec 'read -r _; trap "" TERM; exec flock held sh -c "kill -KILL $PPID; sleep 60"'
    flock -w 30 held true
}

deaf_device() {
    exits 1 segrun -c "$SYSTEM" --timeout 1 --max-lost 1 --exec 'exec <&-; echo t,x
        for t in $(seq 150); do echo "${t}e-2,2"; sleep 0.01; done'
    said 'link lost: the device no longer takes answers'
}

no_header() {
    device 1 pty read 'raw \xf0\x80\xfe\n' -- --boot-timeout 2
    said 'no header within 2 s (--boot-timeout): what came was not text; is --baud right?'
    received '#stop'
}

setup_file() {
    local case cases=()
    find_python
    for case in silence chatter frozen_host second_signal unread_answers silent_reboot \
        deaf_device slow_boot kept_starts slow_command stubborn_command killed_host no_header; do
        mkdir "$BATS_FILE_TMPDIR/$case"
        (
            cd "$BATS_FILE_TMPDIR/$case" || exit
            "$case"
            touch passed
        ) &>"$BATS_FILE_TMPDIR/$case/output" &
        cases+=($!)
    done
    wait "${cases[@]}" || true
}

passed() {
    cat "$BATS_FILE_TMPDIR/$1/output"
    [[ -e $BATS_FILE_TMPDIR/$1/passed ]]
}

@test "silence" { passed silence; }
@test "log text and half a row are no sign of life" { passed chatter; }
@test "a host that was frozen does not pick up where it left off" { passed frozen_host; }
@test "a second signal gives up on a stuck reader" { passed second_signal; }
@test "a device that stops reading still finds the fallback input last" { passed unread_answers; }
@test "a reboot that ends in a wait for #start is not started again" { passed silent_reboot; }
@test "a board that boots for 3 s, and loses #start meanwhile" { passed slow_boot; }
@test "a board that kept every #start, and answers each" { passed kept_starts; }
@test "a slow command is sent #start once" { passed slow_command; }
@test "a command that will not exit is ended, with its children" { passed stubborn_command; }
@test "a command does not outlive a host that is killed" { passed killed_host; }
@test "a device that sends rows but has stopped listening" { passed deaf_device; }
@test "noise and no header" { passed no_header; }
