/* FNV-1a: enough to tell one text from another, and not for security. */
#ifndef BASE_DIGEST_H
#define BASE_DIGEST_H

#include <stdint.h>

static inline uint64_t text_digest(const char *text)
{
    uint64_t digest = 0xcbf29ce484222325U;
    for (; *text; text++)
        digest = (digest ^ (unsigned char)*text) * 0x100000001b3U;
    return digest;
}

#endif
