/* "Did you mean": offer each known name in turn, then take the hint. */
#ifndef BASE_SUGGEST_H
#define BASE_SUGGEST_H

#include <stddef.h>

typedef struct {
    const char *given;
    size_t distance;
    char hint[160]; /* "; did you mean 'name'?", or empty when no name is near */
} Suggestion;

Suggestion suggest_for(const char *given);
void suggest_offer(Suggestion *suggestion, const char *name);

#endif
