/* From a system's expressions to the programs and constants that the filter runs on. */
#ifndef CONTROL_GUARDS_H
#define CONTROL_GUARDS_H

#include "control/policy.h"

/* Fills the policy's programs, and its filter's guards, rows, degree, owner, scale and margin.
 * `margin` is by barrier, NAN for the method's own. */
bool guards_compile(Policy *policy, const double *margin, Error *error);

#endif
