/* cbfdiff: trajectories and other logs in, a dataset out. */
#include "cli/report.h"
#include "cli/system_options.h"
#include "cli/table_options.h"
#include "control/method.h"
#include "convert.h"
#include "formats/clouds.h"
#include "formats/columns.h"
#include "model/nominal.h"

#include <unistd.h>

enum { UNSET = -1 };

static const char *const schemes[] = {"forward", "central", "savgol", NULL};

typedef struct {
    SystemOptions system;
    TableOptions table;
    int scheme, method, window, degree;
    bool shapes_window;
    Operands files;
} Arguments;

static int parse(Arguments *arguments, int argc, char **argv)
{
    const Option own[] = {
        {"scheme", 0, NULL, "how rates are found (default: the method's)",
         .choice = &arguments->scheme, .choices = schemes},
        {"method", 0, NULL, "paper makes the scheme central; guarded, forward",
         .choice = &arguments->method, .choices = method_names()},
        {"window", 0, "ROWS", "the odd number of rows that savgol fits",
         .integer = &arguments->window, .min = 3, .max = MAX_WINDOW,
         .given = &arguments->shapes_window},
        {"degree", 0, "N", "the degree of savgol's polynomial", .integer = &arguments->degree,
         .min = 1, .max = MAX_DEGREE, .given = &arguments->shapes_window},
        {0},
    };
    const Option *const tables[] = {system_options_table(&arguments->system), own,
                                    table_options_table(&arguments->table), NULL};
    const Command command = {
        "cbfdiff", "-c SYSTEM [OPTION]... [FILE]...",
        "Turn trajectories, or a robot's own logs, into a dataset for cbffit: each sample\n"
        "with its measured rates, and the rates that the system predicts for its barriers.",
        tables, true};
    int status = options_parse(&command, argc, argv, &arguments->files);
    if (status != OPTIONS_PROCEED)
        return status;

    if (arguments->scheme == UNSET)
        arguments->scheme =
            methods[arguments->method].learns_barriers ? SCHEME_CENTRAL : SCHEME_FORWARD;
    if (arguments->shapes_window && arguments->scheme != SCHEME_SAVGOL)
        return report_usage("--window and --degree are for --scheme savgol");
    if (arguments->window % 2 == 0 || arguments->window <= arguments->degree)
        return report_usage("--window must be odd and above --degree, which is %d",
                            arguments->degree);
    return OPTIONS_PROCEED;
}

static TableRequest request_for(const System *system, Pool *pool)
{
    int states = system->states, count = states + system->inputs;
    TableColumn *columns = POOL_NEW(pool, TableColumn, count);
    for (int i = 0; columns && i < count; i++)
        columns[i] = i < states
                         ? column_of_state(system, i)
                         : (TableColumn){.name = system->input_names[i - states], .held = true};
    return (TableRequest){.columns = columns,
                          .count = count,
                          .layout = columns_of_trajectory(system, pool).header,
                          .whole_runs = true,
                          .warn = report};
}

static bool write_dataset(Table *table, Differ *differ, Columns columns, bool strict, Error *error)
{
    Writer *writer = writer_open(STDOUT_FILENO, "standard output", error);
    if (!writer)
        return false;
    columns_write_names(writer, columns);
    if (writer_end_row(writer, error) && convert(table, differ, strict, writer, error))
        return writer_close(writer, error);
    writer_abandon(writer);
    return false;
}

static int run(const Arguments *arguments, const System *system, Control *estimator, Pool *pool)
{
    Error error;
    Columns columns = columns_of_dataset(system, pool);
    Scheme scheme = scheme_new(arguments->scheme, arguments->window, arguments->degree);
    Differ differ = differ_new(system, scheme, pool);
    differ.estimator = estimator;
    TableRequest request = request_for(system, pool);
    CloudFeed feed = {0};
    if (pool->failed ||
        (!arguments->table.join && !feed_open(&feed, system, false, &request, &error)))
        return feed_close(&feed), report_failure(&(Error){"out of memory"});

    Operands files = arguments->files;
    Table *table = table_open(&request, &arguments->table, files.names, files.count, &error);
    if (!table)
        return feed_close(&feed), report_usage("%s", error.text);
    bool ok = write_dataset(table, &differ, columns, arguments->table.strict, &error);
    table_close(table);
    feed_close(&feed);
    return ok ? EXIT_DONE : report_failure(&error);
}

int main(int argc, char **argv)
{
    Arguments arguments = {.scheme = UNSET, .method = DEFAULT_METHOD, .window = 7, .degree = 2};
    System *system = NULL;
    int status = parse(&arguments, argc, argv);
    if (status == OPTIONS_PROCEED)
        status = system_options_load(&arguments.system, &system);
    if (status != OPTIONS_PROCEED)
        return status;

    Pool pool = {0};
    Error error;
    PolicySettings settings = {.method = CBF_GUARDED, .no_filter = true};
    bool suits = arguments.method != CBF_PAPER || nominal_check_affine(system, &error);
    bool estimates = system->hidden_count > 0;
    Policy *policy = suits && estimates ? policy_new(system, NULL, &settings, &error) : NULL;
    Control *estimator = policy ? control_new(policy, &error) : NULL;
    status = suits && (estimator || !estimates) ? run(&arguments, system, estimator, &pool)
                                                : report_failure(&error);
    control_free(estimator);
    policy_free(policy);
    pool_free(&pool);
    system_free(system);
    return status;
}
