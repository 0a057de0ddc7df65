#include "table/cells.h"

#include "text/numeral.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum { PARSER_BLOCK = 1 << 14 }; /* libcsv grows by 128 bytes otherwise, which is quadratic */

static void add_cell(Cells *cells, Text text)
{
    if (cells->count == MAX_COLUMNS) {
        cells->too_many = true;
        return;
    }
    if (text.size && (text.start[0] <= ' ' || text.start[text.size - 1] <= ' '))
        text = text_trim(text);
    cells->cell[cells->count++] = text;
    if (text.size)
        cells->filled = cells->count;
}

/* libcsv gives NULL for an empty cell with no quotes. */
static void take_cell(void *bytes, size_t size, void *context)
{
    Cells *cells = context;
    if (!bytes && cells->delimiter == ' ')
        return;
    char *copy = cells->bytes + cells->used;
    if (bytes)
        memcpy(copy, bytes, size);
    cells->used += size;
    add_cell(cells, (Text){copy, size});
}

static int never(unsigned char c)
{
    (void)c;
    return 0;
}

static bool prepare(Cells *cells, size_t size)
{
    if (!cells->cell) {
        cells->cell = malloc(MAX_COLUMNS * sizeof *cells->cell);
        if (!cells->cell)
            return false;
        csv_init(&cells->parser, CSV_EMPTY_IS_NULL);
        csv_set_blk_size(&cells->parser, PARSER_BLOCK);
    }
    if (size >= cells->capacity) {
        free(cells->bytes);
        cells->bytes = malloc(2 * size + 1);
        cells->capacity = cells->bytes ? 2 * size + 1 : 0;
    }
    cells->count = cells->filled = 0;
    cells->used = 0;
    cells->too_many = cells->open_quote = false;
    return cells->bytes != NULL;
}

/* Parses the line in `bytes`. The cells overwrite it, always behind the parser. */
static bool parse(Cells *cells, size_t size)
{
    struct csv_parser *parser = &cells->parser;
    csv_set_delim(parser, (unsigned char)cells->delimiter);
    csv_set_space_func(parser, cells->delimiter == ' ' ? never : NULL);
    csv_set_term_func(parser, never);
    if (csv_parse(parser, cells->bytes, size, take_cell, NULL, cells) != size)
        return false;
    /* Only a strict ending reports an open quote; the lax one then gives its cell. */
    csv_set_opts(parser, CSV_EMPTY_IS_NULL | CSV_STRICT | CSV_STRICT_FINI);
    cells->open_quote = csv_fini(parser, take_cell, NULL, cells) != 0;
    csv_set_opts(parser, CSV_EMPTY_IS_NULL);
    if (cells->open_quote)
        csv_fini(parser, take_cell, NULL, cells);
    return true;
}

/* With no quotes there is nothing to parse, and a search for delimiters is many times faster. */
static void split_plain(Cells *cells, size_t size)
{
    const char *at = cells->bytes, *end = at + size;
    for (const char *next; (next = memchr(at, cells->delimiter, (size_t)(end - at))); at = next + 1)
        if (next > at || cells->delimiter != ' ')
            add_cell(cells, (Text){at, (size_t)(next - at)});
    if (end > at || (cells->delimiter != ' ' && cells->count > 0))
        add_cell(cells, (Text){at, (size_t)(end - at)});
}

bool cells_split(Cells *cells, Text line, char delimiter, Error *error)
{
    if (!prepare(cells, line.size))
        return FAIL_MEMORY(error);
    cells->delimiter = delimiter;
    memcpy(cells->bytes, line.start, line.size);
    for (size_t i = 0; delimiter == ' ' && i < line.size; i++)
        if (cells->bytes[i] == '\t')
            cells->bytes[i] = ' ';
    if (!memchr(line.start, '"', line.size))
        split_plain(cells, line.size);
    else if (!parse(cells, line.size))
        return FAIL_MEMORY(error);
    return !cells->too_many || FAIL(error, "more columns than the limit of %d", MAX_COLUMNS);
}

void cells_free(Cells *cells)
{
    if (cells->cell)
        csv_free(&cells->parser);
    free(cells->cell);
    free(cells->bytes);
}

static bool starts_with_any(Text text, const char *const *prefixes)
{
    while (*prefixes && !text_starts(text, *prefixes))
        prefixes++;
    return *prefixes != NULL;
}

bool line_is_comment(Text text)
{
    static const char *const marks[] = {"#", "%", "//", "```", NULL};
    /* A spreadsheet's errors, and the header that ROS writes. */
    static const char *const cells[] = {"#N/A",   "#DIV/0!", "#VALUE!", "#REF!",
                                        "#NUM!",  "#NAME?",  "#NULL!",  "%time,",
                                        "%time;", "%time\t", NULL};
    return text.size && !is_digit(text.start[0]) && starts_with_any(text, marks) &&
           !starts_with_any(text, cells);
}

Text line_uncommented(Text text)
{
    if (!line_is_comment(text))
        return text;
    while (text.size && text.start[0] && strchr("#%/ ", text.start[0]))
        text = text_after(text, 1);
    size_t word = 0;
    while (word < text.size && isalpha((unsigned char)text.start[word]))
        word++;
    return text_starts(text_after(text, word), ": ") ? text_after(text, word + 2) : text;
}

bool cells_census(Cells *cells, Text text, char delimiter, Census *census, Error *error)
{
    if (!cells_split(cells, text, delimiter, error))
        return false;
    *census = (Census){.delimiter = delimiter, .count = cells->count};
    for (int i = 0; i < census->count; i++) {
        bool is_data = numeral_is_data(cells->cell[i]);
        census->data += is_data;
        census->words += !is_data && cells->cell[i].size;
        census->has_label |= i == 0 && census->words;
    }
    return true;
}

/* The least likely to be in a line by chance come first. */
static void list_delimiters(char given, Text text, char list[DELIMITERS_SIZE])
{
    memset(list, 0, DELIMITERS_SIZE);
    for (const char *c = "\t;|,"; *c && !given; c++)
        if (memchr(text.start, *c, text.size))
            *list++ = *c;
    *list = (char)(given ? given : ' ');
}

bool cells_best_census(Cells *cells, char given, Text text, Census *best, Error *error)
{
    char delimiters[DELIMITERS_SIZE];
    list_delimiters(given, text, delimiters);
    *best = (Census){0};
    for (const char *c = delimiters; *c; c++) {
        Census census;
        if (!cells_census(cells, text, *c, &census, error))
            return false;
        if (!best->data || (census.data && census.data - census.words > best->data - best->words))
            *best = census;
    }
    return true;
}

void cells_header_delimiters(char given, Text text, char list[DELIMITERS_SIZE])
{
    list_delimiters(given, text, list);
    /* Two tabs between names are there to line the columns up, like a run of spaces. */
    Text names = text_trim(text);
    if (!given && memmem(names.start, names.size, "\t\t", 2) &&
        !memchr(names.start, ' ', names.size))
        list[0] = ' ';
}
