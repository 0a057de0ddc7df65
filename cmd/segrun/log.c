#include "log.h"

#include <string.h>
#include <unistd.h>

static const char output_name[] = "standard output";

typedef struct {
    uint64_t run;
    double t;
    CbfStatus status;
    int binding;
    bool has_cloud[CBF_MAX_CLOUDS];
    double values[]; /* the state, input, desired input, h, any figures of an explanation, and any
                        clouds */
} Record;

static double *put(double *to, const double *values, int count)
{
    return mempcpy(to, values, (size_t)count * sizeof *values);
}

static bool write_header_once(Log *log, Error *error)
{
    bool had = log->has_header;
    log->has_header = true;
    return had || trajectory_write_header(log->writer, log->system, log->explained,
                                          log->cloud_cells > 0, error);
}

static bool write_record(void *context, const void *item, Error *error)
{
    Log *log = context;
    const Record *record = item;
    const System *system = log->system;
    const double *input = record->values + system->states, *desired = input + system->inputs;
    Decision decision = {.state = record->values,
                         .input = input,
                         .desired = desired,
                         .h = desired + system->inputs,
                         .status = record->status};
    Explanation why;
    if (log->explained) {
        why.binding = record->binding;
        put(why.figures, decision.h + system->barriers, explain_figures(system));
        decision.why = &why;
    }
    CloudRow clouds[CBF_MAX_CLOUDS];
    const double *next =
        decision.h + system->barriers + (log->explained ? explain_figures(system) : 0);
    for (int k = 0; k < system->around.clouds && log->cloud_cells > 0; k++) {
        clouds[k] = (CloudRow){record->has_cloud[k], (double *)next};
        next += cloud_cells(&system->around.shapes[k]);
        decision.clouds = clouds;
    }
    return write_header_once(log, error) &&
           trajectory_write_row(log->writer, system, record->run, record->t, &decision, error);
}

/* The header goes out before any row, so that a dead output is found while the robot stands. */
static bool flush(void *context, Error *error)
{
    Log *log = context;
    return write_header_once(log, error) && writer_flush(log->writer, error);
}

enum { USUAL_ROWS = 100000, USUAL_BYTES = 256 << 20 };

bool log_start(Log *log, const System *system, bool explained, Pool *for_clouds, size_t rows,
               Error *error)
{
    *log = (Log){.system = system,
                 .explained = explained,
                 .writer = writer_open(STDOUT_FILENO, output_name, error)};
    if (!log->writer)
        return false;
    size_t values = (size_t)system->states + 2 * (size_t)system->inputs + (size_t)system->barriers;
    if (explained)
        values += (size_t)explain_figures(system);
    for (int k = 0; k < system->around.clouds && for_clouds; k++) {
        log->cloud[k].values = POOL_NEW(for_clouds, double, cloud_cells(&system->around.shapes[k]));
        log->cloud_cells += (size_t)cloud_cells(&system->around.shapes[k]);
    }
    if (for_clouds && for_clouds->failed)
        return writer_abandon(log->writer), FAIL_MEMORY(error);
    size_t size = sizeof(Record) + (values + log->cloud_cells) * sizeof(double);
    log->rows = rows ? rows : USUAL_ROWS * size > USUAL_BYTES ? USUAL_BYTES / size : USUAL_ROWS;
    log->spool = spool_start(log->rows, size, (SpoolOutput){write_record, flush, log}, error);
    if (!log->spool)
        writer_abandon(log->writer);
    return log->spool != NULL;
}

void log_clouds(Log *log, const CloudRow *clouds)
{
    const Surroundings *around = &log->system->around;
    for (int k = 0; k < around->clouds && log->cloud_cells > 0; k++) {
        log->cloud[k].has_come = clouds[k].has_come;
        if (clouds[k].has_come)
            put(log->cloud[k].values, clouds[k].values, (int)cloud_cells(&around->shapes[k]));
    }
}

void log_row(Log *log, uint64_t run, double t, const Decision *decision)
{
    const System *system = log->system;
    Record *record = spool_slot(log->spool);
    record->run = run;
    record->t = t;
    record->status = decision->status;
    double *next = put(record->values, decision->state, system->states);
    next = put(next, decision->input, system->inputs);
    next = put(next, decision->desired, system->inputs);
    next = put(next, decision->h, system->barriers);
    if (log->explained) {
        record->binding = decision->why->binding;
        next = put(next, decision->why->figures, explain_figures(system));
    }
    for (int k = 0; k < system->around.clouds && log->cloud_cells > 0; k++) {
        int cells = (int)cloud_cells(&system->around.shapes[k]);
        record->has_cloud[k] = log->cloud[k].has_come;
        put(next, log->cloud[k].values, record->has_cloud[k] ? cells : 0);
        next += cells;
    }
    spool_push(log->spool);
}

bool log_finish(Log *log, Error *error)
{
    if (!spool_finish(log->spool))
        return FAIL(error, "%s: gave up waiting for its reader; the last rows are lost",
                    output_name);
    const Error *failure = spool_failure(log->spool);
    if (failure) {
        *error = *failure;
        writer_abandon(log->writer);
    }
    bool written = !failure && writer_close(log->writer, error);
    spool_free(log->spool);
    log->spool = NULL;
    return written;
}
