/* Finds the delay, each input's lag and each input's dead band, by trying them. */
#include "learn/trial.h"

#include <string.h>

/* A delay, a lag or a dead band must leave at most this share of the error to be believed. */
static const double timing_gain = 0.93, band_gain = 0.7;
static const double hint = 0.98; /* a scan that gains less has found nothing to refine */
/* In samples. A shorter lag is as good as a delay, and so is a shorter delay part of a lag. */
static const double shortest_lag = 0.25, finest = 1 / 64.0;
enum { MOST_MOVES = 60 /* of one refinement */, BAND_STEPS = 9 };

/* ---- Delay and lag, in samples ---- */

static double longest_timing(const Steps *steps)
{
    size_t longest = 0;
    for (size_t row = 0; row < steps->count; row++)
        longest = row - steps->first[row] > longest ? row - steps->first[row] : longest;
    double in_flight = CBF_MAX_DELAY * steps->system->dt / steps->dt;
    return floor(fmin(fmin((double)longest / 8, in_flight), CBF_MAX_DELAY));
}

static double best_delay(const Search *search)
{
    return search->best.delay / search->learner->steps.dt;
}

/* The input's, or the longest. */
static double best_lag(const Search *search, int input)
{
    double lag = 0;
    for (int j = 0; j < search->learner->steps.inputs; j++)
        lag = input == EVERY_INPUT || j == input ? fmax(lag, search->best.lag[j]) : lag;
    return lag / search->learner->steps.dt;
}

/* For every input, lags that differ keep their proportions. */
static bool offer_timing(Search *search, int input, double delay, double lag, double share)
{
    const Steps *steps = &search->learner->steps;
    double before = best_lag(search, input) * steps->dt;
    Actuator trial = search->best;
    trial.delay = delay < (lag > 0 ? shortest_lag : 0) ? 0 : delay * steps->dt;
    for (int j = 0; j < steps->inputs; j++) {
        if (input != EVERY_INPUT && j != input)
            continue;
        trial.lag[j] = lag * steps->dt * (before > 0 ? trial.lag[j] / before : 1);
        trial.lag[j] = trial.lag[j] < shortest_lag * steps->dt ? 0 : trial.lag[j];
    }
    return search_offer(search, &trial, input, share);
}

/* A pattern search. Delay and lag pull the same way, so one of its moves trades them. */
static void refine_timing(Search *search, int input, bool with_delay, bool with_lag, double longest)
{
    static const int moves[][2] = {{1, 0}, {-1, 0}, {0, 1}, {0, -1}, {1, -1}, {-1, 1}};
    double total = best_delay(search) + best_lag(search, input);
    double step = exp2(floor(log2(fmax(1, total / 2)))) / 2;
    for (int taken = 0; step >= finest * fmax(1, total / 4) && taken < MOST_MOVES; taken++) {
        bool moved = false;
        for (size_t k = 0; k < sizeof moves / sizeof *moves && !moved; k++) {
            double delay = best_delay(search) + step * moves[k][0];
            double lag = best_lag(search, input) + step * moves[k][1];
            moved = (with_delay || !moves[k][0]) && (with_lag || !moves[k][1]) && delay > -1e-9 &&
                    lag > -1e-9 && delay + lag <= longest &&
                    offer_timing(search, input, delay, lag, 1 - 1e-4);
        }
        step /= moved ? 1 : 2;
    }
}

static void scan_lags(Search *search, int input, double delay, double longest)
{
    for (int k = -1; exp2(k) <= longest && exp2(k) <= 16 + 4 * best_lag(search, input); k++)
        offer_timing(search, input, delay, exp2(k), 1);
}

/* A smooth input makes the error fall steadily towards the truth, so a scan may stop well past the
 * best so far. */
static void scan_timing(Search *search, double longest)
{
    for (int delay = 1; delay <= longest && delay <= 16 + 2 * best_delay(search);
         delay += 1 + delay / 4)
        offer_timing(search, EVERY_INPUT, delay, 0, 1);
    double alone = best_delay(search);
    scan_lags(search, EVERY_INPUT, 0, longest);
    if (alone >= 2)
        scan_lags(search, EVERY_INPUT, floor(alone / 2), longest);
}

/* Goes back to `before`, unless what was found since leaves under `share` of its error. */
static void demand(Search *search, const Actuator *before, int input, double share)
{
    search_offer(search, before, input, 1 / share);
}

/* Offers the best that there is with no lag, and then with a whole number of samples of delay. */
static void simplify_timing(Search *search, double longest)
{
    for (int with_lag = 0; with_lag <= 1; with_lag++) {
        Actuator full = search->best;
        double cost = search_cost(search, EVERY_INPUT), lag = best_lag(search, EVERY_INPUT);
        double total = best_delay(search) + lag, delay = round(best_delay(search));
        if (with_lag ? delay == best_delay(search) : lag == 0)
            continue;
        offer_timing(search, EVERY_INPUT, with_lag ? delay : total,
                     with_lag && lag > 0 ? total - delay : 0, INFINITY);
        refine_timing(search, EVERY_INPUT, !with_lag, with_lag && lag > 0, longest);
        if (cost < search_cost(search, EVERY_INPUT) + log(timing_gain))
            search_offer(search, &full, EVERY_INPUT, INFINITY);
    }
}

static void find_timing(Search *search, bool nearby)
{
    const Steps *steps = &search->learner->steps;
    double longest = longest_timing(steps), cost = search_cost(search, EVERY_INPUT);
    if (!nearby)
        scan_timing(search, longest);
    if (nearby || search_cost(search, EVERY_INPUT) < cost + log(hint) ||
        offer_timing(search, EVERY_INPUT, 0.25, 0, hint)) {
        refine_timing(search, EVERY_INPUT, true, true, longest);
        simplify_timing(search, longest);
    }
    Actuator none = search->best;
    none.delay = 0;
    memset(none.lag, 0, sizeof none.lag);
    demand(search, &none, EVERY_INPUT, timing_gain);

    for (int j = 0; j < steps->inputs && steps->inputs > 1; j++) {
        Actuator shared = search->best;
        cost = search_cost(search, j);
        offer_timing(search, j, best_delay(search), 0, 1);
        if (!nearby)
            scan_lags(search, j, best_delay(search), longest);
        if (best_lag(search, j) > 0 &&
            (shared.lag[j] > 0 || search_cost(search, j) < cost + log(hint)))
            refine_timing(search, j, false, true, longest);
        demand(search, &shared, j, timing_gain);
    }
}

/* ---- Dead bands ---- */

/* Scales the band's lower end, its upper end or both, by factors that shrink towards 1. */
static void refine_band(Search *search, int input, bool lower, bool upper)
{
    double factor = M_SQRT2;
    for (int round = 0; round < BAND_STEPS; round++) {
        for (int way = 0; way < 2; way++) {
            Actuator trial = search->best;
            double by = way ? 1 / factor : factor;
            trial.band[CBF_BAND * input] *= lower ? by : 1;
            trial.band[CBF_BAND * input + 1] *= upper ? by : 1;
            if (search_offer(search, &trial, input, 1))
                break;
        }
        factor = pow(factor, 0.55);
    }
}

static void refine_band_ends(Search *search, int input)
{
    refine_band(search, input, true, true);
    Actuator even = search->best;
    refine_band(search, input, true, false);
    refine_band(search, input, false, true);
    demand(search, &even, input, band_gain);
}

/* Tries each kind, from the input's own size down to the value that came nearest to zero. */
static void find_band(Search *search, int input)
{
    const Steps *steps = &search->learner->steps;
    double squares = 0, total = 0, nearest = INFINITY;
    for (size_t row = 0; row < steps->count; row++) {
        double u = CBF_ROW(steps->data->u, row, steps->inputs)[input];
        squares += steps->weight[row] * u * u;
        total += steps->weight[row];
        nearest = cbf_smaller(nearest, fabs(u));
    }
    Actuator none = search->best, found = none;
    double cost = search_cost(search, input);
    for (int jumps = 0; jumps <= 1; jumps++) {
        Actuator trial = none;
        double *band = trial.band + CBF_BAND * input;
        band[CBF_BAND_JUMPS] = jumps;
        search_offer(search, &none, input, INFINITY);
        for (int step = 0; step < BAND_STEPS; step++) {
            band[1] = sqrt(squares / total) / exp2(step);
            band[0] = -band[1];
            if (band[1] > nearest)
                search_offer(search, &trial, input, 1);
        }
        if (search_cost(search, input) < cost + log((1 + band_gain) / 2))
            refine_band_ends(search, input);
        demand(search, &found, input, 1);
        found = search->best;
    }
    demand(search, &none, input, band_gain);
}

static void search_all(Search *search, bool nearby)
{
    Actuator start = search->best;
    search_offer(search, &start, EVERY_INPUT, INFINITY);
    find_timing(search, nearby);
    Actuator timed = search->best;
    for (int j = 0; j < search->learner->steps.inputs; j++) {
        if (search->best.band[CBF_BAND * j + 1] > 0)
            refine_band_ends(search, j);
        else if (is_excited(search->learner, j))
            find_band(search, j);
    }
    if (!cbf_all_equal(timed.band, search->best.band, CBF_BAND * CBF_MAX_INPUTS))
        find_timing(search, true);
    demand(search, &start, EVERY_INPUT, timing_gain);
}

bool find_actuator(Learner *learner, const Draft *draft, bool nearby, Actuator *found, Error *error)
{
    Search search;
    bool opened = search_open(&search, learner, draft, error);
    if (opened && search.count > 0)
        search_all(&search, nearby);
    *found = search.best;
    search_close(&search);
    return opened && !search.failed;
}
