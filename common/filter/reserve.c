/* The reserve of each input follows the estimator's spread. Taking an input from the fallback to a
 * limit changes the rates by e, and there the beliefs leave each rate in doubt by d. Along e, with
 * each state in its scale, that doubt is the share
 *
 *     sum of d |e| / sum of e^2
 *
 * of what the input gives. So a gain that has not been exercised keeps its reserve. */
#include "filter/planner.h"

static cbf_real cbf_doubted_share(const CbfFilter *filter, CbfWork *work, int input, cbf_real limit)
{
    const CbfPlanning *planning = &filter->planning;
    const CbfLearned *model = work->predictor.model;
    CbfPlaces at = cbf_layout(filter);
    cbf_real point[CBF_MAX_POINT], resting[CBF_MAX_STATES], effect[CBF_MAX_STATES];
    cbf_real variance[CBF_MAX_STATES], along = 0, squares = 0;
    bool is_moved[CBF_MAX_STATES];
    cbf_assign(point, work->point, at.size);
    cbf_assign(point + at.input, work->planner.rest, filter->inputs);
    cbf_evaluate(work->context, CBF_RATES, point, resting);
    point[at.input + input] = limit;
    cbf_evaluate(work->context, CBF_RATES, point, effect);
    for (int i = 0; i < at.time; i++) {
        effect[i] = cbf_magnitude(effect[i] - resting[i]);
        is_moved[i] = effect[i] > 0;
    }
    cbf_rate_variances(&filter->estimation, &work->estimator, work->context, point, is_moved,
                       variance);
    for (int a = 0; a < cbf_planned(filter); a++) {
        int i = planning->place[a];
        cbf_real doubt = CBF_RESERVE_COVER * CBF_MATH(sqrt)(variance[i]) +
                         (model ? model->error[i] / model->horizon : 0);
        along += doubt * effect[i] / cbf_square(planning->scale[a]);
        squares += cbf_square(effect[i] / planning->scale[a]);
    }
    return along / squares;
}

CBF_API void cbf_renew_reserve(const CbfFilter *filter, CbfWork *work)
{
    CbfPlanner *planner = &work->planner;
    int end = planner->reserve_turn, input = end / 2;
    planner->reserve_turn = (end + 1) % (2 * filter->inputs);
    cbf_real limit = (end % 2 ? planner->upper : planner->lower)[input];
    cbf_real share = cbf_doubted_share(filter, work, input, limit);
    if (!isfinite(share))
        return;
    cbf_real wanted = cbf_smaller(CBF_LEAST_RESERVE + share, CBF_MOST_RESERVE);
    cbf_real *reserve = &planner->reserve[end];
    cbf_real seconds = (cbf_real)(2 * filter->inputs * planner->care.age) * filter->dt;
    cbf_real fade = seconds / (seconds + CBF_RESERVE_FADE * filter->planning.horizon);
    *reserve = cbf_larger(wanted, *reserve + fade * (wanted - *reserve));
}
