/* What a user should hear before a run: that its start is one from which the robot cannot be saved.
 */
#ifndef CONTROL_START_H
#define CONTROL_START_H

#include "control/policy.h"

/* Sets start `index`, from 1, or says that there are no more. `x` has room for a point. */
typedef bool NextStart(void *context, int index, double *x);

/* The index of the first start that is in the safe set and has no safe plan, even with the whole of
 * the limits; or 0. `why` then names the barrier and the limit at fault. */
int first_lost_start(const Policy *policy, NextStart *next, void *context, Error *why);

/* How many of them are such. `why` is then of one at the barrier that loses most. */
int count_lost_starts(const Policy *policy, NextStart *next, void *context, Error *why);

/* Whether there is one in a sample of the system's own starts. */
bool starts_are_lost(const Policy *policy, Error *why);

#endif
