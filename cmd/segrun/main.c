/* segrun: the safety filter in closed loop with a device. */
#include "cli/policy_options.h"
#include "cli/report.h"
#include "cli/system_options.h"
#include "link/interrupt.h"
#include "loop.h"
#include "notes.h"
#include "process.h"

#include <string.h>
#include <unistd.h>

static bool uses_time(const System *system)
{
    bool uses = false;
    for (int i = 0; i < system->inputs; i++)
        uses |= expr_depends(system->graph, system->controller[i], system->at.time);
    for (int k = 0; k < system->barriers; k++)
        uses |= expr_depends(system->graph, system->barrier[k].h, system->at.time);
    return uses;
}

static bool run_all(Host *host, Error *error)
{
    int parent = host->settings->parent;
    if (parent && !interrupt_with_parent(parent, error))
        return FAIL_AT(error, "--parent");
    if (!process_go_real_time(host->settings, error))
        return false;
    host->device.fallback = control_fallback(host->control);
    process_guard(&host->device);
    bool done = true;
    for (int run = 1; done && run <= host->settings->runs; run++)
        done = loop_run(host, (uint64_t)run, error);
    device_close(&host->device);
    process_guard(NULL);
    return done;
}

/* The device is stopped and closed before anything waits for the log's reader. */
static int run_and_log(Host *host, bool explained, Pool *pool)
{
    Error error, log_error;
    if (!log_start(&host->log, host->system, explained, host->settings->log_clouds ? pool : NULL,
                   (size_t)host->settings->log_buffer, &error)) {
        note("%s", error.text);
        return EXIT_FAILED;
    }
    bool done = run_all(host, &error);
    if (!done)
        note("%s", error.text);
    bool logged = log_finish(&host->log, &log_error);
    if (!logged && (done || !strstr(error.text, log_error.text)))
        note("%s", log_error.text);
    bool unsafe = host->settings->check && !tally_shows_safe(&host->tally);
    counts_report_margins(&host->tally.counts, host->system, note);
    tally_report(&host->tally);
    if (!done || !logged)
        return EXIT_FAILED;
    return unsafe ? EXIT_UNSAFE : EXIT_DONE;
}

static int drive(const Settings *settings, const System *system, const PolicyOptions *policy)
{
    Host host = {.settings = settings,
                 .system = system,
                 .uses_time = uses_time(system),
                 .device = {.settings = settings, .system = system, .seed = policy->seed}};
    Error error;
    Pool pool = {0};
    host.control = control_new(policy->policy, &error);
    device_allow_clouds(&host.device, &pool);

    int status = EXIT_FAILED;
    if (host.control && (!pool.failed || FAIL_MEMORY(&error)) &&
        control_explain(host.control, policy->explainer, &error) && interrupt_start(&error) &&
        notes_start(&error)) {
        status = run_and_log(&host, policy->explain, &pool);
        /* A thread that is stuck in a write still uses what would be freed or flushed. */
        if (!notes_finish() || host.log.spool)
            _exit(EXIT_FAILED);
    } else {
        report_failure(&error);
    }
    control_free(host.control);
    pool_free(&pool);
    return status;
}

int main(int argc, char **argv)
{
    SystemOptions system_options;
    PolicyOptions policy;
    Settings settings;
    const Option *tables[] = {system_options_table(&system_options), settings_table(&settings),
                              policy_options_table(&policy), NULL};
    const Command command = {
        .name = "segrun",
        .usage = "-c SYSTEM (--port PATH | --tcp HOST:PORT | --exec CMD) [OPTION]...",
        .purpose = "Run the safety filter in closed loop with a device, and write the trajectory.",
        .tables = tables};
    int status = options_parse(&command, argc, argv, NULL);
    if (status != OPTIONS_PROCEED)
        return status;
    Error error;
    if (!process_check_streams(&error))
        return report_failure(&error);

    System *system = NULL;
    status = system_options_load(&system_options, &system);
    if (status != OPTIONS_PROCEED)
        return status;
    status = settings_complete(&settings, system);
    if (status == OPTIONS_PROCEED)
        status = policy_options_load(&policy, system);
    if (status == OPTIONS_PROCEED) {
        policy_options_try_starts(&policy);
        status = drive(&settings, system, &policy);
    }
    policy_options_free(&policy);
    system_free(system);
    return status;
}
