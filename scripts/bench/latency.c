/* The latency of a host, as a device on a pseudo-terminal sees it.
 *
 *     latency HERTZ SECONDS COMMAND...    plays the device; COMMAND gets --port PATH
 *     latency --port PATH                 is the bare echo that segrun is compared with
 *
 * The device prints: rows, missed deadlines, and the median, 99th and worst latency in seconds. */
#include "link/channel.h"
#include "link/protocol.h"
#include "link/pty.h"
#include "link/serial.h"

#include <fcntl.h>
#include <math.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { ROW_SIZE = 256, MAX_WORDS = 64 };

static const double patience = 10;
static Channel channel;

static void require(bool holds, const char *failure)
{
    if (holds)
        return;
    fprintf(stderr, "latency: %s\n", failure);
    exit(1);
}

/* One blocking read and one write a row, and nothing else. */
static int echo(const char *path)
{
    Serial serial;
    Error error;
    require(serial_open(&serial, path, 115200, &error), error.text);
    require(fcntl(serial.fd, F_SETFL, 0) == 0 && write(serial.fd, "#start\n", 7) == 7, "no port");
    char bytes[4096];
    for (ssize_t count; (count = read(serial.fd, bytes, sizeof bytes)) > 0;)
        if (write(serial.fd, bytes, (size_t)count) != count || memchr(bytes, '#', (size_t)count))
            break;
    serial_close(&serial, 0);
    return 0;
}

typedef struct {
    double period;
    size_t rows;
    double *sent, *latency; /* by row; a latency is infinite until its answer comes */
} Trial;

static void take_answers(Trial *trial, double deadline)
{
    while (channel_receive(&channel, deadline) == CHANNEL_OK) {
        for (Span line; lines_next(&channel.lines, &line);) {
            const char *comma = memchr(line.text, ',', line.length);
            double t = 0;
            if (!comma || !number_parse(line.text, (size_t)(comma - line.text), &t))
                continue;
            size_t row = (size_t)lround(t / trial->period);
            require(row < trial->rows, "an answer to no row");
            trial->latency[row] = fmin(trial->latency[row], channel.woke - trial->sent[row]);
        }
    }
}

/* A Segway that rocks across most of its safe set, so that the filter has work to do. */
static size_t write_row(char *line, double t)
{
    char stamp[NUMBER_SIZE];
    snprintf(stamp, sizeof stamp, "%.4f", t);
    double state[] = {0.1 * sin(t), 0.2 * cos(t), 0.1383 + 0.2 * sin(3 * t), 0.2 * cos(3 * t)};
    for (int i = 0; i < 4; i++)
        state[i] = round(state[i] * 1e5) / 1e5;
    return link_write_values(line, stamp, state, 4, false);
}

static void play(Trial *trial)
{
    Span start;
    while (!lines_next(&channel.lines, &start))
        require(channel_receive(&channel, channel_now() + patience) == CHANNEL_OK, "no #start");
    channel_send_text(&channel, "t,x,v,theta,omega", false, INFINITY);
    take_answers(trial, channel_now() + 0.1);
    double tick = channel_now();
    for (size_t row = 0; row < trial->rows; row++) {
        char line[ROW_SIZE];
        size_t length = write_row(line, (double)row * trial->period);
        trial->latency[row] = INFINITY;
        trial->sent[row] = channel_now();
        require(channel_send(&channel, line, length, tick + patience) == CHANNEL_OK, "no reader");
        /* A device that is late itself does not send a burst and blame the host. */
        tick = fmax(tick + trial->period, trial->sent[row] + trial->period / 2);
        take_answers(trial, tick);
    }
    take_answers(trial, channel_now() + 0.1);
    channel_send_text(&channel, "#stop", false, INFINITY);
}

static int ascending(const void *a, const void *b)
{
    double left = *(const double *)a, right = *(const double *)b;
    return (left > right) - (left < right);
}

static void print_result(const Trial *trial)
{
    const double *latency = trial->latency;
    qsort(trial->latency, trial->rows, sizeof *latency, ascending);
    size_t answered = 0, in_time = 0;
    for (; answered < trial->rows && isfinite(latency[answered]); answered++)
        in_time += latency[answered] <= trial->period;
    require(answered > 0, "no answers");
    printf("%zu %zu %g %g %g\n", trial->rows, trial->rows - in_time, latency[answered / 2],
           latency[answered * 99 / 100], latency[answered - 1]);
}

static pid_t start_host(char **command, int count, char *port)
{
    char *words[MAX_WORDS + 3] = {0};
    memcpy(words, command, (size_t)count * sizeof *words);
    words[count] = "--port";
    words[count + 1] = port;
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "log.csv",
                                     O_WRONLY | O_CREAT | O_TRUNC, 0666);
    pid_t host = 0;
    require(posix_spawnp(&host, words[0], &actions, NULL, words, environ) == 0, "no such command");
    posix_spawn_file_actions_destroy(&actions);
    return host;
}

int main(int argc, char **argv)
{
    if (argc == 3 && strcmp(argv[1], "--port") == 0)
        return echo(argv[2]);
    require(argc > 3 && argc < MAX_WORDS, "usage: latency HERTZ SECONDS COMMAND...");
    double hertz = strtod(argv[1], NULL), seconds = strtod(argv[2], NULL);
    require(hertz > 0 && hertz * seconds >= 1 && hertz * seconds < 1e8, "wrong rate or length");
    Trial trial = {.period = 1 / hertz, .rows = (size_t)(hertz * seconds)};
    trial.sent = calloc(trial.rows, sizeof *trial.sent);
    trial.latency = calloc(trial.rows, sizeof *trial.latency);
    require(trial.sent && trial.latency, "out of memory");

    Pty pty;
    Error error;
    require(pty_open(&pty, "port", &error), error.text);
    channel_start(&channel, pty.device, pty.device);
    pid_t host = start_host(argv + 3, argc - 3, "port");
    prctl(PR_SET_TIMERSLACK, 1);
    play(&trial);
    int status = 0;
    require(waitpid(host, &status, 0) == host && status == 0, "the host failed");
    pty_close(&pty, 0);
    print_result(&trial);
    free(trial.sent);
    free(trial.latency);
    return 0;
}
