/* What a policy does not do for the robot, though its system asks for it. */
#ifndef CLI_CAUTIONS_H
#define CLI_CAUTIONS_H

#include "control/policy.h"

/* Reports a warning for each such thing. `model` is the policy's, or NULL. */
void report_cautions(const Policy *policy, const Model *model);

#endif
