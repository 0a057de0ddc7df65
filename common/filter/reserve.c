/* The reserve of each input follows the estimator's spread. Taking an input from the fallback to a
 * limit changes the rates by e, and there the beliefs leave each rate in doubt by d. Along e, with
 * each state in its scale, that doubt is the share
 *
 *     sum of d |e| / sum of e^2
 *
 * of what the input gives. So a plan counts only on the weak end of a gain that has not been
 * exercised. */
#include "filter/planner.h"

/* One input at one end: a point where the others are at rest, the rates with it at rest too, and e.
 */
typedef struct {
    int input;
    cbf_real limit, point[CBF_MAX_POINT], resting[CBF_MAX_STATES], effect[CBF_MAX_STATES];
} CbfEnd;

/* The change in the rates at that share of the way to the limit. */
static void cbf_find_effect(const CbfFilter *filter, CbfWork *work, CbfEnd *end, cbf_real share,
                            cbf_real *effect)
{
    cbf_real rest = work->planner.rest[end->input];
    end->point[cbf_layout(filter).input + end->input] = rest + share * (end->limit - rest);
    cbf_evaluate(work->context, CBF_RATES, end->point, effect);
    cbf_add_scaled(effect, -1, end->resting, cbf_layout(filter).time);
}

/* The share of e that a change in the rates has along it. */
static cbf_real cbf_share_along(const CbfFilter *filter, const CbfEnd *end, const cbf_real *change)
{
    cbf_real along = 0, squares = 0;
    for (int a = 0; a < cbf_planned(filter); a++) {
        int i = filter->planning.place[a];
        cbf_real weight = end->effect[i] / cbf_square(filter->planning.scale[a]);
        along += change[i] * weight;
        squares += end->effect[i] * weight;
    }
    return along / squares;
}

static cbf_real cbf_doubted_share(const CbfFilter *filter, CbfWork *work, const CbfEnd *end)
{
    const CbfEstimation *estimation = &filter->estimation;
    const CbfLearned *model = work->predictor.model;
    cbf_real doubt[CBF_MAX_STATES];
    bool is_moved[CBF_MAX_STATES];
    for (int i = 0; i < cbf_layout(filter).time; i++)
        is_moved[i] = cbf_magnitude(end->effect[i]) > 0;
    cbf_rate_variances(estimation, &work->estimator, work->context, end->point, is_moved, doubt);
    for (int i = 0; i < cbf_states(estimation); i++) {
        cbf_real way = end->effect[i] < 0 ? -1 : 1;
        cbf_real size = CBF_RESERVE_COVER * CBF_MATH(sqrt)(doubt[i]);
        if (CBF_GUSTS(estimation) > 0)
            size = cbf_larger(size, cbf_masked_error(estimation, &work->estimator, i, way));
        doubt[i] = way * (size + (model ? model->error[i] / model->horizon : 0));
    }
    return cbf_share_along(filter, end, doubt);
}

/* Where an input saturates, as a tyre does, the last of its way gives next to nothing. So this
 * finds the share of the way that leaves that share of the effect. */
static cbf_real cbf_share_of_way(const CbfFilter *filter, CbfWork *work, CbfEnd *end,
                                 cbf_real share)
{
    cbf_real effect[CBF_MAX_STATES], low = share, high = CBF_WHOLE_RESERVE, middle = share;
    for (int round = 0; round < CBF_RESERVE_HALVINGS; round++) {
        cbf_find_effect(filter, work, end, 1 - middle, effect);
        *(cbf_share_along(filter, end, effect) > 1 - share ? &low : &high) = middle;
        middle = (low + high) / 2;
    }
    return high;
}

/* In place of a reserve, where an input idles: see cbf_least_rise. */
static void cbf_doubt_idling(const CbfFilter *filter, CbfWork *work, const CbfEnd *end)
{
    cbf_real variance[CBF_MAX_STATES];
    bool is_planned[CBF_MAX_STATES] = {false};
    for (int a = 0; a < cbf_planned(filter); a++)
        is_planned[filter->planning.place[a]] = true;
    cbf_rate_variances(&filter->estimation, &work->estimator, work->context, end->point, is_planned,
                       variance);
    for (int a = 0; a < cbf_planned(filter); a++)
        work->planner.idle_doubt[a] =
            CBF_COVER * CBF_MATH(sqrt)(variance[filter->planning.place[a]]);
}

CBF_API void cbf_renew_reserve(const CbfFilter *filter, CbfWork *work)
{
    CbfPlanner *planner = &work->planner;
    int turn = planner->reserve_turn;
    CbfEnd end;
    planner->reserve_turn = (turn + 1) % (2 * filter->inputs);
    end.input = turn / 2;
    end.limit = (turn % 2 ? planner->upper : planner->lower)[end.input];
    cbf_assign(end.point, work->point, cbf_layout(filter).size);
    cbf_assign(end.point + cbf_layout(filter).input, planner->rest, filter->inputs);
    if (CBF_IDLES(filter) && cbf_is_idle(planner, end.input, end.limit)) {
        cbf_doubt_idling(filter, work, &end);
        return;
    }
    cbf_evaluate(work->context, CBF_RATES, end.point, end.resting);
    cbf_find_effect(filter, work, &end, 1, end.effect);
    cbf_real share = cbf_doubted_share(filter, work, &end);
    if (!isfinite(share))
        return;
    cbf_real most = cbf_larger(CBF_MOST_RESERVE, filter->planning.reserve[turn]);
    share = cbf_smaller(share, most - CBF_LEAST_RESERVE);
    if (CBF_CURVED(filter))
        share = cbf_share_of_way(filter, work, &end, share);
    cbf_real wanted = cbf_smaller(CBF_LEAST_RESERVE + share, CBF_WHOLE_RESERVE);
    if (CBF_FINDS_DELAY(&filter->estimation) && filter->planning.balances) /* so, with no model */
        wanted = cbf_larger(wanted, CBF_UNPROVEN * filter->planning.reserve[turn]);
    cbf_real *reserve = &planner->reserve[turn];
    cbf_real seconds = (cbf_real)(2 * filter->inputs * planner->care.age) * filter->dt;
    cbf_real fade = seconds / (seconds + CBF_RESERVE_FADE * filter->planning.horizon);
    *reserve = cbf_larger(wanted, *reserve + fade * (wanted - *reserve));
}
