#!/usr/bin/env bats
# FULL=1 makes these the measurements of dacbarf-firmware(7): 10,000 states of every preset, for
# each method, with a model and without, in double, paper in float, and 100 runs in closed loop.

load ../../testdata/helpers

ROWS=$((FULL ? 10000 : 1000))
FIRMWARE=$TOP/cmd/cbfqp/firmware
STRICT=(-std=c99 -pedantic -Wall -Wextra -Wshadow -Wdouble-promotion -Werror)

setup_file() {
    dacbarf -c segway --plant segway-bench --episodes 3 --runs 0 --no-report \
        -o "$BATS_FILE_TMPDIR/segway" >/dev/null
}

# usage: agrees TYPE BOUND OPTION...   on states.csv. In float the bound is for 99% of the rows.
agrees() {
    local figures rows statuses p99 largest
    figures=$(OPTIMIZE=${OPTIMIZE:--O$((FULL ? 2 : 0))} "$FIRMWARE/compare" "$1" "${@:3}" \
        <states.csv | sed 1d)
    echo "# $1 ${*:3}: $figures" >&$((FULL ? 3 : 1))
    IFS=, read -r rows statuses p99 largest <<<"$figures"
    [ "$rows" = "$ROWS" ]
    [[ $p99$largest != *n* ]]
    awk "BEGIN { exit !($p99 <= $2 && (\"$1\" == \"float\" || $largest <= $2 && !$statuses)) }"
}

simulate() {
    # awk ends the simulation once it has its rows.
    segsim "$@" --seed 1001 --runs 1000 --threads 1 2>/dev/null |
        awk -v rows="$ROWS" '{ print } NR > rows { exit }' >states.csv
}

# usage: preset_agrees PRESET METHOD...
# The states come from a wrong plant with a delay.
preset_agrees() {
    echo '{"format": "plant/1", "delay": 1}' >late.json
    local robot=(-c "$1" --plant late.json --plant-seed 1001 --dither auto)
    simulate "${robot[@]}"
    cbfdiff -c "$1" states.csv >dataset.csv
    for method in "${@:2}"; do
        cbffit -c "$1" --method "$method" --steps 50 dataset.csv >"$method.json"
        # Half trust runs both the model-based filter and the learned one.
        agrees double 1e-9 -c "$1" -m "$method.json" --trust 0.5
        ((FULL)) || continue
        for choice in "--method=$method" "--model=$method.json"; do
            # The estimator takes the answers as applied, so these states must follow from them.
            [[ $method == paper ]] || simulate "${robot[@]}" "$choice"
            agrees double 1e-9 -c "$1" "$choice"
            # Rounding tips the optimiser, so in float guarded is judged in closed loop, below.
            [[ $method == guarded ]] || agrees float 1e-3 -c "$1" "$choice"
        done
    done
}

@test "in double, the export of every preset matches cbfqp" {
    presets=$(cbfqp --presets | awk '$2 == "system" { print $1 }')
    [[ $presets == *quadrotor* ]]
    for preset in $presets; do
        if [[ $preset == quadrotor || (${FULL:-0} != 0 && ! $preset =~ ^(car|rover)$) ]]; then
            preset_agrees "$preset" guarded paper
        elif [ "$preset" != rover ]; then # whose rows need clouds: see clouds.bats
            preset_agrees "$preset" guarded
        fi
    done
}

@test "in float, it is near cbfqp and keeps segway safe in closed loop" {
    local options=(-c segway -m "$BATS_FILE_TMPDIR/segway/model.json")
    simulate "${options[@]}" --plant segway-bench
    agrees float 1e-3 "${options[@]}"

    cbfqp "${options[@]}" --emit-c --float >filter.h
    cc "${STRICT[@]}" -I. "$TESTDATA/cbfqp/host.c" -o host -lm
    mkfifo answers
    local runs=$((FULL ? 100 : 5))
    for seed in $(seq 1001 $((1000 + runs))); do
        # shellcheck disable=SC2094
        segsim -c segway --plant segway-bench --seed "$seed" --serve --truth truth.csv <answers |
            ./host >answers
    done
    cbfqp -c segway --check truth.csv >judged.csv
    (($(wc -l <judged.csv) >= 1500 * runs))
}

@test "optimised, a model with every part compiles cleanly and matches cbfqp in both types" {
    local options=(-c "$TESTDATA/formats/system-1-angles.json"
        -m "$TESTDATA/formats/model-1-guarded-physics.json")
    simulate "${options[@]}" --dither auto
    OPTIMIZE=-O2 agrees double 1e-9 "${options[@]}"
    OPTIMIZE=-Os agrees float 1e-3 "${options[@]}"
}

@test "so does one with an inner loop, which raises the barriers' degree" {
    local drone=(-c "$TESTDATA/systems/drone.json")
    echo '{"format": "plant/1", "dynamics": {"x": "v", "v": "5*(u - v)"}}' >plant.json
    simulate "${drone[@]}" --plant plant.json --dither auto
    cbfdiff "${drone[@]}" states.csv | cbffit "${drone[@]}" >model.json
    jq -e '.guarded.gain_absent == [[1], [0]]' model.json
    agrees double 1e-9 "${drone[@]}" -m model.json --trust 0.5
    # While no plan is safe, rounding decides which is tried. So float has a run of this very filter.
    simulate "${drone[@]}" --plant plant.json --dither auto -m model.json
    OPTIMIZE=-O2 agrees float 1e-3 "${drone[@]}" -m model.json
}

@test "so does one that looks ahead, from its own seeds or the user's" {
    local jerk=(-c "$TESTDATA/systems/jerk.json")
    simulate "${jerk[@]}" --hostile --set duration=2
    OPTIMIZE=-O2 agrees double 1e-9 "${jerk[@]}"
    OPTIMIZE=-Os agrees double 1e-9 "${jerk[@]}" --set 'backup.j=-20*a - 100*v'

    # A plan is improved by steps that rounding may tip, so in float a balancing robot's answers come
    # to differ. It must stay as safe and as free.
    cbfqp -c balancer --emit-c --float >filter.h
    cc "${STRICT[@]}" -O2 -I. "$TESTDATA/cbfqp/host.c" -o host -lm
    mkfifo answers
    for seed in 1 2 3 4 5; do
        # shellcheck disable=SC2094
        segsim -c balancer --plant-seed "$seed" --serve --truth truth.csv <answers | ./host >answers
    done
    cbfqp -c balancer --no-filter --check truth.csv >judged.csv
    awk -F, 'NR == 1 { for (i = 1; i <= NF; i++) at[$i] = i } NR > 1 && $at["h_track"] < 0.03 { near++ }
        END { exit !(NR > 2000 && near > 100) }' judged.csv
}

@test "so does one that estimates hidden states, and it tells of them and of a surprise" {
    local wall=(-c "$TESTDATA/formats/system-1-hidden.json")
    local options=("${wall[@]}" -m "$TESTDATA/formats/model-1-guarded-noise.json")
    simulate "${options[@]}" --plant "$TESTDATA/formats/plant-1-encoders.json"
    OPTIMIZE=-O2 agrees double 1e-9 "${options[@]}"
    OPTIMIZE=-Os agrees float 1e-3 "${options[@]}"

    cbfqp "${options[@]}" --emit-c --float >filter.h
    cc "${STRICT[@]}" -I. "$TESTDATA/cbfqp/estimates.c" -o estimates -lm
    ./estimates
}

@test "so does one with lags, wind, lost readings and signals" {
    local options=(-c "$TESTDATA/formats/system-1-facts.json")
    simulate "${options[@]}" --plant "$TESTDATA/formats/plant-1-hardware.json"
    agrees double 1e-9 "${options[@]}"
    OPTIMIZE=-O2 agrees double 1e-9 "${options[@]}" -m "$TESTDATA/formats/model-1-guarded-facts.json"
}

@test "optimised, a header with no model compiles cleanly under either method" {
    echo 'int step(cbf_filter *f, cbf_real *x) { return cbf_step(f, 0, x, 0, x); }' >step.c
    for method in paper guarded; do
        cbfqp -c "$TESTDATA/cbfqp/line.json" --method "$method" --emit-c --float >filter.h
        for level in -O2 -Os; do
            cc "${STRICT[@]}" "$level" -include filter.h -c step.c
        done
    done
}

@test "two headers share a program, and the interface is that of the first release" {
    cbfqp -c "$TESTDATA/cbfqp/line.json" --method paper --emit-c --float --prefix line >line.h
    cbfqp -c "$TESTDATA/cbfqp/plane.json" --method paper --emit-c >plane.h
    for compiler in cc $(command -v clang); do
        "$compiler" "${STRICT[@]}" -I. "$TESTDATA/cbfqp/interface.c" -o interface -lm
        ./interface
    done
}

@test "the header calls nothing but mathematics" {
    cbfqp -c segway -m "$BATS_FILE_TMPDIR/segway/model.json" --emit-c >filter.h
    run -1 grep -Ev '<(float|math|stdbool|stddef)\.h>' <(grep '^#include' filter.h)
    echo 'int step(cbf_filter *f, double *x) { return cbf_step(f, 0, x, 0, x); }' >step.c
    cc -include filter.h -fno-stack-protector -c step.c
    nm -u step.o | awk '{ print $2 }' >calls.txt
    grep -x sin calls.txt
    run -1 grep -Evx 'sin|cos|tanh|exp|expm1|log|sqrt|pow|ceil|floor|copysign|mem(set|cpy|move)|_GLOBAL.*' calls.txt
    run ! cc -include filter.h -ffast-math -c step.c
}

@test "users' text stays in the comment, and a number too large for a float is refused" {
    cp "$TESTDATA/cbfqp/line.json" 'a??'
    cbfqp -c './a??' --set 'name=*/ oops /* ??/' --emit-c >filter.h
    grep oops filter.h
    cc "${STRICT[@]}" -fsyntax-only -I. "$FIRMWARE/example/loop.c"
    run -1 --separate-stderr cbfqp -c './a??' --set 'limits.u=[-1,1e99]' --emit-c --float
    # shellcheck disable=SC2154
    [[ -z $output && $stderr == *'too large for a float'* ]]
}

@test "the example firmware speaks to segrun, filters on board, and cuts its motors" {
    local cart=$FIRMWARE/example/cart.json
    cbfqp -c "$cart" --emit-c --float --margin 0.01 >filter.h
    cc "${STRICT[@]}" -I. "$FIRMWARE"/example/{loop,board_host}.c -o cart -lm
    run -3 segsim -c "$cart" --no-filter --check --summary
    segrun -c "$cart" --exec ./cart --lockstep --timeout 20 --no-filter --check >run.csv 2>said.txt
    grep 'motors cut' said.txt
    tail -n 1 run.csv | awk -F, '{ exit !($2 > 3.9 && $3 > 0.9) }'

    { echo '#start' && echo 0,1 && yes garbage | head -n 50; } | ./cart >rows.txt 2>said.txt
    grep 'motors cut' said.txt
    [ "$(tail -n 1 rows.txt)" = '#stop' ]
    (($(wc -l <rows.txt) < 20))
}

@test "on a Cortex-M4, segway with a model fits in 56 KiB of flash, and in 46 with no estimator" {
    command -v arm-none-eabi-gcc || skip 'no arm-none-eabi-gcc'
    local options=(-c segway -m "$BATS_FILE_TMPDIR/segway/model.json" --float)
    IFS=, read -r flash ram stack < <("$FIRMWARE/size" "${options[@]}" | sed 1d)
    IFS=, read -r plain _ < <("$FIRMWARE/size" "${options[@]}" --no-adapt | sed 1d)
    ((plain > 4096 && plain <= 47104 && flash <= 57344 && ram > 0 && stack > 0))
}

@test "a Cortex-M4's instructions are counted for each step, and the look-ahead's are more" {
    command -v arm-none-eabi-gcc && command -v qemu-arm || skip 'no arm-none-eabi-gcc or qemu-arm'
    local joint=(-c "$TESTDATA/systems/joint.json" --set duration=0.1)
    segsim "${joint[@]}" >run.csv
    IFS=, read -r median _ most < <("$FIRMWARE/count" "${joint[@]}" --float <run.csv | sed 1d)
    IFS=, read -r _ _ one_step < <("$FIRMWARE/count" "${joint[@]}" --float --set backup=false <run.csv | sed 1d)
    echo "$median $most $one_step"
    ((median > 500 && median <= most && one_step > 500 && most > 3 * one_step))
}
