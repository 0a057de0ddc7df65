#include "table/resolve.h"

#include "base/suggest.h"
#include "expr/parse.h"

#include <stdlib.h>
#include <string.h>

/* Maps read for one signal. It bounds both a circle of maps and the work of a tangle of them. */
enum { MAX_STEPS = 32 };

/* In order of trust. A name's unit may follow it, as in time_ms. */
static const char *const time_names[] = {"time",   "%time",    "__time",       "timestamp",
                                         "stamp",  "datetime", "elapsed_time", "elapsed",
                                         "millis", "micros",   "seconds"};

static bool resolve_map(Resolver *resolver, const Map *map, Signal *signal, Expr *expr,
                        Error *error);

static Match find(const Resolver *resolver, Text name)
{
    return header_find(resolver->header, name, resolver->plan->name, resolver->plan->signals);
}

static Match find_time(const Resolver *resolver)
{
    /* T may be a temperature or a thrust, so it is time only when nothing else is. */
    Match t = find(resolver, text_from("t")), best = {FIT_NONE, -1, -1};
    if (t.fit <= FIT_EXACT_NAME)
        return t;
    for (size_t i = 0; i < sizeof time_names / sizeof *time_names && best.fit >= FIT_LEAF; i++) {
        Match match = find(resolver, text_from(time_names[i]));
        /* A state may be called time. */
        bool is_taken = plan_find(resolver->plan, time_names[i]) >= 0;
        if (match.fit < best.fit && !is_taken)
            best = match;
    }
    return best.fit >= FIT_LEAF && t.fit < best.fit ? t : best;
}

static bool check_single(const Resolver *resolver, Match match, Text name, Error *error)
{
    if (match.rival < 0)
        return true;
    const Heading *heading = resolver->header->heading;
    return FAIL(error,
                "%.*s could be column %d, '%.*s', or column %d, '%.*s'; choose with --map, "
                "as $%d or $%d",
                TEXT_SHOWN(name), match.column + 1, TEXT_SHOWN(heading[match.column].whole),
                match.rival + 1, TEXT_SHOWN(heading[match.rival].whole), match.column + 1,
                match.rival + 1);
}

static Expr use_column(Resolver *resolver, int column)
{
    Binding *binding = resolver->binding;
    int field = 0;
    while (field < binding->fields && binding->field[field].column != column)
        field++;
    if (field == binding->fields)
        binding->field[binding->fields++] = (Field){.column = column};
    return expr_variable(resolver->graph, field);
}

/* A signal that is just a column is converted from the column's unit. */
static bool copy_column(Resolver *resolver, int column, const char *name, Signal *signal,
                        Expr *expr, Error *error)
{
    Graph *graph = resolver->graph;
    Unit unit = header_unit(resolver->header, column, text_from(name));
    if (unit.kind == UNIT_DOUBTFUL && strcmp(name, "t") != 0)
        return FAIL(error,
                    "the unit of '%.*s' is not known; give its scale, as in "
                    "--map '%s=$%d*pi/180' or '%s=$%d*1'",
                    TEXT_SHOWN(resolver->header->heading[column].whole), name, column + 1, name,
                    column + 1);
    signal->column = column;
    signal->unit = unit;
    *expr = use_column(resolver, column);
    if (unit_converts(unit))
        *expr = expr_divide(graph, expr_multiply(graph, *expr, expr_constant(graph, unit.times)),
                            expr_constant(graph, unit.over));
    return true;
}

static bool fail_no_column(const Resolver *resolver, Text name, Error *error)
{
    if (!resolver->header->has_names)
        return FAIL(error, "no header names a column '%.*s'; use its number, as in $1",
                    TEXT_SHOWN(name));
    char given[128];
    snprintf(given, sizeof given, "%.*s", TEXT_SHOWN(name));
    Suggestion near = suggest_for(given);
    for (int i = 0; i < resolver->header->count; i++)
        suggest_offer(&near, resolver->header->heading[i].whole.start);
    /* A name such as field.x or /imu/pitch has been taken apart as arithmetic. */
    for (int i = 0; i < resolver->header->count; i++) {
        Text whole = resolver->header->heading[i].whole;
        if (whole.size > name.size && strstr(whole.start, given) && strpbrk(whole.start, "./ ") &&
            strstr(resolver->map->text, whole.start))
            return FAIL(error, "no column '%s'; in arithmetic, write ${%.*s}", given,
                        TEXT_SHOWN(whole));
    }
    return FAIL(error, "no column '%s'%s", given, near.hint);
}

/* Finds what $4, ${any text} or a name stands for: a column, or else another map. */
static bool find_reference(Resolver *resolver, const char *reference, int *column, const Map **map,
                           Error *error)
{
    Text name = text_from(reference);
    *map = NULL;
    if (reference[0] == '$' && is_digit(reference[1])) {
        long number = strtol(reference + 1, NULL, 10);
        if (number < 1 || number > resolver->header->count)
            return FAIL(error, "no column %s: they are $1 to $%d", reference,
                        resolver->header->count);
        *column = (int)number - 1;
        return true;
    }
    if (text_starts(name, "${"))
        name = (Text){reference + 2, name.size - 3};
    Match match = find(resolver, name);
    const Map *other = maps_find(&resolver->plan->maps, reference);
    if (other && other != resolver->map && match.fit != FIT_EXACT) {
        *map = other;
        return true;
    }
    resolver->binding->sought++;
    if (match.fit == FIT_NONE)
        return fail_no_column(resolver, name, error);
    resolver->binding->found++;
    *column = match.column;
    return check_single(resolver, match, name, error);
}

static bool look_up(void *context, const char *reference, Expr *expr, Error *error)
{
    Resolver *resolver = context;
    const Map *map = NULL;
    int column = 0;
    if (!find_reference(resolver, reference, &column, &map, error))
        return false;
    if (!map) {
        *expr = use_column(resolver, column);
        return true;
    }
    Signal signal = {0};
    if (!resolve_map(resolver, map, &signal, expr, error))
        return false;
    return !(signal.shaping.rate || signal.shaping.period > 0) ||
           FAIL(error, "%s comes from rate() or unwrap(), and cannot be used in arithmetic",
                reference);
}

/* Whether the text is one reference and nothing else, be it a whole heading such as /imu/pitch. */
static bool is_reference(const Resolver *resolver, const char *text)
{
    static const char digits[] = "0123456789";
    size_t size = strlen(text);
    if (text[0] == '$')
        return text[1] == '{' ? strchr(text, '}') == text + size - 1
                              : size > 1 && strspn(text + 1, digits) == size - 1;
    if (strchr(digits, text[0]) || strcmp(text, "pi") == 0)
        return false;
    return !strpbrk(text, "+-*/^()$ .") || find(resolver, text_from(text)).fit <= FIT_EXACT_NAME;
}

static bool resolve_reference(Resolver *resolver, const Map *map, Signal *signal, Expr *expr,
                              Error *error)
{
    /* rate(x) is the rate of the state x, even when a column has that name too. */
    const Map *other = maps_find(&resolver->plan->maps, map->text);
    int column = 0;
    if (!(map->shaping.rate && other && other != map) &&
        !find_reference(resolver, map->text, &column, &other, error))
        return false;
    if (!other) {
        /* A rate is in the unit of the state that it is the rate of. */
        bool of_state = map->shaping.rate && plan_find(resolver->plan, map->text) >= 0;
        return copy_column(resolver, column, of_state ? map->text : map->name, signal, expr, error);
    }
    if (!resolve_map(resolver, other, signal, expr, error))
        return false;
    return !signal->shaping.rate || !(map->shaping.rate || map->shaping.period > 0) ||
           FAIL(error, "%s is a rate already", other->name);
}

static bool resolve_map(Resolver *resolver, const Map *map, Signal *signal, Expr *expr,
                        Error *error)
{
    if (++resolver->steps > MAX_STEPS)
        return FAIL(error, "the maps refer to one another in a circle, or over %d times",
                    MAX_STEPS);
    const Map *outer = resolver->map;
    resolver->map = map;
    bool ok = is_reference(resolver, map->text)
                  ? resolve_reference(resolver, map, signal, expr, error)
                  : expr_parse(resolver->graph, map->text, look_up, resolver, expr, error);
    resolver->map = outer;
    signal->shaping.rate |= map->shaping.rate;
    if (map->shaping.period > 0)
        signal->shaping.period = map->shaping.period;
    return ok;
}

bool resolve_signal(Resolver *resolver, int index, Signal *signal, Expr *expr, Error *error)
{
    const Plan *plan = resolver->plan;
    const char *name = plan->name[index];
    const Map *map = maps_find(&plan->maps, name);
    *signal = (Signal){.present = true, .column = -1};
    *expr = expr_constant(resolver->graph, 0);
    resolver->steps = 0;
    if (map)
        return resolve_map(resolver, map, signal, expr, error) || FAIL_AT(error, "--map %s", name);

    Match match = index == plan->t ? find_time(resolver) : find(resolver, text_from(name));
    bool is_needed = index == plan->t ? !(plan->options->dt > 0)
                                      : index < plan->t && !plan->request.columns[index].optional;
    /* Where a name may be left out, the end of some topic's path is too weak a sign of it. */
    signal->present = match.fit < (is_needed ? FIT_NONE : FIT_LEAF);
    resolver->binding->sought += is_needed;
    resolver->binding->found += is_needed && signal->present;
    if (!signal->present)
        return true;
    if (index == plan->t && !is_needed) {
        *signal = (Signal){.column = match.column}; /* --dt takes its place */
        return true;
    }
    return check_single(resolver, match, text_from(name), error) &&
           copy_column(resolver, match.column, name, signal, expr, error);
}
