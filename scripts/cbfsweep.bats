#!/usr/bin/env bats
# shellcheck disable=SC2154,SC2016
load ../testdata/helpers
load ../testdata/loop/helpers

sweep() {
    cbfsweep "${QUICK[@]}" --plant "$LEAKY" --plants 3 --runs 5 --episodes 2 --evaluate 1 "$@"
}

setup_file() {
    export TABLE=$BATS_FILE_TMPDIR/whole/table.csv
    sweep -o "$BATS_FILE_TMPDIR/whole"
}

teardown() {
    [[ ! ${sshd-} ]] || kill "$sshd"
}

# Kills the first worker of each plant, and notes every start.
kill_workers() {
    intercept dacbarf <<'EOF'
seed=${*: -6:1}
echo "$seed ${SSH_CONNECTION:-local}" >>started
! mkdir "killed-$seed" 2>/dev/null || { kill -KILL $PPID; exit 1; }
EOF
}

# A name that no command line could hold, however it were packed.
write_large_system() {
    head -c 150000 /dev/urandom | base64 -w 0 >name
    jq --rawfile name name '.name = $name' "$TANK" >large.json
}

has_no_folder() {
    [ -z "$(find . -maxdepth 1 -type d \( -name 'tmp.*' -o -name 'cbfsweep*' \))" ]
}

# usage: kill_sweep '' | - OPTION... With "-", the whole process group is killed.
kill_sweep() {
    write_large_system
    intercept cbfdiff <<<"$HANG"
    TMPDIR=$PWD setsid cbfsweep -c large.json --plants 9 -j 1 "${@:2}" 3>&- &
    wait_until test -e started
    kill -KILL -- "$1$!"
    hang_ends
    wait_until has_no_folder
}

start_sshd() {
    local port
    port=$(python3 -c 'import socket
print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
    ssh-keygen -q -t ed25519 -N '' -f host_key
    ssh-keygen -q -t ed25519 -N '' -f user_key
    ((EUID != 0)) || mkdir -p /run/sshd
    /usr/sbin/sshd -D -e -f /dev/null -h "$PWD/host_key" -o "ListenAddress 127.0.0.1:$port" \
        -o "AuthorizedKeysFile $PWD/user_key.pub" -o 'StrictModes no' -o 'PidFile none' \
        -o 'PasswordAuthentication no' -o 'KexAlgorithms curve25519-sha256' \
        -o "SetEnv HOME=$PWD" 2>sshd.log 3>&- &
    sshd=$!
    wait_until grep -q 'Server listening' sshd.log
    echo "[127.0.0.1]:$port $(cat host_key.pub)" >known_hosts
    printf '%s\n' 'HostName 127.0.0.1' "Port $port" "IdentityFile $PWD/user_key" 'BatchMode yes' \
        'IdentitiesOnly yes' 'IdentityAgent none' "UserKnownHostsFile $PWD/known_hosts" >ssh_config
}

@test "a plant's row is what dacbarf gives on its seed" {
    [ "$(cut -d, -f1,3 "$TABLE" | xargs)" = \
        'plant,episodes 1,1 1,2 2,1 2,2 3,1 3,2 total,1 total,2' ]
    seed=$(cell "$TABLE" 4 seed)
    run -0 dacbarf "${QUICK[@]}" --plant "$LEAKY" --runs 5 --episodes 2 --no-report -o one \
        --plant-seed "$seed" --seed "$seed"
    [ "${lines[-2]}" = "before: $(cell "$TABLE" 4 unsafe_before) of 5 fresh runs unsafe" ]
    [ "$(grep -c ',unsafe,' one/summary.csv)" = "$(cell "$TABLE" 4 unsafe_training)" ]
    median=$(tail -n +2 one/after-02.csv | cut -d, -f7 | sort -g | sed -n 3p)
    holds "($median / $(cell "$TABLE" 4 closest_after) - 1)^2 < 1e-6"
}

@test "the total pools the runs, and bounds the share of plants" {
    mkdir made
    printf 'format sweep/1\nplants 10\n' >made/settings.txt
    for p in {1..10}; do
        printf "$((7000000 + p)),%s\n" "training,1,1,$((p <= 3))," "after,1,1,0,$p" \
            "after,1,2,$((p <= 2)),$((p <= 2 ? -1 : 100))" "after,1,3,$((p == 1)),0.5e1" \
            >"made/plant-$p.csv"
    done
    run -3 --separate-stderr cbfsweep --merge made --check
    [ "${lines[1]}" = '1,7000001,1,3,,2,,1,1,1,1,1,' ]
    # The 95th percentile of Beta(3, 8) is 0.5069.
    [ "${lines[-1]}" = 'total,,1,30,,3,,5,3,0.3,10,2,0.5069' ]
    holds "($(cell "$TABLE" last upper_bound) - (1 - 0.05^(1/3)))^2 < 1e-8"
}

@test "another seed has other plants, and --no-before leaves those cells empty" {
    sweep --plants 1 --seed 2 --no-before >table.csv
    [ "$(cell table.csv 1 seed)" = 2000001 ]
    [ "$(cell table.csv 2 unsafe_before)" = '' ]
    [ "$(cell table.csv 2 closest_after)" != "$(cell "$TABLE" 2 closest_after)" ]
}

@test "shards merge to the same table, unless one is missing or foreign" {
    sweep --shard 1/2 -o one
    sweep --shard 2/2 -o two -j 1
    cbfsweep --merge two one one | cmp - "$TABLE"
    run -1 cbfsweep --merge one
    [[ $output == *'no folder has plant 2'* ]]
    sed -i 's/^runs 5/runs 6/' two/settings.txt
    run -1 cbfsweep --merge one two
    [[ $output == *'there: runs 6'* ]]
    run -2 sweep --shard 0/2
}

@test "a sweep folder of format 1 still opens" {
    cbfsweep --merge "$TESTDATA/formats/sweep-1" >table.csv
    cut -d, -f1-13 table.csv | cmp - "$TESTDATA/formats/sweep-1/table.csv"
}

@test "--resume runs only what is missing, and a killed worker's plant is run again" {
    cp -r "${TABLE%/*}" out
    rm out/plant-2.csv out/table.csv
    run -1 sweep -o out
    run -1 sweep -o out --resume --runs 6
    kill_workers
    sweep -o out --resume | cmp - "$TABLE"
    [ "$(xargs <started)" = '1000002 local 1000002 local' ]
}

@test "a plant's file that is empty or cut is never counted, and --resume makes it again" {
    cp -r "${TABLE%/*}" out
    : >out/plant-1.csv
    truncate -s -2 out/plant-2.csv
    sed -i '$d' out/plant-3.csv
    run -1 cbfsweep --merge out
    [[ $output == *'no folder has plant 1 whole'* ]]
    cbfsweep --merge "${TABLE%/*}" out | cmp - "$TABLE"
    sweep -o out --resume | cmp - "$TABLE"
    diff -r "${TABLE%/*}" out
}

@test "a SIGKILL to the sweep ends its workers" {
    kill_sweep ''
}

@test "a plant that always fails gives its cause and no table" {
    intercept dacbarf <<<'[[ $* != *1000002* ]] || { echo "it broke" >&2; exit 1; }'
    run -1 --separate-stderr sweep -o out
    [ "$output" = '' ]
    [[ $stderr == *'it broke'*'1 of 3 plants have no result'* ]]
    [ "$(echo out/*.csv)" = 'out/plant-1.csv out/plant-3.csv' ]
}

@test "after three plants that always fail, no more are started" {
    echo '1//bin/false down' >hosts
    run -1 timeout 60 cbfsweep "${QUICK[@]}" --plants 5000 --sshloginfile hosts
    [[ $output == *'5000 of 5000 plants have no result'* ]]
}

@test "a host that is down costs no plant" {
    printf '#!/bin/sh\necho >>%s/tried; exit 255\n' "$PWD" >unreachable
    chmod +x unreachable
    printf '%s\n' "3/$PWD/unreachable down" 1/: >hosts
    sweep --sshloginfile hosts | cmp - "$TABLE"
    [ -e tried ]
}

@test "over ssh the table is the same, though the system is large and workers are killed" {
    [[ -x /usr/sbin/sshd ]] || skip "no sshd"
    start_sshd
    printf '1/ssh -F %s %s\n' "$PWD/ssh_config" first "$PWD/ssh_config" second >hosts
    kill_workers
    write_large_system
    sweep -c large.json --sshloginfile hosts | cmp - "$TABLE"
    [ "$(cut -d ' ' -f 1,2 started | sort | xargs)" = "$(echo 100000{1,1,2,2,3,3}\ 127.0.0.1)" ]
}

@test "a SIGKILL to the sweep's whole group ends its workers over ssh" {
    [[ -x /usr/sbin/sshd ]] || skip "no sshd"
    start_sshd
    echo "1/ssh -F $PWD/ssh_config first" >hosts
    kill_sweep - --sshloginfile hosts
}

@test "on drawn Segways the model-based filter fails, and the guarded one holds without timidity" {
    cbfsweep -c segway --plants 4 --runs 10 --episodes 3 --seed 5000 --check >table.csv
    holds "$(cell table.csv last unsafe_before) >= 10"
    holds "$(cell table.csv last closest_after) < 0.3"
}
