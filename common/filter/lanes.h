/* Arithmetic on *lanes*: several rollouts side by side, each of which gives the same bits as it
 * would alone. Here there is one lane. The tools define CBF_LANES and these names for vectors. */
#ifndef FILTER_LANES_H
#define FILTER_LANES_H

#include "filter/point.h"

#ifndef CBF_LANES
#define CBF_LANES 1
#define CBF_LANE(lanes, lane) (lanes)

typedef cbf_real cbf_lanes;
typedef int cbf_mask; /* what a comparison gives */

#define cbf_each(value) ((cbf_real)(value))
#define cbf_any(mask) ((mask) != 0)
#define cbf_sizes cbf_magnitude
#define cbf_roots CBF_MATH(sqrt)
#define cbf_floors CBF_MATH(floor)
#define cbf_greater cbf_larger
#define cbf_lesser cbf_smaller
#define cbf_evaluate_lanes cbf_evaluate_some

static inline cbf_lanes cbf_pick(cbf_mask where, cbf_lanes there, cbf_lanes elsewhere)
{
    return where ? there : elsewhere;
}
#endif

static inline cbf_mask cbf_nowhere(void)
{
    return cbf_each(0) > 0;
}

static inline cbf_mask cbf_unless(cbf_mask where, cbf_mask but)
{
    return where & ~but;
}

static inline cbf_lanes cbf_clip(cbf_lanes x, cbf_lanes low, cbf_lanes high)
{
    return cbf_greater(low, cbf_lesser(high, x));
}

static inline cbf_lanes cbf_dot(const cbf_lanes *a, const cbf_lanes *b, int count)
{
    cbf_lanes sum = cbf_each(0);
    for (int i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

#endif
