#!/usr/bin/env bats
# Signals, weights, rate limits and goals.
# shellcheck disable=SC2154

load ../../testdata/helpers
load ../../testdata/fit/helpers

CART=(-c "$TESTDATA/formats/system-1-signals.json")
PLAIN=(--set 'goals={}' --set 'rate_limits={}')
METHODS=(paper guarded)

# Adds how fast each input changed, within a run.
with_rates() {
    awk -F, -v OFS=, 'NR == 1 { for (i = 1; i <= NF; i++) at[$i] = i }
        NR == 1 { print $0, "front_rate,rear_rate"; next }
        $1 != run { run = $1; front = $at["front"]; rear = $at["rear"] }
        { print $0, ($at["front"] - front) * 100, ($at["rear"] - rear) * 100 }
        { front = $at["front"]; rear = $at["rear"] }'
}

@test "a signal is read from each row, and has its default where there is no column" {
    for method in "${METHODS[@]}"; do
        local filter=(cbfqp "${CART[@]}" "${PLAIN[@]}" --method "$method")
        printf '%s\n' x,v,wall,wall_speed,front_des,rear_des \
            0,1,9,0,1,1 0,1,0.3,0,1,1 0,0,0.3,-1,1,1 | "${filter[@]}" |
            each 'c["h_gap"] == c["wall"] && (c["wall"] > 1) == (c["status"] == "pass")'
        printf '%s\n' x,v 1,0 | "${filter[@]}" 2>said | each 'c["h_gap"] == 4'
        grep wall said
        printf '%s\n' x,v,wall 1,0,2 1,0,nan | "${filter[@]}" | sed 2d |
            each 'c["status"] == "invalid"'
    done
}

@test "the look-ahead carries a signal forward by its rate" {
    local runs=(segsim "${CART[@]}" --hostile --plant-seed 21 --runs 6 --set duration=4)
    "${runs[@]}" --set 'barriers={"gap": {"h": "wall - x", "alpha": 5}}' \
        --set signals.wall=6 --set signals.wall_speed=-1.5 --check --summary >runs.csv
    sort -t, -k3,3g runs.csv | sed -n 1,2p | each 'c["min_h"] < 0.2'
}

@test "an input that costs four times as much is changed a quarter as much" {
    for method in "${METHODS[@]}"; do
        printf '%s\n' x,v,wall,front_des,rear_des 0,0.3,0.15,1,1 |
            cbfqp "${CART[@]}" "${PLAIN[@]}" --method "$method" --set backup=false |
            each 'c["front"] < 0.5 && (1 - c["front"] - 4 * (1 - c["rear"]))^2 < 1e-12'
    done
}

@test "no input changes faster than its rate limit, and under guarded the cart still stops" {
    local within='c["front_rate"]^2 <= 10.001^2 && c["rear_rate"]^2 <= 20.001^2'
    for choice in --method=paper --no-filter; do
        segsim "${CART[@]}" --hostile --runs 3 "$choice" | with_rates | each "$within"
    done
    segsim "${CART[@]}" --hostile --plant-seed 22 --runs 9 --check >runs.csv
    with_rates <runs.csv | each "$within"
    run -1 each 'c["h_gap"] > 0.2' <runs.csv
}

@test "a goal is met until a barrier is in the way" {
    for method in "${METHODS[@]}"; do
        segsim "${CART[@]}" --method "$method" --x0 x=0,v=0 --set duration=12 --check \
            --set 'controller={"front": 0, "rear": 0}' --set goals.cruise.alpha=2 >run.csv
        each '(c["t"] < 0.2 || c["t"] > 4 || (c["v"] - 1)^2 < 1.4 * exp(-2 * c["t"])) &&
            (c["t"] < 11 || c["h_gap"] < 0.1 && c["v"] < 0.01)' <run.csv
    done
}

@test "the export has all four, and the fallback law" {
    segsim "${CART[@]}" --hostile --set signals.wall_speed=-0.5 --set duration=5 >run.csv
    for method in "${METHODS[@]}"; do
        OPTIMIZE=-O1 "$TOP/cmd/cbfqp/firmware/compare" double \
            "${CART[@]}" --method "$method" <run.csv |
            each 'c["rows"] == 501 && c["status_differs"] == 0 && c["largest"] < 1e-9'
    done
}

@test "a device's signals reach the filter, and its rate limits hold over the link" {
    local device="segsim ${CART[*]} --serve --plant-seed 23 --set signals.wall=2"
    segrun "${CART[@]}" --exec "$device" --lockstep --timeout 20 --check >run.csv
    with_rates <run.csv | each 'c["wall"] == 2 && c["front_rate"]^2 <= 10.001^2'
    run -1 each 'c["h_gap"] > 0.1' <run.csv
}

@test "a signal that jumps is not learned, and is no surprise" {
    segsim "${CART[@]}" --plant-seed 24 --dither auto --runs 3 |
        awk -F, -v OFS=, 'NR > 1 && int($2) % 2 { $5 += 3 } 1' >log.csv
    head -n 1 log.csv | grep '^run,t,x,v,wall,'
    cbfdiff "${CART[@]}" log.csv >data.csv
    for method in "${METHODS[@]}"; do
        cbffit "${CART[@]}" --method "$method" --steps 200 data.csv >"$method.json"
        segsim "${CART[@]}" --plant-seed 24 -m "$method.json" --set signals.wall=3 >run.csv
        each 'c["h_gap"] > -0.1' <run.csv
    done
    jq -e '.training.kept == ["parameters"] and .training.left_out.glitches == 0' guarded.json
    cbfqp "${CART[@]}" -m guarded.json --explain log.csv | each 'c["surprise"] < 1'
}

@test "a wrong key is refused by name" {
    while IFS='|' read -r setting cause; do
        run -1 --separate-stderr cbfqp "${CART[@]}" --set "$setting" </dev/null
        [[ $stderr == *"$cause"* ]] || { echo "$stderr" && false; }
    done <<'END'
weights.rear=0|must be positive
weights.side=1|side
rate_limits.front=-1|must be positive
signals.x=1|'x'
dynamics.wall=front|wall
hidden=["wall"]|wall
goals.cruise.V=(x - 3)^2|no input appears
goals.cruise.alpha=0|must be positive
backup=brake|does not suit
END
}
