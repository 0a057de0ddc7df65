#include "stream.h"

#include "cli/report.h"
#include "formats/clouds.h"
#include "formats/columns.h"
#include "formats/trajectory.h"

#include <math.h>
#include <unistd.h>

/* The table's columns are the states, the inputs, then the desired inputs if they are wanted. */
typedef struct {
    const StreamJob *job;
    Pool pool;
    TableColumn columns[CBF_MAX_STATES + 2 * CBF_MAX_INPUTS];
    Table *table;
    CloudFeed feed;
    Writer *writer;
    Control *control;
    bool warned_of_mixture, warned_of_time, wrong_usage;
} Stream;

static bool flush_answers(void *writer, Error *error)
{
    return writer_flush(writer, error);
}

static int list_columns(Stream *stream)
{
    const System *system = stream->job->system;
    bool spare = stream->job->desired != DESIRED_LOGGED;
    TableColumn *column = stream->columns;
    for (int i = 0; i < system->states; i++, column++) {
        *column = column_of_state(system, i);
        column->lenient |= system->sensor[i].dropout > 0; /* its loss spares the rest of the row */
    }
    for (int j = 0; j < system->inputs; j++)
        *column++ = (TableColumn){
            .name = system->input_names[j], .optional = spare, .lenient = spare, .held = true};
    for (int j = 0; j < system->inputs && stream->job->desired == DESIRED_AUTO; j++)
        *column++ = (TableColumn){
            .name = system->input_names[j], .suffix = "_des", .optional = true, .held = true};
    return (int)(column - stream->columns);
}

static bool open_stream(Stream *stream, Error *error)
{
    const StreamJob *job = stream->job;
    const System *system = job->system;
    const char *layout = columns_of_trajectory(system, &stream->pool).header;
    if (!layout)
        return FAIL_MEMORY(error);
    stream->control = control_new(job->policy, error);
    stream->writer = stream->control ? writer_open(STDOUT_FILENO, "standard output", error) : NULL;
    if (!stream->writer || !control_explain(stream->control, job->explainer, error))
        return false;
    TableRequest request = {.columns = stream->columns,
                            .count = list_columns(stream),
                            .layout = layout,
                            .default_dt = system->dt,
                            .before_wait = flush_answers,
                            .context = stream->writer,
                            .warn = report,
                            .damage_verb = "answered 'invalid' to"};
    if (system->around.clouds > 0 && job->form->join)
        return FAIL(error, "--join cannot take clouds: they must be in the rows of one file");
    if (!feed_open(&stream->feed, system, true, &request, error))
        return false;
    stream->table = table_open(&request, job->form, job->files.names, job->files.count, error);
    stream->wrong_usage = !stream->table;
    return stream->table &&
           trajectory_write_header(stream->writer, system, job->explainer, false, error);
}

/* For a file with only some of the <input>_des columns: the controller gives the others. */
static void mix_desired(Stream *stream, const TableRow *row, double *desired)
{
    const System *system = stream->job->system;
    control_controller(stream->control, desired);
    for (int j = 0; j < system->inputs; j++) {
        int column = system->states + system->inputs + j;
        if (table_has(stream->table, column))
            desired[j] = row->values[column];
        else if (!stream->warned_of_mixture)
            report("%s: no column %s_des: the system's controller gives it", row->file,
                   system->input_names[j]);
    }
    stream->warned_of_mixture = true;
}

/* NULL stands for the system's controller. */
static const double *choose_desired(Stream *stream, const TableRow *row, double *mixed)
{
    const System *system = stream->job->system;
    int first = system->states + system->inputs, present = 0;
    if (stream->job->desired != DESIRED_AUTO)
        return stream->job->desired == DESIRED_LOGGED ? row->values + system->states : NULL;
    for (int j = 0; j < system->inputs; j++)
        present += table_has(stream->table, first + j);
    if (present == 0 || present == system->inputs)
        return present ? row->values + first : NULL;
    mix_desired(stream, row, mixed);
    return mixed;
}

/* In a log, the robot went on with the logged input and not with our answer. */
static void note_applied(Stream *stream, const TableRow *row, const double *answer)
{
    const System *system = stream->job->system;
    const double *logged = row->values + system->states;
    double applied[CBF_MAX_INPUTS];
    bool any = false;
    for (int j = 0; j < system->inputs; j++) {
        any |= !isnan(logged[j]);
        applied[j] = isnan(logged[j]) ? answer[j] : logged[j];
    }
    if (any)
        control_applied(stream->control, applied);
}

/* Rows with no time may be unrelated states. */
static void forget_last_row(Stream *stream, const TableRow *row)
{
    control_forget(stream->control);
    if (stream->job->system->hidden_count > 0 && !stream->warned_of_time)
        report("%s: rows with no time are answered one by one, so the hidden states are only "
               "guessed; give --dt if the rows follow one another",
               row->file);
    stream->warned_of_time = true;
}

static bool answer_row(Stream *stream, const TableRow *row, RowCounts *counts, Error *error)
{
    const System *system = stream->job->system;
    double mixed[CBF_MAX_INPUTS], unknown[CBF_MAX_STATES];
    /* No cell of a damaged row is acted on: in a line cut short, the last may have lost digits. */
    for (int i = 0; row->damage && i < system->states; i++)
        unknown[i] = NAN;
    if (row->starts_run || counts->rows == 0)
        control_start(stream->control, row->run);
    if (!table_has_time(stream->table))
        forget_last_row(stream, row);
    if (!feed_take(&stream->feed, row, error))
        return false;
    control_take_clouds(stream->control, stream->feed.row);
    control_observe(stream->control, row->t, row->damage ? unknown : row->values);
    Decision decision = control_decide(stream->control, choose_desired(stream, row, mixed));
    decision.state = row->damage ? row->values : decision.state;
    bool unsafe = false;
    for (int k = 0; k < system->barriers; k++)
        unsafe |= decision.h[k] < 0;
    counts_add_row(counts, unsafe, &decision);
    if (!trajectory_write_row(stream->writer, system, row->run, row->stamp, &decision, error))
        return false;
    note_applied(stream, row, decision.input);
    return true;
}

static bool answer_rows(Stream *stream, RowCounts *counts, Error *error)
{
    TableRow row;
    TableStatus status;
    while ((status = table_next(stream->table, &row, error)) == TABLE_ROW)
        if (!answer_row(stream, &row, counts, error))
            return false;
    return status == TABLE_END;
}

int stream_filter(const StreamJob *job, RowCounts *counts)
{
    Stream stream = {.job = job};
    Error error;
    *counts = (RowCounts){0};
    bool done = open_stream(&stream, &error) && answer_rows(&stream, counts, &error);
    if (done)
        done = writer_close(stream.writer, &error);
    else
        writer_abandon(stream.writer);
    table_close(stream.table);
    feed_close(&stream.feed);
    control_free(stream.control);
    pool_free(&stream.pool);
    if (done)
        return EXIT_DONE;
    return stream.wrong_usage ? report_usage("%s", error.text) : report_failure(&error);
}
