/* The guarded filter: predict through the inputs in flight, set a target for each guard at the
 * next sample, and find the nearest input that meets them. */
#include "filter/methods.h"
#include "filter/real.h"

#define CBF_AIM ((cbf_real)1e-6)         /* of the change that a target allows */
#define CBF_LEAST_ERROR ((cbf_real)1e-7) /* of a state's value */

static void cbf_predict_here(CbfWork *work, const CbfResidual *model, cbf_real step)
{
    cbf_evaluate(work->context, CBF_NOMINAL, work->point, work->predictor.nominal);
    cbf_predict_rate(&work->predictor, model, work->point);
    cbf_predict_next(&work->predictor, work->point, step);
}

/* Moves the point on to where the input now being chosen will start to act. The oldest input in
 * flight may have only part of a sample left. */
static void cbf_predict_through_delay(const CbfFilter *filter, CbfWork *work,
                                      const CbfResidual *model)
{
    int count = filter->in_flight;
    cbf_real effort[CBF_MAX_INPUTS];
    for (int k = 0; k < count; k++) {
        cbf_real step = k > 0 ? filter->dt : model->delay - (cbf_real)(count - 1) * filter->dt;
        int slot = (work->newest + 1 + k) % count;
        cbf_efforts(filter, model, CBF_ROW(work->sent, slot, filter->inputs), effort);
        cbf_predict_here(work, model, step);
        cbf_predict_value(&work->predictor, &work->predictor.next, effort, work->point);
        work->point[cbf_places(filter->states, filter->inputs).time] += step;
    }
}

/* Evaluates the guards at the point, and readies the search's point for the next sample. */
static bool cbf_guards_now(const CbfFilter *filter, CbfWork *work, cbf_real coasting)
{
    int n = filter->states;
    CbfPlaces at = cbf_places(n, filter->inputs);
    cbf_assign(work->point + at.drift, work->predictor.correction, n);
    work->point[at.coasting] = coasting;
    cbf_assign(work->search.point, work->point, at.size);
    work->search.point[at.time] += filter->dt;
    cbf_evaluate(work->context, CBF_GUARDS, work->point, work->values);
    return cbf_all_finite(work->values, filter->guards * (n + 1));
}

/* How far each guard can fall when each state is off by its error, to second order. */
static void cbf_margins(const CbfFilter *filter, CbfWork *work, const cbf_real *error,
                        cbf_real *margin)
{
    int n = filter->states;
    cbf_evaluate(work->context, CBF_CURVATURES, work->point, work->search.values);
    for (int k = 0; k < filter->guards; k++) {
        const cbf_real *gradient = CBF_ROW(work->values, k, n + 1) + 1;
        const cbf_real *curvature = CBF_ROW(work->search.values, k, n);
        cbf_real sum = 0;
        for (int i = 0; i < n; i++) {
            cbf_real e = cbf_larger(error[i], CBF_LEAST_ERROR * cbf_magnitude(work->point[i]));
            cbf_real bend = isfinite(curvature[i]) ? cbf_larger(0, -curvature[i]) : 0;
            sum += e * (cbf_magnitude(gradient[i]) + bend * e / 2);
        }
        margin[k] = filter->margin[k] >= 0 ? filter->margin[k] : sum;
    }
}

/* The share of a value that decays at `rate` within one sample. */
static cbf_real cbf_share(const CbfFilter *filter, cbf_real rate)
{
    return 1 - CBF_MATH(exp)(-filter->dt * cbf_larger(0, rate));
}

/* With psi below zero and h still above, h stays there only if psi recovers at the rate -psi / h
 * on top of alpha's. Asking twice that leaves room for error. */
static cbf_real cbf_urgency(const CbfFilter *filter, CbfWork *work, int k, cbf_real psi)
{
    if (k >= filter->barriers || filter->degree[k] != 2)
        return 0;
    cbf_real *h = work->search.values;
    cbf_evaluate(work->context, CBF_BARRIERS, work->point, h);
    return h[k] > 0 ? -2 * psi / h[k] : 0;
}

/* Above its margin a guard may decay towards the margin, as alpha says. Within the margin it must
 * win that back in about the horizon, so that errors add up for no longer than they were measured
 * over. Below zero alpha adds to this, so the input grows no faster than alpha does. */
static bool cbf_set_targets(const CbfFilter *filter, CbfWork *work, const cbf_real *margin)
{
    int n = filter->states;
    CbfSearch *search = &work->search;
    cbf_real excess[CBF_MAX_GUARDS], alpha[CBF_MAX_GUARDS];
    for (int k = 0; k < filter->guards; k++) {
        cbf_real value = *CBF_ROW(work->values, k, n + 1);
        excess[k] = value < 0 ? value : value - margin[k];
    }
    cbf_evaluate(work->context, CBF_ALPHAS, excess, alpha);

    for (int k = 0; k < filter->guards; k++) {
        const cbf_real *guard = CBF_ROW(work->values, k, n + 1);
        cbf_real value = guard[0], rate = excess[k] != 0 ? alpha[k] / excess[k] : 0, change = 0;
        if (value >= margin[k]) {
            change = -excess[k] * cbf_share(filter, rate);
        } else {
            cbf_real recovery = cbf_share(filter, cbf_larger(rate, 1 / filter->guarded.horizon));
            change = (margin[k] - cbf_larger(value, 0)) * recovery;
            if (value < 0)
                change -= value * cbf_share(filter, rate + cbf_urgency(filter, work, k, value));
        }
        cbf_real size = cbf_magnitude(value);
        for (int i = 0; i < n; i++)
            size += cbf_magnitude(guard[1 + i] * work->point[i]);
        search->target[k] = value + change;
        search->aim[k] =
            (CBF_AIM * cbf_magnitude(change) + 2 * CBF_EPSILON * size) / filter->scale[k];
    }
    return cbf_all_finite(search->target, filter->guards);
}

/* Outside the set and unable to raise h in one sample, the filter may be where the input has no
 * grip: at rest, past a limit on position. The way back then lowers h for a moment, so such a
 * barrier is left to its coasting guard, looking as far ahead as alpha does. Says whether any was.
 */
static bool cbf_steer_back(const CbfFilter *filter, CbfWork *work, const cbf_real *margin,
                           const cbf_real *desired, cbf_real *effort)
{
    CbfSearch *search = &work->search;
    bool lost[CBF_MAX_GUARDS], any = false;
    for (int k = filter->barriers; k < filter->guards; k++) {
        int own = filter->owner[k];
        lost[k] = search->slack[own] < 0 && *CBF_ROW(work->values, own, filter->states + 1) < 0;
        any = any || lost[k];
    }
    if (!any || !cbf_guards_now(filter, work, 1 / CBF_COAST) ||
        !cbf_set_targets(filter, work, margin))
        return any;
    for (int k = filter->barriers; k < filter->guards; k++)
        search->target[lost[k] ? filter->owner[k] : k] = -(cbf_real)INFINITY;
    cbf_search(filter, work, desired, effort);
    return true;
}

/* Inside the set, the coasting guards must never be why a barrier's own target is missed. If the
 * targets can be met without them, this takes the nearest such effort to the compromise. */
static bool cbf_drop_coasting_guards(const CbfFilter *filter, CbfWork *work, cbf_real *effort)
{
    cbf_real own[CBF_MAX_INPUTS];
    if (filter->guards == filter->barriers)
        return false;
    for (int k = filter->barriers; k < filter->guards; k++)
        work->search.target[k] = -(cbf_real)INFINITY;
    if (cbf_search(filter, work, effort, own) != CBF_FILTERED)
        return false;
    cbf_assign(effort, own, filter->inputs);
    return true;
}

static CbfStatus cbf_choose(const CbfFilter *filter, CbfWork *work, const cbf_real *error,
                            const cbf_real *desired, cbf_real *effort)
{
    cbf_real margin[CBF_MAX_GUARDS];
    if (!cbf_guards_now(filter, work, 1))
        return CBF_INVALID;
    cbf_margins(filter, work, error, margin);
    if (!cbf_set_targets(filter, work, margin))
        return CBF_INVALID;
    CbfStatus status = cbf_search(filter, work, desired, effort);
    if (status != CBF_INFEASIBLE || cbf_steer_back(filter, work, margin, desired, effort))
        return status;
    return cbf_drop_coasting_guards(filter, work, effort) ? CBF_FILTERED : CBF_INFEASIBLE;
}

/* With no model, nothing has learned the error of the Euler step. Heun's rule estimates it under
 * the effort first chosen; the prediction takes that in, and its size becomes the error bound. */
static bool cbf_refine(const CbfFilter *filter, CbfWork *work, const cbf_real *effort,
                       cbf_real *error)
{
    int n = filter->states, m = filter->inputs;
    CbfPredictor *predictor = &work->predictor;
    cbf_real *end = work->search.point;
    cbf_predict_value(predictor, &predictor->next, effort, end);
    cbf_predict_value(predictor, &predictor->rate, effort, error);
    cbf_evaluate(work->context, CBF_NOMINAL, end, predictor->nominal);

    bool changed = false;
    for (int i = 0; i < n; i++) {
        const cbf_real *g = CBF_ROW(predictor->nominal + n, i, m);
        cbf_real rates = error[i] + predictor->nominal[i] + cbf_inner(g, effort, m);
        cbf_real miss = work->point[i] + filter->dt / 2 * rates - end[i];
        miss = isfinite(miss) ? miss : 0;
        predictor->next.base[i] += miss;
        error[i] = 2 * cbf_magnitude(miss);
        changed = changed || miss != 0;
    }
    return changed;
}

CBF_API CbfStatus cbf_guarded(const CbfFilter *filter, CbfWork *work, bool learned,
                              const cbf_real *desired, cbf_real *u)
{
    const CbfResidual *model = learned ? &filter->guarded : 0;
    cbf_real wish[CBF_MAX_INPUTS], error[CBF_MAX_STATES];
    cbf_efforts(filter, model, desired, wish);
    cbf_efforts(filter, model, filter->lower, work->search.lower);
    cbf_efforts(filter, model, filter->upper, work->search.upper);

    if (model)
        cbf_predict_through_delay(filter, work, model);
    cbf_predict_here(work, model, filter->dt);
    cbf_real widening = model ? cbf_widening(model, filter->states, work->point) : 0;
    for (int i = 0; i < filter->states; i++)
        error[i] = model ? widening * model->error[i] : 0;

    CbfStatus status = cbf_choose(filter, work, error, wish, u);
    if (status == CBF_INVALID)
        return status;
    if (!model)
        return cbf_refine(filter, work, u, error) ? cbf_choose(filter, work, error, wish, u)
                                                  : status;
    status = cbf_leave_gaps(filter, work, model, status, wish, u);
    cbf_inputs(filter, model, desired, u);
    return status;
}
