#include "serve.h"

#include "cli/report.h"
#include "link/channel.h"
#include "link/child.h"
#include "link/interrupt.h"
#include "link/protocol.h"
#include "link/pty.h"
#include "serve_truth.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* In seconds. */
static const double default_cutoff = 0.25, time_for_host_to_leave = 2;
static const double samples_in_cutoff = 3;

typedef enum {
    SERVE_GOES_ON,
    SERVE_STOP,   /* the run is over */
    SERVE_START,  /* the host asks for a run */
    SERVE_HALT,   /* the robot has cut its motors, or diverged */
    SERVE_LEAVE,  /* the host has closed, or a signal came */
    SERVE_FAILED, /* `error` says why */
} Event;

typedef struct {
    const ServeOptions *options;
    const System *system;
    Sim *sim;
    Truth truth;
    Error error;
    double cutoff;

    uint64_t run;
    double started;    /* when the read that brought this run's #start ended */
    double answered_t; /* of the newest row that has its answer; negative before the first */
    double input[CBF_MAX_INPUTS];
    Channel channel;
    char *line; /* room for any */
} Server;

const Option *serve_options_table(ServeOptions *o)
{
    *o = (ServeOptions){
        .cutoff = default_cutoff,
        .table = {
            {"serve", 0, NULL, "be a device for segrun, on the standard streams",
             .flag = &o->serve},
            {"pty", 0, "PATH", "serve on a pseudo-terminal, linked from PATH", .text = &o->pty},
            {"lockstep", 0, NULL, "serve by waiting for each answer (the default)",
             .flag = &o->lockstep},
            {"realtime", 0, NULL, "serve by the wall clock", .flag = &o->real_time},
            {"cutoff", 0, "SECONDS", "cut the motors when answers cease", .real = &o->cutoff,
             .min = 1e-4, .max = 1e6, .given = &o->has_cutoff},
            {"checksum", 0, NULL, "serve with checksums", .flag = &o->checksum},
            {"truth", 0, "FILE", "add the true states that are served to FILE", .text = &o->truth},
        }};
    return o->table;
}

int serve_options_check(const ServeOptions *o)
{
    if (!o->serve &&
        (o->pty || o->lockstep || o->real_time || o->has_cutoff || o->checksum || o->truth))
        return report_usage(
            "--pty, --lockstep, --realtime, --cutoff, --checksum and --truth need --serve");
    if (o->lockstep && o->real_time)
        return report_usage("give --lockstep or --realtime, not both");
    return OPTIONS_PROCEED;
}

static Event event_of(Server *server, ChannelResult result)
{
    if (result == CHANNEL_OK || result == CHANNEL_TIMEOUT)
        return SERVE_GOES_ON;
    if (result != CHANNEL_BROKEN)
        return SERVE_LEAVE;
    error_set(&server->error, "link lost: %s", strerror(server->channel.failure));
    return SERVE_FAILED;
}

static Event send_text(Server *server, const char *text)
{
    double deadline = channel_now() + time_for_host_to_leave;
    return event_of(server,
                    channel_send_text(&server->channel, text, server->options->checksum, deadline));
}

static Event send_header(Server *server)
{
    const System *system = server->system;
    char *end = stpcpy(server->line, "t");
    for (int i = 0; i < system->states; i++)
        end = system->is_hidden[i] ? end : stpcpy(stpcpy(end, ","), system->state_names[i]);
    for (int k = 0; k < system->around.clouds; k++) {
        for (long cell = 0; cell < cloud_cells(&system->around.shapes[k]); cell++) {
            *end++ = ',';
            cloud_column_name(&system->around.shapes[k], cell, end);
            end += strlen(end);
        }
    }
    size_t length =
        link_end_line(server->line, (size_t)(end - server->line), server->options->checksum);
    return event_of(server, channel_send(&server->channel, server->line, length, INFINITY));
}

static Event send_row(Server *server, double deadline)
{
    char stamp[NUMBER_SIZE];
    number_format(sim_time(server->sim), stamp);
    double sent[CBF_MAX_STATES];
    int count = 0;
    for (int i = 0; i < server->system->states; i++)
        if (!server->system->is_hidden[i])
            sent[count++] = sim_measured(server->sim)[i];
    size_t length = link_write_values(server->line, stamp, sent, count, false) - 1;
    for (int k = 0; k < server->system->around.clouds; k++) {
        const CloudRow *cloud = &sim_clouds(server->sim)[k];
        for (long cell = 0; cell < cloud_cells(&server->system->around.shapes[k]); cell++) {
            server->line[length++] = ',';
            if (cloud->has_come && !isnan(cloud->values[cell]))
                length += number_format(cloud->values[cell], server->line + length);
        }
    }
    length = link_end_line(server->line, length, server->options->checksum);
    return event_of(server, channel_send(&server->channel, server->line, length, deadline));
}

/* Like firmware, it passes over an answer that is garbled, or older than one it has taken. */
static void take_answer(Server *server, LinkLine line)
{
    LinkRow answer;
    Error ignored;
    int inputs = server->system->inputs;
    if ((server->options->checksum && !line.sealed) ||
        !link_read_answer(line.body, inputs, &answer, &ignored))
        return;
    double t = answer.values[0];
    if (t < server->answered_t || t < 0 || t > sim_time(server->sim))
        return;
    server->answered_t = t;
    memcpy(server->input, answer.values + 1, (size_t)inputs * sizeof *server->input);
}

static bool has_waited_enough(const Server *server)
{
    return !server->options->real_time && server->answered_t == sim_time(server->sim);
}

/* Takes the host's lines until the deadline or, in lockstep, until this row has its answer. */
static Event listen_until(Server *server, double deadline)
{
    for (bool last = false;;) {
        for (Span text; !has_waited_enough(server) && lines_next(&server->channel.lines, &text);) {
            LinkLine line = link_open_line(text.text, text.length);
            if (line.kind == LINK_STOP)
                return SERVE_STOP;
            /* One that came together with this run's own is the same request. */
            if (line.kind == LINK_START &&
                (server->answered_t >= 0 || server->channel.woke != server->started))
                return SERVE_START;
            if (line.kind == LINK_DATA)
                take_answer(server, line);
        }
        if (last || has_waited_enough(server))
            return SERVE_GOES_ON;
        Event event = event_of(server, channel_receive(&server->channel, deadline));
        if (event != SERVE_GOES_ON)
            return event;
        last = server->channel.woke >= deadline;
    }
}

static bool answers_have_ceased(const Server *server)
{
    double t = sim_time(server->sim);
    if (!server->options->real_time)
        return server->answered_t < t;
    return t - fmax(server->answered_t, 0) >= server->cutoff;
}

/* No #stop follows, since the host would take that for a run that ended well. */
static Event halt(Server *server)
{
    Error line;
    error_set(&line, "# %s", server->error.text);
    send_text(server, line.text);
    return SERVE_HALT;
}

static Event serve_sample(Server *server, double deadline)
{
    Event event = send_row(server, deadline);
    if (event == SERVE_GOES_ON)
        event = listen_until(server, deadline);
    if (event == SERVE_GOES_ON && answers_have_ceased(server)) {
        error_set(&server->error, "no answer for %g s: motors cut at t = %g", server->cutoff,
                  sim_time(server->sim));
        memset(server->input, 0, sizeof server->input);
        event = halt(server);
    }
    if (!truth_write(&server->truth, server->run, server->sim, server->input, &server->error))
        return SERVE_FAILED;
    if (event != SERVE_GOES_ON)
        return event;

    SimStatus status = sim_advance(server->sim, server->input);
    if (status == SIM_DIVERGED) {
        sim_explain(server->sim, &server->error);
        return halt(server);
    }
    return status == SIM_RUNNING ? SERVE_GOES_ON : SERVE_STOP;
}

static Event serve_run(Server *server)
{
    const System *system = server->system;
    if (!sim_start(server->sim, server->run, &server->error))
        return SERVE_FAILED;
    server->started = server->channel.woke;
    server->answered_t = -1;
    sim_fallback(server->sim, server->input);

    Event event = send_header(server);
    for (double tick = channel_now(); event == SERVE_GOES_ON;) {
        /* If the simulation is held up, its clock slips: a burst of rows would blame the host. */
        tick = fmax(tick + system->dt, channel_now() + system->dt / 2);
        event = serve_sample(server,
                             server->options->real_time ? tick : channel_now() + server->cutoff);
    }
    if (!truth_flush(&server->truth, &server->error))
        return SERVE_FAILED;
    if (event == SERVE_STOP)
        send_text(server, "#stop");
    return event;
}

static Event await_start(Server *server)
{
    Event event = SERVE_GOES_ON;
    while (event == SERVE_GOES_ON) {
        for (Span text; lines_next(&server->channel.lines, &text);)
            if (link_open_line(text.text, text.length).kind == LINK_START)
                return SERVE_START;
        event = event_of(server, channel_receive(&server->channel, INFINITY));
    }
    return event;
}

/* On a pseudo-terminal the robot is set on its feet again for the next host. */
static bool serve_runs(Server *server, uint64_t runs)
{
    Event event = SERVE_STOP;
    for (uint64_t served = 0; runs == 0 || served < runs; served++, server->run++) {
        if (event != SERVE_START)
            event = await_start(server);
        if (event == SERVE_START)
            event = serve_run(server);
        if (event == SERVE_LEAVE)
            return true;
        if (event == SERVE_FAILED || (event == SERVE_HALT && !server->options->pty))
            return false;
        if (event == SERVE_HALT)
            report("%s", server->error.text);
    }
    return true;
}

static bool serve_link(Server *server, uint64_t runs)
{
    if (!server->options->pty) {
        channel_start(&server->channel, STDIN_FILENO, STDOUT_FILENO);
        return serve_runs(server, runs);
    }
    Pty pty;
    if (!pty_open(&pty, server->options->pty, &server->error))
        return false;
    channel_start(&server->channel, pty.device, pty.device);
    bool served = serve_runs(server, runs);
    pty_close(&pty, time_for_host_to_leave);
    return served;
}

static bool read_variable(const char *name, uint64_t *value, Error *error)
{
    const char *text = getenv(name);
    if (!text)
        return true;
    errno = 0;
    *value = strtoull(text, NULL, 10);
    return (*text && !text[strspn(text, "0123456789")] && !errno) ||
           FAIL(error, "%s: '%s' is not a whole number", name, text);
}

static double choose_cutoff(const ServeOptions *options, const System *system)
{
    if (options->has_cutoff)
        return options->cutoff;
    return options->real_time ? fmax(default_cutoff, samples_in_cutoff * system->dt) : INFINITY;
}

/* A line that a deadline cuts off must fit what the channel keeps. */
static bool make_line(Server *server, Error *error)
{
    size_t cells = 1 + (size_t)server->system->states;
    for (int k = 0; k < server->system->around.clouds; k++)
        cells += (size_t)cloud_cells(&server->system->around.shapes[k]);
    if (isfinite(server->cutoff) && cells * NUMBER_SIZE + LINK_END_SIZE > LINK_LINE_SIZE)
        return FAIL(error, "rows of %zu numbers are served only in lockstep, with no --cutoff",
                    cells);
    server->line = malloc(cells * (1 + CLOUD_NAME_SIZE) + LINK_END_SIZE);
    return server->line || FAIL_MEMORY(error);
}

int serve(const ServeOptions *options, const Plant *plant, SimSettings settings, bool seed_given,
          uint64_t runs)
{
    Server server = {.options = options,
                     .system = plant->system,
                     .cutoff = choose_cutoff(options, plant->system),
                     .run = 1};
    Error *error = &server.error, closing;
    if (!read_variable(CHILD_RUN_VARIABLE, &server.run, error) ||
        (!seed_given && !read_variable(CHILD_SEED_VARIABLE, &settings.seed, error)))
        return report_failure(error);

    server.sim = sim_new(plant, &settings, error);
    bool served = server.sim && make_line(&server, error) &&
                  truth_open(&server.truth, plant->system, options->truth, error) &&
                  interrupt_start(error) && serve_link(&server, runs);
    bool closed = truth_close(&server.truth, &closing);
    sim_free(server.sim);
    free(server.line);
    if (!served || !closed)
        return report_failure(served ? &closing : error);
    return EXIT_DONE;
}
