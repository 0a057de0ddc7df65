/* Improves one backup by trial: small changes to its design, and now and then a fresh one. */
#include "backup/finder.h"

enum { SPARE_NODES = 6, LEAST_NODES = 24 };
static const double uncapped = 6;
static const double least_lead = 0.1, most_failures = 0.25;
static const double rest_weight = 5; /* to lose a state of rest is the worst timidity */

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

static bool is_heading(const Finder *finder, int state)
{
    return finder->period[state] > 0 && !isfinite(finder->width[state]);
}

static bool steers(const Finder *finder, int input)
{
    const System *system = finder->system;
    for (int i = 0; i < finder->states; i++)
        if (is_heading(finder, i) &&
            expr_depends(system->graph, system->rate[i], system->at.input + input))
            return true;
    return false;
}

static void draw_limit(Finder *finder, Design *design, int input)
{
    bool up = by_chance(finder, 0.5);
    double end = up ? finder->brief->upper[input] : finder->brief->lower[input];
    design->effort[input] =
        isfinite(end) ? end : finder->rest.effort[input] + (up ? 1 : -1) * finder->span[input];
    design->cost[input] = uncapped;
}

/* For a robot that cannot stop, or must not: inputs at their limits, and perhaps a heading. */
static void draw_escape(Finder *finder, Design *design)
{
    draw_regulator(finder, design);
    design->boost = by_chance(finder, 0.3) ? UNWEIGHTED : design->boost;
    for (int j = 0; j < finder->inputs; j++)
        if (design->boost == UNWEIGHTED || (!steers(finder, j) && by_chance(finder, 0.7)))
            draw_limit(finder, design, j);
    for (int i = 0; i < finder->states; i++) {
        if (is_heading(finder, i))
            design->state[i] = rng_uniform(&finder->rng, -M_PI, M_PI);
        else if (finder->is_free[i])
            design->weight[i] = UNWEIGHTED;
    }
}

/* The same escape another way. */
static void turn_about(Finder *finder, Design *design)
{
    for (int j = 0; j < finder->inputs; j++)
        if (design->cost[j] > uncapped / 2)
            draw_limit(finder, design, j);
    for (int i = 0; i < finder->states; i++)
        design->state[i] += is_heading(finder, i) && by_chance(finder, 0.5) ? M_PI : 0;
}

static void mutate(Finder *finder, Design *design)
{
    Rng *rng = &finder->rng;
    double share = fmin(0.5, 2.0 / finder->states), size = exp(rng_uniform(rng, -1.5, 0.5));
    if (by_chance(finder, 0.25))
        turn_about(finder, design);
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
        if ((finder->period[i] > 0 ? is_heading(finder, i) : finder->is_free[i]) &&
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
    double weight = test < REST_TESTS ? rest_weight : 1;
    return best_of_others(finder, slot, test) > 0 ? fmin(score, 0) : weight * score;
}

double evolve_worth(const Finder *finder, int slot)
{
    double sum = 0;
    for (int test = 0; test < TESTS; test++)
        sum += added(finder, slot, test, finder->backup[slot].score[test]);
    return sum;
}

static double gain_on(const Finder *finder, int slot, const Backup *rival, int test)
{
    return added(finder, slot, test, rival->score[test]) -
           added(finder, slot, test, finder->backup[slot].score[test]);
}

/* Scores a rival on the states that the other slots lose, or else on the rest, with rollouts no
 * longer than the holder needs. Gives its lead, and gives up once it is clearly behind. */
static double race(Finder *finder, int slot, Backup *rival, bool on_the_rest)
{
    double lead = 0, differences = 0;
    double nodes =
        cbf_within(finder->backup[slot].nodes + SPARE_NODES, LEAST_NODES, CBF_MOST_NODES / 2.0);
    for (int k = 0; k < TESTS && lead >= -1 - 1.5 * sqrt(differences);) {
        const double *x[BATCH];
        double score[BATCH];
        int count = 0, tests[BATCH] = {0};
        for (; k < TESTS && count < BATCH; k++) {
            int test = tests[count] = k * 37 % TESTS; /* neighbours are alike */
            x[count] = finder->test[test];
            count += on_the_rest == (best_of_others(finder, slot, test) > 0);
        }
        score_backup(finder, rival, nodes, x, count, score);
        for (int at = 0; at < count; at++) {
            rival->score[tests[at]] = score[at];
            lead += gain_on(finder, slot, rival, tests[at]);
            differences += fabs(gain_on(finder, slot, rival, tests[at]));
        }
    }
    return lead;
}

static bool outdoes(Finder *finder, int slot, Backup *rival)
{
    double lead = rival->nodes = 0;
    if (race(finder, slot, rival, false) <= least_lead)
        return false;
    race(finder, slot, rival, true);
    if (score_audit(finder, rival) > most_failures)
        return false;
    for (int test = 0; test < TESTS; test++)
        lead += gain_on(finder, slot, rival, test);
    return lead > 0;
}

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
        if (!design_law(finder, spare) || !outdoes(finder, slot, spare))
            continue;
        Backup beaten = *holder;
        *holder = *spare;
        *spare = beaten;
    }
}
