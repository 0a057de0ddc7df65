#include "settings.h"

#include "cli/policy_options.h"
#include "cli/report.h"

#include <limits.h>
#include <math.h>
#include <string.h>

static const double real_time_timeout = 0.5, lockstep_timeout = 10, samples_in_timeout = 5;

const Option *settings_table(Settings *s)
{
    *s = (Settings){
        .baud = 115200,
        .runs = 1,
        .max_bad = 20,
        .max_lost = 0.5,
        .boot_timeout = 5,
        .table = {
            {"port", 0, "PATH", "the device is on this serial port", .text = &s->port},
            {"baud", 0, "N", "the port's rate", .integer = &s->baud, .min = 50, .max = 1e8,
             .given = &s->baud_given},
            {"tcp", 0, "HOST:PORT", "the device listens here", .text = &s->tcp},
            {"exec", 0, "CMD", "the device is this shell command, anew for each run",
             .text = &s->exec},
            {"lockstep", 0, NULL, "the device waits for each answer", .flag = &s->lockstep},
            {"runs", 0, "N", "how many runs", .integer = &s->runs, .min = 1, .max = 1e9},
            {"check", 0, NULL, "exit with 3 if a state is unsafe, or was not seen",
             .flag = &s->check},
            {"log-clouds", 0, NULL, "add each cloud to the row in which it came",
             .flag = &s->log_clouds},
            {"expect-stop", 0, NULL, "a link that closes in a run, with no #stop, is a fault",
             .flag = &s->expect_stop},
            {"timeout", 0, "SECONDS", "stop after this silence; 0.5, or 10 in lockstep",
             .real = &s->timeout, .min = 1e-4, .max = 1e6},
            {"boot-timeout", 0, "SECONDS", "wait this long for the header",
             .real = &s->boot_timeout, .min = 0.01, .max = 1e6, .given = &s->boot_timeout_given},
            {"abort-below", 0, "H", "stop when h is below H, or BARRIER=H,...",
             .text = &s->abort_below},
            {"max-bad", 0, "N", "stop at more bad lines in the last 100", .integer = &s->max_bad,
             .max = BAD_LINE_WINDOW - 1},
            {"max-lost", 0, "SHARE", "stop when more of a second's rows are lost or late",
             .real = &s->max_lost, .max = 1},
            {"parent", 0, "PID", "stop when this process, the parent, ends", .integer = &s->parent,
             .min = 1, .max = INT_MAX},
            {"ignore-desired", 0, NULL, "ignore the device's <input>_des columns",
             .flag = &s->ignore_desired},
            {"zero-time", 0, NULL, "count t from each run's first row", .flag = &s->zero_time},
            {"log-buffer", 0, "ROWS",
             "rows that can wait for a slow reader; by default 100000, or 256 MiB",
             .integer = &s->log_buffer, .min = 16, .max = 1e9},
            {"priority", 0, "N", "answer at this real-time priority", .integer = &s->priority,
             .min = 1, .max = 99},
            {"lock-memory", 0, NULL, "keep the process in RAM", .flag = &s->lock_memory},
        }};
    return s->table;
}

static bool read_abort_levels(Settings *settings, const System *system, Error *error)
{
    for (int k = 0; k < system->barriers; k++)
        settings->abort_level[k] = NAN;
    if (!settings->abort_below)
        return true;
    if (strcmp(settings->abort_below, "auto") == 0)
        return FAIL(error, "there is no automatic level");
    return levels_parse(settings->abort_below, system, -INFINITY, settings->abort_level, error);
}

int settings_complete(Settings *settings, const System *system)
{
    Error error;
    if (!!settings->port + !!settings->tcp + !!settings->exec != 1)
        return report_usage("name the device with one of --port, --tcp and --exec");
    if (settings->baud_given && !settings->port)
        return report_usage("--baud needs --port");
    if (settings->tcp && !tcp_read_address(settings->tcp, &settings->address, &error))
        return report_usage("--tcp: %s", error.text);
    if (!read_abort_levels(settings, system, &error))
        return report_usage("--abort-below: %s", error.text);

    if (settings->timeout == 0 && settings->lockstep)
        settings->timeout = lockstep_timeout;
    if (settings->timeout == 0)
        settings->timeout = fmax(real_time_timeout, samples_in_timeout * system->dt);
    if (!settings->boot_timeout_given)
        settings->boot_timeout = fmax(settings->boot_timeout, settings->timeout);
    return OPTIONS_PROCEED;
}
