/* The rows that a header's self-test replays. */
#ifndef EXPORT_REPLAY_H
#define EXPORT_REPLAY_H

#include "control/policy.h"

enum { REPLAY_ROWS = 33 };

typedef struct {
    double t, state[CBF_MAX_STATES], desired[CBF_MAX_INPUTS], input[CBF_MAX_INPUTS];
    double tolerance[CBF_MAX_INPUTS]; /* of an answer that is right but for rounding */
    CbfStatus status;
} ReplayRow;

typedef struct {
    int rows;
    ReplayRow row[REPLAY_ROWS];
} Replay;

/* A run of the filter on the system's own physics, from a reset shortly before it first overrules
 * an operator who asks for too much; and last a row with no state. `single` is for a header in
 * float. The caller frees it. */
Replay *replay_new(const Policy *policy, bool single, Error *error);

#endif
