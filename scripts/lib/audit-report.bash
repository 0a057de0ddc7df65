# The audit in the report of dacbarf(1).
# shellcheck disable=SC2154

readonly USUAL_EFFORT=0.1

read_audit_options() {
    effort=${option[audit]-$USUAL_EFFORT}
    ! given no-report || { refuse_options "is for the report" audit && effort=0; }
    if [[ ! $effort =~ ^[0-9]*\.?[0-9]+$ ]] ||
        awk "BEGIN { e = $effort; exit e == 0 || e >= 0.01 && e <= 1e5 }"; then
        misuse "--audit: '$effort' is neither 0 nor an effort from 0.01 to 100000"
    fi
    [[ $effort =~ [1-9] ]] || effort=''
}

# A simulated robot is known, so its parameters are not searched.
print_known_plant() {
    segsim "${system[@]}" "${plant[@]}" --print-plant | jq --slurpfile system "$out/system.json" '
        . as $plant | $system[0] as $system |
        .parameters = ($system.parameters // {} |
            with_entries(select(.key as $name | $system.uncertain[$name] and ($plant.let[$name] | not)))) +
            .parameters'
}

run_audit() {
    local filter=(--method "$method" "${margin[@]}") truth=()
    [[ ! $in_use ]] || filter=(-m "$in_use" --trust "${weights[episodes]}")
    if [[ $source == simulation ]]; then
        print_known_plant >"$work/plant.json"
        truth=(--plant "$work/plant.json" ${option[x0]+--x0 "${option[x0]}"})
    elif [[ $in_use && $method == guarded ]]; then
        truth=(--as-fitted)
    fi
    segsim "${system[@]}" "${truth[@]}" "${filter[@]}" "${adapting[@]}" "${budget[@]}" "${threads[@]}" \
        --seed "$seed" --audit --effort "$effort" --witness "$work/audit" --format csv
}

# Leaves the folder "audit". One that cannot be made must not cost the user the model.
audit_filter() {
    local status=0 file
    rm -rf "$out/audit" "$work/audit"
    [[ $effort ]] || return 0
    run_audit >"$work/audit.csv" 2>"$work/messages" || status=$?
    if ((status != 0 && status != 3)); then
        say "the audit could not be made: $(tail -n 1 "$work/messages")"
        return 0
    fi
    make_folder "$out/audit"
    for file in "$work"/audit/* "$work/audit.csv"; do publish "$file" "$out/audit/${file##*/}"; done
    ((status == 0)) || say "the audit's verdict is \"$(audit_finding verdict)\"; see ${out#./}/audit/audit.txt"
}

# usage: audit_finding NAME [OF]
audit_finding() {
    awk -F, -v finding="$1" -v of="${2-}" '$1 == finding && $2 == of { print $3 }' "$out/audit/audit.csv"
}

report_audit() {
    local outline=() reached=() caption="The safe set is shaded, and the states that safe runs reached are green."
    [[ $effort ]] || return 0
    echo "<h2>Audit</h2>"
    if [[ ! -e $out/audit/audit.csv ]]; then
        echo "<p>It could not be made."
        return
    fi
    echo "<p>A short search for a fault in the final filter. For a longer one, see dacbarf-audit(7).<pre>"
    escape_html <"$out/audit/audit.txt"
    echo "</pre>"
    if [[ $(audit_finding look_ahead) == true ]]; then
        outline=(-m "$out/model.json")
        caption+=" Within the orange line there is a plan."
    fi
    caption+=" The line is the worst run. Green has all values of the other states, and the sets only"
    caption+=" those of that run where it came nearest."
    (($(wc -l <"$out/audit/reached.csv") < 2)) || reached=(--reached "$out/audit/reached.csv")
    html_figure "$caption" "${system[@]}" "${outline[@]}" "${reached[@]}" --figure phase \
        --worst "$out/audit/run.csv"
    html_figure "The worst run, which is in the folder audit." "${system[@]}" --figure h,input \
        --barrier "$(audit_finding worst barrier)" --worst "$out/audit/run.csv"
}
