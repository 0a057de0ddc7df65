#include "table/cells.h"

#include <stdlib.h>
#include <string.h>

enum { PARSER_BLOCK = 1 << 14 };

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
