/* What the public header's opaque types hold. */
#ifndef LIBRARY_TYPES_H
#define LIBRARY_TYPES_H

#pragma GCC visibility push(default)
#include "library/dacbarf.h"
#pragma GCC visibility pop

#include "cli/policy_options.h"
#include "control/control.h"

#include <stdatomic.h>
#include <stdio.h>

struct dacbarf_system {
    System *system;
    PolicyOptions options;
    json_t *messages; /* of its loading */
    bool lost_message;
    char *description;
    atomic_ullong *runs; /* begun so far, each with dither of its own */
};

struct dacbarf_filter {
    const dacbarf_system *system;
    Control *control;
    uint64_t run;
    Decision last; /* with no input before a run's first step */
};

/* The caller frees it. NULL if memory ran out. */
char *describe_system(const System *system);

static inline void hand_over(const Error *error, dacbarf_error *to)
{
    if (to)
        snprintf(to->text, sizeof to->text, "%s", error->text);
}

#endif
