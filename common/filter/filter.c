#include "filter/methods.h"
#include "filter/real.h"

static bool cbf_has_actuator(const CbfFilter *filter)
{
    return filter->in_flight > 0 || filter->lead > 0;
}

CBF_API void cbf_applied(const CbfFilter *filter, CbfWork *work, const cbf_real *u)
{
    if (!cbf_all_finite(u, filter->inputs))
        return;
    cbf_assign(work->actuator.last, u, filter->inputs);
    work->actuator.has_last = true;
}

CBF_API void cbf_reset(const CbfFilter *filter, CbfWork *work)
{
    CbfActuator *actuator = &work->actuator;
    work->started = actuator->has_last = false;
    work->nudge = 0;
    work->ahead.trusted = -1;
    work->ahead.is_stuck = false;
    work->predictor.states = filter->states;
    work->predictor.inputs = filter->inputs;
    work->predictor.context = work->context;
    actuator->newest = 0;
    cbf_efforts(filter, cbf_has_actuator(filter) ? &filter->guarded : 0, filter->fallback,
                actuator->level);
    for (int k = 0; k < filter->in_flight; k++)
        cbf_assign(CBF_ROW(actuator->means, k, filter->inputs), actuator->level, filter->inputs);
}

/* The robot held the last input since then, through any samples that the filter was not shown. A
 * sample counts as missed once three quarters of it have passed, so jitter misses none. */
static void cbf_catch_up(const CbfFilter *filter, CbfWork *work, cbf_real t)
{
    cbf_real samples = 1;
    if (isfinite(t)) {
        cbf_real rounding = 2 * CBF_EPSILON * cbf_magnitude(t);
        if (work->started)
            samples = (t - work->last_t - rounding) / filter->dt + (cbf_real)0.25;
        work->started = true;
        work->last_t = t;
    }
    if (work->actuator.has_last && cbf_has_actuator(filter))
        cbf_actuator_advance(filter, &work->actuator, cbf_larger(1, CBF_MATH(floor)(samples)));
}

static CbfStatus cbf_run_method(const CbfFilter *filter, CbfWork *work, bool learned, cbf_real t,
                                const cbf_real *x, const cbf_real *desired, cbf_real *u)
{
    cbf_set_point(filter->states, filter->inputs, work->point, t, x, 0);
    if (CBF_METHOD(filter) == CBF_PAPER)
        return cbf_paper(filter, work, learned, desired, u);
    return cbf_guarded(filter, work, learned, desired, u);
}

/* (1 - trust) of the model-based answer and trust of the learned one, with the worse status. */
static CbfStatus cbf_blend(const CbfFilter *filter, CbfWork *work, cbf_real t, const cbf_real *x,
                           const cbf_real *desired, cbf_real *u)
{
    if (filter->trust <= 0 || filter->trust >= 1)
        return cbf_run_method(filter, work, filter->trust > 0, t, x, desired, u);
    cbf_real nominal[CBF_MAX_INPUTS];
    CbfStatus other = cbf_run_method(filter, work, false, t, x, desired, nominal);
    CbfStatus status = cbf_run_method(filter, work, true, t, x, desired, u);
    if (other > status)
        status = other;
    for (int j = 0; j < filter->inputs && status != CBF_INVALID; j++)
        u[j] = nominal[j] + filter->trust * (u[j] - nominal[j]);
    return status;
}

/* Dither on the desired input is lost while the filter blocks that input. A nudge is not. */
static CbfStatus cbf_decide(const CbfFilter *filter, CbfWork *work, cbf_real t, const cbf_real *x,
                            const cbf_real *desired, cbf_real *u)
{
    CbfStatus status = cbf_blend(filter, work, t, x, desired, u);
    if (!work->nudge || status != CBF_FILTERED || cbf_all_equal(u, desired, filter->inputs))
        return status;
    cbf_real nudged[CBF_MAX_INPUTS];
    for (int j = 0; j < filter->inputs; j++)
        nudged[j] = u[j] + work->nudge[j];
    return cbf_blend(filter, work, t, x, nudged, u);
}

/* One step: catch up with the robot, decide by the method, hold the answer to the limits, and
 * remember it as in flight. Whatever is not finite on the way ends in the fallback input. */
CBF_API CbfStatus cbf_step(const CbfFilter *filter, CbfWork *work, cbf_real t, const cbf_real *x,
                           const cbf_real *desired, cbf_real *u)
{
    int m = filter->inputs;
    CbfStatus status = CBF_INVALID;

    /* With a good state and no usable wish, the fallback is filtered like any other. */
    bool wished = cbf_all_finite(desired, m);
    cbf_real wish[CBF_MAX_INPUTS];
    cbf_assign(wish, wished ? desired : filter->fallback, m);

    work->binding = -1;
    for (int k = 0; k < filter->guards; k++)
        work->margin[k] = (cbf_real)NAN;
    cbf_catch_up(filter, work, t);
    if (isfinite(t) && cbf_all_finite(x, filter->states))
        status = cbf_decide(filter, work, t, x, wish, u);
    if (status == CBF_INVALID || !cbf_all_finite(u, m)) {
        status = CBF_INVALID;
        cbf_assign(u, filter->fallback, m);
    }
    for (int j = 0; j < m; j++)
        u[j] = cbf_within(u[j], filter->lower[j], filter->upper[j]);
    cbf_applied(filter, work, u);

    if (!wished)
        return CBF_INVALID;
    return status == CBF_FILTERED && cbf_all_equal(u, wish, m) ? CBF_PASS : status;
}
