/* Estimates the states of a whole log from its readings: a Kalman filter forward, and then back. */
#ifndef LEARN_SMOOTH_H
#define LEARN_SMOOTH_H

#include "learn/replay.h"

typedef struct {
    /* The log with the estimates for its states and rates. Only sound steps are changed. */
    Dataset data;
    double *causal;               /* rows x states: the estimates from the rows so far alone */
    double noise[CBF_MAX_STATES]; /* each sensor's standard deviation; 0 for a hidden state */
} Smoothed;

/* Follows the replay's model as far as the readings bear it out. The result lives in `pool`. */
bool smooth_log(Replay *replay, double looseness, Pool *pool, Smoothed *smoothed, Error *error);

/* The same steps over those estimates. They share all else, so only the first are to be freed. */
static inline Steps smooth_steps(const Steps *steps, const Smoothed *smoothed)
{
    Steps over = *steps;
    over.data = &smoothed->data;
    over.rate = smoothed->data.rate;
    return over;
}

#endif
