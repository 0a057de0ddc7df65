/* Drafts of the model: as models, replayed over the data, and scored on rows held out. */
#include "learn/learner.h"

#include "base/rng.h"
#include "model/nominal.h"

/* A window is twice the filter's horizon, which leaves room for a delay or a lag of as much again.
 */
static const double window_horizons = 2;
enum { PROBES = 100 };
static const double wild = 100; /* usual moves: a miss counts for no more, so none decides alone */

bool draft_set_actuator(Learner *learner, Draft *draft, const Actuator *actuator, Error *error)
{
    const Steps *steps = &learner->steps;
    double *efforts = POOL_NEW(&learner->pool, double, (steps->count * (size_t)steps->inputs));
    if (!efforts)
        return FAIL_MEMORY(error);
    for (int j = 0; j < steps->inputs; j++)
        steps_efforts(steps, actuator, j, efforts, learner->scratch);
    draft->actuator = *actuator;
    draft->efforts = efforts;
    return true;
}

Draft *draft_copy(Learner *learner, const Draft *draft, Error *error)
{
    Pool *pool = &learner->pool;
    size_t parameters = (size_t)learner->parameters, n = (size_t)learner->steps.states;
    Draft *copy = pool_copy(pool, draft, 1, sizeof *draft);
    if (copy && draft->terms) {
        copy->log_ratio =
            pool_copy(pool, draft->log_ratio, (FOLDS + 1) * parameters, sizeof(double));
        copy->spread = pool_copy(pool, draft->spread, parameters, sizeof(double));
        copy->terms = pool_copy(pool, draft->terms, n, sizeof(Terms));
    } else if (copy) {
        copy->log_ratio = POOL_NEW(pool, double, (FOLDS + 1) * parameters);
        copy->spread = POOL_NEW(pool, double, parameters);
        copy->terms = POOL_NEW(pool, Terms, n);
    }
    if (pool->failed)
        error_set(error, "out of memory");
    return pool->failed ? NULL : copy;
}

Draft *draft_new(Learner *learner, const Actuator *actuator, Error *error)
{
    Draft *draft = draft_copy(learner, &(Draft){0}, error);
    return draft && draft_set_actuator(learner, draft, actuator, error) ? draft : NULL;
}

typedef struct {
    double *drift, *matched, *offset, *factor;
} Arrays;

/* A state's column is taken about the middle of the data, and the model's about zero. */
static void add_term(const Learner *learner, Arrays arrays, int state, Column column, double value)
{
    int n = learner->steps.states, entry = state * learner->steps.inputs + column.input;
    if (column.kind == COLUMN_EFFORT || column.kind == COLUMN_GAIN) {
        (column.kind == COLUMN_GAIN ? arrays.factor : arrays.offset)[entry] += value;
        return;
    }
    bool is_matched = column.kind == COLUMN_MATCHED;
    double *row =
        is_matched ? CBF_ROW(arrays.matched, entry, 1 + n) : CBF_ROW(arrays.drift, state, TERMS(n));
    int kind = is_matched ? TERM_STATE : (int)column.kind;
    int place = kind == COLUMN_ONE ? 0 : 1 + kind * n + column.state;
    row[place] += value;
    if (kind == TERM_STATE && place > 0)
        row[0] -= value * learner->region.center[column.state];
}

static void take_parameters(const Learner *learner, const Draft *draft, int fold, Pool *pool,
                            Parameters *parameters)
{
    int count = draft->has_physics ? learner->parameters : 0;
    *parameters = (Parameters){count, POOL_NEW(pool, const char *, count),
                               POOL_NEW(pool, double, count), POOL_NEW(pool, double, count)};
    for (int k = 0; k < count && !pool->failed; k++) {
        parameters->names[k] = pool_string(pool, learner->parameter[k].name);
        parameters->values[k] =
            unknown_at(&learner->parameter[k], draft->log_ratio[fold * count + k]);
        parameters->spreads[k] =
            fabs(parameters->values[k] + learner->parameter[k].shift) * draft->spread[k];
    }
}

static const double *kept(Pool *pool, const double *values, int count)
{
    return pool_copy(pool, values, (size_t)count, sizeof *values);
}

bool draft_model(const Learner *learner, const Draft *draft, int fold, Pool *pool, Guarded *model,
                 Error *error)
{
    int n = learner->steps.states, m = learner->steps.inputs;
    const CbfLearned *region = &learner->region;
    Arrays arrays = {POOL_NEW(pool, double, (n * TERMS(n))),
                     POOL_NEW(pool, double, (n * m * (1 + n))), POOL_NEW(pool, double, (n * m)),
                     POOL_NEW(pool, double, (n * m))};
    double *absent = POOL_NEW(pool, double, (n * m)), *reversible = POOL_NEW(pool, double, (n * m));
    *model = (Guarded){.drift = arrays.drift,
                       .sign_width = kept(pool, learner->sign_width, n),
                       .matched = arrays.matched,
                       .gain_offset = arrays.offset,
                       .gain_factor = arrays.factor,
                       .gain_absent = absent,
                       .learned = {.horizon = nominal_horizon(learner->system),
                                   .reversible = reversible,
                                   .period = kept(pool, region->period, n),
                                   .low = kept(pool, region->low, n),
                                   .high = kept(pool, region->high, n),
                                   .center = kept(pool, region->center, n),
                                   .net = draft->net[fold]}};
    actuator_store(&draft->actuator, m, pool, &model->learned);
    take_parameters(learner, draft, fold, pool, &model->parameters);
    if (pool->failed)
        return FAIL_MEMORY(error);
    for (int i = 0; i < n; i++) {
        const Terms *terms = &draft->terms[i];
        for (const Term *term = terms->term; term < terms->term + terms->count; term++)
            add_term(learner, arrays, i, term->column, term->value[fold]);
        for (int j = 0; j < m; j++) {
            absent[i * m + j] = terms->absent[j];
            reversible[i * m + j] = terms->reversible[j];
        }
    }
    return true;
}

/* Adds the fold's windows to the sums, and gives their weight. */
static double add_windows(const Learner *learner, Replay *replay, int fold, double *sums)
{
    const Steps *steps = &learner->steps;
    double seconds = window_horizons * nominal_horizon(learner->system), total = 0;
    for (size_t row = 0; row < steps->count; row++) {
        size_t end = steps->fold[row] == fold ? replay_window(steps, row, seconds) : row;
        if (end == row || steps->fold[end - 1] != fold)
            continue;
        double miss[CBF_MAX_STATES], weight = fmin(steps->weight[row], steps->weight[end - 1]);
        replay_drift(replay, steps_state(steps, row), row, end, miss);
        for (int i = 0; i < steps->states; i++)
            sums[i] += weight * fmin(fabs(miss[i]) / seconds, wild * learner->usual_rate[i]);
        total += weight;
        row = end - 1;
    }
    return total;
}

/* With `sums`, it also adds the fold's windows to them. */
static bool replay_fold(Learner *learner, const Draft *draft, int fold, double lead, double *sums,
                        double *total, Error *error)
{
    const Steps *steps = &learner->steps;
    Pool pool = {0};
    Guarded model;
    Replay replay = {0};
    bool ok = draft_model(learner, draft, fold, &pool, &model, error) &&
              replay_open(&replay, steps, learner->system->source, &model, draft->efforts, error);
    for (size_t row = 0; ok && row < steps->count; row++)
        if ((fold == ALL_FOLDS || steps->fold[row] == fold) && steps->kind[row] != STEP_ASIDE)
            replay_miss(&replay, row, lead, CBF_ROW(learner->misses, row, steps->states));
    if (ok && sums)
        *total += add_windows(learner, &replay, fold, sums);
    pool_free(&replay.pool);
    pool_free(&pool);
    return ok;
}

bool draft_replay(Learner *learner, const Draft *draft, int fold, double lead, Error *error)
{
    return replay_fold(learner, draft, fold, lead, NULL, NULL, error);
}

bool draft_score(Learner *learner, Draft *draft, int folds, Error *error)
{
    const Steps *steps = &learner->steps;
    int n = steps->states;
    Score sums = {0};
    double windows = 0, rows = DBL_MIN;
    for (int fold = 0; fold < folds; fold++)
        if (!replay_fold(learner, draft, fold, 0, sums.horizon, &windows, error))
            return false;
    for (size_t row = 0; row < steps->count; row++) {
        if (!steps_sound(steps, row) || steps->fold[row] >= folds)
            continue;
        rows += steps->weight[row];
        for (int i = 0; i < n; i++)
            sums.step[i] += steps->weight[row] * fmin(fabs(CBF_ROW(learner->misses, row, n)[i]),
                                                      wild * learner->usual_rate[i]);
    }
    for (int i = 0; i < n; i++) {
        double floor = NEGLIGIBLE * learner->usual_rate[i] + FLT_MIN;
        draft->score.step[i] = sums.step[i] / rows + floor;
        draft->score.horizon[i] =
            windows > 0 ? sums.horizon[i] / windows + floor : draft->score.step[i];
    }
    return true;
}

/* By the lines' weights, so seldom from outside the safe set. */
static size_t draw_row(const Learner *learner, Rng *rng)
{
    const Lines *lines = &learner->lines;
    size_t line = 0;
    for (int tries = 0; tries < PROBES; tries++) {
        line = rng_below(rng, lines->count);
        if (rng_uniform(rng, 0, 1) < lines->weight[line])
            break;
    }
    return lines->row[line];
}

/* The drift at PROBES rows of the data, and then at as many mixtures of them, in which each state
 * comes from a row of its own. */
static bool probe(const Learner *learner, const Draft *draft, double *rates, Error *error)
{
    const Steps *steps = &learner->steps;
    Pool pool = {0};
    Guarded model;
    Replay replay = {0};
    bool ok = draft_model(learner, draft, ALL_FOLDS, &pool, &model, error) &&
              replay_open(&replay, steps, learner->system->source, &model, draft->efforts, error);
    Rng rng = rng_new(learner->lesson->train.seed, RNG_PROBE, 0);
    for (int k = 0; ok && k < 2 * PROBES; k++) {
        double point[CBF_MAX_POINT];
        size_t row = draw_row(learner, &rng);
        system_point(learner->system, point, steps->data->t[row], steps_state(steps, row), NULL);
        for (int i = 0; k >= PROBES && i < steps->states; i++)
            point[i] = steps_state(steps, draw_row(learner, &rng))[i];
        cbf_evaluate(&replay.programs, CBF_RATES, point, CBF_ROW(rates, k, steps->states));
    }
    pool_free(&replay.pool);
    pool_free(&pool);
    return ok;
}

bool draft_amplification(Learner *learner, const Draft *draft, double *amplification, Error *error)
{
    int n = learner->steps.states;
    Draft *bare = draft_copy(learner, draft, error);
    double *with = POOL_NEW(&learner->pool, double, (2 * PROBES * n));
    double *without = POOL_NEW(&learner->pool, double, (2 * PROBES * n));
    if (learner->pool.failed)
        return FAIL_MEMORY(error);
    for (int i = 0; i < n; i++)
        bare->terms[i].count = 0;
    if (!probe(learner, draft, with, error) || !probe(learner, bare, without, error))
        return false;
    for (int i = 0; i < n; i++) {
        double size[2] = {NEGLIGIBLE * learner->usual_rate[i] + DBL_MIN, 0};
        for (int k = 0; k < 2 * PROBES; k++) {
            double added = fabs(with[k * n + i] - without[k * n + i]);
            size[k >= PROBES] += isfinite(added) ? added / PROBES : 0;
        }
        amplification[i] = size[1] / size[0];
    }
    return true;
}
