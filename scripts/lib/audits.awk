# The table of cbfsweep --audit. Each search is a line "search,NUMBER,SEED" and then its findings.
# Variables: tool.

BEGIN {
    RISK = 0.05 # one less the confidence of the bound
    RANK["none found"] = 0
    RANK["no room"] = 1
    RANK["unsafe"] = 2
    print "search,seed,verdict,search_runs,sample_runs,sample_unsafe,upper_bound,barrier,least_h"
}

$1 == "search" {
    end_search()
    number = $2
    seed = $3
    next
}

{ found[$1, $2] = $3 }

END {
    end_search()
    bound = verdict == "unsafe" ? "" : sprintf("%.4g", 1 - exp(log(RISK) / sampled))
    printf "total,%s,%s,%.0f,%.0f,%.0f,%s,%s\n", worst_seed, verdict, searched, sampled, unsafe, bound, worst
    if (verdict == "unsafe")
        printf "%s: the search of seed %s found an unsafe run\n", tool, worst_seed >"/dev/stderr"
    else
        printf "%s: %sno unsafe run in %.0f searched and %.0f random ones (at most %.3g%% of such " \
               "random runs, at %g%% confidence); this is no proof\n", tool,
               verdict == "no room" ? "the filter leaves no room; " : "", searched, sampled,
               100 * bound, 100 * (1 - RISK) >"/dev/stderr"
}

# A run that diverged has no depth, and is the worst of all.
function end_search(    depth, own, rank) {
    if (!number)
        return
    own = found["worst", "barrier"] "," found["worst", "h"]
    print number "," seed "," found["verdict", ""] "," found["search_runs", ""] "," \
          found["sample_runs", ""] "," found["sample_unsafe", ""] "," found["upper_bound", ""] "," own
    searched += found["search_runs", ""]
    sampled += found["sample_runs", ""]
    unsafe += found["sample_unsafe", ""]
    depth = found["worst", "share_of_room"] == "" ? -1e300 : found["worst", "share_of_room"] + 0
    rank = RANK[found["verdict", ""]]
    if (worst == "" || rank > RANK[verdict] || rank == RANK[verdict] && depth < deepest) {
        verdict = found["verdict", ""]
        deepest = depth
        worst = own
        worst_seed = seed
    }
    split("", found)
}
