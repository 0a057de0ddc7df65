#include "cli/progress.h"

#include <stdio.h>
#include <time.h>
#include <unistd.h>

#define REDRAW_SECONDS 0.1

enum { BAR_WIDTH = 20, NOTE_WIDTH = 22, LINE_WIDTH = 60 };

void progress_draw(Progress *progress, const char *tool, double done, const char *note)
{
    struct timespec clock;
    clock_gettime(CLOCK_MONOTONIC, &clock);
    double now = (double)clock.tv_sec + 1e-9 * (double)clock.tv_nsec;
    if (now - progress->drawn_at < REDRAW_SECONDS || !isatty(STDERR_FILENO))
        return;
    progress->drawn_at = now;
    fprintf(stderr, "\r%s: [%-*.*s] %3.0f%%  %-*.*s", tool, BAR_WIDTH, (int)(done * BAR_WIDTH),
            "####################", 100 * done, NOTE_WIDTH, NOTE_WIDTH, note);
}

void progress_clear(Progress *progress)
{
    if (progress->drawn_at > 0)
        fprintf(stderr, "\r%*s\r", LINE_WIDTH, "");
    progress->drawn_at = 0;
}
