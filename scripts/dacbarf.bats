#!/usr/bin/env bats
# shellcheck disable=SC2154
load ../testdata/helpers
load ../testdata/loop/helpers

learn() {
    dacbarf "${QUICK[@]}" --plant "$LEAKY" --episodes 2 --runs 4 --no-report "$@"
}

on_device() {
    dacbarf "${QUICK[@]}" --episodes 2 --no-report --lockstep "$@"
}

# usage: plant_models EPISODE=LEAK...
# The fit after each of these episodes gives a model that believes in that leak. The truth is 1.5.
plant_models() {
    local pair
    segsim -c "$TANK" --plant "$LEAKY" --dither auto | cbfdiff -c "$TANK" |
        cbffit "${QUICK[@]}" --quiet >good.json
    for pair; do
        jq ".guarded.parameters.leak.value = ${pair#*=}" good.json >"planted-100${pair%=*}"
    done
    # shellcheck disable=SC2016
    intercept cbffit <<<'[[ $* =~ --seed\ (100.) && -e planted-${BASH_REMATCH[1]} ]] || exit 0
        cat "planted-${BASH_REMATCH[1]}"; exit "$INSTEAD"'
}

choices_in() {
    tail -n +2 "$1/choices.csv" | xargs
}

@test "the loop makes an unsafe filter safe, and leaves the whole folder" {
    run -0 --separate-stderr dacbarf "${QUICK[@]}" --plant "$LEAKY" --episodes 3 --check --audit 0.01 -o out
    [[ ${lines[0]} == 'episode  1: trust 0.00, '*' rows, safe; dry: min h 0.0'* ]]
    [[ ${lines[2]} == 'episode  3: trust 1.00, '*' rows, safe; '* ]]
    [ "${lines[-2]}" = 'before: 20 of 20 fresh runs unsafe' ]
    [ "${lines[-1]}" = 'after: 0 of 20 fresh runs unsafe' ]
    [ "$(cd out && echo *)" = "after-03.csv audit before.csv choices.csv dataset.csv \
$(echo episode-0{1,2,3}.csv) learned.csv $(echo model-0{1,2,3}.json) model-based.csv model.json \
report.html settings.txt summary.csv system.json" ]
    cmp out/model.json out/model-03.json
    [ "$(tail -n +2 out/choices.csv | xargs)" = '1,0,,,1 2,1,,,2 3,2,,,3' ]
    [ "$(grep -c '^cbffit: leak 1.5.* +- ' <<<"$stderr")" = 1 ]
    grep -q '<tr><td>leak<td>1.5<td>' out/report.html
    [ "$(cut -d, -f1 out/dataset.csv | uniq | xargs)" = 'run 1 2 3' ]
    unseen=$(cell out/summary.csv 3 mae_unseen_dry)
    holds "$unseen < 0.1 * $(cell out/summary.csv 3 mae_nominal_dry)"
    [ "$(grep -c '<svg' out/report.html)" = 4 ]
    run ! grep -E 'src=|href=.http|could not be drawn' out/report.html

    # Before and after start alike, and where no episode did.
    start=$(cell out/learned.csv 1 level)
    [ "$start" = "$(cell out/model-based.csv 1 level)" ]
    [ "$(awk -F, '$2 == 0 { print $3 }' out/episode-*.csv out/learned.csv | sort -u | wc -l)" = 8 ]
}

@test "paper trusts linearly without dither; guarded dithers in episodes only" {
    intercept segsim <<<'echo "$*" >>calls'
    learn --method paper --episodes 4 -o paper
    [ "$(cut -d, -f2 paper/summary.csv | xargs)" = 'trust 0 0.25 0.5 0.75' ]
    grep -q -- '--summary .*model-04.json --trust 1$' calls
    run ! grep dither calls

    rm calls
    learn --weights 0.5,0.7 --margin 0.05 --evaluate 1 -o guarded
    [ "$(grep -c -- '--check .*--dither auto' calls)" = 2 ]
    [ "$(grep -c -- '--dither' calls)" = 2 ]
    grep -q -- '--summary .*model-01.json --trust 0.5$' calls
    grep -q -- '--summary --approach --method paper$' calls
    holds "$(cell guarded/after-02.csv 1 min_h) > $(cell guarded/before.csv 1 min_h)"
}

@test "a fit that predicts worse is not used, on a device too; paper goes on with any" {
    plant_models 2=1.6 3=1.505
    run -0 learn --episodes 3 --evaluate 1,2 -o out
    [[ $output == *'model 2 is not used: '*' level worse than model 1; going on with model 1'* ]]
    [ "$(choices_in out)" = '1,0,,,1 2,1,,level,1 3,1,,,3' ] # 3 is worse too, but not clearly
    cmp out/after-01.csv out/after-02.csv
    cmp out/model-02.json planted-1002

    on_device -o device --exec "segsim -c '$TANK' --plant '$LEAKY' --serve"
    cmp device/model.json device/model-01.json

    rm planted-*
    learn --method paper --rate 3 --runs 0 -o paper
    cmp paper/model.json paper/model-02.json
    [ ! -e paper/choices.csv ]
}

@test "the report says when the robot surprised the filter, and when it never did" {
    echo '{"format": "plant/1", "dynamics": {"level": "flow - leak - 2*step(t - 1)"}}' >burst.json
    dacbarf "${QUICK[@]}" --audit 0 --plant burst.json --episodes 1 --runs 0 -o burst
    grep -E '<tr><td>episode 1<td>1<td>1(\.0[0-9])?<td>' burst/report.html
    dacbarf "${QUICK[@]}" --audit 0 --plant "$LEAKY" --episodes 2 --runs 2 -o calm
    grep 'never raised' calm/report.html

    segsim -c "$TANK" --plant "$LEAKY" --runs 2 --dither auto |
        awk -F, -v OFS=, '$1 == 2 && $2 >= 1 { $3 += 3 } 1' >log.csv
    dacbarf "${QUICK[@]}" --audit 0 -o logged log.csv
    grep '<tr><td>logs<td>2<td>1<td>' logged/report.html
}

@test "--no-adapt reaches every filter, and is part of the settings" {
    run -0 dacbarf "${QUICK[@]}" --audit 0 --plant "$LEAKY" --episodes 1 --runs 2 --no-adapt -o out
    [[ $output == *'episode  1: trust 0.00, '*' rows, unsafe; dry: min h -'* ]]
    segsim -c "$TANK" --plant "$LEAKY" --seed 1000 --runs 2 -m out/model.json --no-adapt |
        cmp - out/learned.csv
    run -1 grep Surprise out/report.html
    run -1 dacbarf "${QUICK[@]}" --plant "$LEAKY" --episodes 1 --runs 2 -o out --resume
}

@test "--budget reaches the learned filter, is part of the settings, and is refused at once if too small" {
    local loop=(dacbarf -c balancer --set duration=1 --hostile --episodes 1 --runs 2 --audit 0.01)
    run -1 "${loop[@]}" --budget 1000 -o small
    [[ $output == *'the least that would do'* && ! -e small/episode-01.csv ]]
    "${loop[@]}" --budget 400000 --seed 1 -o out
    local fresh=(segsim -c balancer --set duration=1 --hostile --seed 1000 --runs 2 -m out/model.json)
    "${fresh[@]}" --budget 400000 | cmp - out/learned.csv
    run -1 cmp -s out/learned.csv <("${fresh[@]}")
    run -1 "${loop[@]}" --seed 1 -o out --resume
}

@test "when no fit beats the nominal model, that is the result" {
    plant_models 1=0.5
    run -0 dacbarf "${QUICK[@]}" --audit 0 --plant "$LEAKY" --episodes 1 --runs 2 -o out
    [[ $output == *'going on with the nominal model'* ]]
    grep -q 'Model 1 is not used' out/report.html
    segsim -c "$TANK" --plant "$LEAKY" --seed 1000 --runs 2 | cmp - out/learned.csv
    [ "$(jq -c '[.training.kept, .guarded.parameters]' out/model.json)" = '[[],{}]' ]
}

@test "a model whose episode went deeper is dropped, for a better refit or the one before it" {
    # Each is near enough to the truth to be taken up, but only the first stays in the set.
    plant_models 1=1.492 2=1.483 3=1.482 4=1.483
    local long=(--set duration=3 --dither none --runs 0 --no-adapt)
    run -0 learn "${long[@]}" --episodes 5 -o out
    [[ $output == *'model 2 is dropped: episode 3 broke dry'*'no better than model 2'* ]]
    [ "$(choices_in out)" = '1,0,,,1 2,1,,,2 3,2,dry,level,1 4,1,,,4 5,4,dry,,5' ]

    cp -r out whole
    rm out/{episode-0[45].csv,choices.csv,model.json}
    learn "${long[@]}" --episodes 5 -o out --resume
    diff -r whole out

    # A model with no trust has had no part in its episode.
    learn "${long[@]}" --episodes 3 --weights 1,0 -o untrusted
    [ "$(choices_in untrusted)" = '1,0,,,1 2,1,,,2 3,0,,,3' ]
}

@test "an episode is judged on the true state, not on noisy readings" {
    echo '{"format": "plant/1", "parameters": {"leak": -9}, "noise": {"level": 2}}' >noisy.json
    learn --plant noisy.json --episodes 1 --runs 0 -o out
    holds "$(cell out/summary.csv 1 min_h_dry) < 0"
    [ "$(cell out/summary.csv 1 outcome)" = safe ]
}

@test "--check gives status 3 when the learned filter is unsafe" {
    run -3 learn --method paper --weights 0 --check -o out
    [ "${lines[-1]}" = 'after: 4 of 4 fresh runs unsafe' ]
}

@test "--resume after a kill before any rename gives the same bytes" {
    learn -o whole >expected
    # shellcheck disable=SC2016
    intercept mv <<<'echo >>count; [[ $(wc -l <count) != "${KILL_AT-}" ]] || kill -KILL 0'
    for ((n = 1; ; n++)); do
        rm -rf out count
        KILL_AT=$n run setsid -w dacbarf "${QUICK[@]}" --plant "$LEAKY" --episodes 2 --runs 4 \
            --no-report -o out
        ((status != 0)) || break
        learn -o out --resume >printed
        diff -r whole out
        diff <(sed s/whole/out/ expected) printed
        ((n < 20))
    done
    ((n > 10))
}

@test "a folder is never overwritten, and --resume refuses what has changed" {
    cp "$LEAKY" plant.json
    learn --plant plant.json -o out
    cp -r out kept
    run -1 learn --plant plant.json -o out
    [[ $output == *'add --resume'* ]]
    run -1 learn --plant plant.json -o out --resume --seed 2
    [[ $output == *'there: seed 1'*'here:  seed 2'* ]]
    run -1 learn --plant plant.json -o out --resume --set dt=0.02
    [[ $output == *'there: system'* ]]
    sed -i s/1.5/1.4/ plant.json
    run -1 learn --plant plant.json -o out --resume
    [[ $output == *'there: plant-file'* ]]
    diff -r kept out

    mkdir mine
    echo precious >mine/model.json
    run -1 learn -o mine --resume
    [ "$(cat mine/*)" = precious ]
}

@test "a mistake names its cause and leaves no folder" {
    while IFS='|' read -r expected cause words; do
        read -ra words <<<"$words"
        run "-$expected" learn -o out "${words[@]}"
        [[ $output == *"$cause"* ]]
        [ ! -e out ]
    done <<'EOF'
2|unknown option --episode|--episode 3
2|--episodes: '0'|--episodes=0
2|numbers from 0 to 1|--weights 0,1.5
2|more values|--weights 0,0,1
2|no episode 3|--evaluate 3
2|--hidden: 'wide'|--hidden wide
2|--plant is for simulation only|--exec true
2|needs a value|--seed
2|--from is for recorded logs|--from 1
1|nowhere|-c nowhere
1|nowhere|--plant nowhere
EOF
}

@test "a step that fails leaves no part of its file" {
    intercept cbffit <<<'[[ $* != *--seed\ 1002* ]] || { echo "{"; echo "disk full" >&2; exit 1; }'
    run -1 learn -o out
    [ -e out/episode-02.csv ]
    [ ! -e out/model-02.json ]
    [ ! -e out/model.json ]
}

@test "a closed pipe and a full disk end with the cause, and --resume finishes the work" {
    learn -o whole
    run -1 bash -c 'exec > >(true); wait $!; "$@"' - dacbarf "${QUICK[@]}" --audit 0 -o piped
    [[ $output == *'Broken pipe'*'dacbarf: cannot write to standard output' ]]
    limited() {
        trap '' XFSZ
        ulimit -f 24
        learn -o out
    }
    run -1 limited
    [[ $output == *'File too large'* ]]
    [ ! -e out/dataset.csv ]
    learn -o out --resume
    diff -r whole out

    # Files that were damaged afterwards are made again.
    : >out/model-01.json
    truncate -s -3 out/episode-02.csv
    sed -i '$d' out/before.csv
    learn -o out --resume
    diff -r whole out
}

@test "on a device it runs only the episodes, and learns what it learns in simulation" {
    learn --runs 0 -o simulated
    run -0 on_device -o out --exec "echo >>started; exec segsim -c '$TANK' --plant '$LEAKY' --serve"
    [ "$(wc -l <started)" = 2 ]
    [[ $output != *fresh* ]]
    cmp simulated/model.json out/model.json
}

@test "an aborted episode keeps its rows, and --resume learns from them" {
    local device=(-o out --abort-below -0.05 --exec "segsim -c '$TANK' --plant '$LEAKY' --serve"
        --no-adapt)
    run -1 on_device "${device[@]}"
    [[ $output == *'episode 1 was aborted'* ]]
    holds "$(cell out/episode-01.csv last h_dry) < -0.05"
    cp out/episode-01.csv rows.csv
    run -1 on_device "${device[@]}" --resume --exec true
    on_device "${device[@]}" --resume --timeout 50
    cmp rows.csv out/episode-01.csv
    [ "$(cut -d, -f4 out/summary.csv | xargs)" = 'outcome aborted safe' ]
}

@test "a disk that fills during an episode keeps its rows, and --resume learns from them" {
    local robot="exec segsim -c '$TANK' --plant '$LEAKY' --serve"
    learn --runs 0 -o simulated
    on_small_disk() {
        ulimit -f 2
        on_device -o out --exec "$robot"
    }
    run -1 on_small_disk
    [[ $output == *'File too large'* && $output == *'rows are in'* ]]
    head -c 2048 simulated/episode-01.csv | sed '$d' | diff - out/episode-01.csv
    run -0 on_device -o out --exec "$robot" --resume
    [ "$(cell out/summary.csv 1 outcome)" = aborted ]
}

@test "a signal to the script stops the robot and keeps the rows" {
    dacbarf "${QUICK[@]}" --no-report --lockstep --timeout 100 -o out --exec \
        'read -r _; printf "t,level\n0,1\n"; read -r _; echo 0.01,1; read -r _; cat >heard' 3>&- &
    wait_until test -e heard
    kill -TERM $!
    wait $! || status=$?
    [ "$status" = 1 ]
    grep -qx '#stop' heard
    [ "$(wc -l <out/episode-01.csv)" = 3 ]
}

@test "a SIGKILL to the script, or to its whole group, stops the robot and the command" {
    local group
    for group in '' -; do
        rm -f started
        setsid dacbarf "${QUICK[@]}" --no-report --lockstep --timeout 100 -o "out$group" --exec \
            "read -r _; printf 't,level\n0,1\n'; read -r _; $HANG >&2 & cat >heard" 3>&- &
        wait_until test -e started
        kill -KILL -- "$group$!"
        hang_ends
        [ "$(xargs <heard)" = '0,0 #stop' ]
        wait_until grep -q '^1,0,1,' "out$group/.work/live.csv"
    done
}

@test "a SIGKILL to the script ends a step that is under way" {
    intercept cbfdiff <<<"$HANG"
    dacbarf "${QUICK[@]}" --no-report -o out 3>&- &
    wait_until test -e started
    kill -KILL $!
    hang_ends
}

@test "an episode or a log with a state that was not seen is never called safe" {
    local rows
    segsim -c "$TANK" --dither auto --set duration=0.3 | cut -d, -f2-4 >seen
    outcome_of() {
        rm -rf out
        dacbarf "${QUICK[@]}" --method paper --no-report -o out "$@" >/dev/null
        cell out/summary.csv 1 outcome
    }
    sed '20s/,[^,]*/,nan/' seen >failed
    sed 10,20d seen >lost
    sed '$s/,[^,]*/,/' seen >empty
    for rows in seen:safe failed:unknown lost:unknown empty:unknown; do
        [ "$(outcome_of --episodes 1 --lockstep --exec "cat ${rows%:*}")" = "${rows#*:}" ]
        [ "$(outcome_of "${rows%:*}")" = "${rows#*:}" ]
    done
}

@test "every file is synced before it gets its name, and its folder after" {
    # shellcheck disable=SC2016
    intercept sync <<<'realpath -- "${*: -1}" >>steps'
    # shellcheck disable=SC2016
    intercept mv <<<'echo moved $(realpath -- "${@: -2}") >>steps'
    learn --episodes 1 -o new/out
    cbfplot --figure h new/out/episode-01.csv -o new/out/figure.svg
    awk -v folder="$(realpath new/out)" '
        moved && $0 != folder || $1 == "moved" && last != $2 { exit 1 }
        { moved = $1 == "moved"; last = $0 }
        END { if (moved) exit 1 }' steps
    for file in new/out/* new/out/.outcome-01; do grep -q "^moved .*/$file$" steps; done
    grep -qxF "$(realpath new)" steps
    grep -qxF "$(realpath .)" steps
}

@test "on a terminal it waits for the operator before it opens the port" {
    printf -v command '%q ' dacbarf "${QUICK[@]}" --no-report --port ./absent -o out
    run -1 script -qec "$command" /dev/null <<<$'\4'
    [[ $output == *'episode 1 of 10, then press Enter'*'stopped before episode 1'* ]]
    run -1 script -qec "$command" /dev/null <<<''
    [[ $output == *'press Enter'*'segrun: '*absent* ]]
}

@test "it learns from foreign logs with no experiment" {
    segsim -c "$TANK" --plant "$LEAKY" --dither auto |
        awk -F, 'NR == 1 { print "cm;pump" } NR > 1 { print 100 * $3 ";" $4 }' >'-my log.csv'
    dacbarf "${QUICK[@]}" --audit 0 --map level=cm/100 --map flow=pump --dt 0.01 -o out -- '-my log.csv'
    segsim -c "$TANK" --plant "$LEAKY" -m out/model.json --runs 4 --summary --check
    [ "$(grep -c '<svg' out/report.html)" = 2 ]
}

@test "it learns from a stretch of topics in files of their own, or of tagged lines" {
    local stretch=(--from 0.5 --to 1.2 --no-report) folder
    segsim -c "$TANK" --dither auto --margin 0.1 >run.csv
    cut -d, -f2,3 run.csv >sensor.csv
    cut -d, -f2,4 run.csv >pump.csv
    awk -F, '{ print "TANK," $2 "," $3 "," $4; print "BATTERY," $2 ",12,0" }' run.csv >mixed.csv
    dacbarf "${QUICK[@]}" "${stretch[@]}" -o plain run.csv
    dacbarf "${QUICK[@]}" "${stretch[@]}" -o joined --join sensor.csv pump.csv
    dacbarf "${QUICK[@]}" "${stretch[@]}" -o tagged --only TANK --keep-times mixed.csv
    [ "$(cell plain/dataset.csv 1 t)" = 0.5 ]
    [ "$(cell plain/summary.csv 1 rows)" = 70 ]
    for folder in joined tagged; do
        cmp plain/dataset.csv "$folder/dataset.csv"
        [ "$(cell "$folder/summary.csv" 1 outcome)" = safe ]
    done
    grep -qx 'differences --from 0.5 --to 1.2 --join' joined/settings.txt
}

@test "an episode folder of format 1 still opens" {
    local old=$TESTDATA/formats/episodes-1
    cbfdiff -c "$old/system.json" --method paper "$old/episode-02.csv" |
        cbffit -c "$old/system.json" -m "$old/model.json" --score >score.csv
    stored=$(cell "$old/summary.csv" 2 mae_fitted_dry)
    holds "($(cell score.csv 1 mae_learned) / $stored - 1)^2 < 1e-12"
    cbffit -c "$old/system.json" -m "$old/model-01.json" --score "$old/dataset.csv" >score.csv
    [ "$(cell score.csv 1 rows)" = "$(tail -n +2 "$old/dataset.csv" | wc -l)" ]
    cbfplot "$old/summary.csv" | grep -c 'learned, unseen'
}

@test "a changed copy of the script runs from anywhere" {
    # shellcheck disable=SC2016
    sed 's/^\( *\)end_episode "${k/\1echo "mine $j"\n&/' "$BUILD/bin/dacbarf" >mine
    run -0 bash mine "${QUICK[@]}" --episodes 1 --runs 0 --no-report -o out
    [[ $output == *'mine 1'* ]]
}

@test "hostile names stay text" {
    local folder=$'-a b=\'"`touch hit`$(touch hit)\\n<i>&\nx'
    dacbarf "${QUICK[@]}" --audit 0 --episodes 1 --runs 1 -o "$folder" \
        --set 'name=<script>alert(1)</script>'
    [ -z "$(find . -name hit)" ]
    grep -q '<h1>dacbarf: &lt;script&gt;' "./$folder/report.html"
    run ! grep -E '<script|<i>|could not be drawn' "./$folder/report.html"
}
