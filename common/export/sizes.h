/* How large a policy's exported filter is. */
#ifndef EXPORT_SIZES_H
#define EXPORT_SIZES_H

#include "control/policy.h"
#include "model/workspace.h"

static inline FilterSizes policy_sizes(const Policy *policy)
{
    return filter_sizes(&policy->filter, policy->hoisted.count);
}

/* Bounds in bytes, where a number takes `real` of them. The first is on the size of a running
 * filter; the second on the stack of a step, on a Cortex-M4. */
long policy_most_ram(const Policy *policy, long real);
long policy_most_stack(const Policy *policy, long real);

#endif
