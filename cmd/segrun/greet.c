#include "greet.h"

#include "notes.h"

#include <math.h>
#include <string.h>

enum { SHOWN_LENGTH = 80 };

static const double time_between_starts = 0.5;

typedef struct {
    Device *device;
    LinkHeader *header;
    int starts;
    double next_start;
    size_t before_start; /* the bytes of the unfinished line that came before the last #start */
    bool has_banner;
    bool near_miss; /* the last line named some of the columns, and `hint` says what it lacked */
    bool closed;
    Error hint;
} Greeting;

typedef enum { GREET_WAITING, GREET_FOUND, GREET_FAILED } Progress;

/* What follows the last byte that is not printable ASCII. */
static Span after_noise(Span line)
{
    size_t start = line.length;
    while (start > 0 && ((line.text[start - 1] >= ' ' && line.text[start - 1] <= '~') ||
                         line.text[start - 1] == '\t'))
        start--;
    return (Span){line.text + start, line.length - start};
}

static bool read_header(const Device *device, Span text, LinkHeader *header, bool *sealed,
                        Error *error)
{
    const System *system = device->system;
    LinkNames names = {system->states,      device->settings->ignore_desired ? 0 : system->inputs,
                       system->state_names, system->input_names,
                       system->is_hidden,   system->signals};
    LinkLine line = link_open_line(text.text, text.length);
    header->known = 0;
    *sealed = line.sealed;
    if (line.kind != LINK_DATA)
        return false;
    if (!device_peel(device, &line.body, error))
        return header->known = 1, false;
    return link_read_header(line.body, &names, header, error) &&
           (!device->peel || peel_has_all(device->peel, error));
}

bool greet_read_header(const Device *device, Span line, LinkHeader *header)
{
    Error ignored;
    bool sealed = false;
    return read_header(device, line, header, &sealed, &ignored) ||
           read_header(device, after_noise(line), header, &sealed, &ignored);
}

/* A boot may leave noise, or a prompt with no line end, in front of the header. */
static bool find_header(Greeting *greeting, Span line)
{
    size_t skip = greeting->before_start < line.length ? greeting->before_start : 0;
    greeting->before_start = 0;
    const Span tries[] = {line, after_noise(line), {line.text + skip, line.length - skip}};
    int most_known = 0;
    for (size_t i = 0; i < sizeof tries / sizeof *tries; i++) {
        Error why;
        bool sealed = false;
        if (read_header(greeting->device, tries[i], greeting->header, &sealed, &why)) {
            greeting->device->sealed = sealed;
            return true;
        }
        if (greeting->header->known > most_known) {
            most_known = greeting->header->known;
            greeting->hint = why;
        }
    }
    greeting->near_miss = most_known > 0;
    return false;
}

static bool looks_like_row(Span body)
{
    const char *comma = memchr(body.text, ',', body.length);
    if (!comma)
        return false;
    size_t digits = 0;
    for (size_t i = 0; i < body.length; i++)
        digits += body.text[i] && strchr("0123456789+-., ", body.text[i]);
    return 2 * digits > body.length;
}

static void describe(Greeting *greeting, Span text, LinkLine line)
{
    int shown = text.length < SHOWN_LENGTH ? (int)text.length : SHOWN_LENGTH;
    if (after_noise(text).length < text.length)
        error_set(&greeting->hint, "what came was not text%s",
                  greeting->device->settings->port ? "; is --baud right?" : "");
    else if (line.kind == LINK_CORRUPT)
        error_set(&greeting->hint, "the last line was overlong or had a wrong checksum");
    else
        error_set(&greeting->hint, "the last line was '%.*s'", shown, text.text);
}

static Progress take_line(Greeting *greeting, Span text, Error *error)
{
    bool after_near_miss = greeting->near_miss;
    if (find_header(greeting, text))
        return GREET_FOUND;
    LinkLine line = link_open_line(text.text, text.length);
    if (line.kind == LINK_TEXT)
        note_from_device(line.body);
    if (line.kind == LINK_TEXT || line.kind == LINK_STOP) {
        greeting->near_miss = after_near_miss;
        return GREET_WAITING;
    }
    if (after_near_miss && line.kind == LINK_DATA && looks_like_row(line.body)) {
        *error = greeting->hint;
        return GREET_FAILED;
    }
    greeting->has_banner = true;
    if (!greeting->near_miss)
        describe(greeting, text, line);
    return GREET_WAITING;
}

/* A board loses what it is sent while it boots, so a port is asked again and again, and so is a
 * socket that shows a banner: it may be a bridge to a port. A pipe loses nothing, and a simple
 * program would take a second #start for an answer. */
static void ask(Greeting *greeting, double deadline)
{
    Device *device = greeting->device;
    const Settings *settings = device->settings;
    if (channel_now() < greeting->next_start)
        return;
    greeting->next_start = channel_now() + time_between_starts;
    if (greeting->starts > 0 && !settings->port && !(settings->tcp && greeting->has_banner))
        return;
    greeting->starts++;
    greeting->before_start = lines_pending(&device->channel.lines);
    device->is_running = true;
    /* A link that has gone shows when it is read. */
    channel_send_text(&device->channel, "#start", false, deadline);
}

static Progress give_up(Greeting *greeting, ChannelResult result, Error *error)
{
    const Device *device = greeting->device;
    if (result != CHANNEL_INTERRUPTED && device_is_shared(device, error))
        return GREET_FAILED;
    if (!greeting->hint.text[0] && lines_pending(&device->channel.lines) > 0)
        error_set(&greeting->hint, "bytes came, but no line end%s",
                  device->settings->port ? "; is --baud right?" : "");
    *error = greeting->hint;
    if (!error->text[0])
        error_set(error, "nothing but log text or silence came");
    greeting->closed = result == CHANNEL_CLOSED || result == CHANNEL_BROKEN;
    if (result == CHANNEL_BROKEN)
        error_locate(error, "link lost before the header (%s)", strerror(device->channel.failure));
    else if (result == CHANNEL_CLOSED)
        error_locate(error, "link closed before the header");
    else
        error_locate(error, "no header within %g s (--boot-timeout)",
                     device->settings->boot_timeout);
    return GREET_FAILED;
}

static bool await_header(Greeting *greeting, Error *error)
{
    Device *device = greeting->device;
    device->channel.ignores_interrupt = device->sealed = false;
    device->stamp[0] = '\0';
    device->line = 0;
    lines_clear(&device->channel.lines);

    double deadline = channel_now() + device->settings->boot_timeout;
    Progress progress = GREET_WAITING;
    while (progress == GREET_WAITING) {
        ask(greeting, deadline);
        ChannelResult result =
            channel_receive(&device->channel, fmin(deadline, greeting->next_start));
        for (Span line; progress == GREET_WAITING && device_next_line(device, &line);)
            progress = take_line(greeting, line, error);
        bool alive = result == CHANNEL_OK || result == CHANNEL_TIMEOUT;
        if (progress == GREET_WAITING && (!alive || channel_now() >= deadline))
            progress = give_up(greeting, result, error);
    }
    return progress == GREET_FOUND || FAIL_AT(error, "%s", device->name);
}

int greet(Device *device, uint64_t run, LinkHeader *header, Error *error)
{
    /* A server may close its connection some time after a run, and expect a new one. */
    for (bool reused = device->is_open && device->settings->tcp;; reused = false) {
        if (!device->is_open && !device_open(device, run, error))
            return 0;
        Greeting greeting = {.device = device, .header = header};
        if (await_header(&greeting, error))
            return greeting.starts;
        if (!reused || !greeting.closed)
            return 0;
        device_close(device);
    }
}
