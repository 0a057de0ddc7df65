#include "audit/bearings.h"

#include "core/linear.h"
#include "model/nominal.h"
#include "system/room.h"

enum { STEADYING_STEPS = 40, MOST_UNKNOWNS = CBF_MAX_STATES + CBF_MAX_INPUTS };
static const double near = 0.25;      /* of the change in h that matters */
static const double chord = 1e-6;     /* scales */
static const double damping = 1e-8;   /* of a step, beside the rates that it leaves */
static const double stiffness = 0.05; /* a state moves by this many scales for an input's one */
static const double steady = 1e-7;    /* scales, in the time in which a state answers */
static const double beyond = 2;       /* times what the controller asks, for an open end */

/* The plant's equations, as a problem in least squares. */
typedef struct {
    const Plant *plant;
    double *registers, *slopes, *normal;
    double point[CBF_MAX_POINT];
    int unknowns, place[MOST_UNKNOWNS];
    double scale[MOST_UNKNOWNS], weight[CBF_MAX_STATES];
} Steadying;

static void weigh_rates(Steadying *steadying, double *rates)
{
    const Equations *equations = &steadying->plant->equations;
    program_run(equations->rates, steadying->registers, steadying->point, rates);
    for (int i = 0; i < equations->states; i++)
        rates[i] = steadying->weight[i] > 0 ? rates[i] * steadying->weight[i] : 0;
}

/* The unknowns are the inputs, the states that they reach, and the plant's own. */
static void pose_problem(Steadying *steadying, const Bearings *bearings)
{
    const Plant *plant = steadying->plant;
    const System *system = plant->system;
    const Scales *scales = &bearings->scales;
    int states = plant->equations.states, moving = states - system->disturbances;
    for (int i = 0; i < states; i++) {
        bool is_own = i >= system->states;
        steadying->point[i] = !is_own      ? bearings->home[i]
                              : i < moving ? 0
                                           : system->disturbance[i - moving].middle;
        if (is_own ? i >= moving : !scales->is_reached[i])
            continue;
        steadying->weight[i] = is_own ? 1 : 1 / (scales->scale[i] * scales->pace[i]);
        steadying->scale[steadying->unknowns] = is_own ? 1 : stiffness * scales->scale[i];
        steadying->place[steadying->unknowns++] = i;
    }
    for (int j = 0; j < system->inputs; j++) {
        int place = cbf_places(states, system->inputs).input + j;
        steadying->point[place] = bearings->input[j].rest;
        steadying->scale[steadying->unknowns] = scales->span[j];
        steadying->place[steadying->unknowns++] = place;
    }
}

/* One step of Gauss-Newton, which is the shortest in scales. */
static void step_to_steady(Steadying *steadying, const double *rates)
{
    int n = steadying->plant->equations.states, w = steadying->unknowns;
    for (int c = 0; c < w; c++) {
        double *value = &steadying->point[steadying->place[c]], was = *value;
        double *slope = CBF_ROW(steadying->slopes, c, n + 1);
        *value += chord * steadying->scale[c];
        weigh_rates(steadying, slope);
        *value = was;
        for (int i = 0; i < n; i++)
            slope[i] = (slope[i] - rates[i]) / chord;
    }
    for (int c = 0; c < w; c++) {
        double *row = CBF_ROW(steadying->normal, c, w + 1);
        const double *slope = CBF_ROW(steadying->slopes, c, n + 1);
        for (int other = 0; other < w; other++)
            row[other] = cbf_inner(slope, CBF_ROW(steadying->slopes, other, n + 1), n);
        row[c] += damping;
        row[w] = -cbf_inner(slope, rates, n);
    }
    cbf_solve(steadying->normal, w, w + 1);
    for (int c = 0; c < w; c++)
        steadying->point[steadying->place[c]] +=
            steadying->scale[c] * CBF_ROW(steadying->normal, c, w + 1)[w];
}

static bool is_well_inside(const Bearings *bearings, double *registers, const double *point,
                           const double *room)
{
    double h[CBF_MAX_BARRIERS];
    program_run(bearings->system->h, registers, point, h);
    for (int k = 0; k < bearings->system->barriers; k++)
        if (!(h[k] >= near * room[k]))
            return false;
    return true;
}

/* Moves home to the steady state, if there is one well inside the set. */
static bool settle(Bearings *bearings, const Plant *plant, double *registers, Pool *pool)
{
    const System *system = plant->system;
    int n = plant->equations.states, w = n + system->inputs;
    Steadying steadying = {.plant = plant,
                           .registers = program_registers(plant->equations.rates, pool),
                           .slopes = POOL_NEW(pool, double, (w * (n + 1))),
                           .normal = POOL_NEW(pool, double, (w * (w + 1)))};
    double rates[CBF_MAX_STATES + 1], point[CBF_MAX_POINT], h[CBF_MAX_BARRIERS];
    if (pool->failed)
        return false;
    pose_problem(&steadying, bearings);
    weigh_rates(&steadying, rates);
    for (int step = 0; step < STEADYING_STEPS && cbf_length(rates, n) > 0; step++) {
        step_to_steady(&steadying, rates);
        weigh_rates(&steadying, rates);
    }
    system_point(system, point, 0, steadying.point, NULL);
    program_run(system->h, registers, bearings->home, h);
    if (!(cbf_length(rates, n) < steady) || !is_well_inside(bearings, registers, point, h))
        return false;
    cbf_assign(bearings->home, point, system->states);
    for (int j = 0; j < system->inputs; j++) {
        double effort = steadying.point[cbf_places(n, system->inputs).input + j];
        bool acts = fabs(effort) > steady * bearings->scales.span[j];
        bearings->input[j].rest = acts ? effort + plant->actuator[j].dead_band[effort > 0] : 0;
    }
    return true;
}

/* Where the set has no end, the middle is where runs start, unless that is at a barrier. */
static bool find_home(Bearings *bearings, const Plant *plant, double *registers, double *touch,
                      Error *error)
{
    const System *system = plant->system;
    Scales *scales = &bearings->scales;
    double start[CBF_MAX_STATES], length[CBF_MAX_STATES], low[CBF_MAX_STATES], high[CBF_MAX_STATES];
    for (int i = 0; i < system->states; i++)
        start[i] = plant->start_low[i] + (plant->start_high[i] - plant->start_low[i]) / 2;
    if (!scales_find(system, start, scales, error))
        return false;
    system_point(system, bearings->home, 0, scales->center, NULL);
    for (int i = 0; i < system->states; i++) {
        length[i] = scales->is_reached[i] ? scales->scale[i] : 0;
        low[i] = scales->center[i] - length[i];
        high[i] = scales->center[i] + length[i];
    }
    return room_touches(system, scales->center, length, touch, error) &&
           (is_well_inside(bearings, registers, bearings->home, touch) ||
            room_within(system, low, high, bearings->home, bearings->room, error));
}

static void find_channels(Bearings *bearings)
{
    const System *system = bearings->system;
    for (int j = 0; j < system->inputs; j++) {
        double rest = system->fallback[j], reach = beyond * bearings->scales.span[j];
        double low = isfinite(system->lower[j]) ? system->lower[j] : rest - reach;
        double high = isfinite(system->upper[j]) ? system->upper[j] : rest + reach;
        bearings->input[j] =
            (Channel){low, low < rest && rest < high ? rest : (low + high) / 2, high};
    }
    for (int k = 0; k < system->disturbances; k++) {
        const Disturbance *range = &system->disturbance[k];
        bearings->gust[k] =
            (Channel){range->middle - range->radius, range->middle, range->middle + range->radius};
    }
}

static Channel target_channel(const Bearings *bearings, int input)
{
    const System *system = bearings->system;
    double rest = bearings->home[system->aimed[input]];
    double reach = beyond * bearings->scales.size[system->aimed[input]];
    double low = system->least_command[input], high = system->most_command[input];
    return (Channel){isfinite(low) ? low : rest - reach, rest,
                     isfinite(high) ? high : rest + reach};
}

/* A position has a state for its rate, or no rate depends on it. A robot with none, such as an
 * oven, has the rates of all its states. */
static void find_speeds(Bearings *bearings)
{
    const System *system = bearings->system;
    const Scales *scales = &bearings->scales;
    bool is_rate[CBF_MAX_STATES] = {false};
    for (int i = 0; i < system->own_states; i++)
        if (nominal_rate_state(system, i) >= 0)
            is_rate[nominal_rate_state(system, i)] = true;
    for (int takes_any = 0; takes_any < 2 && bearings->speeds == 0; takes_any++) {
        for (int i = 0; i < system->own_states; i++) {
            int state = nominal_rate_state(system, i);
            if (scales->is_reached[i] && !is_rate[i] &&
                (takes_any || state >= 0 || scales->is_cyclic[i]))
                bearings->speed[bearings->speeds++] = (Speed){i, state};
        }
    }
}

bool bearings_find(Bearings *bearings, const Plant *plant, Pool *pool, Error *error)
{
    const System *system = plant->system;
    double touch[CBF_MAX_BARRIERS], *registers = system_true_registers(system, system->h, pool);
    *bearings = (Bearings){.system = system};
    if (!registers)
        return FAIL_MEMORY(error);
    if (!find_home(bearings, plant, registers, touch, error) ||
        !varied_open(&bearings->varied, system, pool, error))
        return false;
    find_channels(bearings);
    find_speeds(bearings);
    bearings->is_steady = settle(bearings, plant, registers, pool);
    for (int j = 0; j < system->inputs; j++) {
        Channel *input = &bearings->input[j];
        if (system_aimed(system, j) >= 0)
            *input = target_channel(bearings, j);
        bearings_admit(bearings, j, input->rest);
        input->rest = cbf_within(input->rest, input->low, input->high);
    }
    program_run(system->h, registers, bearings->home, bearings->room);
    for (int k = 0; k < system->barriers; k++) {
        double room = fmax(bearings->room[k], near * touch[k]);
        bearings->room[k] = isnormal(room) ? room : 1;
    }
    return !pool->failed || FAIL_MEMORY(error);
}

void bearings_admit(Bearings *bearings, int input, double value)
{
    const System *system = bearings->system;
    Channel *channel = &bearings->input[input];
    double rest = system_aimed(system, input) < 0 ? system->fallback[input] : channel->rest;
    double reach = beyond * fabs(value - rest);
    if (isinf(system->least_command[input]) && isfinite(reach))
        channel->low = fmin(channel->low, rest - reach);
    if (isinf(system->most_command[input]) && isfinite(reach))
        channel->high = fmax(channel->high, rest + reach);
}
