#include "link/channel.h"

#include "base/check.h"
#include "link/interrupt.h"
#include "link/tcp.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

static Channel channel;
static int ends[2];

/* The channel reads what it writes. */
static void open_loop(void)
{
    CHECK(pipe2(ends, O_NONBLOCK) == 0);
    channel_start(&channel, ends[0], ends[1]);
}

static void close_loop(void)
{
    close(ends[0]);
    close(ends[1]);
}

static void a_line_that_was_cut_off_is_finished_before_the_next(void)
{
    open_loop();
    static char line[40001];
    memset(line, '1', sizeof line - 1);
    line[sizeof line - 1] = '\n';
    int begun = 1;
    while (channel_send(&channel, line, sizeof line, 0) == CHANNEL_OK)
        begun++;
    CHECK(channel.unsent_length > 0);
    CHECK(channel_send_text(&channel, "dropped", false, 0) == CHANNEL_TIMEOUT);

    int whole = 0, others = 0;
    bool stopped = false;
    while (channel_receive(&channel, 0) == CHANNEL_OK) {
        for (Span got; lines_next(&channel.lines, &got);)
            got.length == sizeof line - 1 ? whole++ : others++;
        stopped = stopped || channel_send_text(&channel, "#stop", false, 0) == CHANNEL_OK;
    }
    CHECK(stopped && whole == begun && others == 1);
    close_loop();
}

static void an_interrupt_ends_a_wait_but_not_the_last_words(void)
{
    Error error;
    open_loop();
    CHECK(interrupt_start(&error));
    CHECK(channel_receive(&channel, channel_now() + 0.001) == CHANNEL_TIMEOUT);
    interrupt_request();
    CHECK(channel_receive(&channel, INFINITY) == CHANNEL_INTERRUPTED);
    channel.ignores_interrupt = true;
    CHECK(channel_send_text(&channel, "#stop", false, INFINITY) == CHANNEL_OK);
    CHECK(channel_receive(&channel, INFINITY) == CHANNEL_OK && channel.received == 6);
    close_loop();
}

static void addresses_are_read(void)
{
    Error error;
    TcpAddress address;
    CHECK(tcp_read_address("robot:23", &address, &error));
    CHECK(strcmp(address.host, "robot") == 0 && strcmp(address.port, "23") == 0);
    CHECK(tcp_read_address("[::1]:65535", &address, &error) && strcmp(address.host, "::1") == 0);
    const char *bad[] = {"robot", ":23", "robot:", "robot:0", "robot:65536", "robot:2x", "::1:23"};
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++)
        CHECK(!tcp_read_address(bad[i], &address, &error));
}

int main(void)
{
    RUN(a_line_that_was_cut_off_is_finished_before_the_next);
    RUN(an_interrupt_ends_a_wait_but_not_the_last_words);
    RUN(addresses_are_read);
    return check_done();
}
