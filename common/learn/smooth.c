/* The backward pass is that of Durbin and Koopman, "Time Series Analysis by State Space Methods",
 * with one reading at a time, so no matrix is inverted. It gives the *pull* r, how far the later
 * readings would move the state for each unit of its variance, and the variance N of that pull.
 * Where the noises are right, the squares of the pulls add up to what N expects. So each noise is
 * scaled by that ratio, round after round, which climbs the likelihood. */
#include "learn/smooth.h"

#include "base/stats.h"
#include "model/nominal.h"

#include <string.h>

/* A long stretch is done in windows, each with so many rows more on both sides. */
enum { WINDOW = 1024, OVERLAP = 128, MOST_ROWS = WINDOW + 2 * OVERLAP + 1 };
/* The noises are found on some of the windows: about so many rows times the square of the states.
 */
enum { ROUNDS = 12, NOISE_WORK = 1 << 16 };
static const double most_scaling = 10; /* of a variance, in one round */
static const double tiny = 1e-7; /* of a state's range: the least noise, and a slope's chord */

enum { SENSOR, MODEL };

/* What the forward pass keeps of a row. */
typedef struct {
    double *x, *covariance;   /* as predicted */
    double *slopes;           /* of the next row's x */
    double *gains;            /* by reading */
    double *weighed, *weight; /* by reading: its innovation over its variance, and 1 over that */
} Stop;

typedef struct {
    Pool pool;
    Replay *replay;
    const Steps *steps;
    const bool *hidden;
    int n;
    double range[CBF_MAX_STATES];
    double variance[2][CBF_MAX_STATES], least[2][CBF_MAX_STATES]; /* of a reading, and of a step */
    double squares[2][CBF_MAX_STATES], expected[2][CBF_MAX_STATES];
    double worth; /* of the row in hand, for those sums */
    Stop *stop;
    double *matrix, *spare; /* the covariance going forward, and N going back */
    Smoothed *result;       /* NULL while the noises are found */
} Smoother;

/* The sound steps from `first` to `end`, of which those from `from` to `to` are wanted. */
typedef struct {
    size_t first, from, to, end;
} Window;

/* matrix = A matrix A', where A's rows and columns are that far apart in `a`. */
static void carry(Smoother *smoother, const double *a, int row_step, int column_step)
{
    int n = smoother->n;
    double *from = smoother->matrix, *to = smoother->spare;
    for (int pass = 0; pass < 2; pass++) {
        memset(to, 0, (size_t)(n * n) * sizeof *to);
        for (int i = 0; i < n; i++)
            for (int k = 0; k < n; k++)
                if (a[i * row_step + k * column_step] != 0)
                    add_scaled(CBF_ROW(to, i, n), a[i * row_step + k * column_step],
                               CBF_ROW(from, k, n), (size_t)n);
        for (int k = 0; k < n * n; k++)
            from[k] = pass == 0 ? to[k % n * n + k / n] : (to[k] + to[k % n * n + k / n]) / 2;
    }
}

static double reading_at(const Steps *steps, Window window, size_t row, int state)
{
    return row < window.end ? steps_state(steps, row)[state] : steps_after(steps, row - 1, state);
}

static void take_reading(Smoother *smoother, Stop *stop, int i, double reading, double *x)
{
    int n = smoother->n;
    double *covariance = smoother->matrix, *gain = CBF_ROW(stop->gains, i, n),
           miss = reading - x[i];
    double total = fmax(0, covariance[i * n + i]) + smoother->variance[SENSOR][i];
    stop->weight[i] = 1 / total;
    stop->weighed[i] = miss / total;
    for (int k = 0; k < n; k++)
        gain[k] = covariance[i * n + k] / total;
    add_scaled(x, miss, gain, (size_t)n);
    for (int k = 0; k < n; k++)
        add_scaled(CBF_ROW(covariance, k, n), -total * gain[k], gain, (size_t)n);
}

/* How a push on one state, halfway through a step, moves them all by its end. */
static const double *spread_push(Smoother *smoother, const Stop *stop, int state)
{
    for (int i = 0; i < smoother->n; i++)
        smoother->spare[i] = ((i == state) + stop->slopes[i * smoother->n + state]) / 2;
    return smoother->spare;
}

static void take_step(Smoother *smoother, Stop *stop, size_t row, double *x)
{
    const Steps *steps = smoother->steps;
    int n = smoother->n;
    double start[CBF_MAX_STATES], point[CBF_MAX_POINT] = {0};
    cbf_assign(start, x, n);
    for (int c = -1; c < n; c++) {
        system_point(steps->system, point, steps->data->t[row], start, NULL);
        double chord =
            c < 0 ? 0 : fmax(tiny * smoother->range[c], sqrt(smoother->matrix[c * n + c]));
        if (c >= 0)
            point[c] += chord;
        replay_advance(smoother->replay, point,
                       CBF_ROW(smoother->replay->efforts, row, steps->inputs),
                       steps->data->dt[row]);
        for (int i = 0; i < n && c >= 0; i++)
            stop->slopes[i * n + c] = (point[i] - x[i]) / chord;
        if (c < 0)
            cbf_assign(x, point, n);
    }
    carry(smoother, stop->slopes, n, 1);
    for (int c = 0; c < n; c++) {
        const double *push = spread_push(smoother, stop, c);
        for (int i = 0; i < n; i++)
            if (push[i] != 0)
                add_scaled(CBF_ROW(smoother->matrix, i, n), smoother->variance[MODEL][c] * push[i],
                           push, (size_t)n);
    }
}

/* Says whether the numbers held. */
static bool go_forward(Smoother *smoother, Window window)
{
    int n = smoother->n;
    double x[CBF_MAX_STATES];
    cbf_assign(x, steps_state(smoother->steps, window.first), n);
    for (int k = 0; k < n * n; k++)
        smoother->matrix[k] = k % (n + 1)               ? 0
                              : smoother->hidden[k / n] ? pow(smoother->range[k / n], 2)
                                                        : 100 * smoother->variance[SENSOR][k / n];
    for (size_t row = window.first; row <= window.end; row++) {
        Stop *stop = &smoother->stop[row - window.first];
        cbf_assign(stop->x, x, n);
        cbf_assign(stop->covariance, smoother->matrix, n * n);
        for (int i = 0; i < n; i++)
            if (!smoother->hidden[i])
                take_reading(smoother, stop, i, reading_at(smoother->steps, window, row, i), x);
        if (!cbf_all_finite(x, n))
            return false;
        if (smoother->result && row >= window.from && row < window.to)
            cbf_assign(CBF_ROW(smoother->result->causal, row, n), x, n);
        if (row < window.end)
            take_step(smoother, stop, row, x);
    }
    return true;
}

static void undo_reading(Smoother *smoother, const Stop *stop, int i, double *pull)
{
    int n = smoother->n;
    const double *gain = CBF_ROW(stop->gains, i, n);
    double own = stop->weighed[i] - dot(gain, pull, (size_t)n), *spread = smoother->matrix,
           *along = smoother->spare;
    pull[i] += own;
    if (smoother->result)
        return;
    for (int k = 0; k < n; k++)
        along[k] = dot(CBF_ROW(spread, k, n), gain, (size_t)n);
    double expected = stop->weight[i] + dot(gain, along, (size_t)n);
    for (int k = 0; k < n; k++) {
        spread[i * n + k] -= along[k];
        spread[k * n + i] -= along[k];
    }
    spread[i * n + i] += expected;
    smoother->squares[SENSOR][i] += smoother->worth * own * own;
    smoother->expected[SENSOR][i] += smoother->worth * expected;
}

static void undo_step(Smoother *smoother, const Stop *stop, double *pull)
{
    int n = smoother->n;
    double earlier[CBF_MAX_STATES] = {0};
    for (int i = 0; i < n; i++) {
        const double *push = spread_push(smoother, stop, i);
        smoother->squares[MODEL][i] += smoother->worth * pow(dot(push, pull, (size_t)n), 2);
        for (int k = 0; k < n; k++)
            if (push[k] != 0)
                smoother->expected[MODEL][i] +=
                    smoother->worth * push[k] *
                    dot(CBF_ROW(smoother->matrix, k, n), push, (size_t)n);
        add_scaled(earlier, pull[i], CBF_ROW(stop->slopes, i, n), (size_t)n);
    }
    cbf_assign(pull, earlier, n);
    if (!smoother->result)
        carry(smoother, stop->slopes, 1, n);
}

static void go_back(Smoother *smoother, Window window)
{
    int n = smoother->n;
    double pull[CBF_MAX_STATES] = {0}, later[CBF_MAX_STATES] = {0};
    memset(smoother->matrix, 0, (size_t)(n * n) * sizeof *smoother->matrix);
    for (size_t row = window.end + 1; row-- > window.first;) {
        const Stop *stop = &smoother->stop[row - window.first];
        smoother->worth = row < window.end ? smoother->steps->weight[row] : 0;
        if (row < window.end)
            undo_step(smoother, stop, pull);
        for (int i = n - 1; i >= 0; i--)
            if (!smoother->hidden[i])
                undo_reading(smoother, stop, i, pull);
        for (int i = 0; i < n && smoother->result; i++) {
            Dataset *data = &smoother->result->data;
            double x = stop->x[i] + dot(CBF_ROW(stop->covariance, i, n), pull, (size_t)n);
            if (row >= window.from && row < window.to && isfinite(x) && isfinite(later[i])) {
                CBF_ROW(data->x, row, n)[i] = x;
                CBF_ROW(data->rate, row, n)[i] = (later[i] - x) / data->dt[row];
            }
            later[i] = x;
        }
    }
}

/* Goes over each stretch of sound steps, in windows: over one in every `spacing`. */
static void go_over(Smoother *smoother, size_t spacing)
{
    const Steps *steps = smoother->steps;
    for (size_t first = 0, end, count = 0; first < steps->count; first = end + (end == first)) {
        for (end = first; end < steps->count && steps_sound(steps, end) &&
                          steps->first[end] == steps->first[first];)
            end++;
        for (size_t from = first; from < end; from += WINDOW) {
            size_t to = from + WINDOW < end ? from + WINDOW : end;
            Window window = {from > first ? from - OVERLAP : first, from, to,
                             to + OVERLAP < end ? to + OVERLAP : end};
            if (count++ % spacing == 0 && go_forward(smoother, window))
                go_back(smoother, window);
        }
    }
}

/* The first guess at a state's noises comes from its changes alone. A reading that sometimes stands
 * still is taken to be rounded, to its least move. */
static void guess_noises(Smoother *smoother, int i)
{
    const Steps *steps = smoother->steps;
    double low = INFINITY, high = -INFINITY, quantum = INFINITY, squares = 0, count = DBL_MIN,
           last = NAN;
    bool stands = false;
    for (size_t row = 0; row < steps->count; row++) {
        double move = steps_sound(steps, row)
                          ? CBF_ROW(steps->rate, row, smoother->n)[i] * steps->data->dt[row]
                          : NAN;
        low = fmin(low, steps_state(steps, row)[i]);
        high = fmax(high, steps_state(steps, row)[i]);
        stands |= move == 0;
        quantum = move != 0 ? fmin(quantum, fabs(move)) : quantum;
        if (steps->first[row] < row && isfinite(move - last)) {
            squares += pow(move - last, 2);
            count++;
        }
        last = move;
    }
    double size = fmax(fabs(low), fabs(high));
    smoother->range[i] = size > 0 ? fmax(high - low, size / 100) : 1;
    smoother->least[SENSOR][i] = smoother->least[MODEL][i] = pow(tiny * smoother->range[i], 2);
    if (stands && isfinite(quantum))
        smoother->least[SENSOR][i] += quantum * quantum / 4;
    for (int kind = SENSOR; kind <= MODEL; kind++)
        smoother->variance[kind][i] = smoother->least[kind][i] + squares / count / 6;
    int rate = nominal_rate_state(steps->system, i);
    if (rate >= 0 && smoother->hidden[rate]) /* that state is whatever makes this exact */
        smoother->variance[MODEL][i] = smoother->least[MODEL][i] = 0;
}

static void find_noises(Smoother *smoother)
{
    int n = smoother->n;
    for (int i = 0; i < n; i++)
        guess_noises(smoother, i);
    for (int round = 0; round < ROUNDS; round++) {
        memset(smoother->squares, 0, sizeof smoother->squares);
        memset(smoother->expected, 0, sizeof smoother->expected);
        go_over(smoother, 1 + smoother->steps->count * (size_t)(n * n) / NOISE_WORK);
        for (int k = 0; k < 2 * n; k++) {
            int kind = k / n, i = k % n;
            double ratio = smoother->squares[kind][i] / smoother->expected[kind][i];
            ratio = ratio >= 0 ? cbf_within(ratio, 1 / most_scaling, most_scaling) : 1;
            smoother->variance[kind][i] =
                fmax(smoother->least[kind][i], ratio * smoother->variance[kind][i]);
        }
    }
}

static bool make_room(Smoother *smoother)
{
    int n = smoother->n;
    size_t rows = smoother->steps->count < MOST_ROWS ? smoother->steps->count + 1 : MOST_ROWS;
    Pool *pool = &smoother->pool;
    smoother->matrix = POOL_NEW(pool, double, (n * n));
    smoother->spare = POOL_NEW(pool, double, (n * n));
    smoother->stop = POOL_NEW(pool, Stop, rows);
    double *room = POOL_NEW(pool, double, (rows * (size_t)(3 * n * (n + 1))));
    for (size_t row = 0; row < rows && !pool->failed; row++) {
        double *vectors = CBF_ROW(room, row, 3 * n * (n + 1)), *matrices = CBF_ROW(vectors, 3, n);
        smoother->stop[row] = (Stop){vectors,
                                     matrices,
                                     CBF_ROW(matrices, n, n),
                                     CBF_ROW(matrices, 2 * n, n),
                                     CBF_ROW(vectors, 1, n),
                                     CBF_ROW(vectors, 2, n)};
    }
    return !pool->failed;
}

/* Of the readings of a state that was differenced, about its estimates. */
static double scatter(const Steps *steps, const Smoothed *smoothed, int state)
{
    double squares = 0, count = DBL_MIN;
    for (size_t row = 0; row < steps->count && !steps->system->is_hidden[state]; row++) {
        double weight = steps_sound(steps, row) * steps->weight[row];
        squares += weight * pow(steps_state(steps, row)[state] -
                                    CBF_ROW(smoothed->data.x, row, steps->states)[state],
                                2);
        count += weight;
    }
    return sqrt(squares / count);
}

bool smooth_log(Replay *replay, double looseness, Pool *pool, Smoothed *smoothed, Error *error)
{
    const Steps *steps = replay->steps;
    size_t cells = steps->count * (size_t)steps->states;
    Smoother smoother = {
        .replay = replay, .steps = steps, .hidden = steps->is_unread, .n = steps->states};
    smoothed->data = *steps->data;
    smoothed->data.x = pool_copy(pool, steps->data->x, cells, sizeof(double));
    smoothed->data.rate = pool_copy(pool, steps->rate, cells, sizeof(double));
    smoothed->causal = pool_copy(pool, steps->data->x, cells, sizeof(double));
    bool has_room = !pool->failed && make_room(&smoother);
    if (has_room) {
        find_noises(&smoother);
        for (int i = 0; i < steps->states; i++)
            smoother.variance[MODEL][i] *= looseness;
        smoother.result = smoothed;
        go_over(&smoother, 1);
    }
    for (int i = 0; i < steps->states; i++)
        smoothed->noise[i] = !smoother.hidden[i] ? sqrt(smoother.variance[SENSOR][i])
                             : has_room          ? scatter(steps, smoothed, i)
                                                 : 0;
    pool_free(&smoother.pool);
    return has_room || FAIL_MEMORY(error);
}
