/* The look-ahead's part of a policy: which states a plan has, its scales, and its seeds' laws. */
#include "control/compile.h"
#include "model/nominal.h"
#include "system/room.h"

bool planning_is_possible(const System *system)
{
    bool has_limit = system->fastest != NULL;
    for (int j = 0; j < system->inputs; j++)
        has_limit |= isfinite(system->lower[j]) || isfinite(system->upper[j]);
    return has_limit || system->backup || system->brakes;
}

static int part_of(const Scales *scales, int state)
{
    if (!scales->is_reached[state] || scales->is_cyclic[state])
        return CBF_POSE;
    return scales->is_heading[state] && isinf(scales->width[state]) ? CBF_HEADING : CBF_SHAPE;
}

static double steady_rate(const Scales *scales, int state, int part, bool turns)
{
    double rate = scales->scale[state] * scales->pace[state];
    if (!scales->is_reached[state] || part == CBF_HEADING)
        return INFINITY;
    if (part == CBF_POSE)
        return turns ? CBF_STEADY_TURN * scales->rate[state] : rate;
    return fmax(CBF_STEADY * rate, CBF_STEADY_PUSH * scales->push[state]);
}

/* Infinite for a state whose motion costs a plan nothing. */
static double usual_speed(const Scales *scales, int state, int part, bool turns)
{
    if (!scales->is_reached[state] || part != CBF_POSE || !scales->can_stop[state])
        return INFINITY;
    return turns ? scales->rate[state] : scales->scale[state] * scales->pace[state];
}

static bool list_variables(Policy *policy, Error *error)
{
    const System *system = &policy->believed;
    const Scales *scales = &policy->scales;
    CbfPlanning *planning = &policy->filter.planning;
    Pool *pool = &policy->pool;
    int most = system->states + system->inputs, n = 0, read = 0;
    int *part = POOL_NEW(pool, int, most), *place = POOL_NEW(pool, int, most);
    double *scale = POOL_NEW(pool, double, most), *period = POOL_NEW(pool, double, most);
    double *steady = POOL_NEW(pool, double, most), *speed = POOL_NEW(pool, double, most),
           *near = POOL_NEW(pool, double, most);
    if (pool->failed)
        return FAIL_MEMORY(error);
    const bool *is_relevant = scales->is_relevant;
    double nearness = system->brakes ? CBF_BRAKE_NEAR : CBF_NEAR;
    double slew = INFINITY;
    bool turns = false, drifts = false, is_read[CBF_MAX_STATES] = {false};
    for (int k = 0; k < system->barriers; k++)
        expr_mark_variables(system->graph, &system->barrier[k].h, 1, system->states, is_read);
    for (int i = 0; i < system->states; i++)
        turns = turns || (is_relevant[i] && part_of(scales, i) == CBF_HEADING);
    for (int i = 0; i < system->states; i++) {
        part[i] = is_relevant[i] ? part_of(scales, i) : CBF_IGNORED;
        drifts = drifts || part[i] >= CBF_POSE;
    }
    for (int turn = 0; turn < 2 * system->own_states; turn++) { /* those that are read go first */
        int i = turn % system->own_states;
        if (!is_relevant[i] || is_read[i] != (turn == i))
            continue;
        read += is_read[i];
        place[n] = i;
        scale[n] = scales->scale[i];
        near[n] = scales->is_cyclic[i]
                      ? INFINITY
                      : nearness * sqrt(scale[n] * fmax(scale[n], fmin(scales->size[i] / 2,
                                                                       scales_radian(scales, i))));
        period[n] = scales->is_cyclic[i] && !system->is_angle[i] ? 0 : scales->period[i];
        if (is_read[i])
            slew = fmin(slew, CBF_SLEW * scale[n] *
                                  (1 / system->dt + scales->pace[i] - 1 / scales->seconds) /
                                  scales->push[i]);
        speed[n] = usual_speed(scales, i, part[i], turns);
        steady[n++] = steady_rate(scales, i, part[i], turns);
    }
    for (int j = 0; j < system->inputs; j++) {
        part[system->states + j] = is_relevant[system->at.input + j] ? CBF_SHAPE : CBF_IGNORED;
        place[n + j] = system->at.input + j;
        scale[n + j] = scales->span[j];
        near[n + j] = nearness * scale[n + j];
    }
    *planning = (CbfPlanning){.states = n,
                              .read = read,
                              .part = part,
                              .place = place,
                              .scale = scale,
                              .period = period,
                              .steady = steady,
                              .speed = speed,
                              .near = near,
                              .drifts = drifts,
                              .slew = slew};
    return true;
}

static bool lay_knots(Policy *policy, Error *error)
{
    const System *system = policy->system;
    CbfPlanning *planning = &policy->filter.planning;
    int knots = planning->knots = system->ramps    ? CBF_RAMP_KNOTS
                                  : system->brakes ? CBF_BRAKE_KNOTS
                                                   : CBF_KNOTS;
    double *share = POOL_NEW(&policy->pool, double, knots), left = 1;
    double next = system->brakes ? CBF_BRAKE_FIRST_SPAN : CBF_FIRST_SPAN;
    int *driven = system->brakes ? POOL_NEW(&policy->pool, int, system->inputs) : NULL;
    if (policy->pool.failed)
        return FAIL_MEMORY(error);
    for (int i = 0; i < knots; i++) {
        left -= share[i] = fmin(next, left / (knots - i));
        next *= system->brakes ? CBF_BRAKE_SPAN_GROWTH : CBF_SPAN_GROWTH;
    }
    for (int i = 0, j = 0; i < system->own_states && driven && !system->ramps; i++)
        if (nominal_driven(system, i))
            driven[j++] = i;
    planning->share = share;
    planning->driven = driven;
    return true;
}

/* As long as the robot needs, unless its spans would then be too long to follow it. */
static void set_horizon(const Scales *scales, int states, double dt, CbfPlanning *planning)
{
    double longest = planning->share[planning->knots - 1];
    double accurate = (planning->driven ? CBF_BRAKE_UNSTABLE_SPAN : CBF_UNSTABLE_SPAN) /
                      scales->instability / longest,
           turning = INFINITY;
    for (int i = 0; i < states; i++)
        if (planning->part[i] == CBF_HEADING)
            turning = fmin(turning,
                           CBF_TURNING_SPAN * scales_radian(scales, i) / scales->rate[i] / longest);
    planning->nodes = planning->knots + 1 + (isfinite(turning) ? 2 : 1) * CBF_BATCH;
    planning->horizon =
        fmin((planning->driven ? CBF_BRAKE_TIMES : CBF_HORIZON_TIMES) * scales->seconds,
             fmin(accurate, turning));
    planning->most_horizon =
        fmin(CBF_MOST_STRETCH * planning->horizon, fmin(accurate, 2 * turning));
    planning->balances = scales->instability > 0 && !isfinite(turning);
    planning->smoothness = fmin(CBF_SMOOTH_SAMPLES * dt, CBF_SMOOTH_SHARE * planning->horizon);
}

/* The seconds by which a state follows its input, or 0. */
static double lag_of(const Scales *scales, const CbfPlanning *planning, int state)
{
    return planning->part[state] == CBF_SHAPE && scales->pace[state] > 2 / scales->seconds
               ? 1 / (scales->pace[state] - 1 / scales->seconds)
               : 0;
}

/* The longest, from an input's end to its middle. */
static double ramp_seconds(const System *system, const Scales *scales)
{
    double ramp = 0;
    for (int j = 0; j < system->inputs && system->fastest; j++)
        ramp = fmax(ramp, scales->span[j] / system->fastest[j]);
    return ramp;
}

/* One lag T stands for a servo of any order. With two lags of T / 2, a joint that accelerates at a
 * stops T^2 a / 4 further on, so a position is never known better than that. */
static bool find_doubts(Policy *policy, Error *error)
{
    const System *system = &policy->believed;
    const Scales *scales = &policy->scales;
    CbfPlanning *planning = &policy->filter.planning;
    double *doubt = POOL_NEW(&policy->pool, double, planning->states);
    for (int a = 0; a < planning->states && doubt; a++) {
        int speed = system->ramps ? nominal_rate_state(system, planning->place[a]) : -1;
        double lag = speed < 0 ? 0 : lag_of(scales, planning, speed);
        doubt[a] = CBF_BRAKE_ERROR * planning->scale[a];
        if (lag > 0)
            doubt[a] +=
                lag * lag / 4 * scales->push[speed] * lag / fmax(lag, ramp_seconds(system, scales));
    }
    planning->doubt = doubt;
    return doubt || FAIL_MEMORY(error);
}

/* A barrier stands still unless it depends on t, or on a signal that has a rate. */
static bool find_standing(Policy *policy, Error *error)
{
    const System *system = policy->system;
    int *stands = POOL_NEW(&policy->pool, int, system->barriers);
    for (int k = 0; k < system->barriers && stands; k++) {
        bool used[CBF_MAX_POINT] = {false};
        expr_mark_variables(system->graph, &system->barrier[k].h, 1, system->at.size, used);
        stands[k] = !used[system->at.time];
        for (int i = system->own_states; i < system->states; i++)
            stands[k] &= !used[i] || expr_is_zero(system->graph, system->rate[i]);
        for (const Cloud *cloud = system->around.cloud;
             cloud < system->around.cloud + system->around.clouds; cloud++)
            if (cloud->stray > 0 &&
                expr_searches(system->graph, &system->barrier[k].h, 1, cloud->none))
                stands[k] = CBF_STRAYS;
    }
    policy->filter.planning.stands = stands;
    return stands || FAIL_MEMORY(error);
}

/* Beyond the ramp itself: until the slowest lag has settled, and long enough to ramp away from what
 * comes on. */
static void set_ramp_horizon(const System *system, const Scales *scales, CbfPlanning *planning)
{
    double lag = 0, ramp = ramp_seconds(system, scales);
    for (int i = 0; i < system->own_states; i++)
        lag = fmax(lag, lag_of(scales, planning, i));
    planning->ramps = true;
    planning->settling = CBF_RAMP_LAGS * lag;
    planning->balances = false;
    planning->horizon = fmax(CBF_RAMP_LAGS * lag + CBF_RAMP_AHEAD * ramp,
                             fmin(CBF_RAMP_SAMPLES * system->dt, scales->seconds));
    planning->most_horizon = planning->horizon + ramp / (1 - CBF_RESERVE);
}

static bool find_rooms(Policy *policy, Error *error)
{
    const Scales *scales = &policy->scales;
    double *room = POOL_NEW(&policy->pool, double, policy->system->barriers),
           length[CBF_MAX_STATES];
    for (int i = 0; i < policy->system->states; i++)
        length[i] = scales->is_reached[i] ? scales->scale[i] : 0;
    policy->filter.planning.room = room;
    return (room || FAIL_MEMORY(error)) &&
           room_touches(policy->system, scales->center, length, room, error);
}

static bool find_importance(Policy *policy, Error *error)
{
    int count = policy->system->barriers, most = 0;
    const int *outranked = policy->filter.outranked;
    double *importance = POOL_NEW(&policy->pool, double, count);
    if (!importance)
        return FAIL_MEMORY(error);
    for (int k = 0; k < count; k++)
        most = outranked[k] > most ? outranked[k] : most;
    for (int k = 0; k < count; k++)
        importance[k] = most > 0 ? pow(CBF_FOREMOST, 1 - (double)outranked[k] / most) : 1;
    policy->filter.planning.importance = importance;
    return true;
}

/* u = effort - gain clip(x - state, cap), with angles taken within half a turn. */
static void put_stored_law(Policy *policy, const Backups *backups, int b)
{
    Graph *graph = policy->system->graph;
    int n = policy->system->states, m = policy->system->inputs;
    for (int j = 0; j < m; j++) {
        Expr sum = expr_constant(graph, backups->effort[b * m + j]);
        for (int i = 0; i < n; i++) {
            Expr off = expr_subtract(graph, expr_variable(graph, i),
                                     expr_constant(graph, backups->state[b * n + i]));
            if (backups->period[i] > 0) {
                Expr period = expr_constant(graph, backups->period[i]);
                Expr turns = expr_floor(graph, expr_add(graph, expr_divide(graph, off, period),
                                                        expr_constant(graph, 0.5)));
                off = expr_subtract(graph, off, expr_multiply(graph, period, turns));
            }
            Expr cap = expr_constant(graph, backups->cap[b * n + i]);
            off = expr_min(graph, cap, expr_max(graph, expr_negate(graph, cap), off));
            Expr gain = expr_constant(graph, backups->gain[(b * m + j) * n + i]);
            sum = expr_subtract(graph, sum, expr_multiply(graph, gain, off));
        }
        compile_put(policy, sum);
    }
}

/* The system's own law, or else those that the model stores. */
static bool compile_laws(Policy *policy, const Model *model, Error *error)
{
    const System *system = policy->system;
    int *laws = &policy->filter.planning.laws;
    *laws = system->backup                        ? 1
            : model && model->guarded.has_backups ? model->guarded.backups.count
                                                  : 0;
    for (int j = 0; j < system->inputs && system->backup; j++)
        compile_put(policy, system->backup[j]);
    for (int b = 0; b < *laws && !system->backup; b++)
        put_stored_law(policy, &model->guarded.backups, b);
    return *laws == 0 ||
           compile_finish_as(policy, CBF_LAWS, (ProgramShape){.groups = *laws}, error);
}

/* Each input must drive a speed of its own, and every other state be the position of one. */
static bool suits_brake(const System *system, Error *error)
{
    int driven = 0;
    for (int i = 0; i < system->own_states; i++)
        driven += nominal_driven(system, i);
    if (driven != system->inputs)
        return FAIL(error, "the inputs drive %d states, and there must be one for each of the %d",
                    driven, system->inputs);
    for (int i = 0; i < system->own_states; i++) {
        int speed = nominal_rate_state(system, i);
        if (!nominal_driven(system, i) && (speed < 0 || !nominal_driven(system, speed)))
            return FAIL(error,
                        "no input drives '%s', and its rate is not simply a state that one does",
                        system->state_names[i]);
    }
    return true;
}

bool planning_compile(Policy *policy, const Model *model, Error *error)
{
    const System *system = policy->system;
    CbfFilter *filter = &policy->filter;
    if (system->wants_no_backup || !planning_is_possible(system))
        return true;
    if (system->brakes && !system->ramps && !suits_brake(system, error))
        return FAIL_AT(error, "backup: \"brake\" does not suit this system");
    if (!list_variables(policy, error) || !lay_knots(policy, error) || !find_rooms(policy, error) ||
        !find_importance(policy, error) || !reserve_find(policy, model, error) ||
        (system->brakes && !find_doubts(policy, error)) ||
        (system->ramps && !find_standing(policy, error)))
        return false;
    set_horizon(&policy->scales, system->states, system->dt, &filter->planning);
    if (system->ramps)
        set_ramp_horizon(system, &policy->scales, &filter->planning);
    filter->planning.trails =
        filter->lead > 0 && !system->brakes && !system->fastest && !policy->spared.lags;
    for (int j = 0; j < system->inputs && CBF_ESTIMATES(filter) && !system->brakes; j++) {
        double range = system->upper[j] - system->lower[j];
        double way =
            fmin(system->fallback[j] - system->lower[j], system->upper[j] - system->fallback[j]);
        filter->planning.idles |= isfinite(range) && way < CBF_IDLE_WAY * range;
    }
    filter->constraints = 4 * (1 + system->barriers);
    if (filter->constraints > CBF_MAX_CONSTRAINTS)
        filter->constraints = CBF_MAX_CONSTRAINTS;
    for (int k = 0; k < system->barriers; k++)
        compile_put(policy, system->barrier[k].h);
    return compile_finish_as(policy, CBF_BARRIERS,
                             (ProgramShape){.groups = system->barriers, .is_wide = true}, error) &&
           compile_laws(policy, model, error) && compile_jacobian(policy, error);
}
