#!/usr/bin/env bats
load ../../testdata/helpers

# usage: plan FILE HEADER
plan() {
    rm -rf common
    mkdir -p "common/${1%/*}"
    printf '#include <math.h>\n#include "%s"\n' "$2" >"common/$1"
    "$TOP/scripts/mk/floor-plan"
}

@test "an include may point down or at its own folder, and nowhere else" {
    plan learn/fit.c system/system.h
    plan learn/fit.c learn/rows.h
    run -1 plan learn/fit.c sim/plant.h
    [[ $output == 'common/learn/fit.c:2: learn may not include sim/plant.h'* ]]
    run -1 plan link/tcp.c sim/sim.h
    run -1 plan core/qp.c base/error.h
    plan core/qp_test.c base/check.h
}

@test "a folder must be in the plan, and small" {
    run -1 plan misc/a.c base/error.h
    [[ $output == *'common/misc is not in'* ]]
    plan base/0.c base/error.h
    touch common/base/{1..30}.c
    run -1 "$TOP/scripts/mk/floor-plan"
    [[ $output == *'has 31 source files'* ]]
}
