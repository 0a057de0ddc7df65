#include "differ.h"

#include <math.h>
#include <string.h>

Differ differ_new(const System *system, Scheme scheme, Pool *pool)
{
    int states = system->states, inputs = system->inputs, barriers = system->barriers;
    Differ differ = {.system = system,
                     .scheme = scheme,
                     .h_registers = program_registers(system->h, pool),
                     .hdot_registers = program_registers(system->hdot, pool),
                     .rates = POOL_NEW(pool, double, barriers + states),
                     .width = 2 + 2 * states + inputs + 3 * barriers};
    for (int i = 0; i < scheme_window(&scheme); i++)
        differ.sample[i] = POOL_NEW(pool, double, barriers + system->at.size);
    return differ;
}

static double *put(double *to, const double *from, int count)
{
    for (int i = 0; i < count; i++)
        to[i] = from[i];
    return to + count;
}

static void drop_oldest(Differ *differ)
{
    double *oldest = differ->sample[0];
    differ->count--;
    for (int i = 0; i < differ->count; i++) {
        differ->sample[i] = differ->sample[i + 1];
        differ->t[i] = differ->t[i + 1];
    }
    differ->sample[differ->count] = oldest;
}

static void fill_row(Differ *differ, double *cell)
{
    const System *system = differ->system;
    int at = differ->scheme.before, states = system->states, barriers = system->barriers;
    const double *h = differ->sample[at], *variables = h + barriers;
    scheme_rates(&differ->scheme, differ->t, (const double *const *)differ->sample,
                 barriers + states, differ->rates);

    *cell++ = differ->t[at];
    *cell++ = differ->t[at + 1] - differ->t[at];
    cell = put(cell, variables, states);
    cell = put(cell, variables + system->at.input, system->inputs);
    cell = put(cell, h, barriers);
    cell = put(cell, differ->rates, barriers);
    program_run(system->hdot, differ->hdot_registers, variables, cell);
    put(cell + barriers, differ->rates + barriers, states);
}

/* Says whether the rates are known: the first row of a stretch has none. */
static bool take_target_rates(Differ *differ, double t, bool follows, double *input)
{
    const System *system = differ->system;
    for (int j = 0; j < system->inputs; j++) {
        double command = input[j];
        if (system->aimed[j] >= 0)
            input[j] = (command - differ->last[j]) / (t - differ->last_t);
        differ->last[j] = command;
    }
    differ->last_t = t;
    return follows;
}

DifferResult differ_add(Differ *differ, double t, const double *values, bool follows, double *row)
{
    const System *system = differ->system;
    if (!follows)
        differ->count = 0;
    if (differ->count == scheme_window(&differ->scheme))
        drop_oldest(differ);

    double *h = differ->sample[differ->count], *variables = h + system->barriers;
    system_point(system, variables, t, values, values + system->states);
    if (differ->estimator) {
        if (!follows)
            control_start(differ->estimator, 1);
        put(variables, control_observe(differ->estimator, t, values).state, system->states);
        control_applied(differ->estimator, values + system->states);
    }
    if (system->aimed && !take_target_rates(differ, t, follows, variables + system->at.input))
        return DIFFER_WAITING;
    program_run(system->h, differ->h_registers, variables, h);
    differ->t[differ->count++] = t;
    if (!cbf_all_finite(h, system->barriers)) {
        differ->count = 0;
        return DIFFER_NOT_FINITE;
    }
    if (differ->count < scheme_window(&differ->scheme))
        return DIFFER_WAITING;
    fill_row(differ, row);
    /* The rest of the row was finite as it came. */
    int rates = 2 * system->barriers + system->states;
    return isfinite(row[1]) && cbf_all_finite(row + differ->width - rates, rates)
               ? DIFFER_ROW
               : DIFFER_NOT_FINITE;
}
