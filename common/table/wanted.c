#include "table/wanted.h"

#include "base/suggest.h"
#include "expr/parse.h"

#include <ctype.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static char *keep(Pool *pool, Text text)
{
    text = text_trim(text);
    char *copy = POOL_NEW(pool, char, text.size + 1);
    return copy ? memcpy(copy, text.start, text.size) : NULL;
}

/* The first `mark` outside brackets, or the size of the text. */
static size_t find_outside(Text text, char mark)
{
    int depth = 0;
    bool in_name = false;
    for (size_t i = 0; i < text.size; i++) {
        char c = text.start[i];
        if (c == mark && depth == 0 && !in_name)
            return i;
        in_name = in_name ? c != '}' : c == '{';
        depth += in_name ? 0 : (c == '(') - (c == ')');
    }
    return text.size;
}

/* If the whole text is one call that begins with `opening`, leaves its arguments. */
static bool take_call(Text *text, const char *opening)
{
    if (!text_starts(*text, opening))
        return false;
    Text rest = text_after(*text, strlen(opening));
    if (find_outside(rest, ')') + 1 != rest.size)
        return false;
    *text = text_trim((Text){rest.start, rest.size - 1});
    return true;
}

static bool refuse_name(void *context, const char *name, Expr *expr, Error *error)
{
    (void)context;
    *expr = 0;
    return FAIL(error, "'%s' is not a constant", name);
}

static bool read_period(const char *text, double *period, Error *error)
{
    Graph *graph = text ? graph_new(error) : NULL;
    if (!graph)
        return FAIL_MEMORY(error);
    Expr expr = 0;
    bool ok = expr_parse(graph, text, refuse_name, NULL, &expr, error);
    if (ok && !(expr_is_constant(graph, expr, period) && *period > 0 && isfinite(*period)))
        ok = FAIL(error, "the period of unwrap() must be above zero");
    graph_free(graph);
    return ok;
}

static bool is_name_letter(char c)
{
    return isalnum((unsigned char)c) || c == '_';
}

/* Whether `word` stands in the text as a whole name, with `next` after it unless that is 0. */
static bool has_word(const char *text, const char *word, char next)
{
    for (const char *at = strstr(text, word); at; at = strstr(at + 1, word)) {
        char after = at[strlen(word)];
        if ((at == text || (!is_name_letter(at[-1]) && at[-1] != '{')) &&
            (next ? after == next : !is_name_letter(after)))
            return true;
    }
    return false;
}

static bool parse_map(Map *map, const char *item, Pool *pool, Error *error)
{
    const char *equals = strchr(item, '=');
    if (!equals || text_trim((Text){item, (size_t)(equals - item)}).size == 0)
        return FAIL(error, "expected NAME=EXPR");
    Text text = text_trim(text_from(equals + 1));
    map->derivation.rate = take_call(&text, "rate(");
    if (take_call(&text, "unwrap(")) {
        size_t comma = find_outside(text, ',');
        map->derivation.period = 2 * M_PI;
        if (comma < text.size &&
            !read_period(keep(pool, text_after(text, comma + 1)), &map->derivation.period, error))
            return false;
        text.size = comma;
    }
    map->name = keep(pool, (Text){item, (size_t)(equals - item)});
    map->text = keep(pool, text);
    if (!map->name || !map->text)
        return FAIL_MEMORY(error);
    if (!map->text[0])
        return FAIL(error, "the expression is empty; quote it if it has a $");
    if (has_word(map->text, "rate", '(') || has_word(map->text, "unwrap", '('))
        return FAIL(error, "rate() and unwrap() must enclose the whole expression, as in "
                           "rate(unwrap($4*pi/180))");
    if (strcmp(map->name, "time") == 0)
        map->name = "t";
    bool is_derived = map->derivation.rate || map->derivation.period > 0;
    if (is_derived && (strcmp(map->name, "t") == 0 || strcmp(map->name, "run") == 0))
        return FAIL(error, "rate() and unwrap() are for states and inputs");
    return true;
}

static bool parse_maps(Wanted *wanted, Error *error)
{
    const Words *list = &wanted->options->maps;
    for (; wanted->maps < list->count; wanted->maps++) {
        Map *map = &wanted->map[wanted->maps];
        if (!parse_map(map, list->items[wanted->maps], &wanted->pool, error))
            return FAIL_AT(error, "--map %s", list->items[wanted->maps]);
        if (wanted_map(wanted, map->name))
            return FAIL(error, "--map: %s is given twice", map->name);
    }
    return true;
}

const Map *wanted_map(const Wanted *wanted, const char *name)
{
    for (int i = 0; i < wanted->maps; i++)
        if (strcmp(wanted->map[i].name, name) == 0)
            return &wanted->map[i];
    return NULL;
}

static bool is_used_by_another_map(const Wanted *wanted, const Map *map)
{
    for (int i = 0; i < wanted->maps; i++)
        if (&wanted->map[i] != map && has_word(wanted->map[i].text, map->name, 0))
            return true;
    return false;
}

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

int wanted_find(const Wanted *wanted, const char *name)
{
    for (int i = 0; i < wanted->signals; i++)
        if (strcmp(wanted->name[i], name) == 0)
            return i;
    return -1;
}

/* Such a name is let pass, so that one set of options serves every tool. */
static bool is_in_layout(const Wanted *wanted, const char *name)
{
    size_t size = strlen(name);
    for (const char *at = wanted->request.layout; at; at = strchr(at, ',')) {
        at += *at == ',';
        if (strncmp(at, name, size) == 0 && (at[size] == ',' || !at[size]))
            return true;
    }
    return false;
}

static bool check_name(const Wanted *wanted, const char *option, const char *name, Error *error)
{
    if (wanted_find(wanted, name) >= 0 || is_in_layout(wanted, name))
        return true;
    Suggestion near = suggest_for(name);
    for (int i = 0; i < wanted->signals; i++)
        suggest_offer(&near, wanted->name[i]);
    return FAIL(error, "%s: nothing that is read is named '%s'%s", option, name, near.hint);
}

static bool check_options(Wanted *wanted, Error *error)
{
    const TableOptions *options = wanted->options;
    if (options->dt > 0 && wanted_map(wanted, "t"))
        return FAIL(error, "--dt and --map t=... both give the time");
    if (options->has_from && options->has_to && options->from > options->to)
        return FAIL(error, "--from is later than --to");
    if (options->tags.count > 1 && !options->join)
        return FAIL(error, "--only takes one tag, or with --join one for each topic");
    if (options->join && (options->columns || wanted_map(wanted, "run")))
        return FAIL(error, "--join makes one run of the files' own columns: it takes no --columns "
                           "or --map run=...");
    wanted->is_numbered = options->columns != NULL;
    for (int i = 0; i < wanted->maps; i++) {
        const Map *map = &wanted->map[i];
        for (const char *at = map->text; (at = strchr(at, '$')); at++)
            wanted->is_numbered |= is_digit(at[1]);
        if (!is_used_by_another_map(wanted, map) && !check_name(wanted, "--map", map->name, error))
            return false;
    }
    for (int i = 0; i < options->holds.count; i++) {
        if (!check_name(wanted, "--hold", options->holds.items[i], error))
            return false;
        int signal = wanted_find(wanted, options->holds.items[i]);
        if (signal >= wanted->count)
            return FAIL(error, "--hold is for states and inputs");
        if (signal >= 0)
            wanted->held[signal] = true;
    }
    return true;
}

bool wanted_make(Wanted *wanted, const TableRequest *request, const TableOptions *options,
                 Error *error)
{
    int columns = request->count;
    *wanted = (Wanted){.request = *request,
                       .count = columns,
                       .signals = columns + 2,
                       .t = columns,
                       .run = columns + 1};
    Pool *pool = &wanted->pool;
    wanted->options = options ? options : POOL_NEW(pool, TableOptions, 1);
    wanted->request.columns =
        pool_copy(pool, request->columns, (size_t)columns, sizeof(TableColumn));
    wanted->request.layout = request->layout ? pool_string(pool, request->layout) : NULL;
    wanted->map = POOL_NEW(pool, Map, options ? options->maps.count : 0);
    wanted->name = POOL_NEW(pool, const char *, wanted->signals);
    wanted->bit = POOL_NEW(pool, uint64_t, columns);
    wanted->held = POOL_NEW(pool, bool, columns);
    if (pool->failed)
        return FAIL_MEMORY(error);
    uint64_t bit = 1;
    for (int i = 0; i < columns; i++) {
        const TableColumn *column = &request->columns[i];
        wanted->bit[i] = column->optional && !column->lenient && !column->absent ? bit : 0;
        bit <<= wanted->bit[i] != 0;
        wanted->merges |= request->columns[i].held;
        wanted->name[i] = join_name(&request->columns[i], pool);
        wanted->held[i] = request->columns[i].held;
        wanted->required += !request->columns[i].optional;
    }
    wanted->name[wanted->t] = "t";
    wanted->name[wanted->run] = "run";
    if (pool->failed)
        return FAIL_MEMORY(error);
    return parse_maps(wanted, error) && check_options(wanted, error);
}

Wanted wanted_time_only(const Wanted *wanted)
{
    Wanted time = *wanted;
    time.request.count = time.count = time.required = time.t = 0;
    time.run = 1;
    time.signals = 2;
    time.name += wanted->t;
    time.request.layout = NULL;
    time.request.default_dt = 0;
    return time;
}

void wanted_note(Wanted *wanted, const char *file, const char *format, ...)
{
    char text[sizeof(Error)];
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);

    uint64_t hash = text_hash(text_from(text));
    for (int i = 0; i < NOTES_KEPT; i++)
        if (wanted->noted[i] == hash)
            return;
    wanted->noted[wanted->notes++ % NOTES_KEPT] = hash;
    if (wanted->request.warn)
        wanted->request.warn("%s: %s", file, text);
}
