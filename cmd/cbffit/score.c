#include "score.h"

#include "cli/report.h"
#include "learn/guarded.h"
#include "learn/paper.h"
#include "text/writer.h"

#include <math.h>
#include <unistd.h>

/* Equal errors, as of a barrier that no learned term reaches, may differ by rounding. */
#define WORSE_BY 1.001

/* Each rows x barriers. */
typedef struct {
    double *nominal, *learned;
} Errors;

static bool find_errors(const Model *model, const System *system, const Dataset *data,
                        Errors errors, Error *error)
{
    if (model->method == CBF_PAPER)
        return paper_errors(system, model->paper, data, errors.nominal, errors.learned, error);
    if (!guarded_hdot(model, system, data, errors.learned, error))
        return false;
    for (size_t i = 0; i < data->rows * (size_t)system->barriers; i++) {
        errors.nominal[i] = data->hdot[i] - data->hdot_nominal[i];
        errors.learned[i] = data->hdot[i] - errors.learned[i];
    }
    return true;
}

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
                   find_errors(model, system, data, errors, error) &&
                   write_table(system, data->rows, errors, error);
    pool_free(&pool);
    return printed;
}
