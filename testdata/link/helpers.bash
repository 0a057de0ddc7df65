# What segrun's tests share. The system answers x/4, and its fallback input is -7.
load ../../testdata/helpers

SYSTEM=$TESTDATA/link/line.json

# A version manager's wrapper would take longer than most of these tests.
setup_file() {
    PYTHON=$(python3 -c 'import sys; print(sys.executable)')
    export PYTHON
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
