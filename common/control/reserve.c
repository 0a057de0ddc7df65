/* The reserve that a run starts with. Taking an input from the fallback to a limit changes the
 * rates by e, and each uncertain parameter, at the weak end of its range, takes a share off that.
 * Those shares add up as squares, each by how much of its doubt the model has left. They are
 * averaged over points about the centre, by the square of e. */
#include "control/compile.h"
#include "core/linear.h"
#include "system/varied.h"

enum { SAMPLES = 8 };

/* e, with each planned state in its scale. */
static void find_effect(const Policy *policy, const Varied *varied, int end, double *effect)
{
    const System *system = policy->system;
    const CbfPlanning *planning = &policy->filter.planning;
    double *input = varied->point + system->at.input + end / 2, rates[2][CBF_MAX_STATES];
    *input = (end % 2 ? system->upper : system->lower)[end / 2];
    varied_rates(varied, rates[1]);
    *input = system->fallback[end / 2];
    varied_rates(varied, rates[0]);
    for (int a = 0; a < planning->states; a++)
        effect[a] =
            (rates[1][planning->place[a]] - rates[0][planning->place[a]]) / planning->scale[a];
}

/* At the varied point. Sets the square of e. */
static double weak_share(const Policy *policy, const Model *model, const Varied *varied, int end,
                         double *square)
{
    int n = policy->filter.planning.states;
    double usual[CBF_MAX_STATES], effect[CBF_MAX_STATES], sum = 0;
    find_effect(policy, varied, end, usual);
    *square = cbf_inner(usual, usual, n);
    for (int k = 0; k < policy->system->uncertain_count; k++) {
        const Uncertain *uncertain = &policy->system->uncertain[k];
        double lost = 0;
        for (int way = -1; way <= 1; way += 2) {
            varied->parameter[k] = uncertain->value * (1 + way * uncertain->range);
            find_effect(policy, varied, end, effect);
            lost = fmax(lost, 1 - cbf_inner(effect, usual, n) / *square);
        }
        varied->parameter[k] = uncertain->value;
        sum += lost * lost * model_doubt(model, uncertain->name);
    }
    return sqrt(sum);
}

static double mean_share(const Policy *policy, const Model *model, const Varied *varied, int end)
{
    double sum = 0, total = DBL_MIN, square;
    for (int sample = 0; sample < SAMPLES; sample++) {
        scales_sample(policy->system, &policy->scales, sample, 1, varied->point);
        double share = weak_share(policy, model, varied, end, &square);
        if (!isfinite(share * square))
            continue;
        sum += share * square;
        total += square;
    }
    return sum / total;
}

bool reserve_find(Policy *policy, const Model *model, Error *error)
{
    const System *system = policy->system;
    double *reserve = POOL_NEW(&policy->pool, double, 2 * system->inputs);
    bool varies = system->uncertain_count > 0 && !system->brakes;
    Pool pool = {0};
    Varied varied;
    bool ok =
        (reserve || FAIL_MEMORY(error)) && (!varies || varied_open(&varied, system, &pool, error));
    for (int end = 0; ok && end < 2 * system->inputs; end++)
        reserve[end] =
            cbf_within(CBF_LEAST_RESERVE + (varies ? mean_share(policy, model, &varied, end) : 0),
                       CBF_FIRST_RESERVE, CBF_WHOLE_RESERVE);
    policy->filter.planning.reserve = reserve;
    pool_free(&pool);
    return ok;
}

/* ---- The strong end ---- */

/* The size of what an input's span adds to the rates, with each state in its scale. */
static double grip_of(const Policy *policy, const Varied *varied, int j)
{
    const System *system = policy->system;
    double *input = varied->point + system->at.input + j, rates[2][CBF_MAX_STATES], grip = 0;
    for (int end = 0; end < 2; end++) {
        *input = end ? system->span[j].high : system->span[j].low;
        varied_rates(varied, rates[end]);
    }
    *input = system->fallback[j];
    for (int i = 0; i < system->own_states; i++)
        grip = hypot(grip, (rates[1][i] - rates[0][i]) / policy->scales.scale[i]);
    return grip;
}

/* How many times its usual grip an input has at the best corner of the ranges. */
static double strongest(const Policy *policy, const Model *model, const Varied *varied, int j)
{
    double usual = grip_of(policy, varied, j), times = 1;
    for (int k = 0; k < policy->system->uncertain_count; k++) {
        const Uncertain *uncertain = &policy->system->uncertain[k];
        double most = 1, range = uncertain->range * sqrt(model_doubt(model, uncertain->name));
        for (int way = -1; way <= 1; way += 2) {
            varied->parameter[k] = uncertain->value * (1 + way * range);
            most = fmax(most, grip_of(policy, varied, j) / usual);
        }
        varied->parameter[k] = uncertain->value;
        times *= most;
    }
    return times;
}

bool overreach_find(Policy *policy, const Model *model, Error *error)
{
    const System *system = policy->system;
    double times = 1;
    Pool pool = {0};
    Varied varied;
    bool varies = system->uncertain_count > 0 && CBF_ESTIMATES(&policy->filter);
    bool ok = !varies || varied_open(&varied, system, &pool, error);
    for (int j = 0; ok && varies && j < system->inputs; j++) {
        scales_sample(system, &policy->scales, 0, 0, varied.point);
        times = fmax(times, strongest(policy, model, &varied, j));
    }
    policy->filter.overreach = cbf_within(times - 1, CBF_LEAST_OVERREACH, CBF_MOST_OVERREACH);
    pool_free(&pool);
    return ok;
}
