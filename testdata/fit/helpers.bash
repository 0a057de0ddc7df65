# For tests of the guarded learner. They read "${system[@]}", and work on files of fixed names.

# own NAME [OPTION]...: a system of testdata/systems.
own() {
    system=(-c "$TESTDATA/systems/$1.json" "${@:2}")
}

# record MEMBERS [OPTION]...: writes plant.json with those members, and its runs to log.csv.
record() {
    echo "{\"format\": \"plant/1\"${1:+, $1}}" >plant.json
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

# each CONDITION: the CSV on standard input has rows, and each meets an awk condition, in which
# c["NAME"] is a cell.
each() {
    awk -F, "NR == 1 { split(\$0, names); next }
        { for (i in names) c[names[i]] = \$i }
        !($1) { print \"fails: \" \$0; failed = 1; exit }
        END { exit failed || NR < 2 }"
}

# edit PROGRAM: log.csv after an awk program has changed its rows.
edit() {
    awk -F, -v OFS=, -v CONVFMT=%.17g "NR > 1 { $1 } 1" log.csv
}
