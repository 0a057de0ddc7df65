/* What a user should hear before a run: that its start is one from which the robot cannot be saved.
 */
#ifndef CONTROL_START_H
#define CONTROL_START_H

#include "control/policy.h"

/* Whether the state is in the safe set, and yet no backup keeps it there, even with the whole of
 * the limits. If so, `why` names the barrier and the limit at fault. */
bool start_is_lost(const Policy *policy, const double *x, Error *why);

/* The same for a sample of the system's own starts, if it gives any. */
bool starts_are_lost(const Policy *policy, Error *why);

#endif
