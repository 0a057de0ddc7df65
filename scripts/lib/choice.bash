# Which model dacbarf(1) goes on with. Models go by the number of their episode, and 0 is none.
# Nothing here is stored for --resume, which comes to the same choices from the same files.
# shellcheck disable=SC2034,SC2154

# An error is clearly worse than another when it is larger by a tenth, and by a share of the nominal
# model's error as well, so that two models that are both near exact are not told apart.
readonly CLEARLY_WORSE=1.1 NOMINAL_SHARE=0.02
readonly DRIFT_SAMPLES=8 # over which models are compared: long enough for a position to show it

lineage=(0)       # the models that were taken up and not dropped; the last is in use
episodes_under=() # by model: the episodes that it ran, parted by spaces
choices=()        # the rows of choices.csv
setbacks=()       # a sentence for each model that was dropped or refused

# usage: model_file NUMBER
model_file() {
    (($1 == 0)) || printf %s/model-%02d.json "$out" "$1"
}

# usage: model_name NUMBER
model_name() {
    if (($1 == 0)); then echo "the nominal model"; else echo "model $1"; fi
}

# usage: drift ROLE MODEL-FILE
# Prints each state's error over the new rows, led by ROLE; nothing if they are too broken to tell.
drift() {
    local seconds
    [[ $2 ]] || return 0
    seconds=$(awk -F, -v samples="$DRIFT_SAMPLES" 'NR == 2 { print samples * $3; exit }' "$work/new.csv")
    cbffit "${system[@]}" -m "$2" --score --horizon "$seconds" "$work/new.csv" 2>/dev/null |
        sed "s/^/$1,/" || true
}

# usage: mispredicted MODEL-FILE [STRICT]
# Prints the states that the new fit predicts clearly worse than that model, or than the nominal one
# if the name is empty. If STRICT, it has to be better on the whole, or all that are not are printed.
mispredicted() {
    { drift rival "$1" && drift fitted "$model"; } |
        awk -F, -v strict="${2-}" -v factor="$CLEARLY_WORSE" -v share="$NOMINAL_SHARE" '
        function size(text) { return text ~ /^[0-9]/ ? text + 1e-300 : 1e300 }
        $3 == "windows" { next }
        $1 == "rival" { old[$2] = size($5); next }
        {
            name[++states] = $2; nominal[$2] = size($4); new[$2] = size($5)
            if (!($2 in old)) old[$2] = nominal[$2]
            change += log(new[$2]) - log(old[$2])
        }
        END {
            for (i = 1; i <= states; i++) {
                s = name[i]
                if (new[s] > factor * old[s] + share * nominal[s] ||
                    (strict && change >= 0 && new[s] >= old[s]))
                    printf "%s%s", found++ ? " " : "", s
            }
        }'
}

# Prints the barriers that this episode broke by more than any episode did under the model before
# the one in use. A model that ran no episode, having no trust, is passed over.
went_deeper() {
    local before=$((${#lineage[@]} - 2))
    while [[ ! ${episodes_under[lineage[before]]-} ]]; do before=$((before - 1)); done
    awk -F, -v earlier="${episodes_under[lineage[before]]} " -v episode="$index" \
        -v most="$MOST_SHOWN" '
        NR == 1 { split($0, column); next }
        {
            for (i = 1; i <= NF; i++) {
                if (column[i] !~ /^min_h_/ || $i + 0 >= least[i] + 0) continue
                if (index(earlier, " " $1 " "))
                    least[i] = $i
                else if ($1 == episode && $4 != "safe" && found++ <= most)
                    printf "%s%s", (found > 1 ? " " : ""),
                        (found > most ? "..." : substr(column[i], 7))
            }
        }' "$work/summary.csv"
}

# usage: setback WORDS...
setback() {
    setbacks+=("$*")
    tell "$*"
}

# Sets `in_use` to the file of the model to go on with, or to nothing. Under guarded, a model whose
# episode went deeper than those before it is dropped for good, and the new fit is taken up unless
# it predicts the episode worse than the model that it would replace.
choose_model() {
    record_episode
    [[ $method == guarded ]] || return 0
    local ran=${lineage[-1]} deeper='' worse how="worse than" rival=${lineage[-1]}
    [[ ${weights[index - 1]} == *[1-9]* ]] || ran=0
    ((ran == 0)) || deeper=$(went_deeper)
    episodes_under[ran]+=" $index"
    worse=$(mispredicted "$(model_file "$rival")" "${deeper:+strict}")

    if [[ $deeper ]]; then
        setback "model $ran is dropped: episode $index broke ${deeper// /, } by more than the" \
            "episodes under the model before it"
        unset 'lineage[-1]'
        if [[ $worse ]]; then
            how="no better than"
        else
            rival=${lineage[-1]}
            worse=$(mispredicted "$(model_file "$rival")")
        fi
    fi

    if [[ $worse ]]; then
        setback "model $index is not used: on the new rows it predicts ${worse// /, } $how" \
            "$(model_name "$rival"); going on with $(model_name "${lineage[-1]}")"
    else
        lineage+=("$index")
    fi
    choices+=("$index,$ran,$deeper,$worse,${lineage[-1]}")
    in_use=$(model_file "${lineage[-1]}")
}

write_choices() {
    printf '%s\n' episode,ran_with,deeper,mispredicted,goes_on_with "${choices[@]}"
}

# What stands for the nominal model in a file: a fit to a run of the system as it is written, from
# which there is nothing to learn.
nominal_model() {
    segsim "${system[@]}" --set duration=null --dither auto | cbfdiff "${system[@]}" |
        cbffit "${system[@]}" --quiet "${margin[@]}" ||
        fail "no fit is in use, and none can be made for the nominal model: filter without -m"
}

write_final_model() {
    if [[ $in_use ]]; then cat "$in_use"; else nominal_model; fi
}
