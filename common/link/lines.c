#include "link/lines.h"

#include <string.h>

static char *bytes_of(Lines *lines)
{
    return lines->wide ? lines->wide : lines->bytes;
}

char *lines_room(Lines *lines, size_t *size)
{
    size_t kept = lines->end - lines->start, room = lines->wide ? lines->wide_size : LINK_LINE_SIZE;
    if (kept == room) {
        lines->overlong = true;
        kept = 0;
    }
    if (lines->start > 0)
        memmove(bytes_of(lines), bytes_of(lines) + lines->start, kept);
    lines->start = 0;
    lines->scanned = lines->end = kept;
    *size = room - kept;
    return bytes_of(lines) + kept;
}

void lines_added(Lines *lines, size_t count)
{
    lines->end += count;
}

bool lines_next(Lines *lines, Span *line)
{
    while (lines->scanned < lines->end) {
        char byte = bytes_of(lines)[lines->scanned++];
        if (byte != '\n' && byte != '\r')
            continue;
        bool overlong = lines->overlong;
        *line = (Span){bytes_of(lines) + lines->start,
                       overlong ? 0 : lines->scanned - 1 - lines->start};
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
