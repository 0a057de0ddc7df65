/* The ramp, a seed for a robot that takes velocities. All the inputs go back to their rest at one
 * pace, the fastest that the rate limits allow, so the robot stops on a straight line. The rest of
 * the plan waits for any lag. */
#include "filter/planner.h"

/* The seconds that it takes, and the input that sets them. */
static cbf_real cbf_ramp_time(const CbfFilter *filter, const cbf_real *away, cbf_real authority,
                              int *slowest)
{
    cbf_real seconds = 0;
    *slowest = 0;
    for (int j = 0; j < filter->inputs && CBF_PACED(filter); j++) {
        cbf_real own = cbf_magnitude(away[j]) / (authority * filter->fastest[j]);
        *slowest = own > seconds ? j : *slowest;
        seconds = cbf_larger(seconds, own);
    }
    return seconds;
}

/* Of a span: the share in which the ramp still runs, and the mean share of the way that is left. */
typedef struct {
    cbf_real running, left;
} CbfSlope;

/* An input that starts further away scales its own part of the ramp. The slowest lengthens the ramp
 * instead, and the others with it. */
static void cbf_set_ramp_gains(const CbfFilter *filter, CbfPlan *plan, int knot,
                               const cbf_real *away, int slowest, CbfSlope before, CbfSlope now)
{
    int n = cbf_planned(filter);
    for (int j = 0; j < filter->inputs; j++) {
        cbf_real *gain = CBF_GAIN(filter, plan, knot, j);
        cbf_clear(gain, cbf_variables(filter));
        if (!(now.left > 0))
            continue;
        gain[n + j] = now.left / before.left;
        gain[n + slowest] += away[j] / away[slowest] * (now.running / before.running - gain[n + j]);
    }
}

/* A sample's input is the ramp's in its middle, and the start had that of the sample before. */
CBF_API void cbf_seed_ramp(const CbfFilter *filter, CbfWork *work, const cbf_real *start,
                           cbf_real authority)
{
    CbfPlanner *planner = &work->planner;
    CbfPlan *plan = &planner->draft;
    CbfPlaces at = cbf_layout(filter);
    CbfSlope before = {1, 1};
    cbf_real away[CBF_MAX_INPUTS] = {0}, begins = filter->dt / 2;
    int slowest;
    planner->urgency = authority < 1 ? 0 : CBF_RESERVE;
    planner->is_current = false;
    if (!cbf_afford(&work->meter, filter->cost.brake))
        return;
    for (int j = 0; j < filter->inputs; j++)
        away[j] = start[at.input + j] - planner->rest[j];
    cbf_real seconds = cbf_ramp_time(filter, away, authority, &slowest);
    plan->horizon = filter->planning.horizon + seconds;
    plan->stops = start[at.time] + seconds + filter->planning.settling;
    cbf_lay_spans(filter, plan);
    cbf_assign(plan->reference.node, start, at.size);
    for (int knot = 0; knot < cbf_end(filter); knot++) {
        cbf_real span = plan->reference.span[knot];
        cbf_real lasts = cbf_within(seconds - begins, 0, span);
        CbfSlope now = {lasts / span, 0};
        if (lasts > 0)
            now.left = now.running * (1 - (begins + lasts / 2) / seconds);
        cbf_assign(CBF_NODE(filter, &plan->reference, knot + 1), start, at.size);
        for (int j = 0; j < filter->inputs; j++)
            CBF_HELD(filter, &plan->reference, knot)[j] = planner->rest[j] + now.left * away[j];
        cbf_set_ramp_gains(filter, plan, knot, away, slowest, before, now);
        before = now;
        begins += span;
    }
    planner->brake_cost = filter->cost.brake;
    planner->strain = planner->stop = 0;
}
