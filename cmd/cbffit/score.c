#include "score.h"

#include "cli/report.h"
#include "control/method.h"
#include "text/writer.h"

#include <math.h>
#include <unistd.h>

static double mean_size(const double *values, size_t count, size_t stride)
{
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += fabs(values[i * stride]);
    return sum / (double)count;
}

/* One row for each name. Errors that are equal, as where nothing learned reaches, differ by
 * rounding. */
static bool write_table(const char *const headings[2], const char *const *names, int count,
                        size_t rows, const double *nominal, const double *learned, Error *error)
{
    static const double worse_by = 1.001;
    Writer *writer = writer_open(STDOUT_FILENO, "standard output", error);
    if (!writer)
        return false;
    const char *const columns[] = {headings[0], headings[1], "mae_nominal", "mae_learned", NULL};
    for (int i = 0; columns[i]; i++)
        writer_text(writer, columns[i]);
    writer_end_row(writer, error);
    int worse = 0;
    for (int i = 0; i < count; i++) {
        writer_text(writer, names[i]);
        writer_integer(writer, rows);
        writer_number(writer, nominal[i]);
        writer_number(writer, learned[i]);
        writer_end_row(writer, error);
        if (!(learned[i] <= worse_by * nominal[i]) && ++worse <= MOST_NAMED)
            report("warning: %s %s: on these rows the learned model is worse than the nominal",
                   headings[0], names[i]);
    }
    if (worse > MOST_NAMED)
        report("warning: so it is for %d more", worse - MOST_NAMED);
    return writer_close(writer, error);
}

static bool score_barriers(const Model *model, const System *system, const Dataset *data,
                           Pool *pool, Error *error)
{
    size_t barriers = (size_t)system->barriers, count = data->rows * barriers;
    Errors errors = {POOL_NEW(pool, double, count), POOL_NEW(pool, double, count)};
    if (pool->failed)
        return FAIL_MEMORY(error);
    if (!methods[model->method].errors(model, system, data, errors, error))
        return false;
    const char *names[CBF_MAX_BARRIERS];
    double nominal[CBF_MAX_BARRIERS], learned[CBF_MAX_BARRIERS];
    for (size_t k = 0; k < barriers; k++) {
        names[k] = system->barrier[k].name;
        nominal[k] = mean_size(errors.nominal + k, data->rows, barriers);
        learned[k] = mean_size(errors.learned + k, data->rows, barriers);
    }
    return write_table((const char *[]){"barrier", "rows"}, names, (int)barriers, data->rows,
                       nominal, learned, error);
}

bool score_print(const Model *model, const System *system, const Dataset *data, double horizon,
                 Error *error)
{
    if (horizon > 0) {
        Drift drift;
        return methods[model->method].drift(model, system, data, horizon, &drift, error) &&
               write_table((const char *[]){"state", "windows"}, system->state_names,
                           system->own_states, drift.windows, drift.nominal, drift.learned, error);
    }
    Pool pool = {0};
    bool printed = score_barriers(model, system, data, &pool, error);
    pool_free(&pool);
    return printed;
}
