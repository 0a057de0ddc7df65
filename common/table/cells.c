#include "table/cells.h"

#include "text/numeral.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

enum { PARSER_BLOCK = 1 << 14 }; /* libcsv grows by 128 bytes otherwise, which is quadratic */

enum { STRIDE = 64 }; /* bytes that are searched at once, one to a bit of a word */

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
    if (cells->count <= MAX_COLUMNS)
        cells->cell[cells->count++] = (Text){copy, size};
}

static int never(unsigned char c)
{
    (void)c;
    return 0;
}

static bool prepare(Cells *cells, size_t size)
{
    if (!cells->cell) {
        cells->cell = malloc((MAX_COLUMNS + STRIDE) * sizeof *cells->cell);
        if (!cells->cell)
            return false;
        csv_init(&cells->parser, CSV_EMPTY_IS_NULL);
        csv_set_blk_size(&cells->parser, PARSER_BLOCK);
    }
    if (size >= cells->capacity) {
        free(cells->bytes);
        cells->bytes = calloc(2 * size + STRIDE, 1);
        cells->capacity = cells->bytes ? 2 * size + 1 : 0;
    }
    cells->used = 0;
    cells->open_quote = false;
    return cells->bytes != NULL;
}

/* Parses the line in `bytes`. The cells overwrite it, always behind the parser. */
static bool parse(Cells *cells, size_t size)
{
    struct csv_parser *parser = &cells->parser;
    cells->count = 0;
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

/* Of STRIDE bytes: a bit for each that is `c`, and in `odd` for each other that is a quote, a
 * space, or some such character. */
static inline uint64_t find_all(const char *bytes, char c, uint64_t *odd)
{
    uint64_t found = 0, low = 0;
#ifdef __SSE2__
#pragma GCC unroll 4
    for (int i = 0; i < STRIDE; i += sizeof(__m128i)) {
        __m128i some = _mm_loadu_si128((const __m128i *)(bytes + i));
        found |= (uint64_t)_mm_movemask_epi8(_mm_cmpeq_epi8(some, _mm_set1_epi8(c))) << i;
        low |= (uint64_t)_mm_movemask_epi8(_mm_cmplt_epi8(some, _mm_set1_epi8('"' + 1))) << i;
    }
#else
    for (int i = 0; i < STRIDE; i++) {
        found |= (uint64_t)(bytes[i] == c) << i;
        low |= (uint64_t)(bytes[i] <= '"') << i;
    }
#endif
    *odd = low & ~found;
    return found;
}

/* With no quotes there is nothing to parse, and a search for delimiters is many times faster. Gives
 * whether the cells are surely right as they are, with no quotes or padding. */
static bool split_plain(Cells *cells, size_t size)
{
    const char *bytes = cells->bytes, *start = bytes;
    Text *cell = cells->cell;
    bool keeps_empty = cells->delimiter != ' ';
    uint64_t any_odd = 0;
    for (size_t at = 0; at <= size && size > 0 && cell <= cells->cell + MAX_COLUMNS; at += STRIDE) {
        uint64_t odd = 0, ends = find_all(bytes + at, cells->delimiter, &odd);
        uint64_t last = size - at < STRIDE ? (uint64_t)1 << (size - at) : 0;
        any_odd |= odd & (last - 1);
        for (ends = (ends & (last - 1)) | last; ends; ends &= ends - 1) {
            const char *end = bytes + at + (unsigned)__builtin_ctzll(ends);
            *cell = (Text){start, (size_t)(end - start)};
            if (keeps_empty || end > start)
                cell++;
            start = end + 1;
        }
    }
    cells->count = (int)(cell - cells->cell);
    return !any_odd;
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
    if (!split_plain(cells, line.size)) {
        if (memchr(line.start, '"', line.size) && !parse(cells, line.size))
            return FAIL_MEMORY(error);
        for (int i = 0; i < cells->count; i++)
            cells->cell[i] = text_trim(cells->cell[i]);
    }
    for (cells->filled = cells->count; cells->filled && !cells->cell[cells->filled - 1].size;)
        cells->filled--;
    return cells->count <= MAX_COLUMNS ||
           FAIL(error, "more columns than the limit of %d", MAX_COLUMNS);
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
    return text.size && !text_starts_number(text) && starts_with_any(text, marks) &&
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
