#include "table/plan.h"

#include "base/suggest.h"
#include "text/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static const char *join_name(const TableColumn *column, Pool *pool)
{
    const char *prefix = column->prefix ? column->prefix : "";
    const char *suffix = column->suffix ? column->suffix : "";
    size_t size = strlen(prefix) + strlen(column->name) + strlen(suffix) + 1;
    char *name = POOL_NEW(pool, char, size);
    if (name)
        snprintf(name, size, "%s%s%s", prefix, column->name, suffix);
    return name;
}

int plan_find(const Plan *plan, const char *name)
{
    for (int i = 0; i < plan->signals; i++)
        if (strcmp(plan->name[i], name) == 0)
            return i;
    return -1;
}

/* Such a name is let pass, so that one set of options serves every tool. */
static bool is_in_layout(const Plan *plan, const char *name)
{
    size_t size = strlen(name);
    for (const char *at = plan->request.layout; at; at = strchr(at, ',')) {
        at += *at == ',';
        if (strncmp(at, name, size) == 0 && (at[size] == ',' || !at[size]))
            return true;
    }
    return false;
}

static bool check_name(const Plan *plan, const char *option, const char *name, Error *error)
{
    if (plan_find(plan, name) >= 0 || is_in_layout(plan, name))
        return true;
    Suggestion near = suggest_for(name);
    for (int i = 0; i < plan->signals; i++)
        suggest_offer(&near, plan->name[i]);
    return FAIL(error, "%s: nothing that is read is named '%s'%s", option, name, near.hint);
}

static bool check_options(Plan *plan, Error *error)
{
    const TableOptions *options = plan->options;
    if (options->dt > 0 && maps_find(&plan->maps, "t"))
        return FAIL(error, "--dt and --map t=... both give the time");
    for (int i = 0; i < plan->maps.count; i++) {
        const char *name = plan->maps.map[i].name;
        if (!maps_mention(&plan->maps, name) && !check_name(plan, "--map", name, error))
            return false;
    }
    for (int i = 0; i < options->holds.count; i++) {
        if (!check_name(plan, "--hold", options->holds.items[i], error))
            return false;
        int signal = plan_find(plan, options->holds.items[i]);
        if (signal >= plan->columns)
            return FAIL(error, "--hold is for states and inputs");
        if (signal >= 0)
            plan->held[signal] = true;
    }
    return true;
}

bool plan_make(Plan *plan, const TableRequest *request, const TableOptions *options, Error *error)
{
    int columns = request->count;
    *plan = (Plan){.request = *request,
                   .columns = columns,
                   .signals = columns + 2,
                   .t = columns,
                   .run = columns + 1};
    Pool *pool = &plan->pool;
    plan->options = options ? options : POOL_NEW(pool, TableOptions, 1);
    plan->request.columns = pool_copy(pool, request->columns, (size_t)columns, sizeof(TableColumn));
    plan->request.layout = request->layout ? pool_string(pool, request->layout) : NULL;
    plan->name = POOL_NEW(pool, const char *, plan->signals);
    plan->held = POOL_NEW(pool, bool, columns);
    if (pool->failed)
        return FAIL_MEMORY(error);
    for (int i = 0; i < columns; i++) {
        plan->name[i] = join_name(&request->columns[i], pool);
        plan->held[i] = request->columns[i].held;
        plan->required += !request->columns[i].optional;
    }
    plan->name[plan->t] = "t";
    plan->name[plan->run] = "run";
    if (pool->failed)
        return FAIL_MEMORY(error);
    return maps_parse(&plan->maps, &plan->options->maps, pool, error) && check_options(plan, error);
}

void plan_note(Plan *plan, const char *file, const char *format, ...)
{
    char text[sizeof(Error)];
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);

    uint64_t hash = text_hash(text_from(text));
    for (int i = 0; i < NOTES_KEPT; i++)
        if (plan->noted[i] == hash)
            return;
    plan->noted[plan->notes++ % NOTES_KEPT] = hash;
    if (plan->request.warn)
        plan->request.warn("%s: %s", file, text);
}
