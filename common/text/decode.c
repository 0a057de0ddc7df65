#include "text/decode.h"

#include <stdint.h>
#include <string.h>

enum { HIGH_SURROGATE = 0xd800, LOW_SURROGATE = 0xdc00, REPLACEMENT = 0xfffd };

Encoding decode_detect(const char *bytes, size_t size)
{
    if (size < 2)
        return ENCODING_AUTO;
    if (memcmp(bytes, "\xff\xfe", 2) == 0 || (bytes[0] && !bytes[1]))
        return ENCODING_UTF16LE;
    if (memcmp(bytes, "\xfe\xff", 2) == 0 || (!bytes[0] && bytes[1]))
        return ENCODING_UTF16BE;
    return ENCODING_AUTO;
}

static size_t put_utf8(uint32_t code, char *text)
{
    static const unsigned char lead[] = {0, 0, 0xc0, 0xe0, 0xf0};
    size_t length = 1U + (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    for (size_t i = length - 1; i > 0; i--, code >>= 6)
        text[i] = (char)(0x80 | (code & 0x3f));
    text[0] = (char)(lead[length] | code);
    return length;
}

static uint32_t unit_at(Encoding encoding, const char *bytes)
{
    uint32_t first = (unsigned char)bytes[0], second = (unsigned char)bytes[1];
    return encoding == ENCODING_UTF16LE ? first | second << 8 : first << 8 | second;
}

size_t decode_utf16(Encoding encoding, const char *bytes, size_t size, char *text, size_t *used)
{
    size_t length = 0, at = 0;
    for (; at + 2 <= size; at += 2) {
        uint32_t code = unit_at(encoding, bytes + at);
        bool opens_pair = (code & 0xfc00) == HIGH_SURROGATE;
        if (opens_pair && at + 4 > size)
            break;
        uint32_t next = opens_pair ? unit_at(encoding, bytes + at + 2) : 0;
        if ((next & 0xfc00) == LOW_SURROGATE) {
            code = 0x10000 + ((code & 0x3ff) << 10 | (next & 0x3ff));
            at += 2;
        } else if ((code & 0xf800) == HIGH_SURROGATE) {
            code = REPLACEMENT;
        }
        length += put_utf8(code, text + length);
    }
    *used = at;
    return length;
}

size_t decode_latin1(const char *bytes, size_t size, char *text)
{
    size_t length = 0;
    for (size_t i = 0; i < size; i++)
        length += put_utf8((unsigned char)bytes[i], text + length);
    return length;
}

bool decode_is_utf8(const char *bytes, size_t size)
{
    int owed = 0;
    for (size_t i = 0; i < size; i++) {
        unsigned char byte = (unsigned char)bytes[i];
        if (((byte & 0xc0) == 0x80) != (owed > 0) || byte > 0xf4)
            return false;
        owed = owed ? owed - 1 : (byte >= 0xc0) + (byte >= 0xe0) + (byte >= 0xf0);
    }
    return owed == 0;
}

size_t decode_mark_length(const char *text, size_t size)
{
    return size >= 3 && memcmp(text, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
}
