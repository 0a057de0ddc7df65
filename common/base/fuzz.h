/* What the *_fuzz.c targets of libFuzzer share. */
#ifndef BASE_FUZZ_H
#define BASE_FUZZ_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline void fuzz_require(bool holds, const char *text)
{
    if (holds)
        return;
    fprintf(stderr, "does not hold: %s\n", text);
    abort();
}

#define REQUIRE(condition) fuzz_require(condition, #condition)

/* The bytes with a NUL after them. The caller frees it. */
static inline char *fuzz_string(const uint8_t *data, size_t size)
{
    char *text = calloc(size + 1, 1);
    if (!text)
        abort();
    return memcpy(text, data, size);
}

#endif
