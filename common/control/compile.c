#include "control/compile.h"

void compile_put(Policy *policy, Expr expr)
{
    policy->outputs[policy->output_count++] = expr;
}

void compile_put_gradient(Policy *policy, Expr expr)
{
    for (int i = 0; i < policy->system->states; i++)
        compile_put(policy, expr_derive(policy->system->graph, expr, i));
}

void compile_put_gains(Policy *policy, Expr expr)
{
    const System *system = policy->system;
    Graph *graph = system->graph;
    for (int j = 0; j < system->inputs; j++) {
        Expr sum = expr_constant(graph, 0);
        for (int i = 0; i < system->states; i++)
            sum = expr_add(graph, sum,
                           expr_multiply(graph, expr_derive(graph, expr, i),
                                         system->g[i * system->inputs + j]));
        compile_put(policy, sum);
    }
}

bool compile_dynamics(Policy *policy, Error *error)
{
    const System *system = &policy->believed;
    for (int i = 0; i < system->states; i++)
        compile_put(policy, system->rate[i]);
    if (!compile_finish(policy, &policy->programs[CBF_RATES], error))
        return false;
    for (int k = 0; k < system->states * system->inputs; k++)
        compile_put(policy, system->g[k]);
    return compile_finish(policy, &policy->programs[CBF_GAINS], error);
}

bool compile_finish(Policy *policy, const Program **program, Error *error)
{
    if (policy->hoisted.expr)
        expr_hoist(policy->system->graph, policy->outputs, policy->output_count, &policy->hoisted);
    *program = program_compile(policy->system->graph, policy->outputs, policy->output_count,
                               &policy->pool, error);
    policy->output_count = 0;
    return *program != NULL;
}
