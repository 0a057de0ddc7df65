#include "table/binding.h"

#include "table/resolve.h"

#include <math.h>
#include <string.h>

enum { LIST_SIZE = 240 };

/* Adds to a list for a message, which ends with "..." when it is full. */
static void list_add(char list[LIST_SIZE], Text item)
{
    static const char more[] = "...";
    size_t used = strlen(list);
    if (snprintf(list + used, LIST_SIZE - used, "%s%.*s", used ? ", " : "", TEXT_SHOWN(item)) >=
        (int)(LIST_SIZE - used))
        memcpy(list + LIST_SIZE - sizeof more, more, sizeof more);
}

static bool check_present(const Binding *binding, const Plan *plan, const Header *header,
                          Error *error)
{
    char missing[LIST_SIZE] = "", names[LIST_SIZE] = "";
    const char *first = NULL;
    for (int i = 0; i < plan->columns; i++) {
        if (binding->signal[i].present || plan->request.columns[i].optional)
            continue;
        first = first ? first : plan->name[i];
        list_add(missing, text_from(plan->name[i]));
    }
    bool has_time = binding->signal[plan->t].present || plan->options->dt > 0 ||
                    (plan->request.default_dt > 0 && header->has_names);
    if (!first && has_time)
        return true;
    if (plan->request.origin)
        return FAIL(error, "no column %s; %s", first ? missing : "t", plan->request.origin);
    if (!first)
        return FAIL(error, "no column t or time; give the step with --dt SECONDS, or the column "
                           "with --map 't=$1'");
    if (!header->has_names)
        return FAIL(error,
                    "no header says which of the %d columns hold %s; name them with --columns "
                    "A,B,... or --map '%s=$2'",
                    header->count, missing, first);
    for (int i = 0; i < header->count; i++)
        list_add(names, header->heading[i].whole);
    return FAIL(error, "no column %s among: %s; say which it is with --map '%s=COLUMN'", missing,
                names, first);
}

/* Goes on after a failure, so that every name is counted; the first cause is the one given. */
static bool resolve_all(Resolver *resolver, Expr *exprs, Error *error)
{
    bool ok = true;
    for (int i = 0; i < resolver->plan->signals; i++) {
        Error later;
        ok &= resolve_signal(resolver, i, &resolver->binding->signal[i], &exprs[i],
                             ok ? error : &later);
    }
    return ok;
}

static bool list_fields(Binding *binding, Graph *graph, Signal *signal, Expr expr)
{
    bool is_copy = signal->column >= 0;
    signal->fields = POOL_NEW(&binding->pool, int, is_copy ? 1 : binding->fields);
    if (!signal->fields)
        return false;
    for (int i = 0; i < binding->fields && signal->present; i++)
        if (is_copy ? binding->field[i].column == signal->column : expr_depends(graph, expr, i))
            signal->fields[signal->field_count++] = i;
    return true;
}

/* Arithmetic gets a column's numbers as they are written, so the map has to convert them. */
static void check_scales(Resolver *resolver, const Signal *signal, Expr expr)
{
    for (int i = 0; i < signal->field_count && signal->column < 0; i++) {
        Field *field = &resolver->binding->field[signal->fields[i]];
        Unit unit = resolver->header->heading[field->column].unit;
        if (!unit_converts(unit))
            continue;
        double slope = 0;
        Expr derivative = expr_derive(resolver->graph, expr, signal->fields[i]);
        bool converts = expr_is_constant(resolver->graph, derivative, &slope) &&
                        fabs(fabs(slope) * unit.over / unit.times - 1) < 0.01;
        field->scale_in_doubt |= !converts;
    }
}

/* An affine time, such as secs + nsecs/1e9, can be summed with more digits than a double has. */
static bool find_time_slopes(Binding *binding, Graph *graph, const Signal *time, Expr expr)
{
    Expr *zeros = POOL_NEW(&binding->pool, Expr, binding->fields);
    if (!zeros)
        return false;
    for (int i = 0; i < binding->fields; i++)
        zeros[i] = expr_constant(graph, 0);
    Expr offset = expr_substitute(graph, expr, zeros, binding->fields);
    binding->time_is_affine = expr_is_constant(graph, offset, &binding->time_offset);
    for (int i = 0; i < time->field_count; i++) {
        Field *field = &binding->field[time->fields[i]];
        field->in_time = true;
        binding->time_is_affine &=
            expr_is_constant(graph, expr_derive(graph, expr, time->fields[i]), &field->time_slope);
    }
    return true;
}

static bool compile(Resolver *resolver, const Expr *exprs, Error *error)
{
    Binding *binding = resolver->binding;
    const Plan *plan = resolver->plan;
    for (int i = 0; i < plan->signals; i++) {
        if (!list_fields(binding, resolver->graph, &binding->signal[i], exprs[i]))
            return FAIL_MEMORY(error);
        check_scales(resolver, &binding->signal[i], exprs[i]);
    }
    if (!find_time_slopes(binding, resolver->graph, &binding->signal[plan->t], exprs[plan->t]))
        return FAIL_MEMORY(error);
    for (int i = 0; i < binding->fields; i++)
        if (binding->field[i].column > binding->last_column)
            binding->last_column = binding->field[i].column;

    Pool *pool = &binding->pool;
    binding->program = program_compile(resolver->graph, exprs, plan->signals, pool, error);
    if (!binding->program)
        return false;
    binding->registers = program_registers(binding->program, pool);
    binding->inputs = POOL_NEW(pool, double, binding->fields);
    binding->outputs = POOL_NEW(pool, double, plan->signals);
    return !pool->failed || FAIL_MEMORY(error);
}

bool binding_make(Binding *binding, const Plan *plan, const Header *header, Error *error)
{
    binding_free(binding);
    binding->field = POOL_NEW(&binding->pool, Field, header->count);
    binding->signal = POOL_NEW(&binding->pool, Signal, plan->signals);
    Expr *exprs = POOL_NEW(&binding->pool, Expr, plan->signals);
    if (binding->pool.failed)
        return FAIL_MEMORY(error);
    Resolver resolver = {plan, header, graph_new(error), .binding = binding};
    if (!resolver.graph)
        return false;
    bool ok = resolve_all(&resolver, exprs, error) && check_present(binding, plan, header, error) &&
              compile(&resolver, exprs, error);
    graph_free(resolver.graph);
    return ok;
}

void binding_free(Binding *binding)
{
    pool_free(&binding->pool);
    *binding = (Binding){0};
}

void binding_explain(const Binding *binding, Plan *plan, const Header *header, const char *file)
{
    char converted[LIST_SIZE] = "", item[LIST_SIZE];
    for (int i = 0; i < plan->run; i++) {
        const Signal *signal = &binding->signal[i];
        if (!signal->present || !unit_converts(signal->unit))
            continue;
        snprintf(item, sizeof item, "%s from %.*s", plan->name[i], TEXT_SHOWN(signal->unit.text));
        list_add(converted, text_from(item));
    }
    if (converted[0])
        plan_note(plan, file, "converted to SI units and radians: %s", converted);

    for (const Field *field = binding->field; field < binding->field + binding->fields; field++) {
        const Heading *heading = &header->heading[field->column];
        if (field->scale_in_doubt)
            plan_note(plan, file, "column '%.*s' is in %.*s, and --map gets its numbers as written",
                      TEXT_SHOWN(heading->whole), TEXT_SHOWN(heading->unit.text));
    }
    const Signal *time = &binding->signal[plan->t];
    if (!time->present && time->column >= 0)
        plan_note(plan, file, "--dt takes the place of column '%.*s'",
                  TEXT_SHOWN(header->heading[time->column].whole));
}
