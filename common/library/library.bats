#!/usr/bin/env bats
# libdacbarf as it is installed, from a user's program.
# shellcheck disable=SC2046

load ../../testdata/helpers

PREFIX=$BATS_FILE_TMPDIR/prefix
PROGRAM=$TESTDATA/library/replay.c
export PKG_CONFIG_PATH=$PREFIX/lib/pkgconfig LD_LIBRARY_PATH=$PREFIX/lib

setup_file() {
    make -s -C "$TOP" BUILD="${BUILD#"$TOP/"}" install PREFIX="$PREFIX"
    cc -std=c99 -pedantic -Wall -Wextra -Werror "$PROGRAM" $(pkg-config --cflags --libs dacbarf) \
        -o "$PREFIX/bin/replay"
}

# usage: agrees PROGRAM SYSTEM MODEL [OPTION...], for a system of four states and one input.
agrees() {
    segsim -c "$2" ${3:+-m "$3"} "${@:4}" --hostile --runs 2 --set duration=2 --explain >run.csv
    sed 1d run.csv | cut -d, -f2-6,8 | tr , ' ' | "$@" >said.csv
    grep -q ,filtered,. said.csv
    awk -F, -v OFS=, 'NR == 1 { for (i = 1; i <= NF; i++) at[$i] = i; next }
        { print sprintf("%.17g", $7), $at["status"], $at["binding"] }' run.csv | diff - said.csv
}

@test "a program that pkg-config built gives the tools' answers, to the last bit" {
    segsim -c segway --plant-seed 7 --dither auto | cbfdiff -c segway | cbffit -c segway >model.json
    agrees "$PREFIX/bin/replay" segway model.json
    agrees "$PREFIX/bin/replay" balancer '' --margin 0.02 --budget=2e6
    [[ $(pkg-config --modversion dacbarf) == "$(cbfqp --version | cut -d ' ' -f 3)" ]]
}

@test "so does one in C++, linked statically" {
    c++ -std=c++11 -Wall -Werror -x c++ "$PROGRAM" -static -o static \
        $(pkg-config --static --cflags --libs dacbarf)
    agrees ./static cartpole ''
}

@test "every symbol has the prefix, and is in the header and the manual" {
    names() { awk 'NF == 3 { print $3 }' | sort; }
    grep -o 'dacbarf_[a-z_]*(' "$PREFIX/include/dacbarf.h" | tr -d '(' | sort -u >declared
    nm -D --defined-only "$PREFIX/lib/libdacbarf.so" | names | diff declared -
    nm -g --defined-only "$PREFIX/lib/libdacbarf.a" | names | diff declared -
    grep -o 'F[no] dacbarf_[a-z_]*' "$TOP/man/libdacbarf.3" | cut -c 4- | sort -u | diff declared -
    run ! grep -Ew 'exit|_exit|abort' <(nm -u "$PREFIX/lib/libdacbarf.a")
}

@test "a step, a reset and a question do not allocate" {
    cc -shared -fPIC -o count.so "$TESTDATA/link/allocations.c"
    count() {
        segsim -c balancer --hostile --runs "$1" | sed 1d | cut -d, -f2-6,8 | tr , ' ' |
            { LD_PRELOAD=$PWD/count.so "$PREFIX/bin/replay" balancer '' >said.csv; } 2>&1
    }
    [[ $(count 1) == allocations:* && $(count 1) == "$(count 3)" ]]
}

@test "errors and warnings are the caller's to print" {
    run -1 --separate-stderr "$PREFIX/bin/replay" balancer '' --budget 5
    [[ $output == '--budget 5 is too small'* && -z ${stderr:-} ]]
    run -0 "$PREFIX/bin/replay" balancer '' --set backup=false </dev/null
    [[ -z $output ]]
}
