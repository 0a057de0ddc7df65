/* cbfqp: the safety filter, on rows of states. */
#include "stream.h"

#include "cli/policy_options.h"
#include "cli/report.h"
#include "cli/system_options.h"
#include "cli/table_options.h"
#include "export/export.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    SystemOptions system;
    PolicyOptions policy;
    TableOptions form;
    Operands files;
    int desired;
    bool check, emit, prefix_given;
    ExportSettings export;
} Arguments;

static int parse(Arguments *arguments, int argc, char **argv)
{
    static const char *const sources[] = {"auto", "logged", "controller", NULL};
    const Option own[] = {
        {"desired", .choice = &arguments->desired, .choices = sources,
         .help = "the desired input: the <input>_des columns if any, the input columns, or the "
                 "system's controller"},
        {"check", .flag = &arguments->check,
         .help = "exit with 3 if a row is outside the safe set"},
        {"emit-c", .flag = &arguments->emit, .help = "write the filter as a C99 header instead"},
        {"float", .flag = &arguments->export.single, .help = "with --emit-c: float, not double"},
        {"prefix", .value = "NAME", .text = &arguments->export.prefix,
         .given = &arguments->prefix_given, .help = "with --emit-c: how the header's names begin"},
        {0}};
    const Option *tables[] = {system_options_table(&arguments->system),
                              policy_options_table(&arguments->policy), own,
                              table_options_table(&arguments->form), NULL};
    const Command command = {
        .name = "cbfqp",
        .usage = "-c SYSTEM [OPTION]... [FILE]...",
        .purpose = "Answers each row of states with the safe input nearest to the desired one.",
        .tables = tables,
        .takes_files = true};
    return options_parse(&command, argc, argv, &arguments->files);
}

static int check_usage(const Arguments *arguments)
{
    if (!arguments->emit && (arguments->export.single || arguments->prefix_given))
        return report_usage("--float and --prefix go with --emit-c");
    if (!arguments->emit)
        return OPTIONS_PROCEED;
    if (arguments->files.count > 0 || arguments->check || arguments->desired != DESIRED_AUTO)
        return report_usage("--emit-c reads no rows, so it takes no file, --check or --desired");
    if (arguments->policy.no_filter || arguments->policy.dither)
        return report_usage(
            "--emit-c writes the filter alone: it takes no --no-filter or --dither");
    if (arguments->policy.explain)
        return report_usage("--emit-c writes no rows for --explain to add columns to");
    if (!export_prefix_is_valid(arguments->export.prefix))
        return report_usage("--prefix must be a letter and up to 30 letters, digits or '_'");
    return OPTIONS_PROCEED;
}

static int emit_c(const Arguments *arguments)
{
    Error error;
    char *header = export_header(arguments->policy.policy, &arguments->export, &error);
    if (!header)
        return report_failure(&error);
    fputs(header, stdout);
    free(header);
    return report_flush();
}

static int filter_rows(const Arguments *arguments, const System *system)
{
    StreamJob job = {system,           arguments->policy.policy, &arguments->form,
                     arguments->files, arguments->desired,       arguments->policy.explainer};
    RowCounts counts;
    int status = stream_filter(&job, &counts);
    if (status == EXIT_DONE)
        counts_report_margins(&counts, system, report);
    if (status != EXIT_DONE || !arguments->check)
        return status;
    counts_report(&counts, report);
    return counts.unsafe > 0 ? EXIT_UNSAFE : EXIT_DONE;
}

int main(int argc, char **argv)
{
    static Arguments arguments = {.export.prefix = "cbf"};
    System *system = NULL;
    /* A copy, as parsing reorders the words. */
    const char **words = calloc((size_t)argc + 1, sizeof *words);
    if (!words)
        return EXIT_FAILED;
    memcpy(words, argv, (size_t)argc * sizeof *words);
    words[0] = "cbfqp";
    arguments.export.command = words;

    int status = parse(&arguments, argc, argv);
    if (status == OPTIONS_PROCEED)
        status = check_usage(&arguments);
    if (status == OPTIONS_PROCEED)
        status = system_options_load(&arguments.system, &system);
    arguments.policy.is_exported = arguments.emit;
    if (status == OPTIONS_PROCEED)
        status = policy_options_load(&arguments.policy, system);
    if (status == OPTIONS_PROCEED)
        policy_options_try_starts(&arguments.policy);
    if (status == OPTIONS_PROCEED)
        status = arguments.emit ? emit_c(&arguments) : filter_rows(&arguments, system);
    policy_options_free(&arguments.policy);
    system_free(system);
    free(words);
    return status;
}
