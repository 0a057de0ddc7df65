/* Counts the samples for which a device's row never came, or came late. Start from zeroed memory,
 * but for `dt`. */
#ifndef LINK_PACE_H
#define LINK_PACE_H

#include <stdbool.h>

/* Rows may be this share closer or further apart than dt without remark. */
#define PACE_TOLERANCE 0.25

/* Whole numbers, in doubles since a wild clock can make them of any size. */
typedef struct {
    double lost, late;
} Missed;

typedef struct {
    double dt;

    bool started;
    double t, arrival; /* of the last row */
    double lag;        /* seconds behind the device's clock, that are not yet counted as late */

    /* The stretch that is being judged: its start, its samples by t, and those that it missed. */
    double since, samples;
    Missed missed;
    double longest_gap; /* the most that were missed between two rows */
} Pace;

/* Takes a row with the device's time `t`, which rises, that came at `arrival` by the host's clock.
 * Returns the samples missed since the last row. */
Missed pace_add(Pace *pace, double t, double arrival);

/* The share of the stretch's samples that were missed, from 0 to 1. A stretch lasts a second or 100
 * samples, and counts at that length from its start, so that its first rows alone do not condemn
 * it. Its longest gap is left out: a single silence is for the host's timeout to judge. */
double pace_share(const Pace *pace);

#endif
