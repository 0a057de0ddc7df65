# Turns a trajectory into gnuplot data: the columns in ENVIRON["columns"] (t, the states, each h,
# then optional ones), with a blank line at each new run or damaged row. Of every `stride` rows it
# keeps the first and, for each barrier, the one with the lowest h, so no violation is thinned away.
# Variables: states, barriers, stride.

BEGIN {
    wanted = split(ENVIRON["columns"], names, ",")
    required = 1 + states + barriers
}

{ sub(/\r$/, "") }

/^[ ,]*$/ { next }

NR == 1 || $0 ~ /(^|,)(t|time),/ {
    read_header()
    end_line()
    next
}

{
    if (!read_row()) {
        if (!skipped++)
            first_skipped = NR
        end_line()
        next
    }
    this_run = "run" in place ? $place["run"] : ""
    if (this_run != run || value[1] + 0 < t)
        end_line()
    run = this_run
    t = value[1] + 0
    hold_row()
}

END {
    end_line()
    if (skipped)
        printf "%s:%d: skipped %d damaged rows, the first here\n", ENVIRON["name"], first_skipped,
               skipped >"/dev/stderr"
    if (!rows) {
        printf "%s: no rows to draw\n", ENVIRON["name"] >"/dev/stderr"
        exit 1
    }
}

function read_header(    i) {
    sub(/^\357\273\277/, "")
    split("", place)
    for (i = 1; i <= NF; i++)
        place[$i == "time" ? "t" : $i] = i
    width = NF
}

function read_row(    c) {
    for (c = 1; c <= wanted; c++) {
        value[c] = names[c] in place ? $place[names[c]] : ""
        gsub(/[ "]/, "", value[c])
        if (value[c] ~ /^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$/)
            continue
        if (c <= required)
            return 0
        value[c] = "NaN"
    }
    return NF == width
}

function hold_row(    c, line) {
    rows++
    line = value[1]
    for (c = 2; c <= wanted; c++)
        line = line " " value[c]
    held[++holding] = line
    for (c = states + 2; c <= required; c++)
        if (holding == 1 || value[c] + 0 < lowest[c]) {
            lowest[c] = value[c] + 0
            lowest_at[c] = holding
        }
    if (holding == stride)
        release(0)
}

function release(last_too,    i, c, keep) {
    keep[1] = 1
    keep[holding] += last_too
    for (c in lowest_at)
        keep[lowest_at[c]] = 1
    for (i = 1; i <= holding; i++)
        if (keep[i])
            print held[i]
    holding = 0
}

function end_line() {
    release(1)
    print ""
}
