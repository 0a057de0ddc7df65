#include "train/samples.h"

#include <math.h>
#include <string.h>

/* A spread below this share of the mean is rounding error, which scaling must not magnify. */
#define CONSTANT_SPREAD 1e-12

enum { PREFETCH_AHEAD = 16 };

typedef struct {
    const double *values;
    size_t rows, columns;
} Table;

/* Sums of differences from the first row give a constant column its exact value. */
static void find_means(Table table, double *mean)
{
    for (size_t row = 0; row < table.rows; row++)
        for (size_t i = 0; i < table.columns; i++)
            mean[i] += table.values[row * table.columns + i] - table.values[i];
    for (size_t i = 0; i < table.columns; i++)
        mean[i] = table.values[i] + mean[i] / (double)table.rows;
}

/* The root mean square of each column about its centre. False if one is not finite. */
static bool find_sizes(Table table, const double *centre, double *size)
{
    for (size_t row = 0; row < table.rows; row++) {
        for (size_t i = 0; i < table.columns; i++) {
            double difference = table.values[row * table.columns + i] - centre[i];
            size[i] += difference * difference;
        }
    }
    bool finite = true;
    for (size_t i = 0; i < table.columns; i++) {
        size[i] = sqrt(size[i] / (double)table.rows);
        finite = finite && isfinite(size[i]);
    }
    return finite;
}

/* Scales a table into the records from column `first` on. */
static bool pack(Samples *samples, size_t first, Table table, const double *centre, double *scale)
{
    if (!find_sizes(table, centre, scale))
        return false;
    for (size_t i = 0; i < table.columns; i++)
        scale[i] = scale[i] > CONSTANT_SPREAD * fabs(centre[i]) ? 1 / scale[i] : 0;
    for (size_t row = 0; row < table.rows; row++) {
        float *record = samples->records + row * samples->stride + first;
        for (size_t i = 0; i < table.columns; i++)
            record[i] = (float)((table.values[row * table.columns + i] - centre[i]) * scale[i]);
    }
    return true;
}

bool samples_init(Samples *samples, const TrainSet *set, Pool *pool, Pool *kept, Error *error)
{
    Table z = {set->z, set->rows, (size_t)set->features};
    Table u = {set->u, set->rows, (size_t)set->inputs};
    Table y = {set->y, set->rows, (size_t)set->outputs};
    size_t used = 1 + z.columns + u.columns + y.columns;
    size_t stride = (used + SAMPLES_BLOCK - 1) / SAMPLES_BLOCK * SAMPLES_BLOCK;
    *samples = (Samples){
        .rows = set->rows,
        .stride = stride,
        .records = POOL_NEW(pool, float, (set->rows * stride)),
        .order = POOL_NEW(pool, uint32_t, set->rows + PREFETCH_AHEAD),
        .shift = POOL_NEW(kept, double, z.columns),
        .scale = POOL_NEW(kept, double, z.columns),
        .input_scale = POOL_NEW(pool, double, u.columns),
        .target_size = POOL_NEW(pool, double, y.columns),
    };
    /* Inputs and targets keep their zero: moving it would mix a into b. */
    const double *zeros = POOL_NEW(pool, double, used);
    if (pool->failed || kept->failed)
        return FAIL_MEMORY(error);

    find_means(z, samples->shift);
    if (!pack(samples, 1, z, samples->shift, samples->scale) ||
        !pack(samples, 1 + z.columns, u, zeros, samples->input_scale) ||
        !pack(samples, 1 + z.columns + u.columns, y, zeros, samples->target_size))
        return FAIL(error, "the data holds values too large to train on");
    for (size_t i = 0; i < y.columns; i++)
        samples->target_size[i] = samples->target_size[i] > 0 ? 1 / samples->target_size[i] : 0;
    for (size_t row = 0; row < set->rows; row++) {
        samples->records[row * stride] = 1;
        samples->order[row] = (uint32_t)row;
    }
    return true;
}

void samples_shuffle(Samples *samples, Rng *rng)
{
    uint32_t *order = samples->order;
    for (size_t count = samples->rows; count > 1; count--) {
        /* A multiplication, since the division in rng_below costs a tenth of a sample's training.
         */
        size_t pick = (size_t)((rng_next(rng) >> 32) * count >> 32);
        uint32_t picked = order[pick];
        order[pick] = order[count - 1];
        order[count - 1] = picked;
    }
    samples->next = 0;
}

void samples_take(Samples *samples, size_t count, float *records)
{
    const uint32_t *order = samples->order + samples->next;
    const float *all = samples->records;
    size_t stride = samples->stride;
    samples->next += count;
    for (size_t row = 0; row < count; row++, records += stride) {
        const float *later = all + order[row + PREFETCH_AHEAD] * stride;
        __builtin_prefetch(later);
        __builtin_prefetch(later + stride - 1);
        const float *record = all + order[row] * stride;
        for (size_t i = 0; i < stride; i += SAMPLES_BLOCK)
            memcpy(records + i, record + i, SAMPLES_BLOCK * sizeof(float));
    }
}
