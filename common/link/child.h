/* A shell command that plays the device on its standard streams. */
#ifndef LINK_CHILD_H
#define LINK_CHILD_H

#include "base/error.h"

#include <stdint.h>
#include <sys/types.h>

/* The variables that tell the command which run it is. */
#define CHILD_SEED_VARIABLE "DACBARF_SEED"
#define CHILD_RUN_VARIABLE "DACBARF_RUN"

typedef struct {
    pid_t pid;
    int from, to; /* our ends of its output and input, non-blocking */
    pid_t keeper; /* ends the command if we are killed, which it sees by `lifeline` closing */
    int lifeline;
} Child;

/* The command gets a process group of its own, so that Ctrl-C does not end it before it has been
 * sent the fallback input. */
bool child_start(Child *child, const char *command, uint64_t seed, uint64_t run, Error *error);

/* Ends the command's input. */
void child_hang_up(Child *child);

/* Waits until the deadline for the command to exit, then ends its process group. After a signal it
 * does that in any case, for what the command left in the background. Fails, saying how the command
 * ended, if it did so by itself and not with status 0. */
bool child_finish(Child *child, double deadline, Error *error);

#endif
