#include "formats/dataset.h"

#include "formats/columns.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { PARTS = 7, FIRST_ROWS = 4096 };

/* An array that is filled from consecutive columns. */
typedef struct {
    double **values;
    size_t width;
} Part;

typedef struct {
    Dataset *dataset;
    Part part[PARTS]; /* in the order of the columns */
    size_t capacity;
    uint64_t run; /* of the last row, as the reader counts */
} Loader;

static bool resize(double **values, size_t count)
{
    double *moved = reallocarray(*values, count ? count : 1, sizeof *moved);
    if (moved)
        *values = moved;
    return moved != NULL;
}

static bool reserve(Loader *loader, size_t rows)
{
    Dataset *dataset = loader->dataset;
    uint32_t *run = reallocarray(dataset->run, rows, sizeof *run);
    if (!run)
        return false;
    dataset->run = run;
    for (int i = 0; i < PARTS; i++)
        if (!resize(loader->part[i].values, rows * loader->part[i].width))
            return false;
    loader->capacity = rows;
    return resize(&dataset->t, rows);
}

/* A multiply and a shift: enough to tell one set of data from another, and not for security. */
static void digest(Dataset *dataset, const double *values, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        uint64_t bits = 0;
        double value = values[i] + 0.0; /* -0 and 0 are one value */
        memcpy(&bits, &value, sizeof bits);
        dataset->digest = (dataset->digest + bits + 1) * 0x9e3779b97f4a7c15;
        dataset->digest ^= dataset->digest >> 29;
    }
}

static bool add_row(Loader *loader, const TableRow *row, Error *error)
{
    Dataset *dataset = loader->dataset;
    size_t at = dataset->rows;
    if (!(row->values[0] > 0))
        return FAIL(error, "dt is %g, but a step must be above zero", row->values[0]);
    if (at == loader->capacity && !reserve(loader, at ? at + at / 2 : FIRST_ROWS))
        return FAIL(error, "out of memory after %zu rows", at);

    dataset->run[at] = at ? dataset->run[at - 1] + (row->run != loader->run) : 0;
    dataset->t[at] = row->t;
    digest(dataset, (const double[]){dataset->run[at], row->t}, 2);
    const double *values = row->values;
    for (const Part *part = loader->part; part < loader->part + PARTS; part++) {
        memcpy(*part->values + at * part->width, values, part->width * sizeof *values);
        digest(dataset, values, part->width);
        values += part->width;
    }
    loader->run = row->run;
    dataset->rows++;
    return true;
}

static bool read_rows(Dataset *dataset, const System *system, Table *table, Error *error)
{
    size_t states = (size_t)system->states, barriers = (size_t)system->barriers;
    Loader loader = {.dataset = dataset,
                     .part = {{&dataset->dt, 1},
                              {&dataset->x, states},
                              {&dataset->u, (size_t)system->inputs},
                              {&dataset->h, barriers},
                              {&dataset->hdot, barriers},
                              {&dataset->hdot_nominal, barriers},
                              {&dataset->rate, states}}};
    TableRow row;
    TableStatus status;
    while ((status = table_next(table, &row, error)) == TABLE_ROW)
        if (!row.damage && !add_row(&loader, &row, error))
            return FAIL_AT(error, "%s:%" PRIu64, row.file, row.line);
    return status == TABLE_END;
}

bool dataset_load(Dataset *dataset, const System *system, DatasetFiles from, Error *error)
{
    *dataset = (Dataset){0};
    Pool pool = {0};
    Columns columns = columns_of_dataset(system, &pool);
    TableRequest request = {.columns = columns.column,
                            .count = columns.count,
                            .layout = columns.header,
                            .warn = from.warn,
                            .origin = "a dataset is what cbfdiff writes, given the same system"};
    if (pool.failed)
        error_set(error, "out of memory");
    Table *table =
        pool.failed ? NULL : table_open(&request, from.options, from.files, from.count, error);
    bool ok = table && read_rows(dataset, system, table, error);
    table_close(table);
    pool_free(&pool);
    if (!ok)
        dataset_free(dataset);
    return ok;
}

void dataset_free(Dataset *dataset)
{
    free(dataset->run);
    free(dataset->t);
    free(dataset->dt);
    free(dataset->x);
    free(dataset->rate);
    free(dataset->u);
    free(dataset->h);
    free(dataset->hdot);
    free(dataset->hdot_nominal);
    *dataset = (Dataset){0};
}
