/* Where the data lie, and how far a prediction among them may be off. */
#include "learn/learner.h"

#include "system/room.h"

static const double near = 0.8;      /* the weight of a row as far out as the set is deep */
static const double covered = 0.999; /* of the held-out rows */
static const double safety = 1.5;    /* on the error that covers them */
/* However well a model scores, its data may have been kind. Its error is taken to be at least these
 * shares of the state's standard deviation and of the nominal model's median error. A nominal
 * model that is out by more than the safe set is wide says nothing. */
static const double of_spread = 0.002, of_nominal = 0.02;
static const double inside = 0.97; /* of the rows, that count as "among the data" */
/* Of a velocity's standard deviation: within this of zero, learned dry friction is a slope. A jump
 * would chatter on noise, and a plan's spans could not follow a steep slope. */
static const double friction_width = 0.2;
static const double settling_lags = 3;       /* before which the actuator's state is not known */
static const double widths_in_spread = 3.46; /* a uniform range, in its standard deviations */
enum { ENOUGH_NEAR = 100 };                  /* rows */

/* Rows in or near the safe set, where the filter works; or all, if those are few. */
static double least_weight(const Steps *steps)
{
    size_t count = 0;
    for (size_t row = 0; row < steps->count; row++)
        count += steps->weight[row] >= near && steps_sound(steps, row);
    return count >= ENOUGH_NEAR || 2 * count >= steps->count ? near : 0;
}

static bool counts(const Steps *steps, size_t row, double least)
{
    return steps_sound(steps, row) && steps->weight[row] >= least;
}

/* The mean, taken round the circle for an angle. */
static double center_of(const Steps *steps, int state, double least)
{
    double count = 0, mean = 0, sines = 0, cosines = 0;
    for (size_t row = 0; row < steps->count; row++) {
        double x = steps_state(steps, row)[state];
        if (!counts(steps, row, least))
            continue;
        mean += (x - mean) / ++count;
        sines += steps->period[state] > 0 ? sin(x) : 0;
        cosines += steps->period[state] > 0 ? cos(x) : 0;
    }
    return steps->period[state] > 0 ? atan2(sines, cosines) : mean;
}

static bool find_reach(Learner *learner, Error *error)
{
    int n = learner->steps.states;
    double center[CBF_MAX_STATES], room[CBF_MAX_BARRIERS], *reach = learner->reach;
    cbf_assign(center, learner->region.center, n);
    if (!room_of_barriers(learner->system, center, room, error) ||
        !room_widths(learner->system, center, reach, error))
        return false;
    for (int i = 0; i < n; i++) {
        reach[i] /= widths_in_spread * learner->spread[i];
        reach[i] = isfinite(reach[i]) ? fmax(1, reach[i]) : 1;
    }
    return true;
}

bool find_region(Learner *learner, Error *error)
{
    const Steps *steps = &learner->steps;
    int n = steps->states;
    double *center = POOL_NEW(&learner->pool, double, n), least = least_weight(steps);
    double *low = POOL_NEW(&learner->pool, double, n), *high = POOL_NEW(&learner->pool, double, n);
    if (learner->pool.failed)
        return FAIL_MEMORY(error);
    const double *before = learner->region.center; /* which drafts may already be taken about */
    learner->region =
        (CbfLearned){.period = steps->period, .low = low, .high = high, .center = center};
    for (int i = 0; i < n; i++) {
        double count = DBL_MIN, squares = 0, rates = 0;
        low[i] = high[i] = center[i] = before ? before[i] : center_of(steps, i, least);
        for (size_t row = 0; row < steps->count; row++) {
            double x = cbf_seen(&learner->region, i, steps_state(steps, row)[i]);
            if (!counts(steps, row, least))
                continue;
            low[i] = cbf_smaller(low[i], x);
            high[i] = cbf_larger(high[i], x);
            squares += (x - center[i]) * (x - center[i]);
            rates += fabs(CBF_ROW(steps->rate, row, n)[i]);
            count++;
        }
        /* A signal that the dynamics do not name, such as an obstacle's place, explains nothing. */
        bool is_idle = system_is_signal(steps->system, i) && !system_moves_with(steps->system, i);
        learner->spread[i] = is_idle ? 0 : sqrt(squares / count);
        learner->sign_width[i] = friction_width * learner->spread[i];
        learner->usual_rate[i] = rates / count;
    }
    return find_reach(learner, error);
}

bool state_matters(const Learner *learner, const Draft *draft, int state)
{
    const System *system = learner->system;
    if (system_is_signal(system, state))
        return system_moves_with(system, state);
    for (int k = 0; k < system->barriers; k++)
        if (expr_depends(system->graph, system->barrier[k].h, state))
            return true;
    for (int i = 0; i < system->states; i++) {
        if (expr_depends(system->graph, system->rate[i], state))
            return true;
        for (int k = 0; k < draft->terms[i].count; k++) {
            Column column = draft->terms[i].term[k].column;
            if (column.state == state &&
                (column.kind == COLUMN_MATCHED ||
                 (column.kind != COLUMN_ONE && (int)column.kind < TERM_KINDS)))
                return true;
        }
    }
    return false;
}

/* The inverse of the covariance's Cholesky factor, scaled so that the data end at a distance of 1.
 * A state that never moved is given a sliver of its own size to move in. */
static bool find_whitening(Learner *learner, const Draft *draft, Pool *pool, CbfLearned *learned,
                           Error *error)
{
    const Steps *steps = &learner->steps;
    int n = steps->states;
    double *whiten = POOL_NEW(pool, double, (n * n)),
           *sums = POOL_NEW(&learner->pool, double, (n * n));
    if (!whiten || !sums)
        return FAIL_MEMORY(error);
    learned->whiten = whiten;
    double least = least_weight(steps), matters[CBF_MAX_STATES], off[CBF_MAX_STATES];
    for (int i = 0; i < n; i++)
        matters[i] = state_matters(learner, draft, i);
    for (size_t row = 0; row < steps->count; row++) {
        for (int i = 0; i < n && learner->lines.of_row[row] >= 0 && counts(steps, row, least);
             i++) {
            off[i] = matters[i] *
                     (cbf_seen(learned, i, steps_state(steps, row)[i]) - learned->center[i]);
            for (int k = 0; k <= i; k++)
                sums[i * n + k] += off[i] * off[k];
        }
    }
    for (int i = 0; i < n; i++)
        sums[i * n + i] = sums[i * n + i] * (1 + 1e-3) + 1e-12 * pow(learned->center[i], 2) + 1e-30;
    eliminate(sums, n, n);
    for (int k = 0; k < n; k++) {
        for (int i = 0; i < n; i++)
            off[i] = i == k ? matters[k] : 0;
        solve_lower(sums, n, n, off);
        for (int i = 0; i < n; i++)
            whiten[i * n + k] = off[i];
    }

    size_t count = 0;
    for (size_t row = 0; row < steps->count; row++)
        if (learner->lines.of_row[row] >= 0 && counts(steps, row, least))
            learner->scratch[count++] = cbf_distance(learned, n, steps_state(steps, row));
    double radius = quantile(learner->scratch, count, inside);
    for (int k = 0; k < n * n && radius > 0; k++)
        whiten[k] /= radius;
    return true;
}

/* Within its margin the filter undoes an error over the horizon, so what reaches the state is the
 * sum of the misses, each fading at that pace. Gives the size that `share` of such sums stay in.
 * The first `unknown` seconds of a stretch depend on inputs from before it. */
static double cover(Learner *learner, int state, double memory, double unknown, double share)
{
    const Steps *steps = &learner->steps;
    size_t count = 0;
    double sum = 0, least = least_weight(steps);
    for (size_t row = 0; row < steps->count; row++) {
        double miss = CBF_ROW(learner->misses, row, steps->states)[state],
               dt = steps->data->dt[row];
        double age = steps->data->t[row] - steps->data->t[steps->first[row]];
        sum = steps->first[row] == row ? 0 : sum;
        if (!isfinite(miss) || !counts(steps, row, least) || age < unknown) {
            sum = 0;
            continue;
        }
        sum = sum * memory / (memory + dt) + miss * dt;
        learner->scratch[count++] = fabs(sum);
    }
    return count > 0 || unknown == 0 ? quantile(learner->scratch, count, share)
                                     : cover(learner, state, memory, 0, share);
}

bool size_margins(Learner *learner, const Draft *nominal, const Draft *draft, Pool *pool,
                  CbfLearned *learned, Error *error)
{
    int n = learner->steps.states;
    double *bound = POOL_NEW(pool, double, n), lead = 0;
    learned->error = bound;
    learned->noise = pool_copy(pool, learner->smoothed.noise, (size_t)n, sizeof(double));
    if (pool->failed)
        return FAIL_MEMORY(error);
    for (int j = 0; j < learner->steps.inputs; j++)
        lead = fmax(lead, learned->lag[j]);
    double memory = learned->horizon + learned->delay;

    if (!draft_replay(learner, nominal, ALL_FOLDS, 0, error))
        return false;
    double missed[CBF_MAX_STATES], share = of_nominal;
    for (int i = 0; i < learner->system->own_states; i++) {
        double width = learner->reach[i] * widths_in_spread * learner->spread[i];
        missed[i] = cover(learner, i, memory, 0, 0.5);
        share = learner->reach[i] > 1 && missed[i] > width ? 0 : share;
    }
    for (int i = 0; i < learner->system->own_states; i++)
        bound[i] = fmax(of_spread * learner->spread[i], share * missed[i]);
    for (int fold = 0; fold < FOLDS; fold++)
        if (!draft_replay(learner, draft, fold, lead, error))
            return false;
    /* The filter has a margin of its own for the disturbances. */
    for (int i = 0; i < n; i++) {
        double left = cover(learner, i, memory, learned->delay + settling_lags * lead, covered) -
                      memory * (learner->push[i] + fabs(learner->steady[i]));
        learner->beyond[i] += fmax(0, left / memory);
        bound[i] = fmax(bound[i], safety * left);
    }
    return find_whitening(learner, draft, pool, learned, error);
}
