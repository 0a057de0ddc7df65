/* Text in any usual encoding, as UTF-8. It works on a stream, a piece at a time. */
#ifndef TEXT_DECODE_H
#define TEXT_DECODE_H

#include <stdbool.h>
#include <stddef.h>

typedef enum {
    ENCODING_AUTO,
    ENCODING_UTF8,
    ENCODING_UTF16LE,
    ENCODING_UTF16BE,
    ENCODING_LATIN1
} Encoding;

/* Looks for a byte-order mark, or the zero bytes of UTF-16, in the first two bytes. Gives
 * ENCODING_AUTO for text of one byte a character, which may be UTF-8 or a legacy code page. */
Encoding decode_detect(const char *bytes, size_t size);

/* Converts the whole characters of `bytes` into `text`, which has room for 2 * size bytes. Returns
 * the length of the text, and sets `used` to the number of bytes converted. */
size_t decode_utf16(Encoding encoding, const char *bytes, size_t size, char *text, size_t *used);

/* Converts Latin-1 into `text`, which has room for 2 * size bytes. Returns its length. */
size_t decode_latin1(const char *bytes, size_t size, char *text);

bool decode_is_utf8(const char *bytes, size_t size);

/* The length of the UTF-8 byte-order mark at the start of the text, or 0. */
size_t decode_mark_length(const char *text, size_t size);

#endif
