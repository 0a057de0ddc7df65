#include "filter/methods.h"
#include "filter/real.h"

CBF_API void cbf_applied(const CbfFilter *filter, CbfWork *work, const cbf_real *u)
{
    if (cbf_all_finite(u, filter->inputs))
        cbf_assign(CBF_ROW(work->sent, work->newest, filter->inputs), u, filter->inputs);
}

CBF_API void cbf_reset(const CbfFilter *filter, CbfWork *work)
{
    work->started = false;
    work->nudge = 0;
    work->newest = 0;
    work->predictor.states = filter->states;
    work->predictor.inputs = filter->inputs;
    for (int k = 0; k < filter->in_flight; k++)
        cbf_assign(CBF_ROW(work->sent, k, filter->inputs), filter->fallback, filter->inputs);
}

static void cbf_send(const CbfFilter *filter, CbfWork *work, const cbf_real *u)
{
    if (filter->in_flight == 0)
        return;
    work->newest = (work->newest + 1) % filter->in_flight;
    cbf_applied(filter, work, u);
}

/* The robot held the last input through any samples that the filter was not shown. */
static void cbf_catch_up(const CbfFilter *filter, CbfWork *work, cbf_real t)
{
    if (work->started) {
        cbf_real rounding = 2 * CBF_EPSILON * cbf_magnitude(t);
        cbf_real samples = (t - work->last_t - rounding) / filter->dt + (cbf_real)0.25;
        for (int k = 0; k < filter->in_flight && (cbf_real)(k + 2) <= samples; k++)
            cbf_send(filter, work, CBF_ROW(work->sent, work->newest, filter->inputs));
    }
    work->started = true;
    work->last_t = t;
}

static CbfStatus cbf_run_method(const CbfFilter *filter, CbfWork *work, bool learned, cbf_real t,
                                const cbf_real *x, const cbf_real *desired, cbf_real *u)
{
    cbf_set_point(filter->states, filter->inputs, work->point, t, x, 0);
    if (filter->method == CBF_PAPER)
        return cbf_paper(filter, work, learned, desired, u);
    return cbf_guarded(filter, work, learned, desired, u);
}

/* (1 - trust) of the model-based answer and trust of the learned one, with the worse status. */
static CbfStatus cbf_blend(const CbfFilter *filter, CbfWork *work, cbf_real t, const cbf_real *x,
                           const cbf_real *desired, cbf_real *u)
{
    CbfStatus status = cbf_run_method(filter, work, filter->trust > 0, t, x, desired, u);
    if (filter->trust <= 0 || filter->trust >= 1 || status == CBF_INVALID)
        return status;
    cbf_real nominal[CBF_MAX_INPUTS];
    CbfStatus other = cbf_run_method(filter, work, false, t, x, desired, nominal);
    for (int j = 0; j < filter->inputs && other != CBF_INVALID; j++)
        u[j] = nominal[j] + filter->trust * (u[j] - nominal[j]);
    return other > status ? other : status;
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

    if (isfinite(t)) {
        cbf_catch_up(filter, work, t);
        if (cbf_all_finite(x, filter->states))
            status = cbf_decide(filter, work, t, x, wish, u);
    }
    if (status == CBF_INVALID || !cbf_all_finite(u, m)) {
        status = CBF_INVALID;
        cbf_assign(u, filter->fallback, m);
    }
    for (int j = 0; j < m; j++)
        u[j] = cbf_within(u[j], filter->lower[j], filter->upper[j]);
    cbf_send(filter, work, u);

    if (!wished)
        return CBF_INVALID;
    return status == CBF_FILTERED && cbf_all_equal(u, wish, m) ? CBF_PASS : status;
}
