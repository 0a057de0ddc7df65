# The options that say how to learn, which dacbarf and cbfsweep both take.
# shellcheck disable=SC2034,SC2154

readonly LEARNING_OPTIONS='
Learning:
--method||paper/guarded|learning|how to learn and filter (default guarded)
--episodes||N|learning|experiments to run (default 10, or one for each weight)
--weights||LIST|learning|trust in the model after each episode, each from 0 to 1
--dither||SIZE|learning|added to the desired input in episodes (default auto; none for paper)
--evaluate||LIST|learning|also judge the models of these episodes, as in 1,2,3
--hostile|||learning|in the fresh runs, desire only the ends of the limits
--no-adapt|||learning|filter without the estimator
--budget||N|learning|the most instructions in a step of the filter
--no-before|||learning|skip the fresh runs of the model-based filter
Passed to cbffit:
--hidden||LIST|fitting|widths of the hidden layers, as in 50,50
--loss||mae/mse/huber|fitting|what to minimise
--optimizer||sgd/adam|fitting|how to minimise it
--epochs||N|fitting|passes over the data
--batch||N|fitting|rows in a step
--rate||RATE|fitting|the learning rate
--decay||SHARE|fitting|how much of the rate is lost by the end
--steps||N|fitting|steps, in place of epochs
--kernel||plain/avx2/avx512|fitting|the training code to use
--margin||SIZE|fitting|the margin on h, in the models and in the first episode'

# Episode J of seed S runs on seed S * SEED_STRIDE + J, and the fresh starts on S * SEED_STRIDE.
# The largest seed keeps that product within bash's 63 bits.
readonly SEED_STRIDE=1000 MOST_SEED=999999999999999
learning=() fitting=()

# Sets weights[1..episodes]. A short list goes on with its last value.
read_weights() {
    local listed=(1) j fraction='(0*\.[0-9]+|0+\.?|0*1(\.0*)?)'
    if given weights; then
        [[ ${option[weights]} =~ ^$fraction(,$fraction)*$ ]] ||
            misuse "--weights: '${option[weights]}' is not a list of numbers from 0 to 1"
        IFS=, read -ra listed <<<"${option[weights]}"
        read_integer episodes episodes "${#listed[@]}" 1 $((SEED_STRIDE - 1))
        ((${#listed[@]} <= episodes)) || misuse "--weights has more values than there are episodes"
    else
        read_integer episodes episodes 10 1 $((SEED_STRIDE - 1))
        [[ $method == guarded ]] ||
            mapfile -t listed < <(awk -v n="$episodes" 'BEGIN { while (j++ < n) print j / n }')
    fi
    weights=(0)
    for ((j = 1; j <= episodes; j++)); do
        weights[j]=${listed[j - 1]:-${listed[-1]}}
    done
}

# Sets evaluated[j] for each episode whose model is judged on fresh starts; the last always is.
read_evaluated() {
    local j list=${option[evaluate]-$episodes}
    [[ $list =~ ^[1-9][0-9]{0,3}(,[1-9][0-9]{0,3})*$ ]] ||
        misuse "--evaluate: '$list' is not a list of episodes"
    evaluated=()
    for j in ${list//,/ } "$episodes"; do
        ((j <= episodes)) || misuse "--evaluate: there is no episode $j"
        evaluated[j]=yes
    done
}

read_learning_options() {
    given system || misuse "name a system with -c"
    method=${option[method]-guarded}
    [[ $method == paper || $method == guarded ]] ||
        misuse "--method: '$method' is not paper or guarded"
    [[ ! -p ${option[plant]-} ]] || misuse "--plant is read for every run, so cannot be a pipe"
    read_weights
    read_evaluated

    local size=${option[dither]-auto}
    given dither || [[ $method == guarded ]] || size=none
    dither=() margin=() adapting=(${option[no-adapt]:+"--no-adapt"})
    budget=(${option[budget]+--budget "${option[budget]}"})
    [[ $size == none ]] || dither=(--dither "$size")
    ! given margin || margin=(--margin "${option[margin]}")
}

# The model-based filter refuses a relative degree above two and dynamics that are not affine, and
# then there is none to compare with.
skip_before_if_refused() {
    [[ $method == guarded ]] && ((runs > 0)) && ! given no-before || return 0
    cbfqp -c <(echo "$system_json") --method paper --emit-c &>/dev/null || option[no-before]=yes
}

learning_settings() {
    setting version "$(version)"
    setting system "$(digest <<<"$system_json")"
    [[ ! -f ${option[plant]-} ]] || setting plant-file "$(digest <"${option[plant]}")"
    [[ ! ${option[plant]-} || -f ${option[plant]} ]] || setting plant "${option[plant]}"
    setting method "$method"
    setting weights "${weights[@]:1}"
    setting dither "${dither[@]:1}"
    setting fit "${fitting[@]}"
    setting evaluate "${!evaluated[@]}"
    setting no-before ${option[no-before]:+"yes"}
    ! given hostile || setting hostile yes
    ! given no-adapt || setting no-adapt yes
    ! given budget || setting budget "${option[budget]}"
    setting runs "$runs"
    setting seed "$seed"
}

# usage: rehearse COMMAND...
# Finds a wrong option before it can cost an experiment. With no input the command is expected to
# fail, but not with the status for wrong usage.
rehearse() {
    local message status=0
    message=$("$@" 2>&1 </dev/null >/dev/null) || status=$?
    ((status != 2)) || { echo "$message" >&2 && exit 2; }
}
