/* How large a policy's exported filter is. */
#ifndef EXPORT_SIZES_H
#define EXPORT_SIZES_H

#include "control/policy.h"

/* The least value that each CBF_MAX_ macro of core/config.h may have. */
#define FILTER_SIZES(ONE)                                                                          \
    ONE(STATES, states)                                                                            \
    ONE(OWN_STATES, own_states)                                                                    \
    ONE(SIGNALS, signals)                                                                          \
    ONE(INPUTS, inputs)                                                                            \
    ONE(GOALS, goals)                                                                              \
    ONE(BARRIERS, barriers)                                                                        \
    ONE(PLANNED, planned)                                                                          \
    ONE(ROLLOUTS, rollouts)                                                                        \
    ONE(KNOTS, knots)                                                                              \
    ONE(TAIL, tail)                                                                                \
    ONE(MODELS, models)                                                                            \
    ONE(CONSTRAINTS, constraints)                                                                  \
    ONE(VALUES, values)                                                                            \
    ONE(OUTPUTS, outputs)                                                                          \
    ONE(GUARDS, guards)                                                                            \
    ONE(GROUPS, groups)                                                                            \
    ONE(ROWS, rows)                                                                                \
    ONE(BELIEFS, beliefs)                                                                          \
    ONE(VARIED, varied)                                                                            \
    ONE(GIVEN, given)                                                                              \
    ONE(DELAY, delay)                                                                              \
    ONE(LAYERS, layers)                                                                            \
    ONE(WIDTH, width)

#define FILTER_SIZE_MEMBER(macro, member) long member;
typedef struct {
    FILTER_SIZES(FILTER_SIZE_MEMBER)
} FilterSizes;

FilterSizes policy_sizes(const Policy *policy);

/* Bounds in bytes, where a number takes `real` of them. The first is on the size of a running
 * filter; the second on the stack of a step, on a Cortex-M4. */
long policy_most_ram(const Policy *policy, long real);
long policy_most_stack(const Policy *policy, long real);

#endif
