#include "learn/guarded_margin.h"

#include "filter/real.h"
#include "learn/guarded_stats.h"

#include <math.h>
#include <stdlib.h>

static const double NEAR = 0.55;     /* the weight of a row as far out as the set is deep */
static const double COVERED = 0.999; /* of the held-out rows */
static const double SAFETY = 1.5;    /* on the error that covers them */
/* However well a model scores, its data may have been kind. Its error is taken to be at least these
 * shares of the state's standard deviation and of the nominal model's median error. */
static const double OF_SPREAD = 0.002, OF_NOMINAL = 0.02;
static const double INSIDE = 0.97; /* of the rows, that count as "among the data" */

/* Rows in or near the safe set, where the filter works; or all, if those are few. */
static double least_weight(const Rows *rows)
{
    size_t near = 0;
    for (size_t row = 0; row < rows->count; row++)
        near += rows->weight[row] >= NEAR;
    return near >= 100 || 2 * near >= rows->count ? NEAR : DBL_MIN;
}

static double spread_of(const Rows *rows, int state, double least)
{
    double count = 0, mean = 0, squares = 0;
    for (size_t row = 0; row < rows->count; row++) {
        if (rows->weight[row] < least)
            continue;
        double off = rows_state(rows, row)[state] - mean;
        mean += off / ++count;
        squares += off * off * (count - 1) / count;
    }
    return count > 0 ? sqrt(squares / count) : 0;
}

/* Within its margin the filter undoes an error over the horizon, so what reaches the state is the
 * sum of the misses, each fading at that pace. Returns the size that `share` of such sums stay in.
 */
static double cover(const Rows *rows, const double *misses, int state, double memory, double share,
                    double *sums)
{
    size_t count = 0;
    double sum = 0, least = least_weight(rows);
    for (size_t row = 0; row < rows->count; row++) {
        double miss = CBF_ROW(misses, row, rows->states)[state], dt = rows->data->dt[row];
        bool counts = isfinite(miss) && rows->weight[row] >= least;
        if (!counts || rows->first[row] == row)
            sum = 0;
        if (!counts)
            continue;
        sum = sum * memory / (memory + dt) + miss * dt;
        sums[count++] = fabs(sum);
    }
    return count ? quantile(sums, count, share) : 0;
}

bool margin_size(const Rows *rows, const double *misses, const double *nominal_misses, Pool *pool,
                 CbfResidual *residual, Error *error)
{
    double *bound = POOL_NEW(pool, double, rows->states);
    double *sums = malloc(rows->count * sizeof *sums);
    double memory = residual->horizon + residual->delay;
    for (int i = 0; i < rows->states && bound && sums; i++) {
        double least = fmax(OF_SPREAD * spread_of(rows, i, least_weight(rows)),
                            OF_NOMINAL * cover(rows, nominal_misses, i, memory, 0.5, sums));
        bound[i] = fmax(least, SAFETY * cover(rows, misses, i, memory, COVERED, sums));
    }
    bool done = bound && sums;
    free(sums);
    residual->error = bound;
    return done || FAIL_MEMORY(error);
}

typedef struct {
    const Rows *rows;
    const bool *matter;
    double least;
    double *low, *high, *center, *whiten;
    double *covariance, *distances;
} Region;

static void find_moments(Region *region)
{
    const Rows *rows = region->rows;
    int n = rows->states;
    double count = 0;
    for (size_t row = 0; row < rows->count; row++) {
        const double *x = rows_state(rows, row);
        for (int i = 0; i < n; i++) {
            region->low[i] = row ? cbf_smaller(region->low[i], x[i]) : x[i];
            region->high[i] = row ? cbf_larger(region->high[i], x[i]) : x[i];
        }
        if (rows->weight[row] < region->least)
            continue;
        count++;
        double before[CBF_MAX_STATES];
        for (int i = 0; i < n; i++) {
            before[i] = region->matter[i] ? x[i] - region->center[i] : 0;
            region->center[i] += before[i] / count;
            for (int k = 0; k <= i; k++)
                region->covariance[i * n + k] += before[i] * before[k] * (count - 1) / count;
        }
    }
}

/* The inverse of the covariance's Cholesky factor. A state that never moved is given a sliver of
 * its own size to move in. */
static void find_whitening(Region *region)
{
    int n = region->rows->states;
    for (int i = 0; i < n; i++) {
        double *variance = &region->covariance[i * n + i];
        *variance = *variance * (1 + 1e-3) + 1e-12 * region->center[i] * region->center[i] + 1e-30;
    }
    if (!cholesky(region->covariance, n))
        return;
    for (int k = 0; k < n; k++) {
        double column[CBF_MAX_STATES] = {0};
        column[k] = region->matter[k];
        cholesky_forward(region->covariance, n, column);
        for (int i = 0; i < n; i++)
            region->whiten[i * n + k] = column[i];
    }
}

static void scale_to_data(Region *region)
{
    const Rows *rows = region->rows;
    int n = rows->states;
    size_t count = 0;
    for (size_t row = 0; row < rows->count; row++)
        if (rows->weight[row] >= region->least)
            region->distances[count++] =
                cbf_distance(region->center, region->whiten, n, rows_state(rows, row));
    double radius = count ? quantile(region->distances, count, INSIDE) : 0;
    for (int k = 0; k < n * n && radius > 0; k++)
        region->whiten[k] /= radius;
}

bool margin_locate(const Rows *rows, const bool *matter, Pool *pool, CbfResidual *residual,
                   Error *error)
{
    int n = rows->states;
    Pool scratch = {0};
    Region region = {rows,
                     matter,
                     least_weight(rows),
                     POOL_NEW(pool, double, n),
                     POOL_NEW(pool, double, n),
                     POOL_NEW(pool, double, n),
                     POOL_NEW(pool, double, (n * n)),
                     POOL_NEW(&scratch, double, (n * n)),
                     POOL_NEW(&scratch, double, rows->count)};
    bool ready = !pool->failed && !scratch.failed;
    if (ready) {
        find_moments(&region);
        find_whitening(&region);
        scale_to_data(&region);
        residual->low = region.low;
        residual->high = region.high;
        residual->center = region.center;
        residual->whiten = region.whiten;
    }
    pool_free(&scratch);
    return ready || FAIL_MEMORY(error);
}
