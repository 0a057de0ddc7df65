/* Errors are text for the user. A function that can fail takes an Error last and returns false or
 * NULL after filling it. */
#ifndef BASE_ERROR_H
#define BASE_ERROR_H

#include <stdbool.h>

#define PRINTF_LIKE(at) __attribute__((format(printf, (at), (at) + 1)))

typedef struct {
    char text[1024];
} Error;

/* Of warnings of one kind: the rest are only counted. */
enum { MOST_NAMED = 8 };

void error_set(Error *error, const char *format, ...) PRINTF_LIKE(2);

/* Puts "<place>: " before the message. */
void error_locate(Error *error, const char *format, ...) PRINTF_LIKE(2);

/* The same, as expressions that are false: `return FAIL(error, "no column %s", name);` */
#define FAIL(...) (error_set(__VA_ARGS__), false)
#define FAIL_AT(...) (error_locate(__VA_ARGS__), false)
#define FAIL_MEMORY(error) FAIL(error, "out of memory")

#endif
