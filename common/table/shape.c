#include "table/shape.h"

#include "table/numeral.h"

#include <ctype.h>
#include <string.h>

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

bool shape_measure(Cells *cells, Text text, char delimiter, Shape *shape, Error *error)
{
    if (!cells_split(cells, text, delimiter, error))
        return false;
    *shape = (Shape){.delimiter = delimiter, .count = cells->count};
    for (int i = 0; i < shape->count; i++) {
        bool is_data = numeral_is_data(cells->cell[i]);
        shape->data += is_data;
        shape->words += !is_data && cells->cell[i].size;
        shape->has_label |= i == 0 && shape->words;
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

bool shape_best(Cells *cells, char given, Text text, Shape *best, Error *error)
{
    char delimiters[DELIMITERS_SIZE];
    list_delimiters(given, text, delimiters);
    *best = (Shape){0};
    for (const char *c = delimiters; *c; c++) {
        Shape shape;
        if (!shape_measure(cells, text, *c, &shape, error))
            return false;
        if (!best->data || (shape.data && shape.data - shape.words > best->data - best->words))
            *best = shape;
    }
    return true;
}

void shape_header_delimiters(char given, Text text, char list[DELIMITERS_SIZE])
{
    list_delimiters(given, text, list);
    /* Two tabs between names are there to line the columns up, like a run of spaces. */
    Text names = text_trim(text);
    if (!given && memmem(names.start, names.size, "\t\t", 2) &&
        !memchr(names.start, ' ', names.size))
        list[0] = ' ';
}
