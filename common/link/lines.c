#include "link/lines.h"

#include <string.h>

char *lines_room(Lines *lines, size_t *size)
{
    size_t kept = lines->end - lines->start;
    if (kept == LINK_LINE_SIZE) {
        lines->overlong = true;
        kept = 0;
    }
    if (lines->start > 0)
        memmove(lines->bytes, lines->bytes + lines->start, kept);
    lines->start = 0;
    lines->scanned = lines->end = kept;
    *size = LINK_LINE_SIZE - kept;
    return lines->bytes + kept;
}

void lines_added(Lines *lines, size_t count)
{
    lines->end += count;
}

bool lines_next(Lines *lines, Span *line)
{
    while (lines->scanned < lines->end) {
        char byte = lines->bytes[lines->scanned++];
        if (byte != '\n' && byte != '\r')
            continue;
        bool overlong = lines->overlong;
        *line =
            (Span){lines->bytes + lines->start, overlong ? 0 : lines->scanned - 1 - lines->start};
        lines->start = lines->scanned;
        lines->overlong = false;
        if (overlong || line->length > 0)
            return true;
    }
    return false;
}

size_t lines_pending(const Lines *lines)
{
    return lines->end - lines->start;
}

void lines_clear(Lines *lines)
{
    lines->start = lines->scanned = lines->end = 0;
    lines->overlong = false;
}
