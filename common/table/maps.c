#include "table/maps.h"

#include "expr/parse.h"
#include "text/text.h"

#include <ctype.h>
#include <math.h>
#include <string.h>

static char *keep(Pool *pool, Text text)
{
    text = text_trim(text);
    char *copy = POOL_NEW(pool, char, text.size + 1);
    return copy ? memcpy(copy, text.start, text.size) : NULL;
}

/* The first `wanted` outside brackets, or the size of the text. */
static size_t find_outside(Text text, char wanted)
{
    int depth = 0;
    bool in_name = false;
    for (size_t i = 0; i < text.size; i++) {
        char c = text.start[i];
        if (c == wanted && depth == 0 && !in_name)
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
    map->shaping.rate = take_call(&text, "rate(");
    if (take_call(&text, "unwrap(")) {
        size_t comma = find_outside(text, ',');
        map->shaping.period = 2 * M_PI;
        if (comma < text.size &&
            !read_period(keep(pool, text_after(text, comma + 1)), &map->shaping.period, error))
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
    bool is_shaped = map->shaping.rate || map->shaping.period > 0;
    if (is_shaped && (strcmp(map->name, "t") == 0 || strcmp(map->name, "run") == 0))
        return FAIL(error, "rate() and unwrap() are for states and inputs");
    return true;
}

bool maps_parse(Maps *maps, const Words *list, Pool *pool, Error *error)
{
    *maps = (Maps){POOL_NEW(pool, Map, list->count), 0};
    if (!maps->map)
        return FAIL_MEMORY(error);
    for (; maps->count < list->count; maps->count++) {
        Map *map = &maps->map[maps->count];
        if (!parse_map(map, list->items[maps->count], pool, error))
            return FAIL_AT(error, "--map %s", list->items[maps->count]);
        if (maps_find(maps, map->name))
            return FAIL(error, "--map: %s is given twice", map->name);
    }
    return true;
}

const Map *maps_find(const Maps *maps, const char *name)
{
    for (int i = 0; i < maps->count; i++)
        if (strcmp(maps->map[i].name, name) == 0)
            return &maps->map[i];
    return NULL;
}

bool maps_mention(const Maps *maps, const char *name)
{
    for (int i = 0; i < maps->count; i++)
        if (strcmp(maps->map[i].name, name) != 0 && has_word(maps->map[i].text, name, 0))
            return true;
    return false;
}
