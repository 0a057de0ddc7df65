/* Pieces of text that belong to someone else. */
#ifndef TEXT_TEXT_H
#define TEXT_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Not ended by a NUL. */
typedef struct {
    const char *start;
    size_t size;
} Text;

/* Without the spaces, tabs and control characters at its ends. */
Text text_trim(Text text);
Text text_from(const char *string);
Text text_after(Text text, size_t count);
bool text_equals(Text a, Text b);
bool text_starts(Text text, const char *prefix);
uint64_t text_hash(Text text);
/* Whether it is one of the words, which end with NULL, in any letter case. */
bool text_is_any(Text text, const char *const *words);

/* The arguments for "%.*s", cut to a length that suits a message. */
#define TEXT_SHOWN(text) (int)((text).size < 60 ? (text).size : 60), (text).start

static inline bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

#endif
