/* The estimator's part of a policy. */
#include "control/compile.h"
#include "model/beliefs.h"
#include "model/believed.h"

/* Terms of the rates. The slopes of more would be a program of tens of thousands. */
enum { MOST_DERIVED = 1000 };

/* The parameters become variables after the point, and the drifts, which have no part, zero. */
static bool compile_varied(Policy *policy, Error *error)
{
    const System *system = &policy->believed;
    CbfEstimation *estimation = &policy->filter.estimation;
    Expr rates[CBF_MAX_STATES], beliefs[CBF_MAX_BELIEFS];
    estimation->varies = system->at.size;
    for (int k = 0; k < estimation->beliefs; k++)
        beliefs[k] = k < estimation->parameters ? expr_variable(system->graph, system->at.size + k)
                                                : expr_constant(system->graph, 0);
    for (int i = 0; i < system->own_states; i++)
        rates[i] = system->rate[i];
    expr_replace(system->graph, rates, system->own_states, EXPR_GIVEN, beliefs,
                 estimation->beliefs);
    ProgramShape shape = {.outputs = system->own_states, .is_wide = true};
    policy->programs[CBF_VARIED] =
        program_compile_as(system->graph, rates, shape, &policy->pool, error);
    return policy->programs[CBF_VARIED] != NULL;
}

static bool compile_slopes(Policy *policy, Error *error)
{
    const System *system = &policy->believed;
    int n = system->own_states, width = n + policy->filter.estimation.parameters;
    Expr column[CBF_MAX_STATES];
    if (expr_size(system->graph, system->rate, n) > MOST_DERIVED)
        return compile_varied(policy, error);
    for (int c = 0; c < width; c++) {
        expr_derive_all(system->graph, system->rate, n, c < n ? c : EXPR_GIVEN + c - n, column);
        for (int i = 0; i < n; i++)
            policy->outputs[i * width + c] = column[i];
    }
    policy->output_count = n * width;
    return compile_finish(policy, &policy->programs[CBF_SLOPES], error);
}

static bool adapt_is_wanted(const Policy *policy)
{
    const PolicySettings *settings = &policy->settings;
    return !settings->no_adapt && (policy->system->hidden_count > 0 ||
                                   (settings->method == CBF_GUARDED && !settings->no_filter));
}

/* A learned term is a patch that holds among the data. It may hide a symmetry, or add a faint
 * instability, and plans that were laid out for that would suit nothing. So the scales are those of
 * the physics. They are taken about the data, but for a free angle, whose mean says nothing. */
static bool find_learned_scales(Policy *policy, const Model *model, Error *error)
{
    const CbfLearned *learned = &model->guarded.learned;
    Scales *scales = &policy->scales;
    double near[CBF_MAX_STATES];
    int n = policy->system->states;
    System physics;
    if (!believed_physics(policy->system, model, &policy->pool, &physics, error) ||
        !scales_find(&physics, learned->center, scales, error))
        return false;
    for (int i = 0; i < n; i++)
        near[i] = scales->period[i] > 0 && isinf(scales->width[i]) ? 0 : learned->center[i];
    if (!cbf_all_equal(near, learned->center, n) && !scales_find(&physics, near, scales, error))
        return false;
    scales_mark_relevant(&policy->believed, scales->is_relevant);
    for (int i = 0; i < n; i++)
        scales->size[i] = fmax(scales->size[i], learned->high[i] - learned->low[i]);
    return true;
}

static bool find_scales(Policy *policy, const Model *model, Error *error)
{
    policy->filter.size = policy->scales.size;
    return model ? find_learned_scales(policy, model, error)
                 : scales_find(&policy->believed, NULL, &policy->scales, error);
}

bool adapt_open(Policy *policy, const Model *model, Error *error)
{
    CbfEstimation *estimation = &policy->filter.estimation;
    bool filters = policy->settings.method == CBF_GUARDED && !policy->settings.no_filter;
    if ((filters || adapt_is_wanted(policy)) && !find_scales(policy, model, error))
        return false;
    if (!adapt_is_wanted(policy))
        return true;
    Hoisted *hoisted = &policy->hoisted;
    hoisted->expr = POOL_NEW(&policy->pool, Expr, hoisted->most = CBF_MAX_GIVEN);
    if (!hoisted->expr)
        return FAIL_MEMORY(error);
    bool is_rough = !model && policy->settings.method == CBF_GUARDED;
    BeliefKinds kinds = {.delay = is_rough,
                         .dampings = is_rough && policy->scales.instability > 0 &&
                                     !policy->spared.dampings};
    if (!beliefs_open(policy->system, model, &policy->scales, kinds, &policy->pool,
                      &policy->believed, estimation, error))
        return false;
    estimation->seconds = policy->scales.seconds;
    for (; hoisted->count < estimation->beliefs; hoisted->count++)
        hoisted->expr[hoisted->count] =
            expr_variable(policy->system->graph, EXPR_GIVEN + hoisted->count);
    return compile_slopes(policy, error);
}

bool compile_given(Policy *policy, Error *error)
{
    const CbfEstimation *estimation = &policy->filter.estimation;
    const Hoisted *hoisted = &policy->hoisted;
    if (!CBF_ESTIMATES(&policy->filter))
        return true;
    const Program *program = policy->programs[CBF_GIVEN] =
        program_compile(policy->system->graph, hoisted->expr, hoisted->count, &policy->pool, error);
    if (!program)
        return false;
    double *registers = program_registers(program, &policy->pool);
    double *given = POOL_NEW(&policy->pool, double, hoisted->count);
    if (policy->pool.failed)
        return FAIL_MEMORY(error);
    program_give(program, registers, estimation->start + estimation->states);
    program_run(program, registers, NULL, given);
    policy->given = given;
    return true;
}
