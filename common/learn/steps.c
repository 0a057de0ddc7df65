#include "learn/steps.h"

#include "base/stats.h"
#include "model/believed.h"
#include "model/nominal.h"

#include <math.h>

/* Where the runs are too few to hold out whole, each fold has up to this many blocks of rows. A
 * block lasts this many horizons if it can: a shorter one is predicted by its neighbours alone. */
enum { MOST_BLOCKS = 3, BLOCK_HORIZONS = 20 };
static const double same_time = 0.01;   /* of a step */
static const double most_in_fold = 0.4; /* of the rows, for whole runs to be held out */

/* A sample of a long log: evenly spaced stretches, each longer than any delay or filter here. */
enum { SAMPLE_STRETCHES = 20, STRETCH_ROWS = 200, LONG_LOG = 5000 };

static const double jolt_fading = 0.8; /* in a sample: slow enough to span a usual delay or lag */

static bool continues(const Dataset *data, size_t row)
{
    return row + 1 < data->rows && data->run[row + 1] == data->run[row] &&
           fabs(data->t[row + 1] - data->t[row] - data->dt[row]) <= same_time * data->dt[row];
}

/* A few rates may differ, and all may have been rounded. */
static bool is_forward(const Steps *steps)
{
    const Dataset *data = steps->data;
    size_t n = (size_t)steps->states;
    double miss = 0, count = 0;
    for (size_t row = 0; row < steps->count; row++) {
        for (size_t k = row * n; k < (row + 1) * n && continues(data, row); k++) {
            double move = data->x[k + n] - data->x[k];
            miss += fabs(move - data->rate[k] * data->dt[row]) >
                    1e-4 * fabs(move) + 1e-12 * fabs(data->x[k]);
            count++;
        }
    }
    return miss <= count / 16;
}

static void find_rates(Steps *steps)
{
    const Dataset *data = steps->data;
    int n = steps->states;
    steps->forward = is_forward(steps);
    for (size_t row = 0; row < steps->count; row++) {
        const double *x = steps_state(steps, row);
        double *rate = CBF_ROW(steps->rate, row, n);
        cbf_assign(rate, CBF_ROW(data->rate, row, n), n);
        for (int i = 0; i < n && !steps->forward && continues(data, row); i++)
            rate[i] = (x[n + i] - x[i]) / data->dt[row];
        steps->kind[row] = steps->forward || continues(data, row) ? STEP_SOUND : STEP_UNKNOWN;
    }
}

/* Such a rate is its position's last move, far more nearly than it is its own last value. It is too
 * coarse to read if each change in it tends to undo the last. */
static bool is_coarse_difference(const Steps *steps, int position, int rate)
{
    double same = 0, count = 0, products = 0, squares = 0, last = 0;
    for (size_t row = 0; row < steps->count; row++) {
        double after = steps_after(steps, row, rate),
               change = after - steps_state(steps, row)[rate];
        products += steps->first[row] < row ? change * last : 0;
        squares += change * change;
        last = change;
        if (!steps_sound(steps, row) || fabs(change) <= 1e-9 * fabs(after))
            continue;
        count++;
        same +=
            fabs(CBF_ROW(steps->rate, row, steps->states)[position] - after) < fabs(change) / 10;
    }
    return 2 * same > count && products < UNDOING * squares;
}

static void find_unread(Steps *steps)
{
    const System *system = steps->system;
    for (int i = 0; i < system->own_states; i++) {
        int rate = nominal_rate_state(system, i);
        if (rate >= 0 && !system->is_hidden[i])
            steps->is_unread[rate] |= is_coarse_difference(steps, i, rate);
    }
    for (int i = 0; i < system->states; i++)
        steps->unread_count += steps->is_unread[i] |= system->is_hidden[i];
}

/* A fall teaches little about the safe set, and its large errors would swamp the fit. A row that is
 * d times as far outside as the data go inside weighs 1 / (1 + (d / 3)^2)^2. */
bool steps_weigh(Steps *steps, Error *error)
{
    const System *system = steps->system;
    size_t barriers = (size_t)system->barriers;
    Pool pool = {0};
    double *registers = program_registers(system->h, &pool);
    double *h = POOL_NEW(&pool, double, (steps->count * barriers));
    double *inside = POOL_NEW(&pool, double, steps->count), point[CBF_MAX_POINT];
    for (size_t row = 0; row < steps->count && !pool.failed; row++) {
        dataset_point(steps->data, system, row, point);
        program_run(system->h, registers, point, h + row * barriers);
        steps->weight[row] = 1;
    }
    for (size_t k = 0; k < barriers && !pool.failed; k++) {
        size_t count = 0;
        for (size_t row = 0; row < steps->count; row++)
            if (h[row * barriers + k] > 0)
                inside[count++] = h[row * barriers + k];
        double deep = quantile(inside, count, 0.98);
        for (size_t row = 0; row < steps->count && deep > 0; row++) {
            double out = fmin(fmax(0, -h[row * barriers + k]) / (3 * deep), 100);
            steps->weight[row] = fmin(steps->weight[row], 1 / ((1 + out * out) * (1 + out * out)));
        }
    }
    bool weighed = !pool.failed;
    pool_free(&pool);
    return weighed || FAIL_MEMORY(error);
}

/* Each input's latest changes, fading, less twice what is usual of that. */
static void find_input_jolts(const Steps *steps, int input, double *jolts, double *sorted)
{
    const double *u = steps->data->u + input;
    for (size_t row = 0, m = (size_t)steps->inputs; row < steps->count; row++) {
        bool starts = steps->first[row] == row;
        double before = starts ? steps->system->fallback[input] : u[(row - 1) * m];
        sorted[row] = jolts[row] =
            fmax(fabs(u[row * m] - before), starts ? 0 : jolt_fading * jolts[row - 1]);
    }
    double usual = quantile(sorted, steps->count, 0.75);
    for (size_t row = 0; row < steps->count; row++)
        jolts[row] = cbf_larger(0, jolts[row] - 2 * usual);
}

/* A rough size of the gains will do, so they are taken at one row in the safe set. */
static bool find_jolts(Steps *steps, Error *error)
{
    const System *system = steps->system;
    int n = steps->states, m = steps->inputs;
    Pool pool = {0};
    const Program *program = program_compile(system->graph, system->g, n * m, &pool, error);
    double *registers = program ? program_registers(program, &pool) : NULL;
    double *gains = POOL_NEW(&pool, double, (n * m)), point[CBF_MAX_POINT];
    double *jolts = POOL_NEW(&pool, double, 2 * steps->count);
    bool ok = program && (!pool.failed || FAIL_MEMORY(error));
    size_t chosen = steps->count / 2;
    while (chosen > 0 && steps->weight[chosen] < 1)
        chosen--;
    dataset_point(steps->data, system, chosen, point);
    if (ok)
        program_run(program, registers, point, gains);
    for (int j = 0; ok && j < m; j++) {
        find_input_jolts(steps, j, jolts, jolts + steps->count);
        for (int i = 0; i < n; i++)
            for (size_t row = 0; isnormal(gains[i * m + j]) && row < steps->count; row++)
                CBF_ROW(steps->jolt, row, n)[i] += fabs(gains[i * m + j]) * jolts[row];
    }
    pool_free(&pool);
    return ok;
}

/* Neighbouring rows are nearly copies, so whole runs are held out, each in the fold that has least
 * so far. If that leaves the folds uneven, long blocks stand in for runs. */
static void assign_folds(Steps *steps)
{
    double size[FOLDS] = {0}, total = 0;
    for (size_t row = 0, fold = 0; row < steps->count; row++) {
        for (size_t other = 0; other < FOLDS; other++)
            if (row > 0 && steps->data->run[row] != steps->data->run[row - 1] &&
                size[other] < size[fold])
                fold = other;
        steps->fold[row] = (unsigned char)fold;
        size[fold] += steps->weight[row];
        total += steps->weight[row];
    }
    bool even = true;
    for (int fold = 0; fold < FOLDS; fold++)
        even = even && size[fold] > 0 && size[fold] <= most_in_fold * total;

    /* Each round of blocks starts at another fold, so that none always holds the runs' starts. */
    double fit = total * steps->dt / (BLOCK_HORIZONS * nominal_horizon(steps->system));
    double blocks = FOLDS * cbf_within(floor(fit / FOLDS), 1, MOST_BLOCKS), before = 0;
    for (size_t row = 0; row < steps->count && !even; row++) {
        int block = (int)(blocks * before / total);
        steps->fold[row] = (unsigned char)((block + block / FOLDS) % FOLDS);
        before += steps->weight[row];
    }
}

bool steps_prepare(Steps *steps, const System *system, const Dataset *data, Error *error)
{
    size_t count = data->rows;
    int n = system->states;
    *steps = (Steps){
        .system = system, .data = data, .count = count, .states = n, .inputs = system->inputs};
    steps->first = POOL_NEW(&steps->pool, size_t, count);
    steps->kind = POOL_NEW(&steps->pool, unsigned char, count);
    steps->fold = POOL_NEW(&steps->pool, unsigned char, count);
    steps->weight = POOL_NEW(&steps->pool, double, count);
    steps->rate = POOL_NEW(&steps->pool, double, (count * (size_t)n));
    steps->jolt = POOL_NEW(&steps->pool, double, (count * (size_t)n));
    steps->size = POOL_NEW(&steps->pool, double, n);
    steps->period = POOL_NEW(&steps->pool, double, n);
    steps->is_unread = POOL_NEW(&steps->pool, bool, n);
    steps->faults = POOL_NEW(&steps->pool, size_t, (n * STEP_KINDS));
    if (steps->pool.failed)
        return FAIL_MEMORY(error);

    for (size_t row = 0; row < count; row++) {
        steps->first[row] = row > 0 && continues(data, row - 1) ? steps->first[row - 1] : row;
        steps->weight[row] = data->dt[row];
    }
    for (size_t at = 0; at < count * (size_t)n; at++)
        steps->size[at % n] = fmax(steps->size[at % n], fabs(data->x[at]));
    for (int i = 0; i < n; i++)
        steps->size[i] = steps->size[i] > 0 ? steps->size[i] : 1;
    steps->dt = quantile(steps->weight, count, 0.5);
    find_rates(steps);
    find_unread(steps);
    for (size_t row = 0; row < count; row++)
        steps->weight[row] = 1;
    if (steps->unread_count == 0 && !steps_weigh(steps, error))
        return false;
    assign_folds(steps);
    return find_jolts(steps, error);
}

bool steps_set_aside(Steps *steps)
{
    size_t spacing = steps->count / SAMPLE_STRETCHES;
    for (size_t row = 0; row < steps->count && steps->count > LONG_LOG; row++) {
        /* Each begins later in its share of the rows, so that they meet all parts of equal runs. */
        size_t start = (spacing - STRETCH_ROWS) * (row / spacing) / SAMPLE_STRETCHES;
        if (steps_sound(steps, row) &&
            (row % spacing < start || row % spacing >= start + STRETCH_ROWS))
            steps->kind[row] = STEP_ASIDE;
    }
    return steps->count > LONG_LOG;
}

void steps_take_back(Steps *steps)
{
    for (size_t row = 0; row < steps->count; row++)
        steps->kind[row] = steps->kind[row] == STEP_ASIDE ? STEP_SOUND : steps->kind[row];
}

void steps_middle(const Steps *steps, size_t row, double *point)
{
    double half = steps->data->dt[row] / 2;
    system_point(steps->system, point, steps->data->t[row] + half, steps_state(steps, row), NULL);
    for (int i = 0; i < steps->states; i++)
        point[i] += half * CBF_ROW(steps->rate, row, steps->states)[i];
}

/* The effort before the stretch that begins at this row. */
static double effort_before(const Steps *steps, const double *band, int input, size_t row)
{
    bool starts_run = row == 0 || steps->data->run[row - 1] != steps->data->run[row];
    return cbf_effort(band, starts_run ? steps->system->fallback[input]
                                       : CBF_ROW(steps->data->u, row, steps->inputs)[input]);
}

void steps_efforts(const Steps *steps, const Actuator *actuator, int input, double *efforts,
                   double *scratch)
{
    const double *band = CBF_ROW(actuator->band, input, CBF_BAND), *dt = steps->data->dt;
    double level = 0, before = 0, shares_dt = 0, mean_share = 0, end_share = 0;
    size_t from = 0; /* the row whose effort acts as the step begins */
    double left = 0; /* and for how much longer; before the stretch, if `early` */
    bool early = true;
    for (size_t row = 0; row < steps->count; row++) {
        if (steps->first[row] == row) {
            level = before = effort_before(steps, band, input, row);
            from = row;
            left = actuator_delay(actuator, input);
            early = true;
        }
        if (fabs(dt[row] - shares_dt) > 1e-6 * shares_dt)
            lag_shares(actuator->lag[input], shares_dt = dt[row], &mean_share, &end_share);
        double effort = cbf_effort(band, CBF_ROW(steps->data->u, row, steps->inputs)[input]);
        scratch[row] = effort + mean_share * (level - effort);
        level = effort + end_share * (level - effort);

        /* The step takes its length from the queue of what was sent. */
        double sum = 0, wanted = dt[row];
        while (left < wanted && (early || from < row)) {
            sum += left * (early ? before : scratch[from]);
            wanted -= left;
            from += !early;
            early = false;
            left = dt[from];
        }
        left -= wanted;
        double *mean = CBF_ROW(efforts, row, steps->inputs);
        mean[input] = (sum + wanted * (early ? before : scratch[from])) / dt[row];
    }
}
