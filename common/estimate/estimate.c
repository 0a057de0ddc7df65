/* The estimator's course: a sample is carried forward by cbf_estimate_ahead, and met with its
 * readings by cbf_estimate_from, at the end. */
#include "estimate/estimate.h"
#include "core/differences.h"
#include "core/linear.h"

/* A disturbance explains the past, and says nothing of what is to come. So only the estimator's own
 * prediction has it where it is believed to be, and all else at its middle, but for cbf_lean. */
static void cbf_believe(const CbfEstimation *estimation, CbfEstimator *estimator, void *context,
                        bool with_gusts)
{
    int first = cbf_gust_place(estimation);
    cbf_assign(estimator->given, estimator->value + estimation->states, estimation->beliefs);
    for (int k = 0; k < CBF_GUSTS(estimation) && !with_gusts; k++)
        estimator->given[first - estimation->states + k] =
            estimation->start[first + k] + estimator->lean[k];
    cbf_give(context, estimator->given);
}

CBF_API void cbf_estimate_reset(const CbfEstimation *estimation, CbfEstimator *estimator,
                                void *context)
{
    estimator->age = -1;
    estimator->turn = 0;
    estimator->surprise = 0;
    estimator->overflows = estimator->is_damped = false;
    for (int k = 0; k < CBF_GUSTS(estimation); k++)
        estimator->lean[k] = 0;
    for (int i = 0; i < cbf_states(estimation) && CBF_GUSTS(estimation) > 0; i++)
        estimator->gale[i][0] = estimator->gale[i][1] = 0;
    cbf_assign(estimator->value, estimation->start, cbf_tracked(estimation));
    cbf_believe(estimation, estimator, context, false);
}

/* ---- From one sample to the next ---- */

/* What CBF_SLOPES gives, by finite differences. Of large dynamics that is a tenth of the work. */
static void cbf_vary(const CbfEstimation *estimation, CbfEstimator *estimator, void *context,
                     const cbf_real *point)
{
    int n = cbf_states(estimation), size = estimation->varies, width = n + estimation->parameters;
    int place[CBF_MAX_STATES + CBF_MAX_VARIED];
    cbf_real in[CBF_MAX_POINT + CBF_MAX_VARIED], chord[CBF_MAX_STATES + CBF_MAX_VARIED];
    cbf_real batch[CBF_MAX_STATES * (CBF_BATCH + 1)];
    cbf_assign(in, point, size);
    cbf_assign(in + size, estimator->value + n, estimation->parameters);
    for (int c = 0; c < width; c++) {
        place[c] = c < n ? c : size + c - n;
        chord[c] = cbf_nudge(CBF_MATH(sqrt)(estimation->prior[c]), in[place[c]]);
    }
    CbfDifferences of = {CBF_VARIED, 0, n, width, place, chord};
    cbf_differentiate(&of, context, in, size + estimation->parameters, batch, estimator->slopes);
}

/* Leaves a row in `slopes` for each state: its rate's slope in each state and parameter. */
static void cbf_find_rate_slopes(const CbfEstimation *estimation, CbfEstimator *estimator,
                                 void *context, const cbf_real *point)
{
    if (CBF_VARIES(estimation))
        cbf_vary(estimation, estimator, context, point);
    else
        cbf_evaluate(context, CBF_SLOPES, point, estimator->slopes);
}

/* The slopes of a move of that many seconds through `point`. They are linearly implicit, so that a
 * stiff robot does not blow them up. */
CBF_HOT static void cbf_find_slopes(const CbfEstimation *estimation, CbfEstimator *estimator,
                                    void *context, const cbf_real *point, const cbf_real *by_delay,
                                    cbf_real seconds)
{
    int n = cbf_states(estimation), given = n + estimation->parameters,
        size = cbf_tracked(estimation);
    estimator->seconds = seconds;
    cbf_find_rate_slopes(estimation, estimator, context, point);
    for (int i = n - 1; i >= 0; i--) { /* backwards, since the rows grow where they lie */
        cbf_real *row = cbf_slopes_of(estimation, estimator, i);
        for (int c = size - 1; c >= 0; c--) {
            cbf_real slope = c < given ? estimator->slopes[i * given + c]
                                       : (cbf_real)(estimation->drifting[c - given] == i);
            if (by_delay && c == cbf_delay_place(estimation))
                slope = by_delay[i];
            row[c] = isfinite(slope) ? seconds * slope : 0;
        }
        for (int c = 0; c < n; c++)
            row[c - n] = (cbf_real)(c == i) - row[c] / 2;
    }
    cbf_solve(estimator->slopes, n, n + size);
}

/* By state: its slopes from `first` up to `last`, times those entries of a vector. Four sums at a
 * time do not wait for one another, and share the entries. */
static inline void cbf_apply_slopes(const CbfEstimation *estimation, CbfEstimator *estimator,
                                    const cbf_real *vector, int first, int last, cbf_real *product)
{
    int n = cbf_states(estimation), width = n + cbf_tracked(estimation), i = 0;
    for (; i + 4 <= n; i += 4) {
        const cbf_real *slopes = cbf_slopes_of(estimation, estimator, i);
        cbf_real sum[4] = {0};
        for (int c = first; c < last; c++) {
            CBF_UNROLLED
            for (int k = 0; k < 4; k++)
                sum[k] += slopes[k * width + c] * vector[c];
        }
        cbf_assign(product + i, sum, 4);
    }
    for (i = n - n % 4; i < n; i++) {
        const cbf_real *slopes = cbf_slopes_of(estimation, estimator, i);
        cbf_real sum = 0;
        for (int c = first; c < last; c++)
            sum += slopes[c] * vector[c];
        product[i] = sum;
    }
}

/* The states' own part of the covariance is made anew from `fresh`, and from the old one carried
 * along. That is first copied to the slopes' spare entries. */
CBF_HOT static void cbf_carry_covariance(const CbfEstimation *estimation, CbfEstimator *estimator,
                                         const cbf_real *fresh)
{
    int n = cbf_states(estimation);
    cbf_real weight[CBF_MAX_STATES], *moved = estimator->spare;
    cbf_clear(weight, n);
    for (int c = 0; c < cbf_tracked(estimation); c++) {
        cbf_real *column = CBF_COLUMN(estimator->factors, c);
        cbf_apply_slopes(estimation, estimator, column, 0, c, moved);
        CBF_UNROLLED
        for (int i = 0; i < n; i++)
            moved[i] += (i < c ? column[i] : (cbf_real)(i == c)) +
                        cbf_slopes_of(estimation, estimator, i)[c];
        cbf_assign(c < n ? cbf_slopes_of(estimation, estimator, c) - n : column, moved, n);
        if (c < n)
            weight[c] = column[c];
    }
    cbf_set_variances(estimator->factors, fresh, n);
    for (int c = 0; c < n; c++)
        cbf_add_variance(estimator->factors, n - 1, weight[c],
                         cbf_slopes_of(estimation, estimator, c) - n);
}

CBF_API void cbf_doubt_more(const CbfEstimation *estimation, CbfEstimator *estimator, int index,
                            cbf_real variance)
{
    int n = cbf_states(estimation);
    if (cbf_is_barred(estimation, estimator, index))
        return;
    estimator->spent += cbf_doubt_cost(cbf_tracked(estimation), index);
    if (index >= n && index < n + estimation->parameters && !cbf_is_gust(estimation, index))
        variance = cbf_smaller(variance, estimation->prior[index] -
                                             cbf_own_variance(estimation, estimator, index));
    for (int i = 0; i <= index; i++)
        estimator->spare[i] = i < n && index >= n ? cbf_slopes_of(estimation, estimator, i)[index]
                                                  : (cbf_real)(i == index);
    cbf_add_variance(estimator->factors, index, variance, estimator->spare);
}

/* What one sample more of delay would add to each rate. That fades out where it is lost in the
 * noise, since any delay would fit the jitter of a robot at rest.
 *
 * A rate that is not affine has the mean of its values under the two efforts, which is not its
 * value under their mean. The estimate is moved by the difference. */
static void cbf_find_delay_slopes(const CbfEstimation *estimation, CbfEstimator *estimator,
                                  CbfPredictor *predictor, const cbf_real *point,
                                  const cbf_real *if_later, cbf_real part, cbf_real seconds,
                                  cbf_real *slopes)
{
    CbfPlaces at = cbf_places(predictor->states, predictor->inputs);
    cbf_real shifted[CBF_MAX_POINT], rates[CBF_MAX_STATES];
    bool is_mixed = CBF_CURVED(estimation) && part > 0;
    cbf_assign(shifted, point, at.size);
    if (is_mixed)
        cbf_add_scaled(shifted + at.input, -part, if_later, predictor->inputs);
    cbf_evaluate(predictor->context, CBF_RATES, shifted, rates);
    cbf_add_scaled(shifted + at.input, 1, if_later, predictor->inputs);
    cbf_evaluate(predictor->context, CBF_RATES, shifted, slopes);
    if (is_mixed) {
        cbf_evaluate(predictor->context, CBF_RATES, point, shifted);
        for (int i = 0; i < cbf_states(estimation); i++) {
            cbf_real more = seconds * (rates[i] + part * (slopes[i] - rates[i]) - shifted[i]);
            estimator->value[i] += more;
            estimator->moved[i] += more;
        }
    }
    for (int i = 0; i < cbf_states(estimation); i++) {
        const CbfSensor *sensor = &estimator->sensor[i];
        cbf_real slope = slopes[i] - rates[i];
        cbf_real signal = cbf_square(slope * estimation->dt);
        cbf_real noise =
            isfinite(sensor->last) ? sensor->slow / 4 : cbf_own_variance(estimation, estimator, i);
        slopes[i] = signal > noise ? slope * (1 - noise / signal) : 0;
    }
}

/* Each input's lag and delay are known only so well. Its changes then move the states by a little
 * more or less, for about as long as that lag, and this is noise and no misfit. */
static void cbf_allow_for_timing(const CbfEstimation *estimation, CbfEstimator *estimator,
                                 CbfPredictor *predictor, const cbf_real *point,
                                 const cbf_real *if_later, cbf_real seconds, cbf_real *fresh)
{
    int m = predictor->inputs;
    cbf_real longest = 0;
    cbf_evaluate(predictor->context, CBF_GAINS, point, predictor->gain);
    for (int j = 0; j < m; j++)
        longest = cbf_larger(longest, estimation->slip[j]);
    cbf_real share = seconds / (seconds + CBF_SLIP_MEMORY * longest);
    for (int i = 0; i < cbf_states(estimation); i++) {
        cbf_real *slipped = &estimator->sensor[i].slipped, now = 0;
        int rate = estimation->rate[i];
        for (int j = 0; j < m; j++)
            now +=
                estimation->slip[j] *
                cbf_magnitude(if_later[j] * (rate < 0 ? predictor->gain[i * m + j]
                                                      : seconds * predictor->gain[rate * m + j]));
        *slipped += now - share * *slipped;
        fresh[i] += cbf_square(now + share * *slipped);
    }
}

CBF_API void cbf_estimate_ahead(const CbfEstimation *estimation, CbfEstimator *estimator,
                                CbfPredictor *predictor, cbf_real *point, const cbf_real *if_later,
                                cbf_real part, cbf_real seconds)
{
    int n = cbf_states(estimation), count = estimation->parameters;
    CbfPlaces at = cbf_places(predictor->states, predictor->inputs);
    cbf_real move[CBF_MAX_STATES], fresh[CBF_MAX_STATES];
    if (CBF_GUSTS(estimation) > 0)
        cbf_believe(estimation, estimator, predictor->context, true);
    cbf_assign(point, estimator->value, n);
    cbf_predict_from(predictor, point);
    cbf_predict(predictor, point + at.input, seconds, move, fresh);
    for (int i = 0; i < n; i++) {
        point[i] += move[i] / 2;
        estimator->value[i] += move[i];
        estimator->moved[i] += move[i];
        fresh[i] = cbf_least_noise(estimation, estimator, i) + cbf_square(CBF_OF_MOVE * move[i]) +
                   cbf_square(fresh[i]) +
                   cbf_square(CBF_OF_ERROR * estimation->error[i] * seconds / estimation->horizon);
        if (estimation->rate[i] >= 0)
            fresh[i] += cbf_square(estimation->blur * seconds * move[estimation->rate[i]]);
    }
    for (int i = n; i < at.time; i++)
        point[i] += move[i];
    point[at.time] += seconds / 2;
    if (CBF_SLIPS(estimation))
        cbf_allow_for_timing(estimation, estimator, predictor, point, if_later, seconds, fresh);
    if (CBF_FINDS_DELAY(estimation))
        cbf_find_delay_slopes(estimation, estimator, predictor, point, if_later, part, seconds,
                              move);
    cbf_find_slopes(estimation, estimator, predictor->context, point, move, seconds);
    point[at.time] += seconds / 2;
    cbf_carry_covariance(estimation, estimator, fresh);
    estimator->age += seconds;
    estimator->elapsed += seconds;
    for (int k = 0, c = cbf_gust_place(estimation); k < CBF_GUSTS(estimation); k++, c++)
        cbf_doubt_more(estimation, estimator, c,
                       4 * estimation->prior[c] * seconds / (CBF_GUST * estimation->horizon));
    if (count == 0)
        return;
    int next = n + (estimator->turn = (estimator->turn + 1) % count);
    cbf_doubt_more(estimation, estimator, next,
                   estimation->prior[next] * (cbf_real)count * seconds / CBF_WEAR);
}

/* ---- Doubt ---- */

/* The delay's misses undo one another, and do not add up over the samples. */
CBF_HOT CBF_API void cbf_move_variances(const CbfEstimation *estimation, CbfEstimator *estimator,
                                        cbf_real own, cbf_real samples, cbf_real *variance)
{
    int n = cbf_states(estimation), delay = cbf_delay_place(estimation);
    cbf_real moved[CBF_MAX_STATES];
    cbf_clear(variance, n);
    for (int c = own != 0 ? 0 : n; c < cbf_tracked(estimation); c++) {
        const cbf_real *column = CBF_COLUMN(estimator->factors, c);
        cbf_real spread = column[c];
        cbf_real once =
            delay < 0 || c < delay ? 0 : (1 - samples) * (c == delay ? 1 : column[delay]);
        for (int i = 0; i < n && i <= c && c < n; i++)
            variance[i] += spread * cbf_square(i == c ? own : own * column[i]);
        if (c < n)
            continue;
        cbf_apply_slopes(estimation, estimator, column, n, c, moved);
        CBF_UNROLLED
        for (int i = 0; i < n; i++) {
            const cbf_real *slopes = cbf_slopes_of(estimation, estimator, i);
            variance[i] += spread * cbf_square(own * column[i] + samples * (moved[i] + slopes[c]) +
                                               (once != 0 ? once * slopes[delay] : 0));
        }
    }
}

CBF_API void cbf_rate_variances(const CbfEstimation *estimation, CbfEstimator *estimator,
                                void *context, const cbf_real *point, const bool *wanted,
                                cbf_real *variance)
{
    int n = cbf_states(estimation), given = n + estimation->parameters;
    int size = cbf_tracked(estimation);
    cbf_real *weight = estimator->spare;
    cbf_find_rate_slopes(estimation, estimator, context, point);
    for (int i = 0; i < n; i++) {
        for (int c = n; c < size && wanted[i]; c++)
            weight[c] = cbf_is_gust(estimation, c) ? 0
                        : c < given                ? estimator->slopes[i * given + c]
                                    : (cbf_real)(estimation->drifting[c - given] == i);
        variance[i] = wanted[i] ? cbf_variance_along(estimator->factors, size, n, weight) : 0;
    }
}

/* One that keeps step with the input passes for a gain, of up to its whole range. So however well
 * the readings fit, the parameters may be anywhere in their own ranges, as far as that goes. */
CBF_API cbf_real cbf_masked_error(const CbfEstimation *estimation, const CbfEstimator *estimator,
                                  int state, cbf_real way)
{
    int n = cbf_states(estimation), first = cbf_gust_place(estimation);
    const cbf_real *slopes = CBF_ROW(estimator->slopes, state, n + estimation->parameters);
    cbf_real gained = 0, variance = 0, range = 0;
    for (int c = n; c < first; c++) {
        gained += way * slopes[c] * (estimator->value[c] - estimation->nominal[c - n]);
        variance += cbf_square(slopes[c]) * estimation->prior[c];
    }
    for (int c = first; c < first + CBF_GUSTS(estimation); c++)
        range += cbf_magnitude(slopes[c]) * (estimation->high[c - n] - estimation->low[c - n]);
    return cbf_smaller(range, gained + CBF_RESERVE_COVER * CBF_MATH(sqrt)(variance));
}

/* What has just begun will have learned again after a sample, so it looks no further than its age.
 */
static cbf_real cbf_samples_ahead(const CbfEstimation *estimation, const CbfEstimator *estimator)
{
    return cbf_smaller(estimation->horizon, estimator->age + estimation->dt) / estimator->seconds;
}

/* A margin covers a whole count. */
static void cbf_find_doubt(const CbfEstimation *estimation, CbfEstimator *estimator)
{
    cbf_move_variances(estimation, estimator, 1, cbf_samples_ahead(estimation, estimator),
                       estimator->doubt);
    for (int i = 0; i < cbf_states(estimation); i++)
        estimator->doubt[i] = CBF_MATH(sqrt)(
            estimator->doubt[i] + cbf_square(cbf_count_size(estimation, estimator, i) / CBF_COVER));
}

/* A doubt that a new move brings, as when an untried input is first used, is expected at once. One
 * that a misfit has lately raised is not, and keeps its share of the whole. */
static void cbf_expect(const CbfEstimation *estimation, CbfEstimator *estimator)
{
    cbf_real variance[CBF_MAX_STATES];
    cbf_move_variances(estimation, estimator, 0, cbf_samples_ahead(estimation, estimator),
                       variance);
    for (int i = 0; i < cbf_states(estimation); i++) {
        cbf_real *expected = &estimator->expected[i], was = estimator->doubt[i];
        cbf_real now = CBF_MATH(sqrt)(variance[i]);
        *expected = cbf_larger(*expected, *expected < was ? now * (*expected / was) : now);
    }
}

/* ---- A sample's readings ---- */

/* While the tube does not hold the robot, plans *lean*: they have each disturbance where it is
 * believed to be. */
static void cbf_lean(const CbfEstimation *estimation, CbfEstimator *estimator)
{
    cbf_real time = CBF_LEAN * (estimator->overflows ? estimation->horizon : estimation->seconds);
    for (int k = 0, c = cbf_gust_place(estimation); k < CBF_GUSTS(estimation); k++, c++) {
        cbf_real aim = estimator->overflows ? estimator->value[c] - estimation->start[c] : 0;
        estimator->lean[k] +=
            (aim - estimator->lean[k]) * estimator->seconds / (estimator->seconds + time);
    }
}

static void cbf_begin(const CbfEstimation *estimation, CbfEstimator *estimator, void *context,
                      cbf_real *point, const cbf_real *x)
{
    int n = cbf_states(estimation);
    cbf_assign(estimator->spare, estimation->first, cbf_tracked(estimation));
    for (int i = 0; i < n; i++) {
        bool is_read = cbf_is_read(estimation, x, i);
        cbf_real none = (cbf_real)NAN, last = is_read ? x[i] : none, step = estimation->quantum[i];
        CbfSensor sensor = {last, none, step, 0, 0, 0, 0, 0, 0, 0, 0, 0, false, 0};
        point[i] = is_read ? x[i] : estimation->hidden[i] ? estimation->start[i] : point[i];
        if (!isfinite(point[i]))
            return;
        estimator->sensor[i] = sensor;
        estimator->value[i] = point[i];
        estimator->spare[i] =
            is_read ? cbf_smaller(cbf_square(estimation->noise[i]), estimator->spare[i])
                    : estimator->spare[i];
        estimator->revised[i] = 0;
    }
    cbf_set_variances(estimator->factors, estimator->spare, cbf_tracked(estimation));
    estimator->age = 0;
    cbf_find_slopes(estimation, estimator, context, point, 0, estimation->dt);
    cbf_find_doubt(estimation, estimator);
    cbf_move_variances(estimation, estimator, 1, estimation->horizon / estimation->dt,
                       estimator->expected);
    for (int i = 0; i < n; i++)
        estimator->expected[i] = CBF_MATH(sqrt)(estimator->expected[i]);
}

CBF_API void cbf_estimate_from(const CbfEstimation *estimation, CbfEstimator *estimator,
                               void *context, cbf_real *point, const cbf_real *x)
{
    if (estimator->age > 0)
        cbf_expect(estimation, estimator);
    if (estimator->age > 0 && !cbf_take_readings(estimation, estimator, x)) {
        cbf_estimate_reset(estimation, estimator, context);
        estimator->surprise = CBF_ALARM;
    }
    if (estimator->age > 0) {
        cbf_drop_drifts(estimation, estimator);
        if (CBF_GUSTS(estimation) > 0)
            cbf_lean(estimation, estimator);
        cbf_believe(estimation, estimator, context, false);
        cbf_find_doubt(estimation, estimator);
        cbf_find_surprise(estimation, estimator);
    } else {
        cbf_begin(estimation, estimator, context, point, x);
    }
    estimator->elapsed = 0;
    for (int i = 0; i < cbf_states(estimation); i++)
        estimator->moved[i] = 0;
}
