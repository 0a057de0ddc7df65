#include "export/items.h"

#include "base/embedded.h"
#include "export/source.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

static const char include[] = "#include \"";

typedef struct {
    Item *items; /* NULL, to count them */
    int count;
    bool is_joined[MOST_FILES];
} List;

static const char *past_comment(const char *text)
{
    return starts_with(text, "/*") ? strstr(text, "*/") + 2 : text;
}

bool next_name(Name *name, const char *end)
{
    for (const char *c = name->end; c < end;) {
        const char *start = c = past_comment(c);
        while (isalnum((unsigned char)*c) || *c == '_')
            c++;
        if (strncasecmp(start, "cbf", 3) == 0) {
            *name = (Name){start, c};
            return true;
        }
        c += c == start;
    }
    return false;
}

/* A directive ends with its line, or with its #endif. Other code ends with the line on which a
 * semicolon or a brace has closed it. */
static const char *end_of_code(const char *start)
{
    if (starts_with(start, "#if"))
        return source_next_line(strstr(start, "#endif"));
    bool is_closed = *start == '#';
    int depth = 0;
    const char *c = start;
    for (; *(c = past_comment(c)) && !(*c == '\n' && is_closed && c[-1] != '\\'); c++) {
        depth += (*c == '{') - (*c == '}');
        is_closed = is_closed || (depth == 0 && (*c == ';' || *c == '}'));
    }
    return source_next_line(c);
}

static Item item_at(const char *start)
{
    if (*start == '\n')
        return (Item){.start = start, .end = start + 1, .kind = ITEM_BLANK};
    if (!starts_with(start, "/*"))
        return (Item){.start = start, .end = end_of_code(start), .kind = ITEM_CODE};
    return (Item){.start = start,
                  .end = source_next_line(past_comment(start)),
                  .kind = starts_with(start, "/* ----") ? ITEM_SECTION : ITEM_NOTE};
}

static void add_item(List *list, Item item)
{
    if (list->items)
        list->items[list->count] = item;
    list->count++;
}

static void add_file(List *list, int file)
{
    if (file < 0 || list->is_joined[file])
        return;
    list->is_joined[file] = true;
    const char *text = embedded_files[file].text;
    for (const char *line = text; (line = strstr(line, include)); line += strlen(include))
        add_file(list, source_index(line + strlen(include)));

    const char *line = source_next_line(past_comment(text));
    line = starts_with(text, "/*") ? line : text;
    add_item(list, (Item){.start = text, .end = line, .kind = ITEM_FILE});
    if (starts_with(line, "#ifndef"))
        line = source_next_line(source_next_line(line));
    while (*line && !starts_with(line, "#endif")) {
        Item item = item_at(line);
        if (!starts_with(line, "#include"))
            add_item(list, item);
        line = item.end;
    }
}

static int list_items(Item *items)
{
    List list = {.items = items};
    for (int i = 0; i < MOST_FILES && embedded_files[i].path; i++)
        list.is_joined[i] = strcmp(embedded_files[i].path, "core/config.h") == 0;
    for (int i = 0; i < MOST_FILES && embedded_files[i].path; i++)
        if (starts_with(embedded_files[i].path, "core/") ||
            starts_with(embedded_files[i].path, "estimate/") ||
            starts_with(embedded_files[i].path, "filter/") ||
            starts_with(embedded_files[i].path, "propose/"))
            add_file(&list, i);
    return list.count;
}

Item *items_of_filter(Pool *pool, int *count)
{
    Item *items = POOL_NEW(pool, Item, list_items(NULL));
    *count = items ? list_items(items) : 0;
    return items;
}
