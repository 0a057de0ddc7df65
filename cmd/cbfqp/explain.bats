#!/usr/bin/env bats
# --explain, in the three tools that run the filter.
load ../../testdata/helpers
load ../../testdata/loop/helpers

# dx/dt = u between walls at 0 and 1.
WALLS=(-c "$TESTDATA/formats/system-1-minimal.json" --set 'barriers.far={"h": "1 - x"}'
    --set 'limits.u=[-5, 0.5]')
# The same first wall, with degree two.
CART=(-c "$TESTDATA/formats/system-1-minimal.json" --set 'states=["x", "v"]' --set dynamics.x=v
    --set dynamics.v=u --set controller.u=-1-v --set initial.x=0.2 --set duration=3)

@test "it names the barrier that decided, and none for a limit or an invalid row" {
    printf '%s\n' x,u_des 0.5,0 0.1,-3 0.9,0.4 0.1,9 nan,0 -9,0 >rows
    for method in paper guarded; do
        cbfqp "${WALLS[@]}" --method "$method" --margin wall=0.01,far=0 --explain rows >out
        diff <(cut -d, -f8-11 out) - <<'END'
status,binding,margin_wall,margin_far
pass,,0.01,0
filtered,wall,0.01,0
filtered,far,0.01,0
filtered,,0.01,0
invalid,,nan,nan
infeasible,wall,0.01,0
END
        cbfqp "${WALLS[@]}" --method "$method" --margin wall=0.01,far=0 rows |
            cmp - <(cut -d, -f-8 out)
    done
    cbfqp "${WALLS[@]}" --method paper --explain rows | grep -q ',pass,,0,0,nan$'
    [ "$(cbfqp "${WALLS[@]}" --no-filter --explain rows | grep -c ',,nan,nan,nan$')" = 6 ]
}

@test "a margin of degree two is in the units of h: it is where h comes to rest" {
    echo '{"format": "plant/1", "noise": {"v": 0.01}}' >noisy.json
    segsim "${CART[@]}" --set barriers.wall.alpha=9 --plant noisy.json --dither auto |
        cbfdiff "${CART[@]}" | cbffit "${CART[@]}" --hidden 4 --steps 20 >model.json
    for alpha in 9 '"2*sqrt(h)"' '"9*h + 900*h^2"' 1000; do
        cart=("${CART[@]}" --set "barriers.wall.alpha=[$alpha, 9]" -m model.json --explain)
        segsim "${cart[@]}" >out
        margin=$(cell out last margin_wall)
        holds "$margin > 1e-5 && ($(cell out last h_wall) / $margin - 1)^2 < 0.05^2"
        segsim "${cart[@]}" --margin 0.1 >out
        [ "$(cell out last margin_wall)" = 0.1 ]
    done
}

@test "segrun in lockstep, cbfqp and any number of threads give the same bytes" {
    local robot=(-c quadrotor --set duration=3)
    segsim "${robot[@]}" --runs 3 --explain --threads 1 >simulated
    grep -q ',filtered,[a-z]' simulated
    segsim "${robot[@]}" --runs 3 --explain --threads 3 | cmp - simulated
    segrun "${robot[@]}" --runs 3 --explain --lockstep --exec "segsim ${robot[*]} --serve" |
        cmp - simulated
    cbfqp "${robot[@]}" --explain simulated | cmp - simulated
}

@test "segrun repeats the held answer's reasons in a skipped row, and has none for the fallback" {
    local device='printf "t,x,u_des\n0,0.1,-3\n"; read -r _; read -r _'
    device+='; printf "0.01,0.5,0\n0.02,-1,0\n"; cat >/dev/null'
    run -1 --separate-stderr segrun "${WALLS[@]}" --explain --margin 0.01 --abort-below 0 \
        --timeout 100 --max-lost 1 --exec "$device"
    diff <(cut -d, -f2,8-11 <<<"$output" | sed -n 2,4p) - <<'END'
0,filtered,wall,0.01,0.01
0.01,filtered,wall,0.01,0.01
0.02,invalid,,nan,nan
END
}

@test "the other tools read an explained trajectory as they do a plain one" {
    segsim "${CART[@]}" >run.csv
    readers() {
        cbfdiff "${CART[@]}" --strict run.csv
        cbfqp "${CART[@]}" run.csv
        cbfplot --format svg run.csv
    }
    readers >plain 2>&1
    segsim "${CART[@]}" --explain >run.csv
    readers 2>&1 | cmp - plain
}

@test "a clash of names is refused only when it would be written" {
    for name in binding margin_wall surprise; do
        clash=("${WALLS[@]}" --set "inputs=[\"u\", \"$name\"]" --set duration=0.01)
        segsim "${clash[@]}"
        run -2 segsim "${clash[@]}" --explain
        [[ $output == *"already has a column '$name'"* ]]
    done
}

@test "it is refused where no filter runs" {
    run -2 segsim "${WALLS[@]}" --explain --serve
    run -2 cbfqp "${WALLS[@]}" --explain --emit-c
}
