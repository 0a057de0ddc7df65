/* Judges trial actuators for a draft, and remembers the best. Private to this folder. */
#ifndef LEARN_TRIAL_H
#define LEARN_TRIAL_H

#include "learn/learner.h"

enum { EVERY_INPUT = -1 };

typedef struct Driven Driven;

typedef struct {
    Pool pool;
    Learner *learner;
    Error *error;
    bool failed;
    int count; /* of driven states; 0 if the draft misses nothing that an actuator could explain */
    Driven *driven;
    const Driven *filling;
    Replay *replay; /* of the draft */
    double *efforts, *slots;
    Actuator best, loaded; /* `efforts` are those of the second */
} Search;

/* Close it either way. */
bool search_open(Search *search, Learner *learner, const Draft *draft, Error *error);
void search_close(Search *search);

/* Takes a trial that differs from the best in that input, if it leaves under `share` of the error.
 * A share above 1 is for a simpler actuator, which may be that much worse. */
bool search_offer(Search *search, const Actuator *trial, int input, double share);

/* The logarithm of the best's error, in the states that the input drives. */
double search_cost(const Search *search, int input);

static inline bool is_excited(const Learner *learner, int input)
{
    return learner->own_size[0][input] > 0;
}

#endif
