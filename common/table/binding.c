/* Each signal's name is resolved, through the user's maps, to an expression in the file's columns.
 * The expressions are then compiled into one program, which is all that runs for a row. */
#include "table/binding.h"

#include "base/suggest.h"
#include "expr/parse.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { LIST_SIZE = 240 }; /* of names in a message: three lines of a terminal */

/* A map that scales a column to within this share of its unit is taken to convert it, as /57.3. */
static const double scale_tolerance = 0.01;

/* Maps read for one signal. It bounds both a circle of maps and the work of a tangle of them. */
enum { MAX_STEPS = 32 };

/* In order of trust. A name's unit may follow it, as in time_ms. */
static const char *const time_names[] = {"time",   "%time",    "__time",       "timestamp",
                                         "stamp",  "datetime", "elapsed_time", "elapsed",
                                         "millis", "micros",   "seconds"};

/* Each column that is used is added to the binding's fields, and each name to its counts. */
typedef struct {
    const Wanted *wanted;
    const Header *header;
    Graph *graph;
    Binding *binding;
    const Map *map; /* the one being read */
    int steps;
} Resolver;

static bool resolve_map(Resolver *resolver, const Map *map, Signal *signal, Expr *expr,
                        Error *error);

static Match find(const Resolver *resolver, Text name)
{
    return header_find(resolver->header, name, resolver->wanted->name, resolver->wanted->signals);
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
        bool is_taken = wanted_find(resolver->wanted, time_names[i]) >= 0;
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
    if (resolver->header->is_joined && heading[match.column].topic != heading[match.rival].topic)
        return FAIL(error, "%.*s is in both %s and %s; choose with --map, as ${%s:%.*s}",
                    TEXT_SHOWN(name), heading[match.column].topic, heading[match.rival].topic,
                    heading[match.column].topic, TEXT_SHOWN(heading[match.column].whole));
    return FAIL(error,
                "%.*s could be column %d, '%.*s', or column %d, '%.*s'; choose with --map, "
                "as $%d or $%d",
                TEXT_SHOWN(name), match.column + 1, TEXT_SHOWN(heading[match.column].whole),
                match.rival + 1, TEXT_SHOWN(heading[match.rival].whole), match.column + 1,
                match.rival + 1);
}

int binding_use(Binding *binding, int column)
{
    int field = 0;
    while (field < binding->fields && binding->field[field].column != column)
        field++;
    if (field == binding->fields)
        binding->field[binding->fields++] = (Field){.column = column};
    if (column > binding->last_column)
        binding->last_column = column;
    return field;
}

static Expr use_column(Resolver *resolver, int column)
{
    return expr_variable(resolver->graph, binding_use(resolver->binding, column));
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
    const Map *other = wanted_map(resolver->wanted, reference);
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
    return !(signal.derivation.rate || signal.derivation.period > 0) ||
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
    const Map *other = wanted_map(resolver->wanted, map->text);
    int column = 0;
    if (!(map->derivation.rate && other && other != map) &&
        !find_reference(resolver, map->text, &column, &other, error))
        return false;
    if (!other) {
        /* A rate is in the unit of the state that it is the rate of. */
        bool of_state = map->derivation.rate && wanted_find(resolver->wanted, map->text) >= 0;
        return copy_column(resolver, column, of_state ? map->text : map->name, signal, expr, error);
    }
    if (!resolve_map(resolver, other, signal, expr, error))
        return false;
    return !signal->derivation.rate || !(map->derivation.rate || map->derivation.period > 0) ||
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
    signal->derivation.rate |= map->derivation.rate;
    if (map->derivation.period > 0)
        signal->derivation.period = map->derivation.period;
    return ok;
}

/* A signal that has neither a map nor a column is left not `present`, which is no failure. */
static bool resolve_signal(Resolver *resolver, int index, Signal *signal, Expr *expr, Error *error)
{
    const Wanted *wanted = resolver->wanted;
    const char *name = wanted->name[index];
    const Map *map = wanted_map(wanted, name);
    *signal = (Signal){.present = true, .column = -1};
    *expr = expr_constant(resolver->graph, 0);
    resolver->steps = 0;
    if (resolver->header->is_joined && index >= wanted->t) {
        signal->present = false;
        return true;
    }
    if (map)
        return resolve_map(resolver, map, signal, expr, error) || FAIL_AT(error, "--map %s", name);

    Match match = index == wanted->t ? find_time(resolver) : find(resolver, text_from(name));
    bool is_needed = index == wanted->t
                         ? !(wanted->options->dt > 0)
                         : index < wanted->t && !wanted->request.columns[index].optional;
    /* Where a name may be left out, the end of some topic's path is too weak a sign of it. */
    signal->present = match.fit < (is_needed ? FIT_NONE : FIT_LEAF);
    resolver->binding->sought += is_needed;
    resolver->binding->found += is_needed && signal->present;
    if (!signal->present && index < wanted->t && wanted->request.columns[index].absent) {
        signal->present = signal->is_default = true;
        *expr = expr_constant(resolver->graph, *wanted->request.columns[index].absent);
    }
    if (!signal->present || signal->is_default)
        return true;
    if (index == wanted->t && !is_needed) {
        *signal = (Signal){.column = match.column}; /* --dt takes its place */
        return true;
    }
    return check_single(resolver, match, text_from(name), error) &&
           copy_column(resolver, match.column, name, signal, expr, error);
}

/* Adds to a list for a message, which ends with "..." when it is full. */
static void list_add(char list[LIST_SIZE], Text item)
{
    static const char more[] = "...";
    size_t used = strlen(list);
    if (snprintf(list + used, LIST_SIZE - used, "%s%.*s", used ? ", " : "", TEXT_SHOWN(item)) >=
        (int)(LIST_SIZE - used))
        memcpy(list + LIST_SIZE - sizeof more, more, sizeof more);
}

static bool check_present(const Binding *binding, const Wanted *wanted, const Header *header,
                          Error *error)
{
    char missing[LIST_SIZE] = "", names[LIST_SIZE] = "";
    const char *first = NULL;
    for (int i = 0; i < wanted->count; i++) {
        if (binding->signal[i].present || wanted->request.columns[i].optional)
            continue;
        first = first ? first : wanted->name[i];
        list_add(missing, text_from(wanted->name[i]));
    }
    bool has_time = binding->signal[wanted->t].present || wanted->options->dt > 0 ||
                    header->is_stamped || header->is_joined ||
                    (wanted->request.default_dt > 0 && header->has_names);
    if (!first && has_time)
        return true;
    if (wanted->request.origin)
        return FAIL(error, "no column %s; %s", first ? missing : "t", wanted->request.origin);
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
    for (int i = 0; i < resolver->wanted->signals; i++) {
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
                        fabs(fabs(slope) * unit.over / unit.times - 1) < scale_tolerance;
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

static int *list_sources(Binding *binding, int signals)
{
    int *source = POOL_NEW(&binding->pool, int, signals);
    for (int i = 0; source && i < signals; i++) {
        const Signal *signal = &binding->signal[i];
        if (signal->present && (signal->column < 0 || unit_converts(signal->unit)))
            return NULL;
        source[i] = signal->present ? signal->fields[0] : -1;
    }
    return source;
}

static bool compile(Resolver *resolver, const Expr *exprs, Error *error)
{
    Binding *binding = resolver->binding;
    const Wanted *wanted = resolver->wanted;
    for (int i = 0; i < wanted->signals; i++) {
        if (!list_fields(binding, resolver->graph, &binding->signal[i], exprs[i]))
            return FAIL_MEMORY(error);
        check_scales(resolver, &binding->signal[i], exprs[i]);
    }
    if (!find_time_slopes(binding, resolver->graph, &binding->signal[wanted->t], exprs[wanted->t]))
        return FAIL_MEMORY(error);
    for (int i = 0; i < wanted->count; i++)
        binding->lacks |= binding->signal[i].present ? 0 : wanted->bit[i];

    Pool *pool = &binding->pool;
    binding->program = program_compile(resolver->graph, exprs, wanted->signals, pool, error);
    if (!binding->program)
        return false;
    binding->source = list_sources(binding, wanted->signals);
    binding->registers = program_registers(binding->program, pool);
    binding->inputs = POOL_NEW(pool, double, resolver->header->count);
    binding->outputs = POOL_NEW(pool, double, wanted->signals);
    return !pool->failed || FAIL_MEMORY(error);
}

bool binding_make(Binding *binding, const Wanted *wanted, const Header *header, Error *error)
{
    binding_free(binding);
    binding->field = POOL_NEW(&binding->pool, Field, header->count);
    binding->signal = POOL_NEW(&binding->pool, Signal, wanted->signals);
    Expr *exprs = POOL_NEW(&binding->pool, Expr, wanted->signals);
    if (binding->pool.failed)
        return FAIL_MEMORY(error);
    Resolver resolver = {wanted, header, graph_new(error), .binding = binding};
    if (!resolver.graph)
        return false;
    bool ok = resolve_all(&resolver, exprs, error) &&
              check_present(binding, wanted, header, error) && compile(&resolver, exprs, error);
    graph_free(resolver.graph);
    return ok;
}

void binding_free(Binding *binding)
{
    pool_free(&binding->pool);
    *binding = (Binding){0};
}

int binding_unread_field(const Binding *binding, int signal)
{
    const Signal *of = &binding->signal[signal];
    for (int i = 0; i < of->field_count; i++)
        if (isnan(binding->inputs[of->fields[i]]))
            return of->fields[i];
    return -1;
}

void binding_run(const Binding *binding, int signals, bool all_read)
{
    if (binding->source) {
        for (int i = 0; i < signals; i++)
            binding->outputs[i] =
                binding->source[i] < 0 ? NAN : binding->inputs[binding->source[i]];
        return;
    }
    program_run(binding->program, binding->registers, binding->inputs, binding->outputs);
    for (int i = 0; i < signals; i++)
        if (!binding->signal[i].present || !isfinite(binding->outputs[i]) ||
            (!all_read && binding_unread_field(binding, i) >= 0))
            binding->outputs[i] = NAN;
}

static void doubt_unit(const Signal *signal, const char *name, Wanted *wanted, const char *file)
{
    Unit unit = signal->unit;
    const char *doubt = unit.doubt;
    if (text_equals(unit.text, text_from("ms")))
        doubt = "milliseconds, not metres a second";
    if (doubt || unit_is_unexplained(unit))
        wanted_note(wanted, file,
                    "warning: the unit '%.*s' of %s is %s%s; for another scale, give one as in "
                    "--map '%s=$%d*0.5'",
                    TEXT_SHOWN(unit.text), name, doubt ? "read as " : "not known, ",
                    doubt ? doubt : "so its numbers are taken as they are", name,
                    signal->column + 1);
}

void binding_explain(const Binding *binding, Wanted *wanted, const Header *header, const char *file)
{
    char converted[LIST_SIZE] = "", defaults[LIST_SIZE] = "", item[LIST_SIZE];
    for (int i = 0; i < wanted->run; i++) {
        const Signal *signal = &binding->signal[i];
        if (signal->is_default)
            list_add(defaults, text_from(wanted->name[i]));
        if (signal->present && signal->column >= 0 && i != wanted->t)
            doubt_unit(signal, wanted->name[i], wanted, file);
        if (!signal->present || !unit_converts(signal->unit))
            continue;
        snprintf(item, sizeof item, "%s from %.*s", wanted->name[i], TEXT_SHOWN(signal->unit.text));
        list_add(converted, text_from(item));
    }
    if (defaults[0])
        wanted_note(wanted, file, "no column %s: the default stands in", defaults);
    if (converted[0])
        wanted_note(wanted, file, "converted to SI units and radians: %s", converted);

    for (const Field *field = binding->field; field < binding->field + binding->fields; field++) {
        const Heading *heading = &header->heading[field->column];
        if (field->scale_in_doubt)
            wanted_note(wanted, file,
                        "column '%.*s' is in %.*s, and --map gets its numbers as written",
                        TEXT_SHOWN(heading->whole), TEXT_SHOWN(heading->unit.text));
    }
    const Signal *time = &binding->signal[wanted->t];
    if (!time->present && time->column >= 0)
        wanted_note(wanted, file, "--dt takes the place of column '%.*s'",
                    TEXT_SHOWN(header->heading[time->column].whole));
}
