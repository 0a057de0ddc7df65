#include "system/room.h"

#include "base/rng.h"

#include <math.h>

enum { NEWTON_STEPS = 64 };
enum { SWEEPS = 100 }; /* enough for a step to double across the box and halve to nothing */
/* Two boxes about the start. A room that is the same in both does not come from their walls. */
static const double near_wall = 1e3, far_wall = 1e6, same_room = 1.1;
enum { BISECTIONS = 12, CENTERINGS = 3 };
static const double shortest_extent = 0x1p-30, longest_extent = 0x1p40, extent_growth = 1.25;
static const double near_edge = 0.01; /* of the lengths */
static const double outside = -1e4;   /* below the logarithm of any double */

/* The sum of log h, continued outside the set so that it rises towards it. */
static double depth_at(const System *system, double *registers, const double *point, double *h)
{
    double sum = 0;
    program_run(system->h, registers, point, h);
    for (int k = 0; k < system->barriers; k++)
        sum += h[k] > 0 ? log(h[k]) : outside - log1p(-h[k]);
    return isnan(sum) ? -INFINITY : sum;
}

/* A search along one state at a time, since barriers may have kinks. The signals are not the
 * robot's to move, and stay where they usually start. */
bool room_within(const System *system, const double *low, const double *high, double *center,
                 double *room, Error *error)
{
    Pool pool = {0};
    double *registers = program_registers(system->h, &pool);
    if (!registers)
        return FAIL_MEMORY(error);
    double point[CBF_MAX_POINT], step[CBF_MAX_STATES] = {0};
    for (int i = system->own_states; i < system->states; i++)
        center[i] = system_usual_start(system, i);
    system_point(system, point, 0, center, NULL);
    for (int i = 0; i < system->states; i++)
        step[i] = fmin(1, (high[i] - low[i]) / 4);
    double best = depth_at(system, registers, point, room);
    for (int sweep = 0; sweep < SWEEPS; sweep++) {
        for (int i = 0; i < system->own_states; i++) {
            point[i] = cbf_within(center[i] + step[i], low[i], high[i]);
            double depth = depth_at(system, registers, point, room);
            if (depth > best) {
                best = depth;
                center[i] = point[i];
                step[i] *= 2;
            } else {
                point[i] = center[i];
                step[i] *= -0.7;
            }
        }
    }
    depth_at(system, registers, point, room);
    for (int k = 0; k < system->barriers; k++)
        room[k] = room[k] > 0 ? room[k] : INFINITY;
    pool_free(&pool);
    return true;
}

static bool room_around(const System *system, double reach, double *center, double *room,
                        Error *error)
{
    double low[CBF_MAX_STATES] = {0}, high[CBF_MAX_STATES] = {0};
    for (int i = 0; i < system->states; i++) {
        low[i] = center[i] - reach;
        high[i] = center[i] + reach;
    }
    return room_within(system, low, high, center, room, error);
}

bool room_of_barriers(const System *system, double *center, double *room, Error *error)
{
    double far_center[CBF_MAX_STATES], far_room[CBF_MAX_BARRIERS];
    if (!room_around(system, near_wall, center, room, error))
        return false;
    cbf_assign(far_center, center, system->states);
    if (!room_around(system, far_wall, far_center, far_room, error))
        return false;
    for (int k = 0; k < system->barriers; k++)
        room[k] = far_room[k] <= same_room * room[k] ? room[k] : INFINITY;
    return true;
}

/* How far the safe set goes from a point along one state, in one direction. */
static double extent_of(const System *system, double *registers, double *point, int state,
                        double sign)
{
    double h[CBF_MAX_BARRIERS], home = point[state], inside = 0, length = shortest_extent;
    for (int halvings = 0; halvings < BISECTIONS && length < longest_extent;) {
        bool is_inside = true;
        point[state] = home + sign * length;
        program_run(system->h, registers, point, h);
        for (int k = 0; k < system->barriers; k++)
            is_inside = is_inside && h[k] > 0;
        double step = length - inside;
        halvings += halvings > 0 || !is_inside;
        inside = is_inside ? length : inside;
        length = halvings > 0 ? inside + step / 2 : length * extent_growth;
    }
    point[state] = home;
    return length < longest_extent ? inside : INFINITY;
}

/* With `centers`, each state first moves to the middle of its width. */
static void measure_widths(const System *system, double *registers, double *point, bool centers,
                           double *widths)
{
    bool used[CBF_MAX_STATES] = {false};
    Expr h[CBF_MAX_BARRIERS];
    system_functions(system, h);
    expr_mark_variables(system->graph, h, system->barriers, system->states, used);
    for (int i = 0; i < system->states; i++) {
        double above = used[i] ? extent_of(system, registers, point, i, 1) : INFINITY;
        double below = isfinite(above) ? extent_of(system, registers, point, i, -1) : INFINITY;
        widths[i] = above + below > 0 ? above + below : INFINITY;
        if (centers && isfinite(widths[i]) && !system_is_signal(system, i))
            point[i] += (above - below) / 2;
    }
}

bool room_widths(const System *system, const double *center, double *widths, Error *error)
{
    Pool pool = {0};
    double *registers = program_registers(system->h, &pool), point[CBF_MAX_POINT];
    if (!registers)
        return FAIL_MEMORY(error);
    system_point(system, point, 0, center, NULL);
    measure_widths(system, registers, point, false, widths);
    pool_free(&pool);
    return true;
}

/* Rises towards the safe set, and is 0 within it. */
static double nearness(const System *system, double *registers, const double *point)
{
    double h[CBF_MAX_BARRIERS], sum = 0;
    program_run(system->h, registers, point, h);
    for (int k = 0; k < system->barriers; k++)
        sum -= h[k] > 0 ? 0 : DBL_MIN - h[k];
    return isnan(sum) ? -INFINITY : sum;
}

bool room_center(const System *system, double *center, double *widths, Error *error)
{
    Pool pool = {0};
    double *registers = program_registers(system->h, &pool), point[CBF_MAX_POINT];
    double step[CBF_MAX_STATES] = {0};
    if (!registers)
        return FAIL_MEMORY(error);
    for (int i = 0; i < system->states; i++) {
        center[i] = system_is_signal(system, i) ? system_usual_start(system, i) : center[i];
        step[i] = 1;
    }
    system_point(system, point, 0, center, NULL);
    double best = nearness(system, registers, point);
    for (int trial = 0; trial < 4 * SWEEPS * system->own_states && best < 0; trial++) {
        int i = trial % system->own_states;
        double was = point[i];
        point[i] += step[i];
        double near = nearness(system, registers, point);
        step[i] *= near > best ? 2 : near == best || isinf(best) ? -1.1 : -0.7;
        point[i] = near > best ? point[i] : was;
        best = fmax(best, near);
    }
    for (int round = 0; round < CENTERINGS; round++)
        measure_widths(system, registers, point, round + 1 < CENTERINGS, widths);
    cbf_assign(center, point, system->states);
    pool_free(&pool);
    return true;
}

/* Newton's method takes a point a little off the centre to the barrier's edge. */
static double touch_of(const System *system, const Program *program, double *registers, int k,
                       double *point, const double *length)
{
    double values[1 + CBF_MAX_STATES], touch = 1;
    for (int step = 0; step < NEWTON_STEPS; step++) {
        double squares = 0;
        program_run_some(program, registers, point, &k, 1, values);
        for (int i = 0; i < system->states; i++)
            squares += pow(values[1 + i] * length[i], 2);
        if (!isnormal(squares) || !isfinite(values[0]))
            break;
        touch = sqrt(squares);
        if (fabs(values[0]) < near_edge * touch)
            break;
        for (int i = 0; i < system->states; i++)
            point[i] -= values[0] * values[1 + i] * length[i] * length[i] / squares;
    }
    return touch;
}

bool room_touches(const System *system, const double *center, const double *length, double *touches,
                  Error *error)
{
    int n = system->states, count = system->barriers;
    Pool pool = {0};
    Expr h[CBF_MAX_BARRIERS], slopes[CBF_MAX_BARRIERS],
        *exprs = POOL_NEW(&pool, Expr, (count * (1 + n)));
    if (!exprs)
        return FAIL_MEMORY(error);
    system_functions(system, h);
    for (int i = 0; i < n; i++) {
        expr_derive_all(system->graph, h, count, i, slopes);
        for (int k = 0; k < count; k++) {
            exprs[k * (1 + n)] = h[k];
            exprs[k * (1 + n) + 1 + i] = slopes[k];
        }
    }
    const Program *program = program_compile_as(
        system->graph, exprs, (ProgramShape){count * (1 + n), count, false}, &pool, error);
    double *registers = program ? program_registers(program, &pool) : NULL, point[CBF_MAX_POINT];
    Rng rng = rng_new(0, RNG_START, 0);
    for (int k = 0; k < count && registers; k++) {
        system_point(system, point, 0, center, NULL);
        for (int i = 0; i < n; i++)
            point[i] += rng_uniform(&rng, -0.1, 0.1) * length[i];
        touches[k] = touch_of(system, program, registers, k, point, length);
    }
    bool ok = registers || (program && FAIL_MEMORY(error));
    pool_free(&pool);
    return ok;
}
