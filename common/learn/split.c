#include "learn/split.h"

#include <string.h>

enum { HOLD_EVERY = 5, BLOCKS = 10 };

static bool choose_runs(const Dataset *data, bool *held)
{
    uint32_t last = data->run[data->rows - 1];
    size_t count = 0;
    for (size_t row = 0; row < data->rows; row++) {
        held[row] = (last - data->run[row]) % HOLD_EVERY == 0;
        count += held[row];
    }
    return 20 * count >= data->rows && 3 * count <= 2 * data->rows;
}

static void choose_blocks(size_t rows, bool *held)
{
    for (size_t row = 0; row < rows; row++)
        held[row] = row * BLOCKS / rows % HOLD_EVERY == HOLD_EVERY - 1;
}

typedef struct {
    const bool *held;
    bool wanted;
    size_t rows, count; /* in all, and chosen */
    Pool *pool;
} Choice;

static double *copy_rows(const Choice *choice, const double *values, int columns)
{
    size_t width = (size_t)columns;
    double *copy = POOL_NEW(choice->pool, double, (choice->count * width)), *next = copy;
    for (size_t row = 0; copy && row < choice->rows; row++) {
        if (choice->held[row] == choice->wanted) {
            memcpy(next, values + row * width, width * sizeof(double));
            next += width;
        }
    }
    return copy;
}

static uint32_t *number_runs(const Choice *choice, const uint32_t *run)
{
    uint32_t *numbers = POOL_NEW(choice->pool, uint32_t, choice->count);
    for (size_t row = 0, next = 0; numbers && row < choice->rows; row++) {
        if (choice->held[row] != choice->wanted)
            continue;
        if (next > 0)
            numbers[next] = numbers[next - 1] +
                            (choice->held[row - 1] != choice->wanted || run[row] != run[row - 1]);
        next++;
    }
    return numbers;
}

static Dataset take(const Dataset *data, const System *system, const bool *held, bool wanted,
                    Pool *pool)
{
    Choice choice = {held, wanted, data->rows, 0, pool};
    for (size_t row = 0; row < data->rows; row++)
        choice.count += held[row] == wanted;
    return (Dataset){
        .rows = choice.count,
        .run = number_runs(&choice, data->run),
        .t = copy_rows(&choice, data->t, 1),
        .dt = copy_rows(&choice, data->dt, 1),
        .x = copy_rows(&choice, data->x, system->states),
        .rate = copy_rows(&choice, data->rate, system->states),
        .u = copy_rows(&choice, data->u, system->inputs),
        .h = copy_rows(&choice, data->h, system->barriers),
        .hdot = copy_rows(&choice, data->hdot, system->barriers),
        .hdot_nominal = copy_rows(&choice, data->hdot_nominal, system->barriers),
    };
}

bool split_dataset(const Dataset *data, const System *system, Split *split, Error *error)
{
    *split = (Split){0};
    if (data->rows < BLOCKS)
        return FAIL(error, "%zu rows are too few to hold some out; it takes %d", data->rows,
                    BLOCKS);
    bool *held = POOL_NEW(&split->pool, bool, data->rows);
    if (!held)
        return FAIL_MEMORY(error);
    if (!choose_runs(data, held))
        choose_blocks(data->rows, held);
    split->fit = take(data, system, held, false, &split->pool);
    split->held = take(data, system, held, true, &split->pool);
    return !split->pool.failed || FAIL_MEMORY(error);
}
