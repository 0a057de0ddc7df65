# The table of cbfsweep(1), from the plants' rows "seed,stage,episode,run,unsafe,closest". They come
# sorted by `closest`, so a median is a matter of counting. Variables: stride, tool.

BEGIN {
    RISK = 0.05         # one less the confidence of the bound
    HALVINGS = 30       # leave it within 1e-9, far past the four digits printed
    UNDERFLOW = -700    # below this, some awks warn of exp
}

{
    # By its digits, since a seed may be too long for awk's numbers.
    plant = substr($1, length($1) - length(stride) + 2) + 0
    seed[plant] = $1
    if (plant > last_plant)
        last_plant = plant
    if ($2 == "after")
        judged[$3] = 1
    if ($3 > last_episode)
        last_episode = $3
    count(plant SUBSEP $2 SUBSEP $3)
    count("total" SUBSEP $2 SUBSEP $3)
}

END {
    print "plant,seed,episodes,runs,unsafe_before,unsafe_after,closest_before,closest_after," \
          "unsafe_training,training_share,plants,unsafe_plants,upper_bound"
    for (plant = 1; plant <= last_plant; plant++)
        if (plant in seed) {
            plants++
            for (episode = 1; episode <= last_episode; episode++)
                if (episode in judged)
                    print_plant(plant, episode)
        }
    for (episode = 1; episode <= last_episode; episode++)
        if (episode in judged)
            print_total(episode)
}

function count(key) {
    closest[key, ++runs[key]] = $6
    unsafe[key] += $5
}

function median(key,    n, low, high) {
    if (!(n = runs[key]))
        return ""
    low = closest[key, int((n + 1) / 2)]
    high = closest[key, int(n / 2) + 1]
    return low ~ /nan|inf/ ? low : sprintf("%.4g", (low + high) / 2)
}

# The cells that a plant's row and the total have in common.
function cells(who, episode, plant_count,    before, after, training, j) {
    before = who SUBSEP "before" SUBSEP 0
    after = who SUBSEP "after" SUBSEP episode
    for (j = 1; j <= episode; j++)
        training += unsafe[who, "training", j]
    return sprintf("%d,%d,%s,%d,%s,%s,%d,%.4g,%d", episode, runs[after], unsafe[before],
                   unsafe[after], median(before), median(after), training,
                   training / (episode * plant_count), plant_count)
}

function print_plant(plant, episode,    failed) {
    failed = unsafe[plant, "after", episode] > 0
    unsafe_plants[episode] += failed
    print plant "," seed[plant] "," cells(plant, episode, 1) "," failed ","
}

function print_total(episode,    bound, after) {
    bound = upper_bound(unsafe_plants[episode], plants)
    after = "total" SUBSEP "after" SUBSEP episode
    printf "total,,%s,%d,%.4g\n", cells("total", episode, plants), unsafe_plants[episode], bound
    printf "%s: after episode %d, %d of %d runs unsafe, on %d of %d plants (at most %.3g%% of " \
           "such plants, at %g%% confidence)\n", tool, episode, unsafe[after], runs[after],
           unsafe_plants[episode], plants, 100 * bound, 100 * (1 - RISK) >"/dev/stderr"
}

# The chance of at most k events in n trials. Terms are built in logarithms, as they underflow.
function binomial_tail(k, n, p,    i, term, sum) {
    term = n * log(1 - p)
    for (i = 0; i <= k; i++) {
        sum += term < UNDERFLOW ? 0 : exp(term)
        term += log((n - i) / (i + 1) * p / (1 - p))
    }
    return sum
}

# Clopper and Pearson's one-sided bound: the p at which so few events have a chance of RISK. It is
# exact, where the normal approximation would give 0 for no events.
function upper_bound(k, n,    low, high, step) {
    low = k / n
    high = 1
    for (step = 0; k < n && step < HALVINGS; step++)
        if (binomial_tail(k, n, (low + high) / 2) > RISK)
            low = (low + high) / 2
        else
            high = (low + high) / 2
    return high
}
