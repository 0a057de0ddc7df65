#include "loop.h"

#include "greet.h"
#include "link/interrupt.h"
#include "notes.h"
#include "rows.h"
#include "sim/sim.h"

#include <math.h>
#include <string.h>

/* A read this long may have left more behind it. Catching up is bounded, so that a device that
 * floods the link is still answered. */
enum { LONG_READ = 1024, MAX_CATCH_UP_READS = 64, ROWS_TO_JUDGE_PERIOD = 50 };

typedef enum { RUN_GOES_ON, RUN_COMPLETE, RUN_STOPPED, RUN_CLOSED, RUN_FAULT } Outcome;

typedef struct {
    Host *host;
    uint64_t number;
    Rows rows;
    Error *error;
    double heard;           /* when the newest row was read */
    ChannelResult delivery; /* of the answers, until one fails */
    double deaf_since;

    bool has_row; /* one that is neither answered nor logged yet */
    LinkRow row;
    double t;
    const double *state, *h;

    double held[CBF_MAX_INPUTS], desired[CBF_MAX_INPUTS]; /* of the last answer */
    CbfStatus status;
    int cramped;
    Explanation why;
} Run;

#define FAULT(run, ...) (error_set((run)->error, __VA_ARGS__), RUN_FAULT)

static bool is_interrupted_within(double seconds)
{
    return channel_wait(-1, 0, false, channel_now() + seconds) == CHANNEL_INTERRUPTED;
}

static Outcome interrupted(Run *run)
{
    const Error *failure = spool_failure(run->host->log.spool);
    if (failure && !interrupt_signal())
        return FAULT(run, "%s", failure->text);
    return FAULT(run, "stopped by a signal: %s", strsignal(interrupt_signal()));
}

static const double *desired_by_device(const Run *run)
{
    return run->rows.header.has_desired ? run->row.values + 1 + run->host->system->states : NULL;
}

static void hold(Run *run, const double *input, const double *desired, CbfStatus status)
{
    size_t size = (size_t)run->host->system->inputs * sizeof *input;
    memcpy(run->held, input, size);
    memcpy(run->desired, desired, size);
    run->status = status;
}

static void hold_fallback(Run *run)
{
    const double *fallback = run->host->device.fallback;
    hold(run, fallback, fallback, CBF_INVALID);
    run->cramped = -1;
    explain_nothing(run->host->system, &run->why);
}

/* Logs the row with the input that the device holds from then on. */
static void record(Run *run)
{
    Host *host = run->host;
    Decision decision = {.state = run->state,
                         .input = run->held,
                         .desired = run->desired,
                         .h = run->h,
                         .status = run->status,
                         .why = &run->why,
                         .cramped = run->cramped};
    log_row(&host->log, run->number, run->t, &decision);
    bool unsafe = false, seen = true;
    for (int i = 0; i < host->system->states; i++)
        seen = seen && isfinite(run->state[i]);
    for (int k = 0; k < host->system->barriers; k++) {
        unsafe = unsafe || run->h[k] < 0;
        seen = seen && !isnan(run->h[k]);
    }
    counts_add_row(&host->tally.counts, unsafe, &decision);
    host->tally.blind_rows += !seen;
    run->has_row = false;
}

static Outcome answer(Run *run)
{
    Host *host = run->host;
    Device *device = &host->device;
    double timeout = host->settings->timeout;
    Decision decision = control_decide(host->control, desired_by_device(run));
    ChannelResult result = device_answer(device, decision.input, channel_now() + timeout);
    double sent = channel_now();
    if (result == CHANNEL_INTERRUPTED)
        return interrupted(run);
    if (result == CHANNEL_TIMEOUT)
        return FAULT(run, "the device has not read its answers for %g s", timeout);

    /* A device that has left may have said why, so its lines are still read for a while. */
    if (result != CHANNEL_OK && run->delivery == CHANNEL_OK) {
        run->delivery = result;
        run->deaf_since = sent;
    }
    tally_answer(&host->tally, sent - run->heard,
                 host->settings->lockstep ? INFINITY : host->system->dt);
    hold(run, decision.input, decision.desired, decision.status);
    run->cramped = decision.cramped;
    if (decision.why)
        run->why = *decision.why;
    record(run);
    if (host->settings->port && serial_backlog(&device->serial) > timeout)
        return FAULT(run, "answers queue up in the port: %d baud is too slow for them",
                     host->settings->baud);
    return RUN_GOES_ON;
}

static void warn_of_clock(const Run *run, bool at_end)
{
    const Rows *rows = &run->rows;
    const Host *host = run->host;
    bool due = at_end ? rows->count < ROWS_TO_JUDGE_PERIOD : rows->count == ROWS_TO_JUDGE_PERIOD;
    if (run->number > 1 || rows->count < 2 || !due)
        return;
    double period = (rows->last_t - rows->first_t) / (double)(rows->count - 1);
    if (fabs(period / host->system->dt - 1) > PACE_TOLERANCE)
        note("%s: warning: rows are %g s apart, but the filter is built for dt = %g",
             host->device.name, period, host->system->dt);
    if (host->uses_time && !host->settings->zero_time && fabs(rows->first_t) > 1)
        note("%s: warning: the system depends on t, which starts at %g; see --zero-time",
             host->device.name, rows->first_t);
}

/* Leaves room for the row in hand, and for one more to end on. */
static Outcome make_log_room(Run *run)
{
    const Host *host = run->host;
    while (spool_room(host->log.spool) < 2) {
        if (!host->settings->lockstep)
            return FAULT(run, "standard output is not being read: %zu rows wait (--log-buffer)",
                         host->log.rows);
        if (is_interrupted_within(0.001))
            return interrupted(run);
        run->heard = channel_now();
    }
    return RUN_GOES_ON;
}

static Outcome check_barriers(Run *run)
{
    const Host *host = run->host;
    const System *system = host->system;
    const CloudRow *clouds = host->device.peel ? peel_rows(host->device.peel) : NULL;
    control_take_clouds(host->control, clouds);
    log_clouds(&run->host->log, clouds);
    Decision seen = control_observe(host->control, run->t, run->row.values + 1);
    run->state = seen.state;
    run->h = seen.h;
    tally_surprise(&run->host->tally, seen.surprise, run->number, run->t);
    for (int k = 0; k < system->barriers; k++)
        if (run->h[k] < host->settings->abort_level[k])
            return FAULT(run, "h_%s is %g, below the abort level %g", system->barrier[k].name,
                         run->h[k], host->settings->abort_level[k]);
    return RUN_GOES_ON;
}

static bool is_last_row(const Run *run)
{
    const System *system = run->host->system;
    double samples = (run->rows.last_t - run->rows.first_t) / system->dt;
    return round(samples) + 1 >= (double)sim_rows(system);
}

static Outcome accept_row(Run *run, const LinkRow *row)
{
    Host *host = run->host;
    if (run->has_row) {
        host->tally.skipped_rows++;
        record(run);
    }
    run->has_row = true;
    run->row = *row;
    run->t = row->values[0] - (host->settings->zero_time ? run->rows.first_t : 0);
    run->heard = host->device.channel.woke;
    memcpy(host->device.stamp, row->stamp, sizeof row->stamp);

    Outcome outcome = check_barriers(run);
    if (outcome == RUN_GOES_ON && !rows_keep_pace(&run->rows, run->error))
        outcome = RUN_FAULT;
    if (outcome == RUN_GOES_ON)
        outcome = make_log_room(run);
    bool last = is_last_row(run);
    if (outcome == RUN_GOES_ON && (last || host->settings->lockstep))
        outcome = answer(run);
    warn_of_clock(run, false);
    return outcome == RUN_GOES_ON && last ? RUN_COMPLETE : outcome;
}

static Outcome take_lines(Run *run)
{
    Outcome outcome = RUN_GOES_ON;
    for (Span text; outcome == RUN_GOES_ON && device_next_line(&run->host->device, &text);) {
        LinkRow row;
        RowsResult result = rows_take(&run->rows, text, &row, run->error);
        if (result == ROWS_ROW)
            outcome = accept_row(run, &row);
        else if (result != ROWS_NOTHING)
            outcome = result == ROWS_STOP ? RUN_STOPPED : RUN_FAULT;
    }
    return outcome;
}

static Outcome link_ended(Run *run, ChannelResult result)
{
    const Channel *channel = &run->host->device.channel;
    if (result == CHANNEL_BROKEN || run->delivery == CHANNEL_BROKEN)
        return FAULT(run, "link lost: %s", strerror(channel->failure));
    if (run->host->settings->port)
        return FAULT(run, "link lost: the port hung up");
    if (lines_pending(&channel->lines) > 0)
        return FAULT(run, "link lost: it closed in the middle of a line");
    if (run->host->settings->expect_stop)
        return FAULT(run, "link lost: it closed with no #stop (--expect-stop)");
    return RUN_CLOSED;
}

static Outcome receive(Run *run, double deadline)
{
    ChannelResult result = channel_receive(&run->host->device.channel, deadline);
    if (result == CHANNEL_INTERRUPTED)
        return interrupted(run);
    if (result == CHANNEL_CLOSED || result == CHANNEL_BROKEN)
        return link_ended(run, result);
    return RUN_GOES_ON;
}

/* Reads on while the host is behind, so that it is the newest row that gets the answer. */
static Outcome catch_up(Run *run)
{
    const Channel *channel = &run->host->device.channel;
    size_t skipped = run->host->tally.skipped_rows;
    Outcome outcome = take_lines(run);
    for (int reads = 0; outcome == RUN_GOES_ON && reads < MAX_CATCH_UP_READS; reads++) {
        if (channel->received < LONG_READ && skipped == run->host->tally.skipped_rows)
            break;
        skipped = run->host->tally.skipped_rows;
        outcome = receive(run, 0);
        if (outcome == RUN_GOES_ON)
            outcome = take_lines(run);
    }
    return outcome;
}

/* Only a good row counts as a sign of life. */
static Outcome check_silence(Run *run)
{
    double timeout = run->host->settings->timeout, now = channel_now();
    if (run->delivery != CHANNEL_OK && now - run->deaf_since >= timeout)
        return FAULT(run, "link lost: the device no longer takes answers");
    if (now - run->heard < timeout)
        return RUN_GOES_ON;
    if (run->rows.bad_since_row == 0)
        return FAULT(run, "silence: no row for %g s (--timeout)", timeout);
    return FAULT(run, "silence: no row for %g s (--timeout), only bad lines, as after a reboot: %s",
                 timeout, run->rows.last_bad.text);
}

/* If the host itself was held up, the device has been without answers, whatever rows now wait. */
static Outcome check_stall(Run *run)
{
    const Host *host = run->host;
    double away = host->device.channel.woke - run->heard;
    if (host->settings->lockstep || host->device.channel.received == 0 ||
        away < host->settings->timeout + host->system->dt)
        return RUN_GOES_ON;
    return FAULT(run, "the host was held up, and read no row for %.3g s (--timeout)", away);
}

static Outcome step(Run *run)
{
    Outcome outcome = catch_up(run);
    if (outcome != RUN_FAULT && run->has_row && answer(run) == RUN_FAULT)
        return RUN_FAULT;
    if (outcome == RUN_GOES_ON)
        outcome = check_silence(run);
    if (outcome == RUN_GOES_ON)
        outcome = receive(run, run->heard + run->host->settings->timeout);
    return outcome == RUN_GOES_ON ? check_stall(run) : outcome;
}

/* A socket closes alike when its program leaves and when that crashes. A command has a status. */
static void note_early_end(Run *run, Outcome outcome)
{
    Host *host = run->host;
    bool is_cut = outcome == RUN_CLOSED && host->settings->tcp;
    host->tally.cut_runs += is_cut;
    note("%s: %sthe device ended the run early, at t = %g%s", host->device.name,
         is_cut ? "warning: " : "", run->t,
         is_cut ? ", with no #stop, and may have crashed; see --expect-stop" : "");
}

static bool finish(Run *run, Outcome outcome)
{
    Device *device = &run->host->device;
    if (outcome != RUN_FAULT && run->rows.count == 0)
        outcome = FAULT(run, "the device ended the run before its first row");
    bool with_fallback = outcome == RUN_FAULT || outcome == RUN_CLOSED;
    bool told = device_stop(device, with_fallback);
    if (run->has_row) {
        hold_fallback(run);
        record(run);
    }
    rows_finish(&run->rows);
    size_t line = device->line;

    Error exit;
    bool exited_well = device_settle(device, &exit);
    if (!exited_well && (outcome == RUN_STOPPED || outcome == RUN_CLOSED))
        outcome = FAULT(run, "link lost: %s", exit.text);
    else if (!exited_well)
        note("%s: %s", device->name, exit.text);
    if (!told && outcome != RUN_FAULT)
        outcome = FAULT(run, "the device does not read its answers");
    if (!told)
        note("%s: #stop could not be sent; the device must cut its own motors", device->name);
    if (outcome == RUN_STOPPED || outcome == RUN_CLOSED)
        note_early_end(run, outcome);
    warn_of_clock(run, true);
    Error busy;
    if (outcome == RUN_FAULT && device_is_shared(device, &busy))
        note("%s: %s", device->name, busy.text);
    return outcome != RUN_FAULT || FAIL_AT(run->error, "%s:%zu", device->name, line);
}

static bool abandon_greeting(Run *run)
{
    Device *device = &run->host->device;
    if (is_interrupted_within(0))
        interrupted(run);
    device_stop(device, false);
    Error exit;
    if (!device_settle(device, &exit))
        note("%s: %s", device->name, exit.text);
    return false;
}

static void describe_header(const Host *host, const LinkHeader *header)
{
    const System *system = host->system;
    if (header->has_desired)
        note("%s: the desired input comes from the device", host->device.name);
    for (int i = system->own_states; i < system->states; i++)
        if (!link_has_state(header, i))
            note("%s: no column %s: its default, %g, stands in", host->device.name,
                 system->state_names[i], system->defaults[i - system->own_states]);
}

bool loop_run(Host *host, uint64_t number, Error *error)
{
    Run run = {.host = host,
               .number = number,
               .error = error,
               .rows = {.device = &host->device, .tally = &host->tally}};
    control_start(host->control, number);
    hold_fallback(&run);
    /* A request to stop that came between runs must not start the robot again. */
    Outcome outcome = is_interrupted_within(0) ? interrupted(&run) : make_log_room(&run);
    if (outcome != RUN_GOES_ON)
        return false;
    int starts = greet(&host->device, number, &run.rows.header, error);
    if (starts == 0)
        return abandon_greeting(&run);
    if (number == 1)
        describe_header(host, &run.rows.header);

    run.rows.spare_starts = starts - 1;
    run.heard = channel_now();
    while (outcome == RUN_GOES_ON)
        outcome = step(&run);
    return finish(&run, outcome);
}
