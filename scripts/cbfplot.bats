#!/usr/bin/env bats
# shellcheck disable=SC2154
load ../testdata/helpers
load ../testdata/loop/helpers

setup_file() {
    export RUN=$BATS_FILE_TMPDIR/run.csv
    segsim -c segway --plant segway-bench --method paper --set duration=0.5 >"$RUN"
}

# The texts of an SVG, a line each. Parsing it also shows that it is well formed.
texts() {
    python3 -c '
import sys, xml.etree.ElementTree as xml
for text in xml.parse(sys.stdin.buffer).findall(".//{*}text"):
    sys.stdout.buffer.write("".join(text.itertext()).strip().encode() + b"\n")'
}

# Keeps the files that gnuplot is given in the folder "drawn".
keep_drawn() {
    # shellcheck disable=SC2016
    intercept gnuplot <<<'cp -r "$OLDPWD" drawn'
}

@test "it writes SVG, PNG and text" {
    cbfplot -c segway <"$RUN" | texts >labels
    [ "$(grep -cxE 'theta|omega|h_tilt|t|safe set' labels)" = 5 ]
    cbfplot -c segway "$RUN" -o figure.png
    [ "$(head -c 4 figure.png | tail -c 3)" = PNG ]
    cbfplot "$RUN" --format text --figure h,input --size 60x20 >figure.txt
    grep -q h_tilt figure.txt
    [ "$(wc -L <figure.txt)" -le 60 ]
}

@test "the Segway's safe set is drawn as its whole circle" {
    keep_drawn
    cbfplot -c segway "$RUN" >/dev/null
    # The strips of the fill overlap by a fifth.
    area=$(awk '$1 != "NaN" { sum += ($2 - $1) * ($4 - $3) / 1.2 } END { print sum }' drawn/*.fill)
    holds "($area / (3.14159 * 0.2617^2) - 1)^2 < 0.03^2"
}

@test "roles have the paper's colours" {
    cp "$RUN" episode-01.csv
    cbfplot --figure h episode-01.csv --model-based "$RUN" --learned "$RUN" >figure.svg
    [ "$(texts <figure.svg | grep -xE '[a-z-]{2,}' | xargs)" = 'episodes model-based learned' ]
    [[ $(tr -d ' ' <figure.svg) == *episodes*224,84,76*model-based*26,150,65*learned*31,79,209* ]]
}

@test "the axes suit one state, many states, and a barrier that moves" {
    segsim -c "$TANK" | cbfplot -c "$TANK" --figure phase | texts >labels
    [ "$(grep -xE '[a-z]+' labels | sort | xargs)" = 'level t' ]
    local corridor=$TESTDATA/loop/corridor.json
    segsim -c "$corridor" >run.csv
    cbfplot -c "$corridor" run.csv --figure phase | texts >labels
    [ "$(grep -xE '[a-z]' labels | sort | xargs)" = 'b b d t' ]
    cbfplot -c "$corridor" run.csv --barrier disc --axes b,e | texts >labels
    grep -q '^b .*drawn at d = ' labels
    run ! grep wall labels
}

@test "figures with one frame have the same axes, and each draws only its own file" {
    segsim -c segway --set duration=0.2 --x0 theta=0.14,omega=0,v=0 >calm.csv
    draw() {
        cbfplot -c segway --figure phase,h,input "$@" <"$file"
    }
    file=calm.csv
    draw | texts >alone
    draw --frame calm.csv --frame "$RUN" >calm.svg
    file=$RUN
    draw --frame calm.csv --frame "$RUN" >wild.svg
    diff <(texts <calm.svg) <(texts <wild.svg)
    run ! diff alone <(texts <calm.svg)
    run ! cmp calm.svg wild.svg
}

@test "a system too large for a command line is drawn" {
    jq '.dynamics.level += " " * 140000' "$TANK" >large.json
    segsim -c large.json | cbfplot -c large.json --figure phase >/dev/null
}

@test "thinning keeps the one unsafe row of a long run" {
    keep_drawn
    awk 'BEGIN { print "t,x,h_low"
                 for (i = 0; i < 50000; i++) print i "," i "," (i == 31337 ? -1 : 1) }' |
        cbfplot --figure h >/dev/null
    grep -qx '31337 31337 -1' drawn/0.dat
    [ "$(wc -l <drawn/0.dat)" -lt 20000 ]
}

@test "with a system it reads a log in another form, without h" {
    cut -d, -f2-6 "$RUN" | tr ',.' ';,' >log.csv
    tr '\n' '\r' <"$RUN" >mac.csv
    iconv -t UTF-16 "$RUN" >wide.csv
    cbfplot -c segway --figure h <"$RUN" >expected.svg
    for file in log.csv mac.csv wide.csv; do
        cbfplot -c segway --figure h <"$file" | cmp - expected.svg
    done
}

@test "hostile names and titles stay text" {
    # shellcheck disable=SC2016
    local name='<b>`touch hit` '\''"; system("touch hit") @x_{2}^$(touch hit) & \n é ]]>'
    cp "$RUN" "$name.csv"
    cbfplot --title "$name" --figure h -o "|$name.svg" "$name.csv"
    [ "$(texts <"|$name.svg" | grep -cxF "$name")" = 2 ]
    [ ! -e hit ]
}

@test "bad input names its cause and keeps the old figure" {
    echo old >figure.svg
    : >empty.csv
    head -n 1 "$RUN" >header.csv
    cut -d, -f2,3 "$RUN" >narrow.csv
    while IFS='|' read -r expected cause words; do
        read -ra words <<<"$words"
        run "-$expected" cbfplot -o figure.svg "${words[@]}"
        [[ $output == *"$cause"* ]]
    done <<EOF
1|empty.csv: empty|empty.csv
1|header.csv: no rows|header.csv
1|absent.csv: not a file|absent.csv
1|narrow.csv|-c segway narrow.csv
2|no 'pitch'|--axes pitch,v $RUN
2|no 'roll'|--barrier roll $RUN
EOF
    [ "$(cat figure.svg)" = old ]
    run -1 cbfplot "$RUN" --format svg -o /dev/full
    head -c 1000 "$RUN" | cbfplot 2>warning >/dev/null
    grep -q 'skipped 1 damaged' warning
}

@test "with a model that looks ahead, it outlines the states that can be saved" {
    local joint=(-c "$TESTDATA/systems/joint.json" --set duration=3)
    segsim "${joint[@]}" --hostile --runs 3 --dither auto >run.csv
    cbfdiff "${joint[@]}" run.csv | cbffit "${joint[@]}" >model.json
    keep_drawn
    cbfplot "${joint[@]}" -m model.json --barrier high run.csv | texts | grep -x 'can be saved'
    # With an acceleration of 4, the joint stops in v^2 / 8.
    awk 'NF && $1 > -2.9 && $2 > 0 { room = 2 - $1 - $2 * $2 / 8
            if (room > 0.1) { saved++; bad += $3 < 0 } else if (room < -0.1) { lost++; bad += $3 > 0 }
        } NF && $1 < -3.1 { bad += $3 > 0 }
        END { exit bad || saved < 50 || lost < 50 }' drawn/saved-*.grid

    run -1 cbfplot -c segway -m model.json "$RUN"
    [[ $output == *'model.json: not a model of this system'* ]]
}
