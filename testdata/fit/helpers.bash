# For tests of the guarded learner. They read "${system[@]}", and work on files of fixed names.

# own NAME [OPTION]...: a system of testdata/systems.
own() {
    system=(-c "$TESTDATA/systems/$1.json" "${@:2}")
}

# plant [MEMBERS]: writes plant.json.
plant() {
    echo "{\"format\": \"plant/1\"${1:+, $1}}" >plant.json
}

# record MEMBERS [OPTION]...: writes plant.json with those members, and its runs to log.csv.
record() {
    plant "$1"
    segsim "${system[@]}" --plant plant.json --dither auto "${@:2}" >log.csv
}

# fit [LOG]: leaves data.csv, model.json, and the messages in `said`.
fit() {
    cbfdiff "${system[@]}" "${1:-log.csv}" >data.csv
    cbffit "${system[@]}" data.csv >model.json 2>said || { cat said && return 1; }
    cat said
}

# fresh OPTION...: new runs of plant.json.
fresh() {
    segsim "${system[@]}" --plant plant.json --runs 6 --seed 5000 "$@"
}

# each CONDITION: every row of the CSV on standard input meets an awk condition, in which c["NAME"]
# is a cell. Gives 1 if a row does not, and 2 if the question has no answer: there are no rows, a
# column is absent, or the condition comes to a cell that is not a finite number. A cell may be
# anything where it is compared with text in quotes, and a word where it is compared with a cell.
each() {
    local name='("[^"]*")' equals=' *([=!]=) *' condition
    local cell="\\bc\\[$name\\]"
    condition=$(sed -E "s/$cell$equals\"/text(\\1) \\2 \"/g; s/\"$equals$cell/\" \\1 text(\\2)/g
        s/$cell$equals$cell/known(\\1) \\2 known(\\3)/g; s/$cell/number(\\1)/g" <<<"$1")
    awk -F, -v named="$(grep -oE "$cell" <<<"$1" | cut -d'"' -f2 | paste -sd,)" '
        function stop(code, why) { print why; status = code; exit }
        function text(name) { return $at[name] "" }
        function number(name) {
            if (text(name) !~ /^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$/)
                stop(2, name " is \"" text(name) "\", not a number: " $0)
            return text(name) + 0
        }
        function known(name) {
            return text(name) ~ /^[A-Za-z]/ && tolower(text(name)) !~ /^(nan|inf|infinity)$/ \
                ? text(name) : number(name)
        }
        NR == 1 {
            for (i = 1; i <= NF; i++) at[$i] = i
            for (i = split(named, names); i > 0; i--)
                if (!(names[i] in at)) stop(2, "no column " names[i] " in: " $0)
            next
        }
        !('"$condition"') { stop(1, "fails: " $0) }
        END {
            if (!status && NR < 2) { print "no rows"; status = 2 }
            exit status
        }'
}

# edit PROGRAM: log.csv after an awk program has changed its rows.
edit() {
    awk -F, -v OFS=, -v CONVFMT=%.17g "NR > 1 { $1 } 1" log.csv
}

# least_budget [OPTION]...: as a refusal names it.
least_budget() {
    cbfqp "${system[@]}" "$@" --budget 1 2>&1 </dev/null | awk '/would do/ { print $NF }'
}
