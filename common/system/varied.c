#include "system/varied.h"

#include "core/linear.h"

bool varied_open(Varied *varied, const System *system, Pool *pool, Error *error)
{
    int uncertain = system->uncertain_count, count = uncertain + system->disturbances;
    const char **names = POOL_NEW(pool, const char *, count);
    Expr *variables = POOL_NEW(pool, Expr, count);
    double *point = POOL_NEW(pool, double, system->at.size + count);
    if (pool->failed)
        return FAIL_MEMORY(error);
    *varied = (Varied){.system = system,
                       .point = point,
                       .parameter = point + system->at.size,
                       .disturbance = point + system->at.size + uncertain};
    for (int k = 0; k < count; k++) {
        bool is_parameter = k < uncertain;
        names[k] =
            is_parameter ? system->uncertain[k].name : system->disturbance[k - uncertain].name;
        varied->parameter[k] =
            is_parameter ? system->uncertain[k].value : system->disturbance[k - uncertain].middle;
        variables[k] = expr_variable(system->graph, system->at.size + k);
    }
    System other;
    if (!system_vary(system, system->source, (Replacements){count, names, variables}, system->graph,
                     pool, &other, error) ||
        !(varied->program =
              program_compile(system->graph, other.rate, system->states, pool, error)))
        return false;
    varied->registers = program_registers(varied->program, pool);
    return varied->registers || FAIL_MEMORY(error);
}

Varied varied_copy(const Varied *varied, Pool *pool)
{
    const System *system = varied->system;
    Varied copy = *varied;
    copy.registers = program_registers(varied->program, pool);
    copy.point =
        pool_copy(pool, varied->point,
                  (size_t)(varied->disturbance - varied->point) + (size_t)system->disturbances,
                  sizeof(double));
    copy.parameter = copy.point ? copy.point + system->at.size : NULL;
    copy.disturbance = copy.point ? copy.parameter + system->uncertain_count : NULL;
    return copy;
}

void varied_gust(const Varied *varied, int disturbance, double *change)
{
    const Disturbance *range = &varied->system->disturbance[disturbance];
    double rates[3][CBF_MAX_STATES];
    for (int end = 0; end < 3; end++) {
        varied->disturbance[disturbance] = range->middle + (end - 1) * range->radius;
        varied_rates(varied, rates[end]);
    }
    varied->disturbance[disturbance] = range->middle;
    for (int i = 0; i < varied->system->states; i++) {
        double below = rates[1][i] - rates[0][i], above = rates[2][i] - rates[1][i];
        change[i] = fabs(below) > fabs(above) ? below : above;
        change[i] = isfinite(change[i]) ? change[i] : 0;
    }
}

void varied_push(const Varied *varied, double *push)
{
    double change[CBF_MAX_STATES];
    cbf_clear(push, varied->system->states);
    for (int k = 0; k < varied->system->disturbances; k++) {
        varied_gust(varied, k, change);
        for (int i = 0; i < varied->system->states; i++)
            push[i] += fabs(change[i]);
    }
}
