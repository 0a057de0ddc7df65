#include "model/nominal.h"

#include "filter/filter.h"

#include <math.h>

/* In samples. Any shorter, and the filter would answer noise; any longer, and errors would grow. */
enum { LEAST_HORIZON = 4, MOST_HORIZON = 32 };

bool nominal_driven(const System *system, int state)
{
    for (int j = 0; j < system->inputs; j++)
        if (!expr_is_zero(system->graph, system->g[state * system->inputs + j]))
            return true;
    return false;
}

int nominal_rate_state(const System *system, int state)
{
    int rate;
    bool is_variable = expr_is_variable(system->graph, system->rate[state], &rate);
    return is_variable && rate < system->own_states && rate != state ? rate : -1;
}

Expr nominal_alpha(const System *system, int barrier, int which, Expr argument)
{
    return system_alpha(system, system->barrier[barrier].alpha[which], argument);
}

/* Past degree two, each order adds the second alpha's rate of decay. */
static Expr raise_order(const System *system, int index, Expr psi)
{
    Graph *graph = system->graph;
    const Barrier *barrier = &system->barrier[index];
    Expr decay = expr_constant(graph, fmin(barrier->decay[1], 1 / system->dt));
    for (int order = 2; order < barrier->degree; order++)
        psi = expr_add(graph, system_drift_rate(system, psi), expr_multiply(graph, decay, psi));
    return psi;
}

Expr nominal_guard(const System *system, int barrier, double margin)
{
    Graph *graph = system->graph;
    Expr h = system->barrier[barrier].h;
    Expr excess = expr_subtract(graph, h, expr_constant(graph, margin));
    if (system->barrier[barrier].degree == 1)
        return excess;
    return raise_order(
        system, barrier,
        expr_add(graph, system_drift_rate(system, h), nominal_alpha(system, barrier, 0, excess)));
}

static Expr sampled_alpha(const System *system, int index, Expr h)
{
    Graph *graph = system->graph;
    const Barrier *barrier = &system->barrier[index];
    if (expr_is_affine(graph, barrier->alpha[0], system->at.argument, 1))
        return expr_multiply(graph, expr_constant(graph, fmin(barrier->decay[0], 1 / system->dt)),
                             h);
    /* The middle one of 0, alpha and h / dt, which have one sign. Written so that its slope at
     * h = 0 is finite, even for a square root. */
    Expr fastest = expr_divide(graph, h, expr_constant(graph, system->dt));
    Expr alpha = nominal_alpha(system, index, 0, h);
    Expr excess = expr_subtract(graph, expr_abs(graph, fastest), expr_abs(graph, alpha));
    Expr sign =
        expr_divide(graph, h, expr_max(graph, expr_abs(graph, h), expr_constant(graph, FLT_MIN)));
    return expr_subtract(
        graph, fastest,
        expr_multiply(graph, sign, expr_max(graph, excess, expr_constant(graph, 0))));
}

typedef struct {
    const System *system;
    int barrier;
} Owner;

static void make_psi(const void *context, Expr *pieces, int count)
{
    const Owner *owner = context;
    const System *system = owner->system;
    Expr rates[EXPR_MOST_CHOICES];
    rates_along(system, pieces, count, system->f, rates);
    for (int k = 0; k < count; k++)
        pieces[k] = raise_order(
            system, owner->barrier,
            expr_add(system->graph, rates[k], sampled_alpha(system, owner->barrier, pieces[k])));
}

/* The rate of h jumps at a ridge, as in the middle of 1 - abs(x), and a guard that jumped would be
 * a wall there. So each piece of h has its psi, and the guard is the least. */
Expr sampled_guard(const System *system, int barrier)
{
    Expr h = system->barrier[barrier].h;
    return system->barrier[barrier].degree > 1
               ? expr_change_pieces(system->graph, h, make_psi, &(Owner){system, barrier})
               : h;
}

double sampled_guard_at(const System *system, int barrier, double level)
{
    double value = level;
    if (system->barrier[barrier].degree > 1 && isfinite(level))
        expr_is_constant(
            system->graph,
            raise_order(system, barrier,
                        sampled_alpha(system, barrier, expr_constant(system->graph, level))),
            &value);
    return value;
}

double nominal_horizon(const System *system)
{
    double fastest = 0;
    for (int k = 0; k < system->barriers; k++)
        fastest = fmax(fastest, system->barrier[k].decay[system->barrier[k].degree > 1]);
    return cbf_within(CBF_COAST / fastest, LEAST_HORIZON * system->dt, MOST_HORIZON * system->dt);
}

bool nominal_check_affine(const System *system, Error *error)
{
    for (int i = 0; i < system->states && !system->is_affine; i++) {
        for (int j = 0; j < system->inputs; j++)
            if (!expr_is_affine(system->graph, system->rate[i], system->at.input + j, 1))
                return FAIL(error,
                            "dynamics.%s: not affine in the input '%s': a rate must have the form "
                            "f + g*%s under --method paper; use --method guarded",
                            system->state_names[i], system->input_names[j], system->input_names[j]);
        if (!system_rate_is_affine(system, i))
            return FAIL(error,
                        "dynamics.%s: not affine in the inputs: one input multiplies another, "
                        "which --method paper cannot take; use --method guarded",
                        system->state_names[i]);
    }
    return true;
}

bool nominal_suits_paper(const System *system, Error *error)
{
    if (!nominal_check_affine(system, error))
        return false;
    for (const Barrier *barrier = system->barrier; barrier < system->barrier + system->barriers;
         barrier++)
        if (barrier->degree > 2)
            return FAIL(error,
                        "barriers.%s: the input does not reach this barrier: it appears in neither "
                        "dh/dt nor d2h/dt2, and under --method paper the relative degree must be 1 "
                        "or 2; put a rate into h, or use --method guarded",
                        barrier->name);
    return true;
}
