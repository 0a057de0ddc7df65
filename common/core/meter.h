/* The meter of a step's work, in instructions of a Cortex-M4. Work is paid for before it is done,
 * at a price that it cannot exceed, so a step never takes more than the meter began with. */
#ifndef CORE_METER_H
#define CORE_METER_H

#include <stdbool.h>

typedef long long cbf_count;

typedef struct {
    cbf_count left;
    bool is_spent; /* it has refused some work, and refuses all until more is released */
} CbfMeter;

/* Pays for work that can be left undone, and says whether to do it. A null meter allows all. */
static inline bool cbf_afford(CbfMeter *meter, cbf_count cost)
{
    if (!meter)
        return true;
    meter->is_spent = meter->is_spent || cost > meter->left;
    if (!meter->is_spent)
        meter->left -= cost;
    return !meter->is_spent;
}

/* Keeps some back for later work, until it is released. */
static inline void cbf_hold_back(CbfMeter *meter, cbf_count cost)
{
    meter->left -= cost;
}

static inline void cbf_release(CbfMeter *meter, cbf_count cost)
{
    meter->left += cost;
    meter->is_spent = false;
}

#endif
