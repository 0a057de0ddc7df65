#include "model/beliefs.h"

#include "model/actuator.h"
#include "model/believed.h"
#include "model/nominal.h"
#include "system/varied.h"

#include <math.h>
#include <string.h>

enum { MOST_COUPLED = 3 }; /* speeds; of more, each damps only itself */
enum { MOST_PARAMETERS = CBF_MAX_BELIEFS - CBF_MAX_STATES - CBF_MAX_GUSTS - 1 };
/* A parameter may go this many of its ranges from where it starts, as when a robot that was drawn
 * from them takes on a load; but it keeps its sign, and this share of its size. */
/* An arm, which brakes, may pick up several times the mass of its hand. */
static const double usual_ranges = 2, arm_ranges = 16, least_share = 0.1;
/* Samples. Drives filter their speeds, and simulators step a position by the speed at the end of
 * the step. An arm's masses would be bent to explain that. */
static const double arm_blur = 2;
static const double first_spread = 0.1; /* of a state's size: how well it is known unread */
/* A damping's standard deviation, over the robot's time; and how many of those it may go. */
static const double damping_share = 0.3, damping_ranges = 16;

typedef struct {
    double *start, *prior, *first, *nominal, *low, *high;
    Expr *values; /* of the fitted parameters, and then of the other uncertain ones */
    Expr *fallback_law;
    const Scales *damped; /* if there are to be dampings */
    Expr damping[CBF_MAX_STATES];
} Lists;

/* One that is zero, or has no range, has no share to be wrong by. */
static void list_parameters(const System *system, const Model *model, const Lists *lists,
                            Parameters *all, CbfEstimation *estimation)
{
    const json_t *document = model ? model->identity : system->source;
    int fitted = all->count;
    double ranges = system->brakes && !system->ramps ? arm_ranges : usual_ranges;
    for (int k = 0; k < fitted; k++)
        lists->values[k] = expr_constant(system->graph, all->values[k]);
    for (int u = 0; u < system->uncertain_count && estimation->parameters < MOST_PARAMETERS; u++) {
        const Uncertain *uncertain = &system->uncertain[u];
        double reach = fabs(uncertain->value) * uncertain->range;
        if (reach == 0 ||
            !json_object_get(json_object_get(document, "parameters"), uncertain->name))
            continue;
        int k = parameters_find(all, uncertain->name), own = estimation->parameters++;
        double start = fitted > 0 && k < fitted ? all->values[k] : uncertain->value;
        all->names[k] = uncertain->name;
        all->count += k == all->count;
        lists->values[k] = expr_variable(system->graph, EXPR_GIVEN + own);
        lists->start[estimation->states + own] = start;
        lists->prior[estimation->states + own] = reach * reach / 3;
        lists->first[estimation->states + own] =
            reach * reach / 3 * model_doubt(model, uncertain->name);
        lists->nominal[own] = uncertain->value;
        lists->low[own] = fmax(start - ranges * reach, start > 0 ? least_share * start : -INFINITY);
        lists->high[own] = fmin(start + ranges * reach, start < 0 ? least_share * start : INFINITY);
    }
}

static double slope_at_center(const Varied *varied, const Scales *scales, int state, int by)
{
    double chord = scales->scale[by] / 2, rates[2][CBF_MAX_STATES];
    scales_sample(varied->system, scales, 0, 0, varied->point);
    for (int end = 0; end < 2; end++) {
        varied->point[by] = scales->center[by] + (end ? chord : -chord);
        varied_rates(varied, rates[end]);
    }
    return (rates[1][state] - rates[0][state]) / (2 * chord);
}

/* How far the uncertain ranges move the slope of a state's rate in another. */
static double slope_spread(const Varied *varied, const Scales *scales, int state, int by)
{
    const System *system = varied->system;
    double usual = slope_at_center(varied, scales, state, by), squares = 0;
    for (int k = 0; k < system->uncertain_count; k++) {
        varied->parameter[k] = system->uncertain[k].value * (1 + system->uncertain[k].range);
        squares += pow(slope_at_center(varied, scales, state, by) - usual, 2);
        varied->parameter[k] = system->uncertain[k].value;
    }
    return sqrt(squares);
}

/* A drift is taken to last, but the drag that it often stands for ends with the motion. A plan that
 * balances on such a drift falls. So there each speed's rate may also go with the speeds: down with
 * its own, and with another's as the inputs move the two.
 *
 * A slope that the parameters already leave as open, as a motor's back EMF does, gets none. The two
 * could not be told apart, and the estimate would run away along their difference. */
static void list_dampings(const System *system, const Varied *varied, Lists *lists,
                          CbfEstimation *estimation)
{
    const Scales *scales = lists->damped;
    Graph *graph = system->graph;
    int speed[CBF_MAX_STATES], count = 0;
    for (int i = 0; i < system->own_states; i++) {
        int rate = nominal_rate_state(system, i);
        lists->damping[i] = expr_constant(graph, 0);
        if (scales && rate >= 0 && rate < system->own_states && scales->push[rate] > 0)
            speed[count++] = rate;
    }
    for (int at = 0; at < count * count && estimation->parameters < MOST_PARAMETERS; at++) {
        int i = speed[at / count], by = speed[at % count];
        if (i != by && count > MOST_COUPLED)
            continue;
        double reach = damping_share * scales->push[i] / scales->push[by] / scales->seconds;
        if (slope_spread(varied, scales, i, by) >= reach)
            continue;
        int own = estimation->parameters++, place = estimation->states + own;
        Expr term =
            expr_multiply(graph, expr_variable(graph, EXPR_GIVEN + own), expr_variable(graph, by));
        lists->damping[i] = expr_add(graph, lists->damping[i], term);
        lists->prior[place] = reach * reach;
        estimation->dampings++;
        lists->low[own] = -damping_ranges * reach;
        lists->high[own] = i == by ? 0 : damping_ranges * reach;
    }
}

static void list_disturbances(const System *system, const Lists *lists, Parameters *all,
                              CbfEstimation *estimation)
{
    for (const Disturbance *one = system->disturbance;
         one < system->disturbance + system->disturbances; one++) {
        if (one->radius == 0)
            continue;
        int own = estimation->parameters++, place = estimation->states + own;
        estimation->disturbances++;
        all->names[all->count] = one->name;
        lists->values[all->count++] = expr_variable(system->graph, EXPR_GIVEN + own);
        lists->start[place] = one->middle;
        lists->first[place] = lists->prior[place] = one->radius * one->radius;
        lists->low[own] = one->middle - one->radius;
        lists->high[own] = one->middle + one->radius;
    }
}

static bool vary_parameters(const System *system, const Model *model, Lists *lists, Pool *pool,
                            System *varied, CbfEstimation *estimation, Error *error)
{
    const Parameters *fitted = model ? &model->guarded.parameters : &(Parameters){0};
    int most = fitted->count + system->uncertain_count + system->disturbances;
    Parameters all = {fitted->count, POOL_NEW(pool, const char *, most), fitted->values, NULL};
    lists->values = POOL_NEW(pool, Expr, most);
    if (!lists->values || pool->failed)
        return FAIL_MEMORY(error);
    for (int k = 0; k < fitted->count; k++)
        all.names[k] = fitted->names[k];
    list_parameters(system, model, lists, &all, estimation);
    Varied ranges;
    if (lists->damped && !varied_open(&ranges, system, pool, error))
        return false;
    list_dampings(system, &ranges, lists, estimation);
    list_disturbances(system, lists, &all, estimation);
    Replacements replacements = {all.count, all.names, lists->values};
    if (system->fallback_law &&
        !system_vary_fallback(system, replacements, pool, &lists->fallback_law, error))
        return false;
    if (!model)
        return system_vary(system, system->source, replacements, system->graph, pool, varied,
                           error);
    Guarded guarded = model->guarded;
    guarded.parameters = all;
    return believed_dynamics(system, model->identity, &guarded, lists->values, system->graph, pool,
                             varied, error);
}

/* It starts as declared, give or take a sample. It also stands in for the error in the lags. */
static void add_delay(const System *system, const Lists *lists, CbfEstimation *estimation)
{
    int own = estimation->parameters++, place = estimation->states + own;
    double delay = actuator_declared(system).delay / system->dt, error = 0;
    for (int j = 0; j < system->inputs; j++)
        error = fmax(error, FACTS_ACCURACY * (system->actuator[j].lag + system->actuator[j].delay) /
                                system->dt);
    double reach = fmax(CBF_LONGEST_DELAY, usual_ranges * error);
    lists->start[place] = delay;
    lists->first[place] = lists->prior[place] = fmax(1, error * error);
    lists->low[own] = fmax(0, delay - reach);
    lists->high[own] = fmin(delay + reach, CBF_MAX_DELAY);
}

static bool is_servo_speed(const System *system, int state)
{
    for (int i = 0; i < system->own_states && system->ramps; i++)
        if (nominal_rate_state(system, i) == state)
            return true;
    return false;
}

/* A rate that is just another state is geometry, and has no drift. Nor has the speed of a servo,
 * whose own loop removes a steady error: a drift would only echo its transients. */
static void add_drifts(System *believed, const Lists *lists, int *rate, int *drifting,
                       CbfEstimation *estimation)
{
    Graph *graph = believed->graph;
    estimation->beliefs = estimation->parameters;
    for (int i = 0; i < believed->own_states; i++) {
        rate[i] = nominal_rate_state(believed, i);
        if (rate[i] >= 0 || is_servo_speed(believed, i))
            continue;
        drifting[estimation->beliefs - estimation->parameters] = i;
        Expr drift = expr_add(graph, lists->damping[i],
                              expr_variable(graph, EXPR_GIVEN + estimation->beliefs++));
        believed->f[i] = expr_add(graph, believed->f[i], drift);
        believed->rate[i] = expr_add(graph, believed->rate[i], drift);
    }
}

static bool describe_states(const System *system, const CbfLearned *learned, const double *size,
                            const Lists *lists, Pool *pool, CbfEstimation *estimation, Error *error)
{
    int n = system->own_states, *hidden = POOL_NEW(pool, int, n);
    double *period = POOL_NEW(pool, double, n), *noise = POOL_NEW(pool, double, n),
           *quantum = POOL_NEW(pool, double, n);
    const double *zeros = POOL_NEW(pool, double, n);
    if (pool->failed)
        return FAIL_MEMORY(error);
    for (int i = 0; i < n; i++) {
        double half = (system->start_high[i] - system->start_low[i]) / 2;
        hidden[i] = system->is_hidden[i];
        period[i] = system->is_angle[i] ? 2 * M_PI : learned ? learned->period[i] : 0;
        lists->start[i] = system_usual_start(system, i);
        lists->first[i] = lists->prior[i] =
            pow(fmax(hidden[i] ? half : 0, first_spread * size[i]), 2);
        noise[i] = believed_noise(system, learned, i);
        quantum[i] = system->sensor[i].quantum > 0 ? system->sensor[i].quantum : INFINITY;
    }
    estimation->hidden = hidden;
    estimation->size = size;
    estimation->period = period;
    estimation->noise = noise;
    estimation->quantum = quantum;
    estimation->error = learned ? learned->error : zeros;
    return true;
}

bool beliefs_open(const System *system, const Model *model, const Scales *scales, BeliefKinds kinds,
                  Pool *pool, System *believed, CbfEstimation *estimation, Error *error)
{
    const CbfLearned *learned = model ? &model->guarded.learned : NULL;
    int most = 3 * system->states + MOST_COUPLED * MOST_COUPLED + system->uncertain_count +
               system->disturbances + 1;
    int *rate = POOL_NEW(pool, int, system->states),
        *drifting = POOL_NEW(pool, int, system->states);
    Lists lists = {.damped = kinds.dampings ? scales : NULL};
    double **arrays[] = {&lists.start,   &lists.prior, &lists.first,
                         &lists.nominal, &lists.low,   &lists.high};
    for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++)
        *arrays[k] = POOL_NEW(pool, double, most);
    if (pool->failed)
        return FAIL_MEMORY(error);
    *estimation = (CbfEstimation){.states = system->own_states,
                                  .finds_delay = kinds.delay,
                                  .is_curved = !system->is_affine,
                                  .dt = system->dt,
                                  .horizon = learned ? learned->horizon : nominal_horizon(system),
                                  .blur = system->brakes && !system->ramps ? arm_blur : 0,
                                  .first = lists.first,
                                  .nominal = lists.nominal,
                                  .start = lists.start,
                                  .prior = lists.prior,
                                  .low = lists.low,
                                  .high = lists.high,
                                  .rate = rate,
                                  .drifting = drifting};
    System varied;
    if (!describe_states(system, learned, scales->size, &lists, pool, estimation, error) ||
        !vary_parameters(system, model, &lists, pool, &varied, estimation, error))
        return false;
    believed->rate = varied.rate;
    believed->f = varied.f;
    believed->g = varied.g;
    believed->fallback_law = lists.fallback_law;
    if (kinds.delay)
        add_delay(system, &lists, estimation);
    add_drifts(believed, &lists, rate, drifting, estimation);
    return true;
}
