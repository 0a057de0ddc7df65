# The gnuplot side of cbfplot(1). Each plan_ function adds to `panels`, a script for each panel.
# shellcheck disable=SC2154

# The colours of the paper's figures, and some for files that have no role.
declare -rA COLOUR=([episode]='#e0544c' [model-based]='#1a9641' [learned]='#1f4fd1'
    [worst]='#7b3294')
# In text, the line type chooses the character.
declare -rA LINE=([episode]='lt 2 lw 0.8' [model-based]='lt 3 lw 1.5' [learned]='lt 4 lw 1.5'
    [worst]='lt 5 lw 1.5')
readonly PALETTE=('#1f4fd1' '#e08214' '#7b3294' '#008b8b' '#8c510a' '#d01c8b' '#666666')
readonly PANEL_STYLE='set datafile missing "NaN"; set border 3 lc rgb "#555555"
set tics nomirror out; set key above left Left reverse samplen 1
set tmargin 3; set format "%g"; set autoscale xfix'
panels=()

# A gnuplot string with every byte in octal, so that no text can be read as a command.
quoted() {
    printf '"%s"' "$(printf %s "${1//[[:cntrl:]]/?}" | iconv -c -f UTF-8 -t UTF-8 2>/dev/null |
        od -An -v -to1 | tr -d '\n' | tr ' ' '\134')"
}

# usage: label_axes X Y. Text cannot be turned, so there the label of y stands above.
label_axes() {
    local y=ylabel
    [[ $format != text ]] || y=title
    echo "set xlabel $(quoted "$1"); set $y $(quoted "$2")"
}

# usage: curves USING [STYLE]
# A plot clause for each file, episodes underneath. A role is named once in the key.
curves() {
    local role i label colour others=0 named line
    for role in frame episode model-based other learned worst; do
        named=''
        for i in "${!files[@]}"; do
            [[ ${roles[i]} == "$role" ]] || continue
            if [[ $role == frame ]]; then
                # gnuplot fits its own axes to a line that it does not draw.
                printf ', "%d.dat" using %s with lines lt nodraw notitle' "$i" "$1"
                continue
            elif [[ $role == other ]]; then
                # Blue means "learned" when some file has that role.
                [[ $others != 0 || " ${roles[*]} " != *" learned "* ]] || others=1
                colour=${PALETTE[others % ${#PALETTE[@]}]} label=${files[i]##*/}
                line="lt $((5 + others)) lw 1.5"
                ((others++ < ${#PALETTE[@]})) || label=''
            else
                colour=${COLOUR[$role]} label=${role/%episode/episodes} line=${LINE[$role]}
                label=${label/worst/worst run}
                [[ ! $named ]] || label=''
                named=yes
            fi
            [[ ! ${2-} && $label != 'standard input' ]] || label=''
            printf ', "%d.dat" using %s with lines %s lc rgb "%s" %s title %s' "$i" "$1" \
                "$line" "$colour" "${2-}" "$(quoted "${label%.csv}")"
        done
    done
}

# usage: column_of NAME COUNT. Its number, among the first COUNT columns.
column_of() {
    local c
    for ((c = 0; c < $2; c++)); do
        [[ ${columns[c]} != "$1" ]] || { echo $((c + 1)) && return; }
    done
    misuse "there is no '$1' to draw"
}

# Sets the variables that describe the view of the barrier in column $h.
choose_view() {
    local view rates='' axes=(0 0) has_system=0 name
    if given axes; then
        [[ ${option[axes]} =~ ^([^,]+),([^,]+)$ && ${BASH_REMATCH[1]} != "${BASH_REMATCH[2]}" ]] ||
            misuse "--axes: '${option[axes]}' is not two different names"
        axes=()
        for name in "${BASH_REMATCH[@]:1}"; do
            axes+=("$(column_of "$name" $((1 + ${#states[@]})))")
        done
    fi
    if given system && [[ $figures == *phase* ]]; then
        has_system=1
        rates=$(jq -r '.states as $states | [.dynamics | to_entries[] |
            select(.value | IN($states[])) | "\(.key):\(.value)"] | join(",")' \
            "$scratch/system.json")
    fi
    view=$(cd "$scratch" && rates=$rates columns=$(IFS=, && echo "${columns[*]}") \
        awk -v states=${#states[@]} -v h="$h" -v x="${axes[0]}" -v y="${axes[1]}" \
        -v has_system="$has_system" -v has_plans=$((has_system && looks_ahead)) \
        -v model="${option[model]:+-m model.json}" -v has_reached="${option[reached]:+1}" \
        -f "$lib/plot-view.awk" ./*.dat) ||
        fail "cannot evaluate the barrier over the picture"
    read -r x y x_low x_high y_low y_high h_low h_high slice <<<"$view"
}

phase_panel() {
    local label=${columns[x - 1]} name="safe set" shapes='NaN notitle'
    [[ ! $slice ]] || label+="   (the set is drawn at $slice)"
    [[ ! $names_sets ]] || name+=" of ${columns[h - 1]#h_}"
    if given system; then
        echo "set contour; unset surface; set cntrparam levels discrete 0"
        echo "set table \$edge; splot 'set-$h.grid' with lines; unset table; unset contour"
        [[ $format == text ]] || shapes="'set-$h.fill' using 1:3:1:2:3:4 with boxxyerror \
            fc rgb '#eaeef2' fs solid noborder notitle"
        shapes+=", \$edge using 1:2 with lines lt 1 lc rgb 'black' lw 2 title $(quoted "$name")"
    fi
    if given reached; then
        shapes+=", 'reached-$h.fill' using 1:3:1:2:3:4"
        [[ $format == text ]] && shapes="${shapes%:1:2:3:4} with dots title 'reached'" ||
            shapes+=" with boxxyerror fc rgb '#1a9641' fs transparent solid 0.3 noborder title 'reached'"
    fi
    if ((looks_ahead)); then
        echo "set contour; set table \$saved; splot 'saved-$h.grid' with lines"
        echo "unset table; unset contour"
        shapes+=", \$saved using 1:2 with lines lt 8 lc rgb '#e08214' lw 2 title 'can be saved'"
    fi
    label_axes "$label" "${columns[y - 1]}"
    echo "set tics front; plot [$x_low:$x_high][$y_low:$y_high] $shapes$(curves "$x:$y")"
}

h_panel() {
    echo "low = 1.0 * $h_low; high = 1.0 * $h_high; low = low < 0 ? low : 0"
    echo "high = high > 0 ? high : 0; pad = high > low ? (high - low) / 15 : 1"
    label_axes t "${columns[h - 1]}"
    echo "plot [][low - pad:high + pad] 0 lc rgb 'black' lw 2 notitle$(curves "1:$h")"
}

input_panel() {
    local column=$((2 + ${#states[@]} + ${#barriers[@]} + $1))
    label_axes t "${inputs[$1]} (dashed: desired)"
    echo "plot NaN notitle$(curves "1:$((column + ${#inputs[@]}))" 'dt 2')$(curves "1:$column")"
}

plan_trajectories() {
    local barrier input
    figures=,${option[figure]-phase,h},
    for barrier in "${barriers[@]}"; do
        h=$(column_of "h_$barrier" ${#columns[@]})
        choose_view
        [[ $figures != *,phase,* ]] || panels+=("$(phase_panel)")
        [[ $figures != *,h,* ]] || panels+=("$(h_panel)")
    done
    [[ $figures == *,input,* ]] || return 0
    ((${#inputs[@]})) || fail "${files[0]}: no inputs to draw"
    for input in "${!inputs[@]}"; do panels+=("$(input_panel "$input")"); done
}

# usage: errors_panel BARRIER COLUMN. The nominal, unseen and fitted errors are side by side.
errors_panel() {
    local style='with linespoints lw 1.5 ps 0.7 lc rgb'
    cat <<EOF
set datafile separator ','; stats '0.csv' skip 1 using 1:$2 nooutput
if (STATS_min_y > 0) { set logscale y }
$(label_axes episode "mean absolute error of dh/dt, $1")
set xtics ceil(STATS_max_x / 10.0); set offsets 0, 0, graph 0.05, graph 0.05
plot [0.5:STATS_max_x + 0.5] \\
    '0.csv' skip 1 using 1:$2 $style '${COLOUR[model-based]}' pt 7 title 'nominal', \\
    '' skip 1 using 1:$(($2 + 1)) $style '${COLOUR[learned]}' pt 7 title 'learned, unseen', \\
    '' skip 1 using 1:$(($2 + 2)) $style '${COLOUR[learned]}' pt 6 dt 2 title 'fitted'
EOF
}

plan_errors() {
    local c barrier drawn=${option[barrier]-$(lowest_barriers min_h_ "$scratch/0.csv" | xargs)}
    ((${#files[@]} == 1)) || misuse "a summary is drawn on its own"
    IFS=, read -ra columns <<<"$1"
    for c in "${!columns[@]}"; do
        barrier=${columns[c]#mae_nominal_}
        [[ ${columns[c]} == mae_nominal_* && " $drawn " == *" $barrier "* ]] || continue
        panels+=("$(errors_panel "$barrier" $((c + 1)))")
    done
    ((${#panels[@]})) || fail "${files[0]}: no errors to draw"
}

# Text panels follow one another; pictures stand two abreast.
gnuplot_script() {
    local panel title='' across=$((${#panels[@]} > 1 ? 2 : 1)) down=$(((${#panels[@]} + 1) / 2))
    local canvas="size $((${size%x*} * across)),$((${size#*x} * down)) noenhanced"
    ! given title || title="title $(quoted "${option[title]}").\"\\n\" noenhanced"
    echo "set encoding utf8"
    case $format in
    svg) echo "set terminal svg $canvas dynamic font 'sans-serif,13' background 'white'" ;;
    png) echo "set terminal pngcairo $canvas font 'sans,10'" ;;
    text) echo "set terminal dumb noenhanced size ${size/x/,}" ;;
    esac
    if [[ $format != text ]]; then
        echo "set multiplot layout $down,$across $title"
    elif given title; then
        echo "set print '-'; print $(quoted "${option[title]}")"
    fi
    for panel in "${panels[@]}"; do
        echo "$PANEL_STYLE"
        [[ $format != text ]] || echo "set tics in scale 0; set tmargin 4"
        printf '%s\nunset logscale; unset offsets; set surface\n' "$panel"
    done
    [[ $format == text ]] || echo "unset multiplot"
}

# gnuplot warns of harmless things, such as a set with no edge in view; it is heard if it fails.
render() {
    gnuplot_script >"$scratch/script"
    (cd "$scratch" && gnuplot --default-settings script 2>messages >drawn) ||
        fail "gnuplot: $(grep . "$scratch/messages" | tail -n 1)"
    case $format in
    text) tr -d '\f' <"$scratch/drawn" | sed 's/ *$//' | cat -s ;;
    svg) sed 's/]]>/]]\&gt;/g' "$scratch/drawn" ;; # XML forbids it in text; gnuplot lets it by
    png) cat "$scratch/drawn" ;;
    esac
}
