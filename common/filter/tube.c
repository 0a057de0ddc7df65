#include "core/differences.h"
#include "core/linear.h"
#include "filter/methods.h"

/* By the midpoint rule: x <- (I - A s / 2)^-1 ((I + A s / 2) x + B s u). */
CBF_API void cbf_discretise(CbfRegulator *regulator, int n, int width, cbf_real step)
{
    for (int i = 0; i < n; i++) {
        cbf_real *row = CBF_ROW(regulator->flow, i, n + width) + n;
        for (int c = 0; c < width; c++)
            row[c] = isfinite(row[c]) ? step * row[c] : 0;
        for (int c = 0; c < n; c++) {
            row[c - n] = (cbf_real)(i == c) - row[c] / 2;
            row[c] = (cbf_real)(i == c) + row[c] / 2;
        }
    }
    cbf_solve(regulator->flow, n, n + width);
}

/* K = (price + B' V B)^-1 B' V A, and V <- cost + A' V (A - B K). */
CBF_API void cbf_improve_regulator(CbfRegulator *regulator, int n, int m, int width,
                                   const cbf_real *cost, const cbf_real *price)
{
    const cbf_real *flow = regulator->flow + n;
    cbf_real *value = regulator->value, *product = regulator->product, *law = regulator->law;
    int w = n + m, stride = n + width;
    cbf_clear(product, n * w);
    cbf_clear(law, m * w);
    for (int i = 0; i < n; i++)
        cbf_add_rows(CBF_ROW(product, i, w), CBF_ROW(value, i, n), 1, flow, n, stride, w);
    for (int j = 0; j < m; j++) {
        cbf_real *row = CBF_ROW(law, j, w);
        row[j] = price[j];
        cbf_add_rows(row, flow + n + j, stride, product + n, n, w, m);
        cbf_add_rows(row + m, flow + n + j, stride, product, n, w, n);
    }
    cbf_solve(law, m, w);
    for (int i = 0; i < n; i++)
        for (int j = 0; j < m; j++)
            cbf_add_scaled(CBF_ROW(product, i, w), -product[i * w + n + j], CBF_ROW(law, j, w) + m,
                           n);
    cbf_assign(value, cost, n * n);
    for (int i = 0; i < n; i++) {
        cbf_add_rows(CBF_ROW(value, i, n), flow + i, stride, product, n, w, n);
        for (int c = 0; c < i; c++)
            value[i * n + c] = value[c * n + i];
    }
}

CBF_API void cbf_reset_tube(const CbfFilter *filter, CbfTube *tube)
{
    cbf_assign(tube->regulator.value, filter->tubing.cost, filter->states * filter->states);
    cbf_clear(tube->offset, filter->inputs);
    tube->is_due = true;
}

/* The nominal robot had the last effort, and what made up for the regulator. */
static void cbf_move_nominal(const CbfFilter *filter, CbfWork *work)
{
    CbfTube *tube = &work->tube;
    cbf_real effort[CBF_MAX_INPUTS], move[CBF_MAX_STATES], error[CBF_MAX_STATES],
        end[CBF_MAX_INPUTS];
    cbf_efforts(filter, work->actuators, work->actuator.last, effort);
    cbf_add_scaled(effort, 1, tube->offset, filter->inputs);
    cbf_predict_from(&work->predictor, tube->nominal);
    cbf_lagged_move(filter, work, effort, move, error, end);
    cbf_add_scaled(tube->nominal, 1, move, filter->states);
    cbf_assign(tube->level, end, filter->inputs);
}

/* Moves the nominal robot to the point, less the stray. A stray beyond its reach is cut back as a
 * whole, so that the filter sees the rest: a jump, a push past the ranges, or a drift that no input
 * can undo at once. */
static void cbf_find_stray(const CbfFilter *filter, CbfWork *work, cbf_real *stray)
{
    CbfTube *tube = &work->tube;
    cbf_real most = 1;
    for (int i = 0; i < filter->states; i++) {
        cbf_real off = tube->has_nominal ? work->point[i] - tube->nominal[i] : 0,
                 reach = filter->tubing.reach[i];
        stray[i] = cbf_magnitude(off) < CBF_STRAY_JUMP * reach ? off : 0;
        most = cbf_magnitude(stray[i]) > most * reach ? cbf_magnitude(stray[i]) / reach : most;
    }
    cbf_assign(tube->nominal, work->point, cbf_places(filter->states, filter->inputs).size);
    for (int i = 0; i < filter->states; i++)
        tube->nominal[i] -= stray[i] /= most;
    work->estimator.overflows = most > 1 || !filter->tubing.regulates;
}

/* Near to a barrier, its width is more than what the robot has in fact strayed towards it. */
static void cbf_find_widths(const CbfFilter *filter, CbfWork *work)
{
    CbfTube *tube = &work->tube;
    cbf_real *real = work->values;
    cbf_evaluate(work->context, CBF_BARRIERS, work->point, real);
    cbf_evaluate(work->context, CBF_BARRIERS, tube->nominal, tube->width);
    tube->is_outside = false;
    for (int k = 0; k < filter->barriers; k++) {
        cbf_real width = filter->tubing.width[k];
        cbf_real strayed =
            tube->width[k] - real[k] - CBF_FAR_STRAY * cbf_larger(0, real[k] - width);
        tube->width[k] = cbf_larger(width, strayed + CBF_STRAY_SPARE * width);
        tube->is_outside = tube->is_outside || real[k] < 0;
    }
}

/* K follows the robot's attitude by one step of the recursion in each sample. Where the inputs have
 * little grip it is large, so its effort is cut back to about what the plans leave it. */
static void cbf_regulate(const CbfFilter *filter, CbfWork *work, const cbf_real *stray)
{
    const CbfTubing *tubing = &filter->tubing;
    CbfTube *tube = &work->tube;
    CbfRegulator *regulator = &tube->regulator;
    int n = CBF_SIZE(filter->states, CBF_MAX_STATES), m = CBF_SIZE(filter->inputs, CBF_MAX_INPUTS),
        w = n + m;
    int place[CBF_REGULATED];
    cbf_real chord[CBF_REGULATED];
    CbfPlaces at = cbf_places(n, m);
    for (int c = 0; c < w; c++) {
        place[c] = c < n ? c : at.input + c - n;
        chord[c] = CBF_SHORT_CHORD * (c < n ? filter->size[c] : tubing->span[c - n]);
    }
    cbf_efforts(filter, work->actuators, work->fallback, tube->nominal + at.input);
    CbfDifferences of = {CBF_RATES, 0, n, w, place, chord};
    cbf_differentiate(&of, work->context, tube->nominal, at.size, work->batch, regulator->product);
    for (int i = 0; i < n; i++)
        cbf_assign(CBF_ROW(regulator->flow, i, n + w) + n, CBF_ROW(regulator->product, i, w), w);
    cbf_discretise(regulator, n, w, tubing->step);
    cbf_improve_regulator(regulator, n, m, w, tubing->cost, tubing->price);
    for (int j = 0; j < m; j++)
        tube->offset[j] = cbf_inner(CBF_ROW(regulator->law, j, w) + m, stray, n);
    if (!cbf_all_finite(tube->offset, m))
        cbf_reset_tube(filter, tube);
    cbf_real most = 1;
    for (int j = 0; j < m; j++)
        most =
            cbf_larger(most, cbf_magnitude(tube->offset[j]) / (CBF_MOST_OFFSET * tubing->taken[j] +
                                                               CBF_LEAST_OFFSET * tubing->span[j]));
    for (int j = 0; j < m; j++)
        tube->offset[j] /= most;
    work->estimator.overflows |= most > 1;
}

CBF_API void cbf_carry_tube(const CbfFilter *filter, CbfWork *work, bool is_next)
{
    CbfTube *tube = &work->tube;
    (void)filter;
    tube->has_nominal =
        is_next && !tube->is_due && !(CBF_ESTIMATES(filter) && work->estimator.age <= 0);
    tube->is_due = true;
}

CBF_API void cbf_enter_tube(const CbfFilter *filter, CbfWork *work)
{
    CbfTube *tube = &work->tube;
    cbf_real stray[CBF_MAX_STATES];
    if (tube->is_due) {
        if (tube->has_nominal)
            cbf_move_nominal(filter, work);
        else
            cbf_assign(tube->level, work->actuator.level, filter->inputs);
        cbf_find_stray(filter, work, stray);
        cbf_find_widths(filter, work);
        if (filter->tubing.regulates)
            cbf_regulate(filter, work, stray);
        tube->is_due = false;
    }
    cbf_assign(work->point, tube->nominal, filter->states);
    cbf_add_scaled(work->point + cbf_places(filter->states, filter->inputs).input, 1, tube->offset,
                   filter->inputs);
}
