/* Pieces of text that belong to someone else. */
#ifndef TEXT_TEXT_H
#define TEXT_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Not ended by a NUL. */
typedef struct {
    const char *start;
    size_t size;
} Text;

static inline Text text_from(const char *string)
{
    return (Text){string, strlen(string)};
}

static inline Text text_after(Text text, size_t count)
{
    return (Text){text.start + count, text.size - count};
}

/* Without the spaces, tabs and control characters at its ends. */
Text text_trim(Text text);
bool text_equals(Text a, Text b);
bool text_starts(Text text, const char *prefix);
/* Where the first byte is that is one of `set`, or that is none of them; else the size. */
size_t text_find_any(Text text, const char *set);
size_t text_skip_any(Text text, const char *set);
uint64_t text_hash(Text text);
/* Whether it is one of the words, which end with NULL, in any letter case. */
bool text_is_any(Text text, const char *const *words);

/* The arguments for "%.*s", cut to a length that suits a message. */
#define TEXT_SHOWN(text) (int)((text).size < 60 ? (text).size : 60), (text).start

static inline bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

/* Whether a digit comes first, or after a sign or a point. */
static inline bool text_starts_number(Text text)
{
    size_t at = text.size && (text.start[0] == '-' || text.start[0] == '+');
    at += at < text.size && text.start[at] == '.';
    return at < text.size && is_digit(text.start[at]);
}

#endif
