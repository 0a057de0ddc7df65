#include "link/pace.h"

#include <math.h>

/* A USB adapter may hold bytes back for 16 ms, and a scheduler a process for some more. */
static const double jitter = 0.02;

/* An RC oscillator, or a loop that sleeps for dt, is slow by up to this share. */
static const double drift = 0.05;

/* Long enough that one hiccup is a small share of it, at any rate. */
static const double stretch_seconds = 1, stretch_samples = 100;

static double full_length(const Pace *pace)
{
    return fmax(stretch_samples, round(stretch_seconds / pace->dt));
}

/* By whichever clock shows more. */
static double length_so_far(const Pace *pace)
{
    double by_host = round((pace->arrival - pace->since) / pace->dt);
    return fmax(pace->samples, by_host) - pace->longest_gap;
}

double pace_share(const Pace *pace)
{
    double missed = pace->missed.lost + pace->missed.late - pace->longest_gap;
    return fmin(1, missed / fmax(full_length(pace), length_so_far(pace)));
}

/* Over a step of the device's clock, which took `wait` by the host's, both in seconds:
 *
 *     lost = floor(step / dt - (1 - tolerance))
 *     lag  = max(0, lag + wait - (1 + drift) step)
 *     late = floor((lag - jitter) / dt), which is then taken off the lag
 *
 * So an early row makes up for a slightly late one, and a stall counts once, for its own length,
 * whether the device then catches up or just goes on. */
static Missed count_missed(Pace *pace, double step, double wait)
{
    pace->lag = fmax(0, pace->lag + wait - (1 + drift) * step);
    Missed missed = {.lost = fmax(0, floor(step / pace->dt - (1 - PACE_TOLERANCE))),
                     .late = fmax(0, floor((pace->lag - jitter) / pace->dt))};
    pace->lag -= missed.late * pace->dt;
    return missed;
}

Missed pace_add(Pace *pace, double t, double arrival)
{
    Missed missed = {0};
    if (!pace->started) {
        *pace = (Pace){.dt = pace->dt, .started = true, .since = arrival};
    } else {
        if (length_so_far(pace) >= full_length(pace)) {
            pace->since = pace->arrival;
            pace->samples = pace->longest_gap = 0;
            pace->missed = (Missed){0};
        }
        missed = count_missed(pace, t - pace->t, arrival - pace->arrival);
        pace->samples += 1 + missed.lost;
        pace->missed.lost += missed.lost;
        pace->missed.late += missed.late;
        pace->longest_gap = fmax(pace->longest_gap, missed.lost + missed.late);
    }
    pace->t = t;
    pace->arrival = arrival;
    return missed;
}
