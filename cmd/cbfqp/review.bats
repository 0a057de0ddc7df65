#!/usr/bin/env bats
# The exported header as a reviewer meets it.

load ../../testdata/helpers

STRICT=(-std=c99 -pedantic -Wall -Wextra -Wshadow -Werror)

# Links filter.h with a call to nowhere in each function that was emptied.
link_without_emptied() {
    sed 's|/\* This filter never calls it. \*/|nowhere();|' filter.h >probed.h
    cat >main.c <<'END'
void nowhere(void);
#include "probed.h"
cbf_filter filter;
cbf_real x[CBF_STATES], u[CBF_INPUTS];
int main(void) { return (int)cbf_step(&filter, x[0], x, u, u); }
END
    cc "${STRICT[@]}" -O1 main.c -o main -lm
}

defines() {
    grep -A4 -E "^[A-Za-z].* cbf_private_$1\(" filter.h | grep -q '^{'
}

@test "a header lacks the parts that its filter cannot run" {
    cbfqp -c pendulum --method paper --emit-c >filter.h
    (($(wc -l <filter.h) < 2750))
    defines qp_solve
    for part in check take_readings predict net_run; do run ! defines "$part"; done

    cbfqp -c pendulum --emit-c >filter.h
    for part in check sweep take_readings; do defines "$part"; done
    run ! defines lay_brake

    cbfqp -c "$TESTDATA/systems/joint.json" --set 'backup="brake"' --no-adapt --emit-c >filter.h
    for part in check lay_brake; do defines "$part"; done
    for part in sweep take_readings; do run ! defines "$part"; done
}

@test "the compiler proves that no emptied function is called" {
    local formats=$TESTDATA/formats
    jq '.backup = "brake"' "$TESTDATA/systems/joint.json" >brake.json
    for options in "pendulum --method paper" "pendulum --no-adapt --set backup=false" pendulum \
        brake.json "$formats/system-1-facts.json" \
        "$formats/system-1-angles.json -m $formats/model-1-guarded-physics.json"; do
        # shellcheck disable=SC2086
        cbfqp -c $options --emit-c >filter.h
        grep -q 'never calls it' filter.h
        link_without_emptied
    done

    sed -i 's/^\(#define CBF_PRIVATE_HAS_GOALS(filter)\) 0/\1 1/' filter.h
    run ! link_without_emptied
    [[ $output == *nowhere* ]]
}

@test "cppcheck reads a whole header and finds no fault" {
    command -v cppcheck || skip 'no cppcheck'
    cbfqp -c segway --emit-c --float >filter.h
    cat >step.c <<'END'
#include "filter.h"
int step(cbf_filter *filter, cbf_real *x) { return (int)cbf_step(filter, 0, x, 0, x); }
END
    local check=(cppcheck --quiet '--enable=warning,portability' --error-exitcode=3 -DCHECKED step.c)
    "${check[@]}"
    sed -i 's/^    filter->ready = true;/& int past[1]; past[1] = 0;/' filter.h
    run -3 "${check[@]}"
}

# usage: self_test [CC-OPTION]...   of filter.h
self_test() {
    cat >test.c <<'END'
#include "filter.h"
static cbf_filter filter;
int main(void) { return sizeof filter + 1024 < 0.95 * CBF_MOST_RAM ? 99 : cbf_self_test(&filter); }
END
    cc "${STRICT[@]}" -DCBF_SELF_TEST "$@" test.c -o test -lm && ./test
}

@test "the self-test passes in both types, and the bound on RAM is near the truth" {
    for options in 'segway --float' 'pendulum --method paper' "$TESTDATA/systems/attitude.json --float"; do
        # shellcheck disable=SC2086
        cbfqp -c $options --emit-c >filter.h
        self_test -O0
    done
}

@test "the self-test finds a wrong sine, and a compiler that hides a NaN" {
    cbfqp -c pendulum --emit-c --float >filter.h
    cp filter.h sound.h
    self_test -O2
    sed 's/& 2 ? -sine : sine/\& 2 ? sine : -sine/' sound.h >filter.h
    run self_test
    ((status >= 1 && status <= 32 && ${#lines[@]} == 0))

    sed 's/^#error "the safety filter must.*//' sound.h >filter.h
    run self_test -O1 -ffinite-math-only
    ((status >= 1 && status <= 33 && ${#lines[@]} == 0))
}
