#include "device.h"

#include "link/holder.h"
#include "notes.h"

#include <unistd.h>

/* In seconds. */
static const double time_for_last_words = 1, time_to_exit = 2, time_to_settle = 0.5;
static const double quiet_time = 0.05;

static bool open_transport(Device *device, uint64_t run, Error *error)
{
    const Settings *settings = device->settings;
    if (settings->port) {
        if (!serial_open(&device->serial, settings->port, settings->baud, error))
            return false;
        channel_start(&device->channel, device->serial.fd, device->serial.fd);
    } else if (settings->tcp) {
        int fd = tcp_connect(&settings->address, channel_now() + settings->boot_timeout, error);
        if (fd < 0)
            return false;
        channel_start(&device->channel, fd, fd);
    } else {
        if (!child_start(&device->child, settings->exec, device->seed, run, error))
            return false;
        channel_start(&device->channel, device->child.from, device->child.to);
    }
    return true;
}

bool device_open(Device *device, uint64_t run, Error *error)
{
    const Settings *settings = device->settings;
    device->name = settings->port ? settings->port : settings->tcp ? settings->tcp : "device";
    device->is_open = open_transport(device, run, error);
    return device->is_open || FAIL_AT(error, "%s", device->name);
}

bool device_is_shared(const Device *device, Error *busy)
{
    return device->settings->port && holder_find(device->settings->port, busy);
}

bool device_next_line(Device *device, Span *line)
{
    bool found = lines_next(&device->channel.lines, line);
    device->line += found;
    return found;
}

ChannelResult device_answer(Device *device, const double *input, double deadline)
{
    char line[LINK_ANSWER_SIZE];
    size_t length =
        link_write_values(line, device->stamp, input, device->system->inputs, device->sealed);
    return channel_send(&device->channel, line, length, deadline);
}

bool device_stop(Device *device, bool with_fallback)
{
    if (!device->is_open || !device->is_running)
        return true;
    device->channel.ignores_interrupt = true;
    double deadline = channel_now() + time_for_last_words;
    if (with_fallback && device->stamp[0])
        device_answer(device, device->fallback, deadline);
    ChannelResult result = channel_send_text(&device->channel, "#stop", device->sealed, deadline);
    device->is_running = false;
    return result != CHANNEL_TIMEOUT;
}

/* Reads until the device is silent for `quiet` seconds or closes. CHANNEL_OK means that it was
 * still sending at the deadline. */
static ChannelResult read_to_the_end(Device *device, double quiet, double deadline)
{
    ChannelResult result = CHANNEL_OK;
    for (;;) {
        for (Span text; device_next_line(device, &text);) {
            LinkLine line = link_open_line(text.text, text.length);
            if (line.kind == LINK_TEXT)
                note_from_device(line.body);
        }
        if (result != CHANNEL_OK || channel_now() >= deadline)
            return result;
        result = channel_receive(&device->channel, channel_now() + quiet);
    }
}

bool device_settle(Device *device, Error *error)
{
    if (!device->is_open)
        return true;
    device->channel.ignores_interrupt = true;
    if (device->settings->exec) {
        double deadline = channel_now() + time_to_exit;
        child_hang_up(&device->child);
        read_to_the_end(device, time_to_exit, deadline);
        device->is_open = false;
        return child_finish(&device->child, deadline, error);
    }
    /* Rows left unread would be echoed to the device by a port that has its old settings back, and
     * would make a socket reset, which can overtake the #stop. */
    ChannelResult result = read_to_the_end(device, quiet_time, channel_now() + time_to_settle);
    if (result == CHANNEL_OK)
        note("%s: warning: the device goes on sending after #stop", device->name);
    else if (result != CHANNEL_TIMEOUT)
        device_close(device);
    return true;
}

void device_close(Device *device)
{
    if (!device->is_open || device->settings->exec)
        return;
    device->is_open = false;
    if (device->settings->port)
        serial_close(&device->serial, time_for_last_words + device->settings->timeout);
    else
        close(device->channel.in);
}

void device_allow_clouds(Device *device, Pool *pool)
{
    const Surroundings *around = &device->system->around;
    Lines *lines = &device->channel.lines;
    if (around->clouds == 0 ||
        !(device->peel = peel_new(around->shapes, around->clouds, LINK_LINE_SIZE, pool)))
        return;
    lines->wide_size = peel_longest(device->peel);
    lines->wide = POOL_NEW(pool, char, lines->wide_size);
}

bool device_peel(const Device *device, Span *body, Error *error)
{
    Text rest = {body->text, body->length};
    bool ok = !device->peel || peel_line(device->peel, rest, &rest, error);
    *body = (Span){rest.start, rest.size};
    return ok;
}
