#include "score.h"

#include "cli/report.h"
#include "control/method.h"
#include "text/writer.h"

#include <math.h>
#include <unistd.h>

/* Equal errors, as of a barrier that no learned term reaches, may differ by rounding. */
#define WORSE_BY 1.001

static double mean_size(const double *values, size_t count, size_t stride)
{
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += fabs(values[i * stride]);
    return sum / (double)count;
}

static bool write_table(const System *system, size_t rows, Errors errors, Error *error)
{
    Writer *writer = writer_open(STDOUT_FILENO, "standard output", error);
    if (!writer)
        return false;
    static const char *const columns[] = {"barrier", "rows", "mae_nominal", "mae_learned", NULL};
    for (int i = 0; columns[i]; i++)
        writer_text(writer, columns[i]);
    writer_end_row(writer, error);
    for (int i = 0; i < system->barriers; i++) {
        double nominal = mean_size(errors.nominal + i, rows, (size_t)system->barriers);
        double learned = mean_size(errors.learned + i, rows, (size_t)system->barriers);
        writer_text(writer, system->barrier[i].name);
        writer_integer(writer, rows);
        writer_number(writer, nominal);
        writer_number(writer, learned);
        writer_end_row(writer, error);
        if (!(learned <= WORSE_BY * nominal))
            report("warning: barrier %s: on these rows the learned model is worse than the nominal",
                   system->barrier[i].name);
    }
    return writer_close(writer, error);
}

bool score_print(const Model *model, const System *system, const Dataset *data, Error *error)
{
    Pool pool = {0};
    size_t count = data->rows * (size_t)system->barriers;
    Errors errors = {POOL_NEW(&pool, double, count), POOL_NEW(&pool, double, count)};
    bool printed = (!pool.failed || FAIL_MEMORY(error)) &&
                   methods[model->method].errors(model, system, data, errors, error) &&
                   write_table(system, data->rows, errors, error);
    pool_free(&pool);
    return printed;
}
