/* Any bytes from the other end of a link, arriving in small pieces. */
#include "base/fuzz.h"
#include "link/protocol.h"

#include <math.h>

enum { PIECE = 13 };

static const LinkNames names = {
    2, 1, (const char *const[]){"x", "v"}, (const char *const[]){"u"}, NULL, 0};

static void take_line(Span text, LinkHeader *header, bool *has_header)
{
    Error error;
    LinkRow row;
    LinkLine line = link_open_line(text.text, text.length);
    if (line.kind != LINK_DATA)
        return;
    if (link_read_answer(line.body, 1, &row, &error))
        REQUIRE(isfinite(row.values[0]) && isfinite(row.values[1]));
    if (!*has_header)
        *has_header = link_read_header(line.body, &names, header, &error);
    else if (link_read_row(line.body, header, &row, &error))
        REQUIRE(isfinite(row.values[0]) && strlen(row.stamp) < LINK_STAMP_SIZE);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static Lines lines;
    static LinkHeader header;
    bool has_header = false;
    lines_clear(&lines);
    while (size > 0) {
        size_t count = 0;
        char *room = lines_room(&lines, &count);
        count = count < size ? count : size;
        count = count < PIECE ? count : PIECE;
        memcpy(room, data, count);
        lines_added(&lines, count);
        data += count;
        size -= count;
        for (Span line; lines_next(&lines, &line);)
            take_line(line, &header, &has_header);
    }
    return 0;
}
