/* A running filter's memory, which follows its system's size. */
#ifndef MODEL_WORKSPACE_H
#define MODEL_WORKSPACE_H

#include "base/pool.h"
#include "filter/filter.h"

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

/* `given` counts the values that the programs take from the estimator's beliefs. */
FilterSizes filter_sizes(const CbfFilter *filter, int given);

/* Each gives a zeroed struct its CBF_SIZED arrays, from the pool, where a failure shows. */
void size_work(CbfWork *work, const CbfFilter *filter, int given, Pool *pool);
void size_predictor(CbfPredictor *predictor, long states, long inputs, long width, Pool *pool);
void size_regulator(CbfRegulator *regulator, long states, long inputs, long gusts, Pool *pool);

#endif
