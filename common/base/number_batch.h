/* Many numbers as text at once: the same text as number_format gives, several times faster where
 * the processor has wide vectors. The digits of all are found first, and then each is copied
 * out. */
#ifndef BASE_NUMBER_BATCH_H
#define BASE_NUMBER_BATCH_H

#include "base/number.h"

#include <stdint.h>
#include <string.h>

enum {
    BATCH_NUMBERS = 128, /* few enough to stay in the fastest cache */
    BATCH_ROOM = 64      /* that number_batch_put may write over */
};

/* The text is `size` bytes: the figures from `start` on, with a minus in place of the first if it
 * is negative, and a point put in at `point`. A size of zero leaves the number to number_format. */
typedef struct {
    uint16_t size, is_negative, point, start;
} Cutting;

typedef struct {
    char figures[BATCH_NUMBERS + 1][NUMBER_SIZE]; /* zeros, then 17 digits; one row is slack */
    Cutting cutting[BATCH_NUMBERS];
    const double *values;
} NumberBatch;

/* Of at most BATCH_NUMBERS values, which are kept. */
void number_batch_prepare(NumberBatch *batch, const double *values, int count);

/* Writes one of those values, with no NUL, and returns its end. Copies of fixed size need no
 * branch. */
static inline char *number_batch_put(const NumberBatch *batch, size_t index, char *text)
{
    const Cutting *cutting = &batch->cutting[index];
    size_t size = cutting->size, point = cutting->point;
    if (size == 0)
        return text + number_format(batch->values[index], text);
    const char *figures = (const char *)batch->figures + cutting->start;
    text[0] = '-';
    memcpy(text + cutting->is_negative, figures + cutting->is_negative, 16);
    memcpy(text + point + 1, figures + point, 24);
    text[point] = '.';
    return text + size;
}

#endif
