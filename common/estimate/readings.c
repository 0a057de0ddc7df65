/* How the estimator takes in readings. cbf_take_readings, at the end, lists the stages. */
#include "core/linear.h"
#include "estimate/estimate.h"

/* Noise makes the model's miss of one step differ from its miss of the next, by six times the
 * noise's variance. A wrong model misses both alike. */
static void cbf_listen(CbfSensor *sensor, cbf_real reading, cbf_real moved)
{
    cbf_real step = reading - sensor->last, miss = step - moved;
    sensor->is_still = step == 0;
    if (step == 0)
        sensor->stuck += cbf_magnitude(moved);
    else if (cbf_magnitude(step) < sensor->quantum)
        sensor->quantum = cbf_magnitude(step);
    cbf_real sample =
        isfinite(sensor->miss) ? cbf_square(miss - sensor->miss) / 6 : miss * miss / 2;
    sensor->last = reading;
    sensor->miss = miss;
    if (!isfinite(sample))
        return;
    sensor->count = cbf_smaller(sensor->count + 1, 2 * CBF_SLOW_MEMORY);
    cbf_real weight = 2 / (sensor->count + 1);
    sensor->slow += weight * (sample - sensor->slow);
    sensor->quick += cbf_larger(weight, (cbf_real)1 / CBF_QUICK_MEMORY) * (sample - sensor->quick);
}

/* A reading says only that the state is within its count. This is how far the estimate is from
 * that. */
static cbf_real cbf_innovation(const CbfEstimation *estimation, const CbfEstimator *estimator,
                               const cbf_real *x, int i)
{
    cbf_real miss = x[i] - estimator->value[i], half = cbf_count_size(estimation, estimator, i) / 2;
    return miss - cbf_within(miss, -half, half);
}

static cbf_real cbf_noise(const CbfEstimation *estimation, const CbfEstimator *estimator, int i)
{
    const CbfSensor *sensor = &estimator->sensor[i];
    cbf_real heard = cbf_larger(sensor->slow, sensor->quick) * (1 + CBF_FEW / (sensor->count + 1));
    cbf_real stuck = cbf_smaller(sensor->stuck, CBF_STUCK * estimation->size[i]);
    cbf_real count = cbf_count_size(estimation, estimator, i);
    heard = cbf_larger(heard, count > 0 ? count * count / 12 : stuck * stuck);
    return cbf_larger(heard, cbf_square(estimation->noise[i])) +
           cbf_least_noise(estimation, estimator, i);
}

/* Turns the estimate's angles to the readings'. */
static void cbf_turn_angles(const CbfEstimation *estimation, CbfEstimator *estimator,
                            const cbf_real *x)
{
    for (int i = 0; i < cbf_states(estimation); i++) {
        cbf_real period = estimation->period[i];
        if (period == 0 || !cbf_is_read(estimation, x, i))
            continue;
        cbf_real turns =
            period * CBF_MATH(floor)((x[i] - estimator->value[i]) / period + (cbf_real)0.5);
        estimator->value[i] += turns;
        estimator->sensor[i].last += turns;
    }
}

/* A rate that was differenced from its position's readings tells nothing more than they do, and
 * each count of an encoder would look like a push. So it is left unread. */
static void cbf_drop_differences(const CbfEstimation *estimation, CbfEstimator *estimator,
                                 cbf_real *x)
{
    for (int i = 0; i < cbf_states(estimation); i++) {
        int rate = estimation->rate[i];
        if (rate < 0 || !cbf_is_read(estimation, x, i))
            continue;
        CbfSensor *sensor = &estimator->sensor[i];
        cbf_real nearer =
            cbf_magnitude(x[rate] - estimator->value[rate]) -
            CBF_NEARER * cbf_magnitude(x[rate] - (x[i] - sensor->last) / estimator->elapsed);
        if (isfinite(nearer))
            sensor->differenced = CBF_BIAS_FADE * sensor->differenced + nearer;
        if (sensor->differenced > 0)
            x[rate] = (cbf_real)NAN;
    }
}

/* Noise that has only been heard in this run excuses little, or unrelated states would pass for it.
 * A reading that follows on from the last has not jumped, even if the estimate took that for noise.
 */
static bool cbf_has_jumped(const CbfEstimation *estimation, const CbfEstimator *estimator,
                           const cbf_real *x)
{
    if (!cbf_all_finite(estimator->value, cbf_tracked(estimation)))
        return true;
    for (int i = 0; i < cbf_states(estimation); i++) {
        cbf_real own = cbf_own_variance(estimation, estimator, i);
        cbf_real noise = cbf_noise(estimation, estimator, i);
        cbf_real least = CBF_JUMP_SHARE * estimation->size[i] / (estimation->rate[i] < 0 ? 1 : 5);
        cbf_real known = cbf_magnitude(estimator->moved[i]) + estimation->noise[i] +
                         estimation->error[i] + CBF_MATH(sqrt)(cbf_larger(0, own - noise));
        cbf_real most = least + CBF_JUMP_TIMES * known +
                        cbf_smaller(2 * least, CBF_JUMP_TIMES * CBF_MATH(sqrt)(noise));
        bool follows =
            cbf_magnitude(x[i] - estimator->sensor[i].last - estimator->moved[i]) <= most;
        bool is_far = cbf_is_read(estimation, x, i) &&
                      cbf_magnitude(x[i] - estimator->value[i]) > most && !follows;
        if (!isfinite(own) || is_far)
            return true;
    }
    return false;
}

/* By how much more than all of it a state's variance falls short of explaining the innovations. */
static cbf_real cbf_shortfall(CbfSensor *sensor, cbf_real innovation)
{
    cbf_real usual = CBF_USUAL / CBF_MATH(sqrt)(1 - CBF_BIAS_FADE * CBF_BIAS_FADE);
    cbf_real bias = CBF_BIAS_FADE * sensor->bias + innovation;
    sensor->bias = cbf_within(bias, -usual, usual);
    return cbf_larger(1, cbf_larger(cbf_square(bias / usual), cbf_square(innovation / CBF_USUAL))) -
           1;
}

/* Where the readings do not fit, the doubt of all that could be to blame grows by the shortfall:
 * the states that lead to them, their drifts, and the parameters of their rates. Those grow in
 * proportion to their priors, and by no more than any state allows. */
static void cbf_reopen(const CbfEstimation *estimation, CbfEstimator *estimator,
                       const cbf_real *shortfall, const cbf_real *own, cbf_real most)
{
    int n = cbf_states(estimation), given = n + estimation->parameters;
    cbf_real *more = estimator->change, blame[CBF_MAX_STATES], doubt[CBF_MAX_STATES],
             share[CBF_MAX_STATES];
    cbf_move_variances(estimation, estimator, 0, 1, doubt);
    estimator->spent += cbf_reopening_cost(n, cbf_tracked(estimation));
    for (int i = 0; i < n; i++) {
        const cbf_real *slopes = cbf_slopes_of(estimation, estimator, i);
        cbf_real prior = 0;
        blame[i] = estimation->hidden[i] ? most : shortfall[i];
        for (int k = 0; k < n; k++)
            if (cbf_slopes_of(estimation, estimator, k)[i] != 0)
                blame[i] = cbf_larger(blame[i], shortfall[k]);
        for (int c = n; c < given; c++)
            prior += cbf_is_barred(estimation, estimator, c)
                         ? 0
                         : estimation->prior[c] * slopes[c] * slopes[c];
        doubt[i] += own[i] / (CBF_ONSET * CBF_ONSET);
        share[i] = doubt[i] < prior ? doubt[i] / prior : 1;
        more[i] = blame[i] * own[i];
    }
    for (int c = n; c < given; c++) {
        cbf_real factor = 0, least = 1;
        for (int i = 0; i < n; i++) {
            if (cbf_slopes_of(estimation, estimator, i)[c] == 0)
                continue;
            factor = cbf_larger(factor, blame[i]);
            least = cbf_smaller(least, share[i]);
        }
        more[c] = factor * least * estimation->prior[c];
    }
    for (int c = given; c < cbf_tracked(estimation); c++) {
        int i = estimation->drifting[c - given];
        more[c] = CBF_DRIFT_SHARE * blame[i] * doubt[i] / cbf_square(estimator->seconds);
    }
    for (int c = 0; c < cbf_tracked(estimation); c++)
        if (more[c] > 0)
            cbf_doubt_more(estimation, estimator, c, more[c]);
}

static void cbf_check_fit(const CbfEstimation *estimation, CbfEstimator *estimator,
                          const cbf_real *x)
{
    cbf_real shortfall[CBF_MAX_STATES], own[CBF_MAX_STATES], most = 0;
    for (int i = 0; i < cbf_states(estimation); i++) {
        CbfSensor *sensor = &estimator->sensor[i];
        cbf_listen(sensor, cbf_is_read(estimation, x, i) ? x[i] : (cbf_real)NAN,
                   estimator->moved[i]);
        if (sensor->count == 1 && isfinite(sensor->miss)) { /* the first reading was this noisy */
            cbf_real first = cbf_smaller(cbf_noise(estimation, estimator, i), estimation->prior[i]);
            cbf_doubt_more(estimation, estimator, i,
                           first - cbf_own_variance(estimation, estimator, i));
        }
        own[i] = cbf_own_variance(estimation, estimator, i);
        shortfall[i] = 0;
        cbf_real spread = CBF_MATH(sqrt)(own[i] + cbf_noise(estimation, estimator, i));
        if (cbf_is_read(estimation, x, i))
            shortfall[i] =
                cbf_shortfall(sensor, cbf_innovation(estimation, estimator, x, i) / spread);
        most = cbf_larger(most, shortfall[i]);
    }
    for (int i = 0; i < cbf_states(estimation); i++) {
        int rate = estimation->rate[i];
        if (rate >= 0 && !cbf_is_read(estimation, x, rate))
            estimator->sensor[rate].is_still = estimator->sensor[i].is_still;
    }
    if (most > 0)
        cbf_reopen(estimation, estimator, shortfall, own, most);
}

/* Adds to `change` what a reading of one tracked value tells. */
CBF_HOT static void cbf_weigh_in(const CbfEstimation *estimation, CbfEstimator *estimator,
                                 int index, cbf_real reading, cbf_real noise)
{
    cbf_real miss = reading - estimator->value[index] - estimator->change[index];
    estimator->spent += cbf_reading_cost(cbf_tracked(estimation), index);
    cbf_take_measurement(estimator->factors, cbf_tracked(estimation), index, noise,
                         estimator->spare);
    for (int c = 0; c < cbf_tracked(estimation); c++)
        estimator->change[c] += miss * estimator->spare[c];
}

/* A count that is read again has the same error as before. So it is no news, until the estimate has
 * left it. */
static bool cbf_is_news(const CbfEstimation *estimation, const CbfEstimator *estimator,
                        const cbf_real *x, int i)
{
    return cbf_is_read(estimation, x, i) &&
           !(estimator->sensor[i].is_still && 2 * cbf_magnitude(x[i] - estimator->value[i]) <
                                                  cbf_count_size(estimation, estimator, i));
}

/* The nearest value of a parameter that is within its bounds. A disturbance is often at one of
 * them, so its estimate may be as far beyond as it is in doubt, up to its radius. */
static cbf_real cbf_bounded(const CbfEstimation *estimation, const CbfEstimator *estimator, int c,
                            cbf_real value)
{
    int k = c - cbf_states(estimation);
    cbf_real play = cbf_is_gust(estimation, c)
                        ? CBF_USUAL * CBF_MATH(sqrt)(cbf_own_variance(estimation, estimator, c))
                        : 0;
    play = cbf_smaller(play, (estimation->high[k] - estimation->low[k]) / 2);
    return cbf_within(value, estimation->low[k] - play, estimation->high[k] + play);
}

/* A parameter that would clearly leave its bounds is read as being at them, so that the others take
 * what it cannot explain. A small excess is no news. But the system's own parameters may be known
 * far better together than alone, as a mass and a gain are, so the others still move with it. */
static void cbf_keep_in_bounds(const CbfEstimation *estimation, CbfEstimator *estimator, int c)
{
    int size = cbf_tracked(estimation);
    cbf_real next = estimator->value[c] + estimator->change[c];
    cbf_real held = cbf_bounded(estimation, estimator, c, next);
    cbf_real variance = held != next ? cbf_own_variance(estimation, estimator, c) : 0;
    bool is_clear = cbf_square(next - held) > variance / 16;
    bool is_own = c < cbf_gust_place(estimation) - CBF_DAMPINGS(estimation);
    if (!(variance > 0) || !(is_clear || is_own) ||
        cbf_reading_cost(size, c) > estimator->spare_work)
        return;
    estimator->spare_work -= cbf_reading_cost(size, c);
    if (is_clear) {
        cbf_weigh_in(estimation, estimator, c, held, variance / 16);
        return;
    }
    estimator->spent += cbf_reading_cost(size, c);
    cbf_add_covariances(estimator->factors, size, c, (held - next) / variance, estimator->change);
}

/* No state is left further from its reading than noise could put it. */
static void cbf_correct(const CbfEstimation *estimation, CbfEstimator *estimator, const cbf_real *x)
{
    int n = cbf_states(estimation), size = cbf_tracked(estimation);
    cbf_real *value = estimator->value, *change = estimator->change;
    for (int c = 0; c < size; c++)
        change[c] = 0;
    for (int i = 0; i < n; i++)
        if (cbf_is_news(estimation, estimator, x, i))
            cbf_weigh_in(estimation, estimator, i, x[i], cbf_noise(estimation, estimator, i));
    for (int c = n; c < n + estimation->parameters; c++)
        cbf_keep_in_bounds(estimation, estimator, c);
    for (int c = 0; c < size; c++) {
        cbf_real next = value[c] + change[c];
        if (c >= n && c < n + estimation->parameters) {
            next = cbf_bounded(estimation, estimator, c, next);
        } else if (c < n && cbf_is_read(estimation, x, c)) {
            cbf_real near = CBF_NEAR_READING * CBF_MATH(sqrt)(cbf_noise(estimation, estimator, c));
            next = cbf_within(next, x[c] - near, x[c] + near);
        }
        change[c] = next - value[c];
        value[c] = next;
    }
    for (int i = 0; i < n; i++)
        estimator->sensor[i].miss -=
            cbf_inner(cbf_slopes_of(estimation, estimator, i), change, size);
}

/* The earlier readings were weighed by slopes at the parameters' earlier values, which is wrong to
 * second order in their change. Unless their doubt grows by that, a wrong belief sets hard. */
static void cbf_unsettle(const CbfEstimation *estimation, CbfEstimator *estimator)
{
    for (int c = cbf_states(estimation); c < cbf_states(estimation) + estimation->parameters; c++) {
        cbf_real share = cbf_square(cbf_square(estimator->change[c]) / estimation->prior[c]);
        if (share > cbf_square(CBF_SETTLED) && !cbf_is_gust(estimation, c))
            cbf_doubt_more(estimation, estimator, c, share * estimation->prior[c]);
    }
}

/* The dampings would also take the blame for what the parameters can explain, and a plan would
 * balance on that. So they stay at zero until a drift shows that the system lacks something. The
 * parameters have been bent by then, and are doubted afresh. */
static void cbf_admit_dampings(const CbfEstimation *estimation, CbfEstimator *estimator)
{
    int first = cbf_states(estimation) + estimation->parameters, last = cbf_gust_place(estimation);
    for (int c = first; c < cbf_tracked(estimation) && !estimator->is_damped; c++) {
        cbf_real drift = cbf_magnitude(estimator->value[c]);
        estimator->is_damped =
            drift * estimation->seconds >
                CBF_HARMLESS * estimation->size[estimation->drifting[c - first]] &&
            drift * drift >
                cbf_square(CBF_CLEAR_DRIFT) * cbf_own_variance(estimation, estimator, c);
    }
    for (int c = cbf_states(estimation); c < last && estimator->is_damped; c++)
        cbf_doubt_more(estimation, estimator, c, estimation->prior[c]);
}

CBF_API bool cbf_take_readings(const CbfEstimation *estimation, CbfEstimator *estimator,
                               const cbf_real *readings)
{
    cbf_real x[CBF_MAX_STATES];
    cbf_assign(x, readings, cbf_states(estimation));
    cbf_turn_angles(estimation, estimator, x);
    cbf_drop_differences(estimation, estimator, x);
    if (cbf_has_jumped(estimation, estimator, x))
        return false;
    cbf_check_fit(estimation, estimator, x);
    cbf_correct(estimation, estimator, x);
    cbf_unsettle(estimation, estimator);
    if (CBF_DAMPINGS(estimation) > 0 && !estimator->is_damped)
        cbf_admit_dampings(estimation, estimator);
    return true;
}
