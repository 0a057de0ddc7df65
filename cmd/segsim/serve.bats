#!/usr/bin/env bats
# segsim --serve, alone and with segrun.
load ../../testdata/helpers

SYSTEM=$TESTDATA/link/line.json
RIG=(-c segway-rate --set duration=0.8)

teardown() {
    [[ -z ${robot:-} ]] || kill "$robot" 2>/dev/null || true
}

# Starts a device on the pseudo-terminal `port`.
start_robot() {
    segsim --serve --pty port "$@" 3>&- &
    robot=$!
    until [[ -e port ]]; do
        kill -0 "$robot"
        sleep 0.01
    done
}

# Serves dx/dt = u from x = 1 to a host that sends the lines of $1.
serve_to() {
    # shellcheck disable=SC2059
    printf "$1" | segsim -c "$SYSTEM" --set dt=0.5 --x0 x=1 --serve "${@:2}"
}

rounded() {
    awk -F, '/^[0-9]/ { $0 = sprintf("%g,%g", $1, $2) } 1' | paste -sd ' '
}

@test "in lockstep, segrun gives the bytes of segsim, with noise, delay and dither" {
    for method in paper guarded; do
        local policy=(--method "$method" --dither 0.01 --seed 5 --runs 2)
        segsim "${RIG[@]}" --plant segway-rig "${policy[@]}" >simulated
        segrun "${RIG[@]}" "${policy[@]}" --lockstep \
            --exec "segsim ${RIG[*]} --plant segway-rig --serve" >served
        cmp simulated served
        grep -q filtered served
    done
}

@test "so it does with a learned model, on a pseudo-terminal, with checksums" {
    segsim "${RIG[@]}" --plant segway-rig --dither 0.02 --runs 3 |
        cbfdiff "${RIG[@]}" | cbffit "${RIG[@]}" --hidden 8 >model.json
    segsim "${RIG[@]}" --plant segway-rig -m model.json --runs 2 --seed 9 >simulated
    start_robot "${RIG[@]}" --plant segway-rig --seed 9 --checksum --runs 2
    segrun "${RIG[@]}" -m model.json --runs 2 --port port --lockstep >served
    cmp simulated served
    wait "$robot"
    [[ ! -L port ]]
}

@test "its own --seed overrides the one that segrun passes" {
    segsim "${RIG[@]}" --seed 3 >simulated
    segrun "${RIG[@]}" --seed 4 --lockstep --exec "segsim ${RIG[*]} --serve --seed 3" >served
    cmp simulated served
}

@test "--truth holds the states that --summary judges" {
    segrun "${RIG[@]}" --runs 2 --lockstep \
        --exec "segsim ${RIG[*]} --plant segway-rig --serve --truth truth.csv" >served
    [[ $(grep run truth.csv) == run,t,x,v,theta,omega,u,h_rate ]]
    cmp <(cut -d, -f1,2,7 served) <(cut -d, -f1,2,7 truth.csv)
    least=$(grep ^2, truth.csv | cut -d, -f8 | sort -g | sed -n 1p)
    [[ $(segsim "${RIG[@]}" --plant segway-rig --runs 2 --summary) == *$'\n'"2,401,$least,"* ]]
}

@test "it waits for #start, passes over bad answers, and ends the run with #stop" {
    run -0 serve_to '0,9\n#start\n#start\n0,x\n7,9\n0,nan\n0,2\n0.5,-1\n1,0\n' --set duration=1
    [[ $(rounded <<<"$output") == 't,x 0,1 0.5,2 1,1.5 #stop' ]]
}

@test "with --checksum it takes no answer without one" {
    run -0 serve_to '#start\n0,8\n0,8*0000\n0,2*5CA3\n#stop\n' --checksum
    [[ ${lines[0]} == 't,x*7440' && $(rounded <<<"$output") == *' 0,1 0.5,2 #stop*'* ]]
}

@test "it cuts its motors when answers cease, and does not call that a good end" {
    mkfifo host
    exec 8<>host
    printf '#start\n0,2\n' >&8
    run -1 segsim -c "$SYSTEM" --serve --realtime --cutoff 0.05 --truth truth.csv <host
    [[ $output == *'# no answer for 0.05 s: motors cut at t = 0.05'* && $output != *'#stop'* ]]
    [[ $(cut -d, -f4 truth.csv | paste -sd ' ') == 'u 2 2 2 2 2 0' ]]
}

@test "in real time it serves one host after another" {
    start_robot -c "$SYSTEM" --realtime --cutoff 20
    for log in first second; do
        segrun -c "$SYSTEM" --set duration=0.1 --port port --timeout 20 >"$log"
        [[ $(wc -l <"$log") == 12 ]]
    done
    [[ $(sed -n 2p first) != "$(sed -n 2p second)" ]]
    kill "$robot"
    wait "$robot"
    [[ ! -L port ]]
}

@test "a plant that diverges fails the host's run" {
    echo '{"format": "plant/1", "dynamics": {"x": "100*x^2"}}' >wild.json
    run -1 segrun -c "$SYSTEM" --lockstep --exec "segsim -c '$SYSTEM' --plant wild.json --serve"
    [[ $output == *'diverged after'* && $output == *'link lost'* ]]
}

@test "a motor's lag is a state of the plant alone, which the link never carries" {
    segsim -c segway --print-system | jq '{format: "plant/1", states: ["volts"],
        let: {current: (.let.current | sub("battery\\*u"; "battery*volts"))},
        dynamics: {volts: "(u - volts)/0.015"}}' >lagged.json
    local robot=(-c segway --set duration=0.5)
    segsim "${robot[@]}" --plant lagged.json >simulated
    segrun "${robot[@]}" --lockstep --exec "segsim ${robot[*]} --plant lagged.json --serve" |
        cmp - simulated
    run ! cmp -s simulated <(segsim "${robot[@]}")
    segsim "${robot[@]}" --plant lagged.json --serve <<<'#start' >said
    grep -qx t,x,v,theta,omega said

    # The same motor as a fifth state of the system gives the same motion.
    segsim "${robot[@]}" --print-system | jq --slurpfile plant lagged.json '.states += ["volts"] |
        .let += $plant[0].let | .dynamics += $plant[0].dynamics' >five.json
    diff <(segsim -c five.json --no-filter | cut -d, -f1-6) \
        <(segsim "${robot[@]}" --plant lagged.json --no-filter | cut -d, -f1-6)
}

@test "a plant's own states count towards the limit" {
    plant_with() {
        jq -n --argjson count "$1" '[range($count) | "s\(.)"] |
            {format: "plant/1", states: ., dynamics: (map({(.): 1}) | add)}' >many.json
        segsim -c "$SYSTEM" --set duration=0.02 --plant many.json
    }
    plant_with 127
    run -1 plant_with 128
    [[ $output == *"128 and the system's 1 are more than the limit of 128"* ]]
}

@test "--pty replaces no file" {
    echo precious >port
    run -1 segsim -c "$SYSTEM" --serve --pty port
    [[ $output == *'port: File exists'* && $(<port) == precious ]]
}

@test "options that do not go together" {
    run -2 segsim -c "$SYSTEM" --pty port
    run -2 segsim -c "$SYSTEM" --serve --lockstep --realtime
}

@test "on segway-rate, it is the wrong model that breaks the model-based filter" {
    run -3 segsim -c segway-rate --no-filter --check --summary
    run -0 segsim -c segway-rate --method paper --check --summary
    run -3 segsim -c segway-rate --method paper --check --summary --plant segway-rig
}
