/* Splits each rate r(x, u) into f(x) + g(x) u. That is exact where r is affine in u. Elsewhere
 *
 *     g_j = (r(x, u_j = b) - r(x, u_j = a)) / (b - a),    f = r(x, anchor) - g anchor,
 *
 * with a and b near the ends of input j's span. A tangent would not do: that of u^2 at rest, or of
 * a saturated tyre, says that the input has no effect. */
#include "core/config.h"
#include "system/fields.h"
#include "system/load.h"

#include <math.h>

/* The ends of a chord, as shares of the span. They lie off centre, so that an even function has a
 * slope, and inside, where a rate such as 1/u is finite. The later ones are for a rate that is
 * flat between the first. */
static const double chord_ends[][2] = {{0.17, 0.94}, {0.17, 1}, {0, 0.94}};

/* An open end lies as far from the fallback as that is from the other end or from zero, or 1. */
static InputSpan span_of(const System *system, int input)
{
    double low = system->lower[input], high = system->upper[input], at = system->fallback[input];
    if (isfinite(high - low) && high > low)
        return (InputSpan){low, high, at};
    double other = isfinite(low) ? at - low : isfinite(high) ? high - at : 0;
    double reach = fmax(other, fabs(at)) > 0 ? fmax(other, fabs(at)) : 1;
    return (InputSpan){isfinite(low) ? low : at - reach,
                       isfinite(high) && high > low ? high : at + reach, at};
}

bool load_spans(System *system, Error *error)
{
    system->span = POOL_NEW(&system->pool, InputSpan, system->inputs);
    for (int j = 0; system->span && j < system->inputs; j++)
        system->span[j] = span_of(system, j);
    return system->span || FAIL_MEMORY(error);
}

static double across(InputSpan span, double share)
{
    return (1 - share) * span.low + share * span.high;
}

static Expr rate_at(const System *system, int state, const double *u)
{
    Expr rate = system->rate[state], inputs[CBF_MAX_INPUTS];
    for (int j = 0; j < system->inputs; j++)
        inputs[j] = expr_constant(system->graph, u[j]);
    expr_replace(system->graph, &rate, 1, system->at.input, inputs, system->inputs);
    return rate;
}

/* The other inputs are held a little off their middles, each by its own share, so that neither
 * u1 u2 nor u1 (u2 - u3) comes out as zero. */
static Expr chord(const System *system, int state, int input)
{
    Graph *graph = system->graph;
    Expr slope = expr_constant(graph, 0);
    double u[CBF_MAX_INPUTS];
    for (int j = 0; j < system->inputs; j++)
        u[j] = across(system->span[j], 0.55 + 0.1 * fmod((j + 1) * M_SQRT2, 1));
    for (int k = 0; k < COUNT_OF(chord_ends) && expr_is_zero(graph, slope); k++) {
        double a = u[input] = across(system->span[input], chord_ends[k][0]);
        Expr from = rate_at(system, state, u);
        double b = u[input] = across(system->span[input], chord_ends[k][1]);
        Expr to = rate_at(system, state, u);
        if (to != from)
            slope = expr_divide(graph, expr_subtract(graph, to, from), expr_constant(graph, b - a));
    }
    return slope;
}

static Expr rate_at_anchor(const System *system, int state)
{
    double anchor[CBF_MAX_INPUTS];
    for (int j = 0; j < system->inputs; j++)
        anchor[j] = system->span[j].anchor;
    return rate_at(system, state, anchor);
}

void system_take_chords(System *system, int state)
{
    Graph *graph = system->graph;
    Expr f = rate_at_anchor(system, state), *g = CBF_ROW(system->g, state, system->inputs);
    for (int j = 0; j < system->inputs; j++) {
        Expr anchor = expr_constant(graph, system->span[j].anchor);
        g[j] = chord(system, state, j);
        f = expr_subtract(graph, f, expr_multiply(graph, g[j], anchor));
    }
    system->f[state] = f;
}

bool system_rate_is_affine(const System *system, int state)
{
    return expr_is_affine(system->graph, system->rate[state], system->at.input, system->inputs);
}

void split_rates(System *system)
{
    Graph *graph = system->graph;
    int n = system->states, m = system->inputs;
    Expr no_input[CBF_MAX_POINT], column[CBF_MAX_STATES];
    system_variables(system, no_input);
    for (int j = 0; j < m; j++) {
        no_input[system->at.input + j] = expr_constant(graph, 0);
        expr_derive_all(graph, system->rate, n, system->at.input + j, column);
        for (int i = 0; i < n; i++)
            system->g[i * m + j] = column[i];
    }
    system->is_affine = true;
    for (int i = 0; i < n; i++) {
        if (system_rate_is_affine(system, i)) {
            system->f[i] = expr_substitute(graph, system->rate[i], no_input, system->at.size);
            continue;
        }
        system->is_affine = false;
        system_take_chords(system, i);
    }
}

static bool is_finite_at_start(const System *system, Expr expr)
{
    Expr start[CBF_MAX_POINT];
    double value = NAN;
    for (int i = 0; i <= system->at.time; i++)
        start[i] =
            expr_constant(system->graph, i < system->states ? system_usual_start(system, i) : 0);
    expr_is_constant(system->graph, expr_substitute(system->graph, expr, start, system->at.input),
                     &value);
    return isfinite(value);
}

/* A rate that has no value at the fallback either may owe that to the state, and is let be. */
bool check_chords(const System *system, Error *error)
{
    for (int i = 0; i < system->states && !system->is_affine; i++) {
        if (system_rate_is_affine(system, i) ||
            !is_finite_at_start(system, rate_at_anchor(system, i)))
            continue;
        for (int j = 0; j < system->inputs; j++)
            if (!is_finite_at_start(system, system->g[i * system->inputs + j]))
                return FAIL(
                    error,
                    "dynamics.%s: has no value for some '%s' from %g to %g; give \"limits\" "
                    "within which it has",
                    system->state_names[i], system->input_names[j], system->span[j].low,
                    system->span[j].high);
    }
    return true;
}
