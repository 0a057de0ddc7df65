# What segrun's tests share. The system answers x/4, and its fallback input is -7.
# shellcheck disable=SC2016 # the device's own shell expands its commands
load ../../testdata/helpers

SYSTEM=$TESTDATA/link/line.json

# A version manager's wrapper would take longer than most of these tests.
find_python() {
    PYTHON=$(python3 -c 'import sys; print(sys.executable)')
    export PYTHON
}

setup_file() {
    find_python
}

# play pty|tcp STEP... -- COMMAND...
play() {
    "$PYTHON" -S "$TESTDATA/link/device.py" "$@"
}

# exits STATUS COMMAND...: runs it into the files `log` and `errors`.
exits() {
    local status=0
    "${@:2}" >log 2>errors || status=$?
    cat errors
    ((status == $1))
}

# device STATUS pty|tcp STEP... [-- OPTION...]: the same, for segrun and the scripted device.
device() {
    local status=$1 steps=()
    shift
    while (($#)) && [[ $1 != -- ]]; do
        steps+=("$1")
        shift
    done
    exits "$status" play "${steps[@]}" -- segrun -c "$SYSTEM" --timeout 20 "${@:2}"
}

# The device received exactly these lines, and one #start or more before them.
received() {
    diff <(printf '%s\n' '#start' "$@") <(awk 'NR == 1 || $0 != "#start" || last != $0; { last = $0 }' received)
}

received_last() {
    diff <(printf '%s\n' "$@") <(tail -n $# received)
}

# The log's t, x and u.
logged() {
    diff <(printf '%s\n' t,x,u "$@") <(cut -d, -f2-4 log)
}

said() {
    grep -F -- "$1" errors
}

# After two good rows: the fallback input, #stop, and both rows in the log.
failed_safe() {
    received 0.00,0.5 0.01,0.5 0.01,-7 '#stop'
    logged 0,2,0.5 0.01,2,0.5
    said "$1"
}

# The same two rows from a shell command, which then does $1.
two_rows_then() {
    echo 'hear() { read -r line && echo "$line" >>received; }
        hear; echo t,x; echo 0.00,2; hear; echo 0.01,2; hear;' "$1"
}

# Writes the script `stuck`, which runs a command with descriptor $1 on a pipe that is full.
stuck() {
    mkfifo pipe
    exec 8<>pipe
    dd if=/dev/zero of=pipe oflag=nonblock bs=4096 2>/dev/null || true
    echo "exec \"\$@\" $1>pipe 8>&-" >stuck
}
