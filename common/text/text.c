#include "text/text.h"

#include <string.h>
#include <strings.h>

Text text_trim(Text text)
{
    while (text.size && (unsigned char)text.start[0] <= ' ')
        text = text_after(text, 1);
    while (text.size && (unsigned char)text.start[text.size - 1] <= ' ')
        text.size--;
    return text;
}

bool text_equals(Text a, Text b)
{
    return a.size == b.size && (a.size == 0 || memcmp(a.start, b.start, a.size) == 0);
}

bool text_starts(Text text, const char *prefix)
{
    size_t size = strlen(prefix);
    return text.size >= size && memcmp(text.start, prefix, size) == 0;
}

size_t text_find_any(Text text, const char *set)
{
    size_t at = 0;
    while (at < text.size && !(text.start[at] && strchr(set, text.start[at])))
        at++;
    return at;
}

size_t text_skip_any(Text text, const char *set)
{
    size_t at = 0;
    while (at < text.size && text.start[at] && strchr(set, text.start[at]))
        at++;
    return at;
}

bool text_is_any(Text text, const char *const *words)
{
    for (; *words; words++)
        if (strlen(*words) == text.size && strncasecmp(*words, text.start, text.size) == 0)
            return true;
    return false;
}

/* FNV-1a, of Fowler, Noll and Vo. */
uint64_t text_hash(Text text)
{
    uint64_t hash = 0xcbf29ce484222325;
    for (size_t i = 0; i < text.size; i++)
        hash = (hash ^ (unsigned char)text.start[i]) * 0x100000001b3;
    return hash;
}
