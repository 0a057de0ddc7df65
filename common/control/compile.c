#include "control/compile.h"

#include "model/nominal.h"

void compile_put(Policy *policy, Expr expr)
{
    policy->outputs[policy->output_count++] = expr;
}

Outputs compile_table(Policy *policy, int rows, int width)
{
    Outputs table = {policy->outputs + policy->output_count, rows, width};
    policy->output_count += rows * width;
    return table;
}

void compile_column(Outputs table, int column, const Expr *values)
{
    for (int k = 0; k < table.rows; k++)
        table.cell[k * table.width + column] = values[k];
}

void compile_gradients(const Policy *policy, Outputs table, int first, const Expr *exprs)
{
    Expr slopes[2 * CBF_MAX_BARRIERS];
    for (int i = 0; i < policy->system->states; i++) {
        expr_derive_all(policy->system->graph, exprs, table.rows, i, slopes);
        compile_column(table, first + i, slopes);
    }
}

void compile_gains(const Policy *policy, Outputs table, int first, const Expr *exprs)
{
    const System *system = policy->system;
    Graph *graph = system->graph;
    Expr slopes[CBF_MAX_BARRIERS];
    for (int k = 0; k < table.rows * system->inputs; k++)
        table.cell[k / system->inputs * table.width + first + k % system->inputs] =
            expr_constant(graph, 0);
    for (int i = 0; i < system->states; i++) {
        if (!nominal_driven(system, i))
            continue;
        expr_derive_all(graph, exprs, table.rows, i, slopes);
        for (int k = 0; k < table.rows; k++) {
            Expr *sum = table.cell + k * table.width + first;
            for (int j = 0; j < system->inputs; j++)
                sum[j] =
                    expr_add(graph, sum[j],
                             expr_multiply(graph, slopes[k], system->g[i * system->inputs + j]));
        }
    }
}

bool compile_dynamics(Policy *policy, Error *error)
{
    const System *system = &policy->believed;
    for (int i = 0; i < system->states; i++)
        compile_put(policy, system->rate[i]);
    if (!compile_finish_as(policy, CBF_RATES, (ProgramShape){.is_wide = true}, error))
        return false;
    for (int k = 0; k < system->states * system->inputs; k++)
        compile_put(policy, system->g[k]);
    return compile_finish(policy, &policy->programs[CBF_GAINS], error);
}

static bool finish(Policy *policy, ProgramShape shape, const Program **program, Error *error)
{
    shape.outputs = policy->output_count;
    policy->output_count = 0;
    if (policy->hoisted.expr)
        expr_hoist(policy->system->graph, policy->outputs, shape.outputs, &policy->hoisted);
    *program =
        program_compile_as(policy->system->graph, policy->outputs, shape, &policy->pool, error);
    return *program != NULL;
}

bool compile_finish(Policy *policy, const Program **program, Error *error)
{
    return finish(policy, (ProgramShape){0}, program, error);
}

bool compile_finish_as(Policy *policy, CbfProgram program, ProgramShape shape, Error *error)
{
    return finish(policy, shape, &policy->programs[program], error);
}
