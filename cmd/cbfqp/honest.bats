#!/usr/bin/env bats
# The filter never lies: its status and its input say what is true, at the edges too.
# shellcheck disable=SC2030,SC2031 # each test sets the variables that it and its helpers read

load ../../testdata/helpers

# line RATE H [KEY=VALUE...]: a system dx/dt = RATE with one barrier, alpha 1 and dt 0.01.
line() {
    cat >system.json <<END
{"format": "system/1", "states": ["x"], "inputs": ["u"], "dynamics": {"x": "$1"},
 "barriers": {"b": {"h": "$2", "alpha": 1}}, "dt": 0.01}
END
    shift 2
    system=(-c system.json)
    local setting
    for setting; do system+=(--set "$setting"); done
}

# ask METHOD X DESIRED: sets u and verdict from the filter's answer.
ask() {
    local row
    row=$(printf 't,x,u_des\n0,%s,%s\n' "$2" "$3" | cbfqp "${system[@]}" --method "$1" | tail -n 1)
    IFS=, read -r _ _ _ u _ _ verdict <<<"$row"
    echo "$1: $row"
}

# holds CONDITION: an awk condition on u.
holds() {
    [[ $u =~ ^-?[0-9] ]]
    awk -v u="$u" "function near(a, b, by) { return a - b <= by && b - a <= by }
        BEGIN { exit !($1) }"
}

# column NAME: that column of the CSV on standard input.
column() {
    awk -F, -v name="$1" 'NR == 1 { for (i = 1; i <= NF; i++) if ($i == name) k = i; next }
        { print k && $k !~ /^-?(nan|inf)$/ ? $k : "?" }'
}

@test "limits that cannot keep the set give infeasible and the least violation" {
    for method in paper guarded; do
        line 'u - 4' x 'limits.u=[-2,2]'
        ask $method 1 -2
        [[ $verdict == infeasible && $u == 2 ]]
        line '-1000*u - 4000' 1e-9*x 'limits.u=[-2,2]'
        ask $method 1 2
        [[ $verdict == infeasible && $u == -2 ]]
    done
}

@test "barriers in conflict give infeasible and an input between them" {
    line u 'x - 1' 'barriers.c={"h": "-1 - x", "alpha": 1}'
    for method in paper guarded; do
        printf 't,x,u_des\n0,0,50\n' | cbfqp "${system[@]}" --method $method >out.csv
        [[ $(column status <out.csv) == infeasible ]]
        u=$(column u <out.csv)
        holds 'near(u, 0, 0.01)'
    done
}

@test "an input with no effect gives infeasible and a finite input" {
    line 'max(x - 1, 0)*u - 4' x
    for method in paper guarded; do
        ask $method 1 0.5
        [[ $verdict == infeasible && $u == 0.5 ]]
    done
}

@test "an input that gains its effect within the sample is judged on where it truly leads" {
    line '(x - 1)*u - 4' x
    ask paper 1 0.5
    [[ $verdict == infeasible && $u == 0.5 ]]
    ask guarded 1 0.5
    [[ $verdict == filtered ]]
    holds 'near(1 - 4 * (exp(0.01 * u) - 1) / u, exp(-0.01) + 5e-5, 5e-5)'
    line '(x - 1)*u - 4' x 'limits.u=[-2,2]' backup=false
    ask guarded 1 0.5
    [[ $verdict == infeasible && $u == -2 ]]
}

@test "an input with no effect passes when the barrier holds without it" {
    line '(x - 1)*u' x
    for method in paper guarded; do
        ask $method 1 0.5
        [[ $verdict == pass && $u == 0.5 ]]
    done
}

@test "a barrier that the input never reaches is refused with the reason" {
    line u y 'states=["x","y"]' 'dynamics.y=-y'
    run --separate-stderr cbfqp "${system[@]}" <<<'t,x,y'
    [[ $status == 1 && -z $output ]]
    # shellcheck disable=SC2154
    [[ $stderr == *barriers.b* && $stderr == *input* ]]
}

@test "the scale of h changes nothing" {
    for scale in 1e-12 0.0001 1 1000 1e12; do
        line 'u - 3' "$scale*x"
        ask paper 1 0
        [[ $verdict == filtered ]]
        holds 'near(u, 2, 1e-12)'
        ask guarded 1 0
        [[ $verdict == filtered ]]
        holds 'near(u, 3 - (1 - exp(-0.01)) / 0.01, 1e-5)'
    done
}

@test "a state that is not finite gives invalid and the fallback, and the stream goes on" {
    line u x 'limits.u=[-2,2]' fallback.u=0.25
    for method in paper guarded; do
        printf 't,x,u_des\n0,nan,1\n1,inf,1\n2,-inf,1\n3,1,nan\n4,1,1\n' |
            cbfqp "${system[@]}" --method $method >out.csv
        [[ $(column u <out.csv | xargs) == '0.25 0.25 0.25 0.25 1' ]]
        [[ $(column status <out.csv | xargs) == 'invalid invalid invalid invalid pass' ]]
    done
}

@test "a state at which the barrier or the dynamics are undefined is invalid" {
    for method in paper guarded; do
        line u 'sqrt(x) - 1' 'limits.u=[-2,2]'
        ask $method -1 1
        [[ $verdict == invalid && $u == 0 ]]
        line 'u + 1/x' 'x + 1' 'limits.u=[-2,2]'
        ask $method 0 1
        [[ $verdict == invalid && $u == 0 ]]
    done
}

@test "where the gradient vanishes, the next sample is still inside" {
    line u '1 - x^2'
    for desired in 150 -150 1e9; do
        # With the estimator, the fall of a guard that bends counts half as much again.
        for bend in 1.5 1; do
            [ $bend = 1 ] && system=(-c system.json --no-adapt) || system=(-c system.json)
            ask guarded 0 $desired
            [[ $verdict == filtered ]]
            holds "u * $desired > 0 && near(1 - $bend * (0.01 * u) ^ 2, exp(-0.01) + 1e-5, 1e-5)"
        done
    done
}

@test "a barrier that flattens, folds back or ends far out still holds the next sample" {
    line u 'exp(-x^2) - 0.5'
    ask guarded 0 1e6
    [[ $verdict == filtered ]]
    holds 'u > 0 && exp(-(0.01 * u) ^ 2) > 0.99'
    line u 'cos(x) - 0.5'
    ask guarded 0 400
    [[ $verdict == filtered ]]
    holds 'u > 0 && cos(0.01 * u) > 0.99'
    line u 'log(x)'
    ask guarded 2 -1000
    [[ $verdict == filtered ]]
    holds 'near(log(2 + 0.01 * u), exp(-0.01) * log(2) + 1e-5, 1e-5)'
}

@test "an alpha too fast for the sample time does not step over the edge" {
    for alpha in 30 3000 '1e4*h^3'; do
        line u x dt=0.05 "barriers.b.alpha=$alpha"
        ask guarded 0.1 -10
        [[ $verdict == filtered ]]
        holds 'u < 0 && 0.1 + 0.05 * u >= 0'
    done
}

@test "nor does it for a barrier of degree two" {
    line v x dt=0.05 'states=["x","v"]' dynamics.v=u 'barriers.b.alpha=[100,100]' \
        controller.u=-10 duration=3
    segsim "${system[@]}" --x0 x=1,v=0 --check >run.csv
    u=$(column x <run.csv | tail -n 1)
    holds 'u < 0.01'
}

@test "a fast approach from inside is stopped in time when the limits allow" {
    line v x 'states=["x","v"]' dynamics.v=u 'barriers.b.alpha=[1,1]' 'limits.u=[-50,50]' duration=3
    segsim "${system[@]}" --x0 x=1,v=-5 --summary --check
}

@test "a start outside is steered back without a wild input" {
    for method in paper guarded; do
        line u x
        ask $method -1 0
        [[ $verdict == filtered ]]
        holds 'near(u, 1, 0.01)'
        line u '1 - x^2' controller.u=1 duration=6
        segsim "${system[@]}" --method $method --x0 x=3 >run.csv
        u=$(column u <run.csv | sort -g | head -n 1)
        holds 'u > -2'
        u=$(column h_b <run.csv | tail -n 1)
        holds 'u > -0.03'
    done
}

@test "so is one at rest beyond a limit on position, where the input has no grip" {
    line v '1 - x^2 - v^2' 'states=["x","v"]' dynamics.v=u controller.u=1 duration=10
    segsim "${system[@]}" --x0 x=1.5,v=0 >run.csv
    u=$(column h_b <run.csv | tail -n 1)
    holds 'u > -0.03'
    u=$(column u <run.csv | sed 's/^-//' | sort -g | tail -n 1)
    holds 'u < 20'
}
