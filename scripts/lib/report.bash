# report.html: one page that needs no other file.
# shellcheck disable=SC2154

# Users' text reaches the page only through this filter.
escape_html() {
    iconv -c -f UTF-8 -t UTF-8 | sed 's/&/\&amp;/g; s/</\&lt;/g; s/>/\&gt;/g; s/"/\&quot;/g'
}

# usage: page_start TITLE
page_start() {
    local title
    title=$(escape_html <<<"$1")
    cat <<EOF
<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>$title</title>
<style>
body { font: 16px/1.5 sans-serif; color: #222; background: white; max-width: 66em;
       margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 0.2em 0.8em; text-align: right; border-bottom: 1px solid #ddd }
figure { margin: 1em 0 }
figure svg { display: block; max-width: 100%; height: auto }
figcaption { color: #555 }
pre, .wide { overflow-x: auto }
pre { background: #f4f6f8; padding: 1em }
.columns { display: flex; gap: 1em }
.columns > * { flex: 1; min-width: 0 }
</style>
<h1>$title</h1>
EOF
}

html_table() {
    escape_html | awk -F, '
        BEGIN { print "<div class=\"wide\"><table>" }
        {
            row = "<tr>"
            for (i = 1; i <= NF; i++) {
                if (NR == 1) gsub(/_/, " ", $i)
                row = row (NR == 1 ? "<th>" : "<td>")
                row = row ($i ~ /^-?[0-9]*\.[0-9]+(e[-+]?[0-9]+)?$/ ? sprintf("%.3g", $i) : $i)
            }
            print row
        }
        END { print "</table></div>" }'
}

# usage: html_figure CAPTION CBFPLOT-ARGUMENT...
# A figure that cannot be drawn must not cost the user the rest of the report.
html_figure() {
    echo '<figure>'
    cbfplot --format svg "${@:2}" | sed -e '/^<?xml/d' \
        -e 's/^ *viewBox="0 0 \([0-9]*\) [0-9]*"/& width="\1"/' ||
        echo '<p>This figure could not be drawn.'
    echo "<figcaption>$1</figcaption></figure>"
}

readonly VERDICT_COLUMNS=filter,runs,unsafe_runs,lowest_h,median_closest_approach

# usage: verdict_row LABEL SUMMARY
verdict_row() {
    tail -n +2 "$2" | sort -t, -k7,7g | awk -F, -v label="$1" '
        { unsafe += $4 > 0; closest[NR] = $7 }
        NR == 1 || $3 < least { least = $3 }
        END {
            median = (closest[int((NR + 1) / 2)] + closest[int(NR / 2) + 1]) / 2
            print label "," NR "," unsafe "," least "," median
        }'
}

report_verdicts() {
    local j file
    echo "<h2>Fresh runs</h2>"
    echo "<p>Every filter meets the same starts, which no episode used. A run is unsafe if the true"
    echo "state leaves the safe set. Its closest approach is its lowest h over the largest h."
    {
        echo "$VERDICT_COLUMNS"
        given no-before || verdict_row model-based "$out/before.csv"
        for j in "${!evaluated[@]}"; do
            printf -v file %s/after-%02d.csv "$out" "$j"
            verdict_row "after episode $j" "$file"
        done
    } | html_table
}

report_trajectories() {
    local caption="Episodes are red." drawn=("$out"/episode-*.csv) file
    if [[ $source == logs ]]; then
        caption="The recorded logs are red." drawn=(--episode "$out/dataset.csv")
    elif ((runs > 0)); then
        caption+=" The first fresh runs are green with the model-based filter and blue with the"
        caption+=" learned one."
        for file in "$out"/{model-based,learned}.csv; do
            [[ ! -e $file ]] || drawn+=("$file")
        done
    fi
    echo "<h2>Trajectories</h2>"
    caption+=" The safe set, where h&nbsp;≥&nbsp;0, is shaded."
    if cbfqp "${system[@]}" -m "$out/model.json" --emit-c 2>/dev/null | has_planner; then
        caption+=" Within the orange line the look-ahead can save the robot."
        drawn+=(-m "$out/model.json")
    fi
    html_figure "$caption" "${system[@]}" "${drawn[@]}"
}

# What the model in use found, as rows of CSV. Its names are those of a system, so hold no comma.
list_findings() {
    jq -r '
        def seconds: "\(. * 1e6 | round / 1e6) s";
        "finding,value,spread",
        (.guarded.parameters // {} | to_entries[] | "\(.key),\(.value.value),\(.value.spread)"),
        (.guarded.delay | select(. > 0) | "delay,\(seconds),"),
        ([.system.inputs, .guarded.lag // []] | transpose[] | select(.[1] > 0) |
            "lag of \(.[0]),\(.[1] | seconds),"),
        "parts kept,\(.training.kept | if length > 0 then join(" + ") else "none" end),",
        (.training.left_out // {} | to_entries[] | select(.value > 0) |
            "\(.key) left out,\(.value),")
    ' "$in_use"
}

report_model() {
    local sentence
    echo "<h2>The model</h2>"
    if [[ $in_use ]]; then
        echo "<p>model.json is ${in_use##*/}."
        list_findings | html_table
    else
        echo "<p>No learned model is in use, so model.json is the nominal model."
    fi
    for sentence in "${setbacks[@]}"; do
        echo "<p>$(escape_html <<<"${sentence^}")."
    done
}

reports_surprise() {
    [[ $method == guarded ]] && ! given no-adapt && ! given no-report
}

# usage: find_surprises LABEL ROWS FILTER-OPTION...
# Replays the rows, and notes each stretch from a surprise of 1 until it has fallen to half of that.
find_surprises() {
    reports_surprise || return 0
    { cbfqp "${system[@]}" --explain "${@:3}" "$2" 2>/dev/null || echo failed; } |
        awk -F, -v label="$1" '
            function end() { if (peak) print label "," run "," from "," to "," peak; peak = 0 }
            $0 == "failed" { end(); print label ",,,,could not be replayed" }
            $NF !~ /^[0-9]/ { next }
            $1 != run || $NF < 0.5 { end(); run = $1 }
            $NF >= 1 && !peak { from = $2 }
            $NF >= 1 { to = $2; if ($NF > peak) peak = $NF }
            END { end() }' >>"$work/surprises.csv"
}

report_surprises() {
    local count most=50
    count=$(wc -l <"$work/surprises.csv")
    echo "<h2>Surprise</h2>"
    if ((count == 0)); then
        echo "<p>It was never raised in the runs that this page shows."
        return
    fi
    echo "<p>In these stretches the robot did what no margin was ready for: look for a push, a change"
    echo "of load or a fault."
    ((count <= most)) || echo "They are the first $most of $count."
    { echo where,run,from,to,largest && head -n "$most" "$work/surprises.csv"; } | html_table
}

# The summary, with the columns of only so many barriers as can be read.
report_episodes() {
    local count
    count=$(jq '.barriers | length' <<<"$system_json")
    ((count <= MOST_SHOWN)) || echo "<p>Of $count barriers, this page shows the $MOST_SHOWN whose" \
        "h was lowest. summary.csv has them all."
    shown=" $(lowest_barriers min_h_ "$out/summary.csv" | xargs) " awk -F, '
        NR == 1 {
            for (i = 1; i <= NF; i++) {
                name = $i
                is_left[i] = sub(/^(min_h|mae_[a-z]+)_/, "", name) &&
                    !index(ENVIRON["shown"], " " name " ")
            }
        }
        { row = $1; for (i = 2; i <= NF; i++) if (!is_left[i]) row = row "," $i; print row }
    ' "$out/summary.csv" | html_table
}

write_report() {
    page_start "dacbarf: $(jq -r '.name // "a system"' <<<"$system_json"), $method method"
    ((runs == 0)) || report_verdicts
    [[ $method != guarded ]] || report_model
    ! reports_surprise || report_surprises
    report_audit
    report_trajectories
    echo "<h2>Episodes</h2>"
    html_figure "The error on each episode's rows: of the nominal model, of the model in use
before the episode (unseen), and of the one learned after it (fitted)." "$out/summary.csv"
    report_episodes
    echo "<h2>Settings</h2><pre>"
    escape_html <"$out/settings.txt"
    echo "</pre><details><summary>The system</summary><pre>"
    escape_html <<<"$system_json"
    echo "</pre></details></html>"
}
