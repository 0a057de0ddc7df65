/* segsim: the closed loop on a simulated plant. */
#include "audit.h"
#include "base/queue.h"
#include "cli/policy_options.h"
#include "cli/report.h"
#include "cli/system_options.h"
#include "control/start.h"
#include "formats/commands.h"
#include "from_urdf.h"
#include "runs.h"
#include "serve.h"
#include "sim/hostile.h"
#include "sim/scanner.h"
#include "start.h"

#include <inttypes.h>
#include <limits.h>
#include <unistd.h>

typedef struct {
    SystemOptions system;
    PolicyOptions policy;
    ServeOptions serve;
    UrdfArguments urdf;
    AuditOptions audit;
    const char *plant, *commands;
    uint64_t plant_seed;
    bool plant_drawn, print_plant, check, seed_given, runs_given;
    Words x0;
    double start[CBF_MAX_STATES];
    Schedule schedule;
    Experiment experiment;
} Arguments;

static int check_audit(const Arguments *arguments)
{
    const Experiment *experiment = &arguments->experiment;
    if (!arguments->audit.audit)
        return arguments->audit.is_given
                   ? report_usage("--effort, --witness, --format and --as-fitted need --audit")
                   : OPTIONS_PROCEED;
    if (experiment->hostile || arguments->commands || arguments->policy.dither)
        return report_usage("--audit chooses the commands, so --hostile, --commands and --dither "
                            "do not go with it");
    if (experiment->summary || arguments->print_plant || arguments->serve.serve ||
        arguments->urdf.file)
        return report_usage("--audit prints its findings, so --summary, --print-plant, --serve and "
                            "--from-urdf do not go with it");
    if (arguments->audit.as_fitted && (arguments->plant || arguments->plant_drawn))
        return report_usage("--as-fitted takes the plant from the model, so give no other");
    return OPTIONS_PROCEED;
}

static int check_usage(const Arguments *arguments)
{
    const PolicyOptions *policy = &arguments->policy;
    int status = check_audit(arguments);
    if (status != OPTIONS_PROCEED)
        return status;
    if (arguments->commands && (arguments->experiment.hostile || arguments->serve.serve))
        return report_usage("--commands goes with neither --hostile nor --serve");
    if (!arguments->serve.serve)
        return serve_options_check(&arguments->serve);
    if (arguments->experiment.summary || arguments->check)
        return report_usage("--serve writes no summary and makes no check; see --truth");
    if (arguments->experiment.hostile)
        return report_usage("--serve sends no commands, so --hostile does not go with it");
    if (policy->model || policy->method >= 0 || policy->trust != 1 || policy->no_filter ||
        policy->no_adapt || policy->dither || policy->margin || policy->explain)
        return report_usage("--serve runs no filter: give the filter's options to segrun");
    return serve_options_check(&arguments->serve);
}

static int parse_arguments(Arguments *arguments, int argc, char **argv)
{
    Experiment *experiment = &arguments->experiment;
    *experiment = (Experiment){.runs = 1, .settings.tolerance = SIM_TOLERANCE};
    const Option own[] = {
        {"plant", 0, "FILE|PRESET", "the true physics and sensors (default: as the system says)",
         .text = &arguments->plant},
        {"plant-seed", 0, "N", "draw the system's uncertain parameters",
         .seed = &arguments->plant_seed, .given = &arguments->plant_drawn},
        {"print-plant", 0, NULL, "print the plant, with the values drawn, and stop",
         .flag = &arguments->print_plant},
        {"x0", 0, "NAME=VALUE,...", "start these states here, and draw the rest",
         .list = &arguments->x0},
        {"runs", 0, "N", "runs, each from a new start", .integer = &experiment->runs, .min = 1,
         .max = INT_MAX, .given = &arguments->runs_given},
        {"hostile", 0, NULL, "desire the ends of the limits: held, then switched slowly, then fast",
         .flag = &experiment->hostile},
        {"commands", 0, "FILE", "desire these inputs: CSV, each row held until the next",
         .text = &arguments->commands},
        {"summary", 0, NULL, "write a row for each run, judged on the true state",
         .flag = &experiment->summary},
        {"approach", 0, NULL, "--summary with a column 'closest', min h / largest h",
         .flag = &experiment->approach},
        {"check", 0, NULL, "exit with 3 if a run leaves the safe set", .flag = &arguments->check},
        {"log-clouds", 0, NULL, "add each cloud to the row in which it came",
         .flag = &experiment->logs_clouds},
        {"threads", 0, "N", "threads, by default one for each core",
         .integer = &experiment->threads, .min = 1, .max = QUEUE_MAX_THREADS},
        {"tolerance", 0, "E", "relative error of a step", .real = &experiment->settings.tolerance,
         .min = 1e-13, .max = 1e-2},
        {0}};
    const Option *const tables[] = {system_options_table(&arguments->system),
                                    own,
                                    policy_options_table(&arguments->policy),
                                    audit_options_table(&arguments->audit),
                                    serve_options_table(&arguments->serve),
                                    from_urdf_table(&arguments->urdf),
                                    NULL};
    for (Option *option = arguments->policy.table; option->name; option++)
        if (option->seed)
            option->given = &arguments->seed_given;
    Command command = {"segsim", "-c SYSTEM [OPTION]...  or  --from-urdf FILE [OPTION]...",
                       "Simulate a robot under its controller and safety filter, and write the "
                       "trajectory as CSV.",
                       tables, false};
    int status = options_parse(&command, argc, argv, NULL);
    experiment->summary |= experiment->approach;
    experiment->settings.seed = arguments->policy.seed;
    if (experiment->threads == 0)
        experiment->threads = queue_cores();
    return status == OPTIONS_PROCEED ? check_usage(arguments) : status;
}

typedef struct {
    const Experiment *experiment;
    Sim *sim;
} Starts;

/* Only the first starts are tried, since no row is written meanwhile. One that cannot be drawn is
 * left for the run to report. */
static bool next_start(void *context, int run, double *x)
{
    enum { MOST_STARTS = 200 };
    Starts *starts = context;
    if (run > MOST_STARTS || run > starts->experiment->runs ||
        !sim_start(starts->sim, (uint64_t)run, &(Error){0}))
        return false;
    cbf_assign(x, sim_state(starts->sim), starts->experiment->policy->system->states);
    return true;
}

static void warn_of_lost_starts(const Experiment *experiment)
{
    Error why;
    Starts starts = {experiment, sim_new(experiment->plant, &experiment->settings, &why)};
    int run = starts.sim ? first_lost_start(experiment->policy, next_start, &starts, &why) : 0;
    if (run > 0)
        report("warning: from the start of run %d, %s", run, why.text);
    sim_free(starts.sim);
}

static int simulate(Arguments *arguments, const System *system)
{
    Error error;
    warn_of_lost_starts(&arguments->experiment);

    Totals totals;
    Writer *output = writer_open(STDOUT_FILENO, "standard output", &error);
    if (!output || !experiment_run(&arguments->experiment, output, &totals, &error)) {
        writer_abandon(output);
        return report_failure(&error);
    }
    if (!writer_close(output, &error))
        return report_failure(&error);
    counts_report_margins(&totals.counts, system, report);
    if (arguments->check)
        counts_report(&totals.counts, report);
    if (!arguments->check || totals.unsafe_runs == 0)
        return EXIT_DONE;
    report("%" PRIu64 " of %d runs left the safe set", totals.unsafe_runs,
           arguments->experiment.runs);
    return EXIT_UNSAFE;
}

static int run_filter(Arguments *arguments, const System *system)
{
    Error error;
    Experiment *experiment = &arguments->experiment;
    if (experiment->hostile && !hostile_check(system, &error))
        return report_usage("--hostile: %s", error.text);
    int status = policy_options_load(&arguments->policy, system);
    if (status != OPTIONS_PROCEED)
        return status;
    experiment->policy = arguments->policy.policy;
    experiment->explainer = arguments->policy.explainer;
    if (arguments->audit.audit)
        return audit_command(&arguments->audit, experiment, arguments->policy.loaded,
                             arguments->runs_given ? experiment->runs : 0);
    if (!arguments->commands)
        return simulate(arguments, system);
    experiment->commands = &arguments->schedule;
    return commands_load(arguments->commands, system, report, &arguments->schedule, &error)
               ? simulate(arguments, system)
               : report_failure(&error);
}

static int run_on_plant(Arguments *arguments, const System *system)
{
    Error error;
    double *start = arguments->start;
    if (!start_parse(system, &arguments->x0, start, &error))
        return report_usage("--x0: %s", error.text);
    if (!arguments->print_plant && !scanner_check(system, &error))
        return report_failure(&error);
    Plant *plant = plant_load(system, arguments->plant,
                              arguments->plant_drawn ? &arguments->plant_seed : NULL, &error);
    if (!plant)
        return report_failure(&error);
    arguments->experiment.plant = plant;
    arguments->experiment.settings.start = start;

    int status;
    if (arguments->print_plant)
        status = print_document(plant->source);
    else if (arguments->serve.serve)
        status =
            serve(&arguments->serve, plant, arguments->experiment.settings, arguments->seed_given,
                  arguments->runs_given ? (uint64_t)arguments->experiment.runs : 0);
    else
        status = run_filter(arguments, system);
    plant_free(plant);
    return status;
}

int main(int argc, char **argv)
{
    Arguments arguments = {0};
    System *system = NULL;
    int status = parse_arguments(&arguments, argc, argv);
    if (status == OPTIONS_PROCEED)
        status = from_urdf(&arguments.urdf, &arguments.system);
    if (status == OPTIONS_PROCEED)
        status = system_options_load(&arguments.system, &system);
    if (status == OPTIONS_PROCEED)
        status = run_on_plant(&arguments, system);
    schedule_free(&arguments.schedule);
    policy_options_free(&arguments.policy);
    system_free(system);
    return status;
}
