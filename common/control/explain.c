#include "control/explain.h"

#include "model/nominal.h"

#include <math.h>

/* The guard of a barrier whose h is a free variable, and so has no rate. */
static Expr resting_guard(const System *system, int k)
{
    Barrier barrier = system->barrier[k];
    barrier.h = expr_variable(system->graph, system->at.argument);
    System alone = *system;
    alone.barrier = &barrier;
    return sampled_guard(&alone, 0);
}

const Explainer *explainer_new(const Policy *policy, Pool *pool, Error *error)
{
    const System *system = &policy->believed;
    Explainer *explainer = POOL_NEW(pool, Explainer, 1);
    if (!explainer)
        return error_set(error, "out of memory"), NULL;
    explainer->policy = policy;
    for (int k = 0; k < system->barriers; k++) {
        if (system->barrier[k].degree == 1)
            continue;
        Expr guard = resting_guard(system, k);
        explainer->resting[k] = program_compile(system->graph, &guard, 1, pool, error);
        if (!explainer->resting[k])
            return NULL;
    }
    return explainer;
}

/* A margin on psi = dh/dt + alpha(h) holds h at rest where alpha(h) = margin. alpha is any rising
 * function, so this bisects. Positive doubles are in the order of their bits, so 63 halvings of
 * those give the least such h exactly, at any scale: infinity if alpha never gets there. */
static double resting_level(const Program *guard, double *registers, int argument, double margin)
{
    union {
        double value;
        uint64_t bits;
    } low = {0}, high = {INFINITY}, middle;
    double point[CBF_MAX_POINT], reached;
    while (high.bits - low.bits > 1) {
        middle.bits = low.bits + (high.bits - low.bits) / 2;
        point[argument] = middle.value;
        program_run(guard, registers, point, &reached);
        *(reached < margin ? &low : &high) = middle;
    }
    return high.value;
}

static double margin_in_h(const Explainer *explainer, double *registers, const CbfWork *work, int k)
{
    const Policy *policy = explainer->policy;
    double given = policy->settings.margin[k], margin = work->margin[k];
    if (!isnan(given))
        return given + (CBF_DISTURBED(&policy->filter) ? work->tube.width[k] : 0);
    if (policy->settings.method == CBF_PAPER)
        return 0;
    if (!explainer->resting[k] || !(margin > 0))
        return margin;
    return resting_level(explainer->resting[k], registers, policy->system->at.argument, margin);
}

void explain_nothing(const System *system, Explanation *explanation)
{
    explanation->binding = -1;
    for (int k = 0; k < explain_figures(system); k++)
        explanation->figures[k] = NAN;
}

void explain_step(const Explainer *explainer, double *const *registers, const CbfWork *work,
                  bool overruled, Explanation *explanation)
{
    explanation->binding = overruled ? work->binding : -1;
    for (int k = 0; k < explainer->policy->system->barriers; k++)
        explanation->figures[k] = margin_in_h(explainer, registers[k], work, k);
    explanation->figures[explainer->policy->system->barriers] =
        cbf_surprise(&explainer->policy->filter, work);
}
