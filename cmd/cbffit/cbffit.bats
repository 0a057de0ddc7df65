#!/usr/bin/env bats
# shellcheck disable=SC2016,SC2154 # $z is jq's, $3 is awk's, and bats sets $stderr

load ../../testdata/helpers

CART=$TESTDATA/fit/cart.json

# RUNS ROWS
dataset() {
    LC_ALL=C awk -v runs="$1" -v rows="$2" -f "$TESTDATA/fit/cart.awk"
}

# A dataset of real runs, which the guarded method needs. Columns 10 and 11 are its two hdot.
segway() {
    segsim -c segway --plant segway-bench --runs 2 --set duration=1 --dither auto | cbfdiff -c segway
}

paper() {
    cbffit -c "$CART" --method paper "$@"
}

small() {
    paper --hidden 4 --epochs 2 "$@"
}

# MODEL BARRIER FEATURES WANTED: the outputs of a and then b must be within 0.06 of those wanted.
estimates() {
    jq -e -L "$TESTDATA/fit" --argjson z "$3" --argjson wanted "$4" 'include "network";
        [.paper.'"$2"' | .a, .b | run($z)[]] | debug
        | [., $wanted] | transpose | all(.[0] - .[1] | fabs < 0.06)' "$1"
}

# STATUS CAUSE COMMAND...: it fails with that message, and writes nothing.
fails() {
    run "-$1" --separate-stderr "${@:3}"
    [[ $stderr == *"cbffit: "*"$2"* ]] || {
        echo "$stderr"
        return 1
    }
    [[ -z $output ]]
}

@test "the method paper recovers a and b, of h and of psi" {
    dataset 4 1000 | paper --rate 0.002 --epochs 20 >model.json
    # Each is the gradient in v, -v for speed and -2 for wall, times the error in dv/dt.
    estimates model.json speed '[0.5, 0.5, 0, -0.5]' '[-0.2, 0.05, 0]'
    estimates model.json speed '[-0.5, -0.6, 0, 0.6]' '[0.12, -0.06, 0.264]'
    estimates model.json wall '[0.5, 0.5, -8, -2]' '[-0.8, 0.2, 0]'
    estimates model.json wall '[-0.5, -0.6, -8, -2]' '[-0.4, 0.2, -0.88]'
}

@test "the defaults of paper are the published ones, and a plain fit is silent" {
    dataset 2 50 >data.csv
    paper data.csv >model.json 2>messages
    [[ ! -s messages ]]
    jq -e '.format == "model/1" and .method == "paper" and .system.name == "cart"
        and (.training | .seed == 1 and .rows == 100 and .runs == 2)
        and (.training.options | del(.kernel)) ==
            {hidden: [200], loss: "mae", optimizer: "sgd", rate: 0.01, decay: 1, batch: 1,
                epochs: 10}
        and (.paper.speed.a.layers | map(.bias | length)) == [200, 2]' model.json
}

@test "options override the method's defaults one by one, and the model records them" {
    dataset 2 50 >data.csv
    paper --hidden 5,3 --loss huber --optimizer adam --batch 7 --steps 9 --kernel plain \
        --decay 0.5 --margin wall=0.25 --seed 18446744073709551615 data.csv |
        jq -e '.training.options == {hidden: [5, 3], loss: "huber", optimizer: "adam", rate: 0.001,
                decay: 0.5, batch: 7, steps: 9, kernel: "plain"}
            and .training.seed == "18446744073709551615" and .margin == {wall: 0.25}
            and (.paper.wall.b.layers | map(.bias | length)) == [5, 3, 1]'
    cbffit -c "$CART" --epochs 2 data.csv | jq -e '.method == "guarded"
        and (.training.options | .epochs == 2 and .optimizer == "adam" and (has("steps") | not))'
}

@test "the same seed and data give the same bytes, wherever the data come from" {
    segway >data.csv
    for method in guarded paper; do
        fit=(cbffit -c segway --method "$method" --hidden 8)
        "${fit[@]}" data.csv >first.json
        tr , ';' <data.csv | "${fit[@]}" | cmp - first.json
    done
    "${fit[@]}" --seed 2 data.csv | jq 'del(.training)' >second.json
    run ! cmp -s second.json <(jq 'del(.training)' first.json)
    [[ $(sed '$d' data.csv | "${fit[@]}" | jq .training.digest) != \
        $(jq .training.digest first.json) ]]
}

@test "--score holds out runs, or blocks of a single run" {
    for shape in '3 400 400' '10 120 240' '1 1500 300'; do
        read -r runs rows held <<<"$shape"
        dataset "$runs" "$rows" | paper --score >score.csv
        [[ $(head -n 1 score.csv) == barrier,rows,mae_nominal,mae_learned ]]
        [[ $(awk -F, 'NR > 1 && $4 < 0.4 * $3 { print $1, $2 }' score.csv | xargs) == \
            "speed $held wall $held" ]]
    done
}

@test "--score does not fit the rows that it scores" {
    dataset 2 200 >data.csv
    small --score data.csv >split.csv
    head -n 201 data.csv | small >model.json
    sed 2,201d data.csv | cbffit -c "$CART" --score -m model.json | cmp - split.csv
}

@test "--score gives the nominal error of the data under paper" {
    segway >data.csv
    wanted=$(awk -F, 'NR > 1 { sum += sqrt(($10 - $11) ^ 2) }
        END { printf "%.17g", sum / (NR - 1) }' data.csv)
    cbffit -c segway --method paper data.csv >model.json
    cbffit -c segway --score -m model.json data.csv | awk -F, -v wanted="$wanted" '
        $1 == "tilt" { good = ($3 - wanted) ^ 2 < 1e-24 && $4 < $3 }
        END { exit !good }'
}

@test "--score warns of a model that is worse than none" {
    dataset 1 50 >data.csv
    small data.csv | jq '.paper.wall.b.layers[-1].bias = [100]' >model.json
    run -0 --separate-stderr cbffit -c "$CART" --score -m model.json data.csv
    [[ $stderr == *"warning: barrier wall"*worse* ]]
}

@test "progress shows on a terminal" {
    dataset 1 50 >data.csv
    python3 -c 'import pty, sys; pty.spawn(sys.argv[1:])' \
        bash -c 'cbffit -c "$1" --method paper data.csv >model.json' - "$CART" </dev/null >screen
    grep -q '%  loss ' screen
    paper data.csv | cmp - model.json
}

@test "training that diverges is an error, not a model" {
    dataset 1 300 >data.csv
    fails 1 'barrier speed: training diverged' paper --loss mse --rate 5 data.csv
    fails 1 'training diverged' paper --rate 100 data.csv
    # Under guarded, a network is trained only on what nothing simpler explains.
    echo '{"format": "plant/1", "dynamics": {"v": "F/m + sin(6*p)*cos(2*v)"}}' >plant.json
    wall=(-c "$TESTDATA/systems/wall.json")
    segsim "${wall[@]}" --plant plant.json --dither auto | cbfdiff "${wall[@]}" >data.csv
    fails 1 'training diverged' cbffit "${wall[@]}" --optimizer sgd --loss mse --rate 1e6 data.csv
}

@test "bad data end cleanly, with the cause" {
    dataset 1 20 >data.csv
    fails 1 'empty' small </dev/null
    fails 1 'absent.csv' small absent.csv
    fails 1 'row' small <(head -n 1 data.csv)
    fails 1 'rate_v' small <(cut -d, -f1-14 data.csv)
    fails 1 ':5:' small --strict <(sed '5s/,0.01,/,soon,/' data.csv)
    fails 1 ':21:' small --strict <(head -c -60 data.csv)
    fails 1 'too few' small --score <(head -n 6 data.csv)
    fails 1 'above the limit' paper --hidden 4000,4000 data.csv
}

@test "a dataset made for another system is refused" {
    dataset 1 20 >data.csv
    fails 1 'hdot_nominal_speed' small --set parameters.mass=3 data.csv
    fails 1 'h_wall' small --set 'barriers.wall.h=4 - 2*x' data.csv
    small --set barriers.speed.alpha=9 data.csv >model.json
}

@test "a model of another system is refused, and one of paper for other barriers too" {
    dataset 2 100 >data.csv
    small data.csv >paper.json
    cbffit -c "$CART" data.csv >guarded.json
    for model in paper.json guarded.json; do
        fails 1 "$model: parameter 'mass'" \
            cbffit -c "$CART" --set parameters.mass=3 --score -m "$model" data.csv
    done
    moved=(cbffit -c "$CART" --set 'barriers.wall.h=4 - 2*x' --score)
    awk -F, -v OFS=, -v CONVFMT=%.17g 'NR > 1 { $9 += 1 } 1' data.csv >moved.csv
    fails 1 wall "${moved[@]}" -m paper.json moved.csv
    "${moved[@]}" -m guarded.json moved.csv
    fails 1 'its method is paper' cbffit -c "$CART" --method guarded --score -m paper.json data.csv
    fails 1 'not a model' cbffit -c "$CART" --score -m "$CART" data.csv
    head -c 900 paper.json >cut.json
    fails 1 'cut.json:' cbffit -c "$CART" --score -m cut.json data.csv
}

@test "a full disk and a closed pipe are errors" {
    dataset 2 20 >data.csv
    to_full_disk() { small "$@" data.csv >/dev/full; }
    fails 1 'No space left' to_full_disk
    run -1 to_full_disk --score
    [[ $output == *'No space left'* ]]
    # More than a pipe holds, so that the write fails however late the reader closes.
    to_closed_pipe() (set -o pipefail && paper --hidden 2000 --rate 1e-4 --epochs 1 data.csv | true)
    fails 1 'Broken pipe' to_closed_pipe
}

@test "wrong usage is status 2, before any data are read" {
    for hidden in '' 0 '5,' ,5 5x -3 9000 99999999999999999999 "$(seq -s, 33)"; do
        fails 2 --hidden paper --hidden "$hidden" absent.csv
    done
    fails 2 --rate paper --rate 0
    fails 2 'not both' paper --epochs 1 --steps 1
    fails 2 --margin paper --margin floor=1
    fails 2 --margin paper --margin -1
    fails 2 --kernel paper --kernel abacus
    fails 2 'needs --score' paper -m model.json
    fails 2 '--loss is for a fit' paper --score -m model.json --loss mse
}
