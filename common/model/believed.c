#include "model/believed.h"

#include "model/nominal.h"
#include "system/room.h"

#include <math.h>

/* The terms are functions of the nominal f and g, so that they stay as they are while the
 * parameters are fitted. */
typedef struct {
    const System *nominal;
    const Guarded *model;
    Graph *graph;
    Expr term[TERMS(CBF_MAX_STATES)];
} Residual;

static Expr scaled(Graph *graph, double factor, Expr expr)
{
    return expr_multiply(graph, expr_constant(graph, factor), expr);
}

/* The sign of x, or within `width` of zero the line between -1 and 1. */
static Expr sign_of(Graph *graph, Expr x, double width)
{
    Expr size = expr_max(graph, expr_abs(graph, x), expr_constant(graph, fmax(width, FLT_MIN)));
    return expr_divide(graph, x, size);
}

/* As cbf_seen. */
static Expr seen(Graph *graph, const CbfLearned *model, int state)
{
    Expr x = expr_variable(graph, state);
    double period = model->period[state];
    if (period == 0)
        return x;
    Expr turns = expr_add(graph, scaled(graph, 1 / period, x),
                          expr_constant(graph, 0.5 - model->center[state] / period));
    return expr_subtract(graph, x, scaled(graph, period, expr_floor(graph, turns)));
}

static void make_terms(Residual *residual)
{
    Graph *graph = residual->graph;
    int n = residual->nominal->states;
    Expr *term = residual->term;
    *term++ = expr_constant(graph, 1);
    for (int i = 0; i < n; i++) {
        Expr x = seen(graph, &residual->model->learned, i);
        term[TERM_STATE * n + i] = x;
        term[TERM_RATE * n + i] = residual->nominal->f[i];
        term[TERM_DRAG * n + i] = expr_multiply(graph, x, expr_abs(graph, x));
        term[TERM_SIGN * n + i] = sign_of(graph, x, residual->model->sign_width[i]);
    }
}

static Expr combine(const Residual *residual, const double *coefficients, int count)
{
    Graph *graph = residual->graph;
    Expr sum = expr_constant(graph, 0);
    for (int k = 0; k < count; k++)
        if (coefficients[k] != 0)
            sum = expr_add(graph, sum, scaled(graph, coefficients[k], residual->term[k]));
    return sum;
}

/* What is added to an entry of g. Unless the data showed it to reverse, a gain keeps the sign that
 * physics gives it, and CBF_LEAST_GAIN of its size. */
static Expr gain_change(const Residual *residual, int entry, Expr physical)
{
    Graph *graph = residual->graph;
    const Guarded *model = residual->model;
    double offset = model->gain_offset[entry], factor = model->gain_factor[entry];
    Expr change = expr_add(graph, expr_constant(graph, offset),
                           scaled(graph, factor, residual->nominal->g[entry]));
    if (model->learned.reversible[entry] != 0 || (offset == 0 && factor >= 0))
        return change;
    Expr sign = sign_of(graph, physical, 0);
    Expr lack = expr_subtract(graph, scaled(graph, CBF_LEAST_GAIN - 1, expr_abs(graph, physical)),
                              expr_multiply(graph, sign, change));
    return expr_add(graph, change,
                    expr_multiply(graph, sign, expr_max(graph, lack, expr_constant(graph, 0))));
}

/* Adds to the rate as it was written, which is cheaper to run than f + g u. */
static void add_residual(const Residual *residual, System *believed, int state)
{
    Graph *graph = residual->graph;
    const Guarded *model = residual->model;
    int n = believed->states, m = believed->inputs;
    Expr drift = combine(residual, CBF_ROW(model->drift, state, TERMS(n)), TERMS(n));
    Expr rate = believed->rate[state], point[CBF_MAX_POINT];
    system_variables(believed, point);
    Expr *input = point + believed->at.input;
    bool loses_chord = false;
    for (int j = 0, entry = state * m; j < m; j++, entry++) {
        Expr matched = combine(residual, CBF_ROW(model->matched, entry, 1 + n), 1 + n);
        drift = expr_add(graph, drift, expr_multiply(graph, residual->nominal->g[entry], matched));
        if (model->gain_absent[entry] != 0) {
            loses_chord = !system_rate_is_affine(believed, state);
            believed->g[entry] = input[j] = expr_constant(graph, 0);
            rate = expr_substitute(graph, rate, point, believed->at.size);
            continue;
        }
        Expr change = gain_change(residual, entry, believed->g[entry]);
        believed->g[entry] = expr_add(graph, believed->g[entry], change);
        rate = expr_add(graph, rate, expr_multiply(graph, change, input[j]));
    }
    believed->f[state] = expr_add(graph, believed->f[state], drift);
    believed->rate[state] = expr_add(graph, rate, drift);
    if (loses_chord) /* f and the other gains were taken with that input at work */
        system_take_chords(believed, state);
}

bool believed_dynamics(const System *system, const json_t *document, const Guarded *model,
                       const Expr *values, Graph *graph, Pool *pool, System *believed, Error *error)
{
    const Parameters *fitted = &model->parameters;
    Expr *own = POOL_NEW(pool, Expr, fitted->count);
    if (!own)
        return FAIL_MEMORY(error);
    for (int k = 0; k < fitted->count; k++)
        own[k] = values ? values[k] : expr_constant(graph, fitted->values[k]);
    System nominal;
    if (!system_vary(system, document, (Replacements){0}, graph, pool, &nominal, error) ||
        !system_vary(system, document, (Replacements){fitted->count, fitted->names, own}, graph,
                     pool, believed, error))
        return false;
    Residual residual = {.nominal = &nominal, .model = model, .graph = graph};
    make_terms(&residual);
    for (int i = 0; i < system->own_states; i++)
        add_residual(&residual, believed, i);
    return graph_check(graph, error);
}

/* Where an input turned out to reach a position only through an inner loop, a barrier on that
 * position has degree two. The user's alpha then bounds dh/dt as before, and psi may fall as fast
 * as the filter can react. */
bool believed_system(const System *system, const Model *model, Pool *pool, System *believed,
                     Error *error)
{
    Graph *graph = system->graph;
    if (!believed_dynamics(system, model->identity, &model->guarded, NULL, graph, pool, believed,
                           error))
        return false;
    believed->barrier = pool_copy(pool, system->barrier, (size_t)system->barriers, sizeof(Barrier));
    if (!believed->barrier)
        return FAIL_MEMORY(error);
    bool any_absent = false;
    for (int k = 0; k < system->states * system->inputs; k++)
        any_absent |= model->guarded.gain_absent[k] != 0;
    for (int k = 0; any_absent && k < system->barriers; k++) {
        Barrier *barrier = &believed->barrier[k];
        int degree = 0;
        if (barrier->degree > 1 ||
            !system_degrees(believed, &barrier->h, 1, &degree, &(Error){0}) || degree <= 1)
            continue;
        barrier->degree = degree;
        barrier->decay[1] = 1 / nominal_horizon(system);
        barrier->alpha[1] =
            scaled(graph, barrier->decay[1], expr_variable(graph, system->at.argument));
    }
    return true;
}

bool believed_physics(const System *system, const Model *model, Pool *pool, System *physics,
                      Error *error)
{
    int n = system->states, m = system->inputs;
    Guarded plain = model->guarded;
    double *drift = POOL_NEW(pool, double, (n * TERMS(n)));
    plain.matched = POOL_NEW(pool, double, (n * m * (1 + n)));
    plain.drift = drift;
    if (pool->failed)
        return FAIL_MEMORY(error);
    for (int i = 0; i < n; i++) {
        bool is_learned = expr_is_constant(system->graph, system->f[i], NULL);
        for (int j = 0; j < m; j++)
            is_learned = is_learned || plain.gain_absent[i * m + j] != 0;
        if (is_learned)
            cbf_assign(CBF_ROW(drift, i, TERMS(n)), CBF_ROW(model->guarded.drift, i, TERMS(n)),
                       TERMS(n));
    }
    Model own = *model;
    own.guarded = plain;
    return believed_system(system, &own, pool, physics, error);
}

bool believed_compile(const System *believed, Pool *pool, const Program **programs, Error *error)
{
    int n = believed->states;
    programs[CBF_RATES] = program_compile(believed->graph, believed->rate, n, pool, error);
    programs[CBF_GAINS] =
        program_compile(believed->graph, believed->g, n * believed->inputs, pool, error);
    return programs[CBF_RATES] && programs[CBF_GAINS];
}

const int *believed_held(const System *system, const Model *model, Pool *pool)
{
    int *held = model->dt > 0 ? NULL : POOL_NEW(pool, int, system->states);
    for (int i = 0; held && i < system->states; i++)
        held[i] = nominal_driven(system, i);
    return held;
}

bool believed_room(const System *system, const CbfLearned *model, double *center, double *room,
                   Error *error)
{
    double low[CBF_MAX_STATES], high[CBF_MAX_STATES], among_data[CBF_MAX_BARRIERS];
    cbf_assign(center, model->center, system->states);
    if (!room_of_barriers(system, center, room, error))
        return false;
    if (cbf_all_finite(room, system->barriers))
        return true;
    /* The data's range, and as much again on each side. */
    for (int i = 0; i < system->states; i++) {
        low[i] = 2 * model->low[i] - model->high[i];
        high[i] = 2 * model->high[i] - model->low[i];
        center[i] = cbf_within(center[i], low[i], high[i]);
    }
    if (!room_within(system, low, high, center, among_data, error))
        return false;
    for (int k = 0; k < system->barriers; k++)
        room[k] = isfinite(room[k]) ? room[k] : among_data[k];
    return true;
}
