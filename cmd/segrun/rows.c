#include "rows.h"

#include "greet.h"
#include "notes.h"

#include <math.h>
#include <string.h>

enum { BAD_LINES_SHOWN = 5, ROWS_BEFORE_RESTART = 2, SAMPLES_IN_LEAP = 10 };

static void remember(Rows *rows, bool bad)
{
    bool *oldest = &rows->was_bad[rows->judged++ % BAD_LINE_WINDOW];
    rows->recent_bad += bad - *oldest;
    *oldest = bad;
    rows->bad_since_row = bad ? rows->bad_since_row + 1 : 0;
}

static RowsResult count_bad(Rows *rows, const Error *why, Error *error)
{
    const Device *device = rows->device;
    rows->last_bad = *why;
    remember(rows, true);
    if (++rows->tally->bad_lines <= BAD_LINES_SHOWN)
        note("%s:%zu: bad line: %s", device->name, device->line, why->text);
    if (rows->recent_bad <= device->settings->max_bad)
        return ROWS_NOTHING;
    error_set(error, "too many bad lines, %d of the last %zu (--max-bad); the last: %s",
              rows->recent_bad, rows->judged < BAD_LINE_WINDOW ? rows->judged : BAD_LINE_WINDOW,
              why->text);
    return ROWS_FAULT;
}

/* A board that kept the #start lines of its boot answers each of them at once. */
static RowsResult take_another_header(Rows *rows, const LinkHeader *header, Error *error)
{
    if (rows->spare_starts == 0 || rows->count > ROWS_BEFORE_RESTART) {
        error_set(error, "the device rebooted: it sent its header again");
        return ROWS_FAULT;
    }
    rows->spare_starts--;
    rows->count = 0;
    rows->header = *header;
    return ROWS_NOTHING;
}

/* Without checksums, a garbled t can still be a number. One that leaps would end the run. */
static bool check_step(const Rows *rows, double t, Error *why)
{
    const Device *device = rows->device;
    if (t == rows->last_t)
        return FAIL(why, "t stands still at %.15g; does it have enough digits?", t);
    if (t - rows->last_t > fmax(device->settings->timeout, SAMPLES_IN_LEAP * device->system->dt))
        return FAIL(why, "t leaps from %.15g to %.15g; is it in seconds?", rows->last_t, t);
    return true;
}

/* Between two rows, t shows what is missing. Before the first, only the garbled lines do. */
static void count_missed(Rows *rows, double t)
{
    const Device *device = rows->device;
    Missed *total = &rows->tally->missed;
    if (rows->count == 0) {
        rows->pace = (Pace){.dt = device->system->dt};
        total->lost += (double)rows->garbled;
    }
    rows->garbled = 0;
    /* In lockstep the device's clock is the only one. */
    Missed missed = pace_add(&rows->pace, t, device->settings->lockstep ? t : device->channel.woke);
    total->lost += missed.lost;
    total->late += missed.late;
}

bool rows_keep_pace(const Rows *rows, Error *error)
{
    const Pace *pace = &rows->pace;
    return pace_share(pace) <= rows->device->settings->max_lost ||
           FAIL(error,
                "too few rows: %.0f lost and %.0f late in one stretch (--max-lost); "
                "does the device send one every dt = %g s?",
                pace->missed.lost, pace->missed.late, pace->dt);
}

void rows_finish(Rows *rows)
{
    rows->tally->missed.lost += (double)rows->garbled;
}

static RowsResult take_row(Rows *rows, const LinkRow *row, Error *error)
{
    Error why;
    double t = row->values[0];
    if (rows->count > 0 && !check_step(rows, t, &why)) {
        rows->garbled++;
        return count_bad(rows, &why, error);
    }
    if (rows->count > 0 && t < rows->last_t) {
        /* The fallback input then answers the row that the device now waits on. */
        memcpy(rows->device->stamp, row->stamp, sizeof row->stamp);
        error_set(error, "the device rebooted: t went back from %.15g to %.15g", rows->last_t, t);
        return ROWS_FAULT;
    }
    count_missed(rows, t);
    if (rows->count++ == 0)
        rows->first_t = t;
    rows->last_t = t;
    remember(rows, false);
    return ROWS_ROW;
}

static bool read_row(const Rows *rows, LinkLine line, LinkRow *row, Error *why)
{
    if (line.kind == LINK_CORRUPT)
        return FAIL(why, "%s", line.body.length ? "wrong checksum" : "the line is too long");
    if (rows->device->sealed && !line.sealed)
        return FAIL(why, "no checksum");
    const System *system = rows->device->system;
    cbf_assign(row->values + 1 + system->own_states, system->defaults, system->signals);
    if (!device_peel(rows->device, &line.body, why))
        return false;
    if (rows->device->peel && peel_damage(rows->device->peel))
        return FAIL(why, "%s", peel_damage(rows->device->peel));
    return link_read_row(line.body, &rows->header, row, why);
}

RowsResult rows_take(Rows *rows, Span text, LinkRow *row, Error *error)
{
    LinkLine line = link_open_line(text.text, text.length);
    if (line.kind == LINK_STOP)
        return ROWS_STOP;
    if (line.kind == LINK_TEXT || line.kind == LINK_START) {
        note_from_device(line.body);
        return ROWS_NOTHING;
    }
    Error why;
    if (read_row(rows, line, row, &why)) {
        rows->device->sealed = line.sealed;
        return take_row(rows, row, error);
    }
    LinkHeader header;
    if (greet_read_header(rows->device, text, &header))
        return take_another_header(rows, &header, error);
    rows->garbled += memchr(text.text, ',', text.length) != NULL;
    return count_bad(rows, &why, error);
}
