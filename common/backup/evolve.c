/* Improves one backup by trial: small changes to its design, and now and then a fresh one. */
#include "backup/finder.h"

enum { SPARE_NODES = 6, LEAST_NODES = 24 };
static const double uncapped = 6;

static bool by_chance(Finder *finder, double share)
{
    return rng_uniform(&finder->rng, 0, 1) < share;
}

static void draw_regulator(Finder *finder, Design *design)
{
    Rng *rng = &finder->rng;
    bool stops_anywhere = by_chance(finder, 0.6);
    double scatter = rng_uniform(rng, 0, 1.2);
    *design = finder->rest;
    design->seconds = log(finder->system->dt) + rng_uniform(rng, log(8), log(256));
    design->boost = rng_uniform(rng, 0, 2);
    for (int i = 0; i < finder->states; i++) {
        design->weight[i] =
            stops_anywhere && finder->is_free[i] ? UNWEIGHTED : scatter * rng_normal(rng);
        design->cap[i] =
            isfinite(finder->width[i]) || by_chance(finder, 0.5) ? uncapped : rng_normal(rng);
    }
}

/* For a robot that cannot stop, or must not: inputs at their limits, and perhaps a heading to hold.
 */
static void draw_escape(Finder *finder, Design *design)
{
    Rng *rng = &finder->rng;
    draw_regulator(finder, design);
    design->boost = by_chance(finder, 0.4) ? UNWEIGHTED : design->boost;
    for (int j = 0; j < finder->inputs; j++) {
        if (design->boost > UNWEIGHTED && by_chance(finder, 0.4))
            continue;
        bool up = by_chance(finder, 0.5);
        double end = up ? finder->brief->upper[j] : finder->brief->lower[j];
        design->effort[j] =
            isfinite(end) ? end : design->effort[j] + (up ? 1 : -1) * finder->span[j];
        design->cost[j] = uncapped;
    }
    for (int i = 0; i < finder->states; i++) {
        if (finder->period[i] > 0 && !isfinite(finder->width[i]))
            design->state[i] = rng_uniform(rng, -M_PI, M_PI);
        else if (finder->is_free[i])
            design->weight[i] = UNWEIGHTED;
    }
}

static void mutate(Finder *finder, Design *design)
{
    Rng *rng = &finder->rng;
    double share = fmin(0.5, 2.0 / finder->states), size = exp(rng_uniform(rng, -1.5, 0.5));
    design->seconds += by_chance(finder, 0.5) * size * rng_normal(rng) / 2;
    if (design->boost > UNWEIGHTED)
        design->boost =
            cbf_within(design->boost + by_chance(finder, 0.5) * size * rng_normal(rng), 0, 4);
    for (int i = 0; i < finder->states; i++) {
        double *weight = &design->weight[i], *cap = &design->cap[i];
        if (by_chance(finder, share / 8))
            *weight = *weight > UNWEIGHTED ? UNWEIGHTED : rng_normal(rng) - 1;
        if (*weight > UNWEIGHTED && by_chance(finder, share))
            *weight += size * rng_normal(rng);
        if (by_chance(finder, share / 6))
            *cap = *cap < uncapped ? uncapped : rng_normal(rng);
        if (*cap < uncapped && by_chance(finder, share))
            *cap += size * rng_normal(rng) / 2;
        if ((finder->period[i] > 0 ? !isfinite(finder->width[i]) : finder->is_free[i]) &&
            by_chance(finder, share / 2))
            design->state[i] += size * rng_normal(rng) * finder->stride[i] / 3;
    }
    for (int j = 0; j < finder->inputs; j++)
        design->cost[j] += by_chance(finder, share) * size * rng_normal(rng);
}

static double best_of_others(const Finder *finder, int slot, int test)
{
    double best = 0;
    for (int b = 0; b < finder->count; b++)
        best = b == slot ? best : fmax(best, finder->backup[b].score[test]);
    return best;
}

/* A false promise counts even where another backup saves the state. */
static double added(const Finder *finder, int slot, int test, double score)
{
    return best_of_others(finder, slot, test) > 0 ? fmin(score, 0) : score;
}

double evolve_worth(const Finder *finder, int slot)
{
    double sum = 0;
    for (int test = 0; test < TESTS; test++)
        sum += added(finder, slot, test, finder->backup[slot].score[test]);
    return sum;
}

/* Scores a rival on the states that the other slots lose, and gives up once it is clearly behind.
 */
static bool outdoes(Finder *finder, int slot, Backup *rival, double nodes)
{
    double lead = 0, differences = 0;
    rival->nodes = 0;
    for (int k = 0; k < TESTS; k++) {
        int test = k * 37 % TESTS; /* neighbours are alike */
        if (nodes < CBF_MOST_NODES && best_of_others(finder, slot, test) > 0)
            continue;
        rival->score[test] = survey_score(finder, rival, nodes, finder->test[test]);
        double difference = added(finder, slot, test, rival->score[test]) -
                            added(finder, slot, test, finder->backup[slot].score[test]);
        lead += difference;
        differences += fabs(difference);
        if (lead < -1 - 1.5 * sqrt(differences))
            return false;
    }
    return lead > 0;
}

/* A rival is tried on short rollouts first, and must then win on whole ones. */
void evolve_slot(Finder *finder, int slot, int trials, Backup *spare)
{
    Backup *holder = &finder->backup[slot];
    for (int trial = 0; trial < trials; trial++) {
        bool has_worth = evolve_worth(finder, slot) > 0;
        spare->design = has_worth ? holder->design : finder->backup[0].design;
        if (by_chance(finder, has_worth ? 0.75 : 0.25 * (slot > 0)))
            mutate(finder, &spare->design);
        else if (by_chance(finder, 0.6))
            draw_regulator(finder, &spare->design);
        else
            draw_escape(finder, &spare->design);
        if (!design_law(finder, spare) ||
            !outdoes(finder, slot, spare,
                     cbf_within(holder->nodes + SPARE_NODES, LEAST_NODES, CBF_MOST_NODES / 2.0)) ||
            !outdoes(finder, slot, spare, CBF_MOST_NODES))
            continue;
        Backup beaten = *holder;
        *holder = *spare;
        *spare = beaten;
    }
}
