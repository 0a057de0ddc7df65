#include "progress.h"

#include <math.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#define REDRAW_SECONDS 0.1

enum { BAR_WIDTH = 20, LINE_WIDTH = 60 };

static void draw(void *context, double done, double loss)
{
    Progress *progress = context;
    struct timespec clock;
    clock_gettime(CLOCK_MONOTONIC, &clock);
    double now = (double)clock.tv_sec + 1e-9 * (double)clock.tv_nsec;
    if (now - progress->drawn_at < REDRAW_SECONDS)
        return;
    progress->drawn_at = now;
    fprintf(stderr, "\rcbffit: [%-*.*s] %3.0f%%", BAR_WIDTH, (int)(done * BAR_WIDTH),
            "####################", 100 * done);
    if (!isnan(loss))
        fprintf(stderr, "  loss %-10.4g", loss);
}

void progress_attach(Progress *progress, TrainOptions *options)
{
    *progress = (Progress){0};
    options->progress = isatty(STDERR_FILENO) ? draw : NULL;
    options->context = progress;
}

void progress_clear(Progress *progress)
{
    if (progress->drawn_at > 0)
        fprintf(stderr, "\r%*s\r", LINE_WIDTH, "");
    progress->drawn_at = 0;
}
