# For the tests of the scripts.
# shellcheck disable=SC2034

# A system whose whole loop takes a fraction of a second, and a plant that it gets wrong.
TANK=$TESTDATA/loop/tank.json
LEAKY=$TESTDATA/loop/leaky.plant.json
QUICK=(-c "$TANK" --hidden 4 --steps 20)

# usage: intercept COMMAND <SCRIPT
# Puts a copy of the toolkit on PATH in which SCRIPT runs before COMMAND, with its arguments. If
# SCRIPT exits with $INSTEAD, it has stood in for COMMAND.
export INSTEAD=77
intercept() {
    local copy=$BATS_TEST_TMPDIR/toolkit real
    real=$(PATH=$BUILD/bin:${PATH#"$copy/bin:"} command -v "$1")
    if [[ ! -d $copy ]]; then
        mkdir "$copy"
        cp -r "$BUILD/bin" "$BUILD/share" "$copy"
        PATH=$copy/bin:$PATH
    fi
    if [[ -e $copy/bin/$1 ]]; then
        real=$copy/bin/$1.real
        mv "$copy/bin/$1" "$real"
    fi
    # shellcheck disable=SC2016
    printf '#!/bin/bash\n(cd %q; %s\n) || exit $(($? == INSTEAD ? 0 : $?))\nexec %q "$@"\n' \
        "$BATS_TEST_TMPDIR" "$(cat)" "$real" >"$copy/bin/$1"
    chmod +x "$copy/bin/$1"
}

# usage: cell FILE ROW COLUMN. ROW is a line number after the header, or "last". Where there is no
# such cell it prints "missing", since a status is lost in "$(...)".
cell() {
    awk -F, -v row="$2" -v name="$3" '
        NR == 1 { for (i = 1; i <= NF; i++) if ($i == name) column = i; next }
        NR - 1 == row || row == "last" { value = $column; found = column }
        END { print found ? value : "missing"; exit !found }' "$1"
}

# usage: holds CONDITION, in awk's arithmetic. That would read a word such as nan as 0, so it gives 2.
holds() {
    local word='(^|[^[:alnum:]_.])[[:alpha:]_]+($|[^[:alnum:]_(])'
    [[ ! $1 =~ $word ]] || { echo "not a number in: $1" && return 2; }
    awk "BEGIN { exit !($1) }" || { echo "does not hold: $1" && return 1; }
}

# A script for `intercept` that never ends by itself. It holds the lock "busy", and then makes the
# file "started".
HANG='flock busy sh -c "touch started; exec sleep 100"'

# Waits for the end of the script above.
hang_ends() {
    flock -w 30 busy true
}

# usage: wait_until COMMAND...
wait_until() {
    local tries
    for ((tries = 0; tries < 1200; tries++)); do
        "$@" && return
        sleep 0.05
    done
    return 1
}
