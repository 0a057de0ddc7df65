#include "origin.h"

#include <math.h>

/* Of the column's mean size. A spreadsheet may have rounded the states to a few digits. */
#define TOLERANCE 0.01

enum { ROWS_TRIED = 500 };

static bool check_columns(const Dataset *data, const System *system, const Program *program,
                          const double *stored, const char *prefix, Pool *pool, Error *error)
{
    size_t barriers = (size_t)system->barriers;
    double *registers = program_registers(program, pool);
    double *variables = POOL_NEW(pool, double, system->at.size);
    double *values = POOL_NEW(pool, double, 3 * barriers);
    if (pool->failed)
        return FAIL_MEMORY(error);

    double *gap = values + barriers, *size = gap + barriers;
    for (size_t row = 0; row < data->rows; row += 1 + data->rows / ROWS_TRIED) {
        dataset_point(data, system, row, variables);
        program_run(program, registers, variables, values);
        for (size_t i = 0; i < barriers; i++) {
            gap[i] += fabs(values[i] - stored[row * barriers + i]);
            size[i] += fabs(values[i]);
        }
    }
    for (size_t i = 0; i < barriers; i++)
        if (gap[i] > TOLERANCE * size[i])
            return FAIL(error,
                        "the dataset's %s%s is not this system's; give cbfdiff and cbffit the same "
                        "-c and --set",
                        prefix, system->barrier[i].name);
    return true;
}

bool origin_check(const Dataset *data, const System *system, Error *error)
{
    Pool pool = {0};
    bool same = check_columns(data, system, system->h, data->h, "h_", &pool, error) &&
                check_columns(data, system, system->hdot, data->hdot_nominal, "hdot_nominal_",
                              &pool, error);
    pool_free(&pool);
    return same;
}
