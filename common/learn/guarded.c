/* The stages of the guarded fit: the actuator, least squares, a network on what remains, and the
 * margin. Each stage is kept only if it predicts held-out rows better. */
#include "learn/guarded.h"

#include "filter/real.h"
#include "learn/guarded_actuator.h"
#include "learn/guarded_linear.h"
#include "learn/guarded_margin.h"
#include "learn/guarded_stats.h"
#include "model/nominal.h"

#include <stdio.h>
#include <string.h>

static const double NET_GAIN = 0.8;  /* of the held-out error, that the network must get below */
static const double DOUBTFUL = 0.1;  /* a gain's standard error, over the nominal gain */
static const double NO_BETTER = 0.9; /* held-out error over the nominal model's */
static const double NOTHING = 1e-4;  /* of the nominal model's squared error */
enum { LEAST_ROWS = 16 };

typedef struct {
    Pool pool;
    Rows rows;
    Actuator actuator;
    double span;
    Linear linear;
    bool matter[CBF_MAX_STATES]; /* the states that the residual may depend on */
    CbfPredictor *predictor;
    double *misses, *net_misses; /* by row and state: held-out, without and with the network */
    double *nominal_misses;
    double *z, *u, *y; /* room for the network's training set */
} Learner;

TrainOptions guarded_defaults(void)
{
    return (TrainOptions){.depth = 1,
                          .hidden = {32},
                          .loss = LOSS_HUBER,
                          .optimizer = OPTIMIZER_ADAM,
                          .rate = 0.02,
                          .decay = 1,
                          .batch = 64,
                          .steps = 1000,
                          .zero_output = true};
}

/* The measured rates less the predicted ones. With no residual they are the nominal model's. */
static bool miss_row(Learner *learner, const CbfResidual *residual, size_t row, double *effort,
                     double *miss)
{
    const Rows *rows = &learner->rows;
    int n = rows->states;
    const double *f = rows_nominal(rows, row);
    bool known = rows_effort(rows, row, residual ? &learner->actuator : &(Actuator){0}, effort) &&
                 rows->weight[row] > 0;
    cbf_assign(learner->predictor->nominal, f, n * (1 + rows->inputs));
    cbf_predict_rate(learner->predictor, residual, rows_state(rows, row));
    cbf_predict_value(learner->predictor, &learner->predictor->rate, effort, miss);
    for (int i = 0; i < n; i++)
        miss[i] = known ? CBF_ROW(rows->label, row, n)[i] + f[i] - miss[i] : NAN;
    return known;
}

static void miss_fold(Learner *learner, const CbfResidual *residual, int fold, double *misses)
{
    double effort[CBF_MAX_INPUTS];
    for (size_t row = 0; row < learner->rows.count; row++)
        if (fold == ALL_FOLDS || learner->rows.fold[row] == fold)
            miss_row(learner, residual, row, effort, CBF_ROW(misses, row, learner->rows.states));
}

/* The squared misses of a state on a fold, smoothed over `span` samples. */
static double squared_misses(const Rows *rows, const double *misses, int state, int fold,
                             double span)
{
    double lag[2] = {0}, sum = 0;
    for (size_t row = 0; row < rows->count; row++) {
        double miss = CBF_ROW(misses, row, rows->states)[state];
        bool counts = (fold == ALL_FOLDS || rows->fold[row] == fold) && isfinite(miss);
        if (!counts || rows->first[row] == row)
            lag[0] = lag[1] = 0;
        if (!counts)
            continue;
        smooth(lag, &miss, 1, span);
        sum += rows->weight[row] * miss * miss;
    }
    return sum;
}

/* Whether the input reaches some barrier through this state. */
static bool steers(const System *system, int state)
{
    for (int k = 0; k < system->barriers && nominal_driven(system, state); k++) {
        Expr h = system->barrier[k].h;
        if (system->barrier[k].degree == 2)
            h = system_drift_rate(system, h);
        if (expr_depends(system->graph, h, state))
            return true;
    }
    return false;
}

/* One set of misses over another: the geometric mean of their ratios in the states that steer. */
static double compare(const Rows *rows, const double *misses, const double *others, int fold,
                      double span)
{
    double logs = 0, count = 0;
    for (int i = 0; i < rows->states; i++) {
        if (!steers(rows->system, i))
            continue;
        logs += log((squared_misses(rows, misses, i, fold, span) + DBL_MIN) /
                    (squared_misses(rows, others, i, fold, span) + DBL_MIN));
        count++;
    }
    return exp(logs / count);
}

/* What least squares leaves of the driven states, outside one fold and not far outside the safe
 * set, smoothed as it was there. */
static TrainSet gather(Learner *learner, const CbfResidual *residual, int held_out)
{
    const Rows *rows = &learner->rows;
    int n = rows->states, m = rows->inputs, width = 1 + 2 * n + m;
    double line[1 + 2 * CBF_MAX_STATES + CBF_MAX_INPUTS], lag[2 * sizeof line / sizeof *line];
    double *z = line + 1, *y = z + n, *u = y + n;
    TrainSet set = {0, n, m, n, learner->z, learner->u, learner->y};
    for (int j = 0; j < m; j++)
        set.inputs = learner->linear.evidence[j].nominal ? 0 : set.inputs;

    bool unbroken = false;
    for (size_t row = 0; row < rows->count; row++) {
        bool used = rows->fold[row] != held_out && rows->weight[row] > 0.1 &&
                    miss_row(learner, residual, row, u, y);
        if (used && (!unbroken || rows->first[row] == row))
            memset(lag, 0, 2 * (size_t)width * sizeof *lag);
        unbroken = used;
        if (!used)
            continue;
        line[0] = 1;
        for (int i = 0; i < n; i++) {
            z[i] = learner->matter[i] ? rows_state(rows, row)[i] : 0;
            y[i] = nominal_driven(rows->system, i) ? y[i] : 0;
        }
        smooth(lag, line, width, learner->span);
        for (int k = 1; k < width; k++)
            line[k] /= line[0];
        cbf_assign(CBF_ROW(learner->z, set.rows, n), z, n);
        cbf_assign(CBF_ROW(learner->y, set.rows, n), y, n);
        cbf_assign(CBF_ROW(learner->u, set.rows, m), u, m);
        set.rows++;
    }
    return set;
}

static bool add_network(Learner *learner, const TrainOptions *options, int held_out, Pool *pool,
                        CbfResidual *residual, Error *error)
{
    TrainSet set = gather(learner, residual, held_out);
    return set.rows < LEAST_ROWS || train_pair(&set, options, pool, &residual->net, error);
}

/* Fills `misses`, each fold from a fit that did not see it, and says whether networks belong in the
 * model. To save time they are given up when they have helped on neither of the first two folds. */
static bool cross_validate(Learner *learner, const CbfResidual *shared, TrainOptions options,
                           bool *with_network, Error *error)
{
    const Rows *rows = &learner->rows;
    double best = INFINITY;
    options.progress = NULL;
    for (int fold = 0; fold < FOLDS; fold++) {
        CbfResidual residual = *shared;
        if (!linear_solve(&learner->linear, fold, &learner->pool, &residual, error))
            return false;
        miss_fold(learner, &residual, fold, learner->misses);
        if (fold >= 2 && best >= NET_GAIN)
            continue;
        if (!add_network(learner, &options, fold, &learner->pool, &residual, error))
            return false;
        miss_fold(learner, &residual, fold, learner->net_misses);
        best = fmin(best, compare(rows, learner->net_misses, learner->misses, fold, learner->span));
    }
    /* Where least squares has left next to nothing, a network could only add risk. */
    *with_network =
        best < NET_GAIN &&
        compare(rows, learner->net_misses, learner->misses, ALL_FOLDS, learner->span) < NET_GAIN &&
        compare(rows, learner->misses, learner->nominal_misses, ALL_FOLDS, learner->span) > NOTHING;
    if (*with_network)
        memcpy(learner->misses, learner->net_misses,
               rows->count * (size_t)rows->states * sizeof *learner->misses);
    return true;
}

static void find_what_matters(Learner *learner)
{
    const System *system = learner->rows.system;
    int n = system->states;
    for (int i = 0; i < n; i++) {
        bool matters = linear_uses(&learner->linear, i);
        for (int k = 0; k < n; k++)
            matters = matters || expr_depends(system->graph, system->f[k], i);
        for (int k = 0; k < n * system->inputs; k++)
            matters = matters || expr_depends(system->graph, system->g[k], i);
        for (int k = 0; k < system->barriers; k++)
            matters = matters || expr_depends(system->graph, system->barrier[k].h, i);
        learner->matter[i] = matters;
    }
}

static void doubt_gains(const Learner *learner, const Lesson *lesson)
{
    const Rows *rows = &learner->rows;
    char text[512];
    for (int j = 0; j < rows->inputs; j++) {
        const Evidence *evidence = &learner->linear.evidence[j];
        const char *name = rows->system->input_names[j];
        if (evidence->reversed)
            snprintf(text, sizeof text,
                     "%s clearly acts against the sign that the system gives it, and the model "
                     "follows the data; check the wiring and the dynamics",
                     name);
        else if (evidence->nominal)
            snprintf(text, sizeof text,
                     "the data cannot tell the effect of %s (a) from the drift (b), so its gain "
                     "stays nominal; record runs with --dither auto",
                     name);
        else if (evidence->doubt > DOUBTFUL)
            snprintf(text, sizeof text,
                     "the data barely tell the effect of %s (a) from the drift (b): its gain is "
                     "uncertain by %.0f%%; record more runs with --dither auto",
                     name, 100 * evidence->doubt);
        else
            continue;
        lesson->warn(lesson->train.context, text);
    }
}

static void doubt_whole(const Learner *learner, const Lesson *lesson)
{
    const Rows *rows = &learner->rows;
    size_t stretches = 0;
    for (size_t row = 0; row < rows->count; row++)
        stretches += rows->first[row] == row;
    if ((double)rows->count * rows->dt < (double)stretches * nominal_horizon(rows->system))
        lesson->warn(lesson->train.context,
                     "few rows follow one another, so a delay cannot be found and the margin may "
                     "be too small; give whole runs, neither thinned nor shuffled");

    char text[512];
    double ratio = sqrt(compare(rows, learner->misses, learner->nominal_misses, ALL_FOLDS, 1));
    if (ratio > NO_BETTER) {
        snprintf(text, sizeof text,
                 "on held-out rows the error in the rates is %.2f of the nominal model's, so the "
                 "learned one may be no better: %s",
                 ratio,
                 learner->span > 2 ? "most of that error is measurement noise"
                                   : "little of that error follows from the state and input");
        lesson->warn(lesson->train.context, text);
    }
}

static bool make_room(Learner *learner, Error *error)
{
    const Rows *rows = &learner->rows;
    size_t cells = rows->count * (size_t)rows->states;
    learner->predictor = POOL_NEW(&learner->pool, CbfPredictor, 1);
    learner->misses = POOL_NEW(&learner->pool, double, cells);
    learner->net_misses = POOL_NEW(&learner->pool, double, cells);
    learner->nominal_misses = POOL_NEW(&learner->pool, double, cells);
    learner->z = POOL_NEW(&learner->pool, double, cells);
    learner->y = POOL_NEW(&learner->pool, double, cells);
    learner->u = POOL_NEW(&learner->pool, double, rows->count *(size_t)rows->inputs);
    if (learner->pool.failed)
        return FAIL_MEMORY(error);
    learner->predictor->states = rows->states;
    learner->predictor->inputs = rows->inputs;
    return true;
}

static bool learn(Learner *learner, Model *model, const TrainOptions *options, Error *error)
{
    const Rows *rows = &learner->rows;
    CbfResidual *residual = &model->guarded;
    Pool *pool = &model->pool;
    if (!make_room(learner, error) ||
        !actuator_find(rows, &learner->actuator, &learner->span, error) ||
        !linear_choose(&learner->linear, rows, &learner->actuator, learner->span, &learner->pool,
                       error))
        return false;

    *residual = (CbfResidual){.delay = learner->actuator.delay,
                              .horizon = nominal_horizon(rows->system),
                              .band = pool_copy(pool, learner->actuator.band,
                                                CBF_BAND * (size_t)rows->inputs, sizeof(double))};
    find_what_matters(learner);
    miss_fold(learner, NULL, ALL_FOLDS, learner->nominal_misses);
    bool with_network = false;
    return margin_locate(rows, learner->matter, pool, residual, error) &&
           cross_validate(learner, residual, *options, &with_network, error) &&
           margin_size(rows, learner->misses, learner->nominal_misses, pool, residual, error) &&
           linear_solve(&learner->linear, ALL_FOLDS, pool, residual, error) &&
           (!with_network || add_network(learner, options, ALL_FOLDS, pool, residual, error));
}

bool guarded_fit(Model *model, const Lesson *lesson, Error *error)
{
    const Dataset *data = lesson->data;
    if (data->rows < LEAST_ROWS)
        return FAIL(error, "%zu rows are too few to fit and to hold some out; %d is the least",
                    data->rows, LEAST_ROWS);
    Learner learner = {0};
    bool done = rows_prepare(&learner.rows, lesson->system, data, error) &&
                learn(&learner, model, &lesson->train, error);
    if (done && lesson->warn) {
        doubt_gains(&learner, lesson);
        doubt_whole(&learner, lesson);
    }
    rows_free(&learner.rows);
    pool_free(&learner.pool);
    return done;
}
