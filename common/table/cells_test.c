#include "base/check.h"
#include "base/rng.h"
#include "table/cells.h"

#include <string.h>

static void quotes_hide_delimiters_and_quotes(void)
{
    Cells cells = {0};
    Error error;
    if (CHECK(cells_split(&cells, text_from(" \"a, \"\"b\"\"\" ,c,"), ',', &error))) {
        CHECK(cells.count == 3 && cells.filled == 2 && !cells.open_quote);
        CHECK(text_equals(cells.cell[0], text_from("a, \"b\"")));
    }
    CHECK(cells_split(&cells, text_from("1,\"2,3"), ',', &error) && cells.open_quote);
    CHECK(cells_split(&cells, text_from("\"1\",2"), ',', &error) && !cells.open_quote);
    cells_free(&cells);
}

/* A line goes to libcsv only if it has a quote, so quoting one cell compares the two ways. */
static void lines_without_quotes_split_as_libcsv_would(void)
{
    static const char letters[] = "ab1.,,;  \t\t", delimiters[] = ",;\t ";
    Cells plain = {0}, quoted = {0};
    Rng rng = rng_new(1, RNG_TEST, 0);
    for (int trial = 0; trial < 8000; trial++) {
        char rest[150] = "", line[160], delimiter = delimiters[trial % 4];
        for (size_t i = rng_below(&rng, sizeof rest); i > 0; i--)
            rest[i - 1] = letters[rng_below(&rng, sizeof letters - 1)];
        Error error;
        snprintf(line, sizeof line, "\"x\"%c%s", delimiter, rest);
        bool same = cells_split(&quoted, text_from(line), delimiter, &error);
        snprintf(line, sizeof line, "x%c%s", delimiter, rest);
        same = same && cells_split(&plain, text_from(line), delimiter, &error) &&
               plain.count == quoted.count && plain.filled == quoted.filled;
        for (int i = 0; same && i < plain.count; i++)
            same = text_equals(plain.cell[i], quoted.cell[i]);
        if (!CHECK(same))
            break;
    }
    cells_free(&plain);
    cells_free(&quoted);
}

int main(void)
{
    RUN(quotes_hide_delimiters_and_quotes);
    RUN(lines_without_quotes_split_as_libcsv_would);
    return check_done();
}
