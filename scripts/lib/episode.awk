# Adds an episode's row to the file ENVIRON["summary"], and prints its line for the user.
# The first file holds rows of cbffit --score, each led by "unseen" or "fitted"; the second holds
# the episode. Variables: episode, trust, outcome, source; most, the number of barriers above which
# the line speaks only of the one whose h was lowest.
#
# An outcome of "safe", "unsafe" or "aborted" stands. The other two are settled by the measured h:
# "finished", when every sample's state was seen, and "doubtful", which can never become "safe".

FILENAME == ARGV[1] {
    scored = 1
    nominal[$2] = $4
    error[$1, $2] = $5
    next
}

FNR == 1 {
    for (i = 1; i <= NF; i++)
        if ($i ~ /^h_/) {
            name[++barriers] = substr($i, 3)
            column[barriers] = i
        }
    next
}

{
    rows++
    # A stored folder may say "finished" of an episode whose sensor had failed.
    if (outcome == "finished" && $0 ~ /(^|,)-?(nan|inf)(,|$)/)
        outcome = "doubtful"
    for (b = 1; b <= barriers; b++)
        if ($column[b] ~ /^-?[0-9.]/ && (!(b in least) || $column[b] + 0 < least[b] + 0))
            least[b] = $column[b]
}

END {
    header = "episode,trust,rows,outcome"
    for (b = 1; b <= barriers; b++)
        if (b in least && (!lowest || least[b] + 0 < least[lowest] + 0))
            lowest = b
    if (barriers > most && lowest)
        words = "; the lowest of " barriers " barriers"
    for (b = 1; b <= barriers; b++) {
        add_cells(name[b], least[b])
        if (barriers <= most || b == lowest)
            add_words(name[b], least[b])
    }
    if (outcome == "finished" || outcome == "doubtful")
        outcome = left_the_set ? "unsafe" : outcome == "finished" ? "safe" : "unknown"

    if (episode == 1)
        print header >>ENVIRON["summary"]
    print episode "," trust "," rows "," outcome cells >>ENVIRON["summary"]
    label = source == "logs" ? "logs:" : sprintf("episode %2d: trust %.2f,", episode, trust)
    printf "%s %d rows, %s%s\n", label, rows, outcome, words
}

function add_cells(barrier, h) {
    left_the_set += h + 0 < 0
    header = header ",min_h_" barrier
    cells = cells "," h
    if (!scored)
        return
    header = header ",mae_nominal_" barrier ",mae_unseen_" barrier ",mae_fitted_" barrier
    cells = cells "," nominal[barrier] "," error["unseen", barrier] "," error["fitted", barrier]
}

function add_words(barrier, h) {
    words = words sprintf("%s %s: min h %s", barriers > most ? " is" : ";", barrier,
                          h == "" ? "unknown" : sprintf("%.3g", h))
    if (!scored)
        return
    words = words sprintf(", hdot error %.3g nominal", nominal[barrier])
    if (error["unseen", barrier] != "")
        words = words sprintf(", %.3g learned", error["unseen", barrier])
    else
        words = words sprintf(", %.3g once fitted", error["fitted", barrier])
}
