/* The control loop. It neither allocates nor waits on the log or on standard error. */
#ifndef SEGRUN_LOOP_H
#define SEGRUN_LOOP_H

#include "device.h"
#include "log.h"
#include "tally.h"

/* What the runs share. */
typedef struct {
    const Settings *settings;
    const System *system;
    Control *control;
    bool uses_time; /* the controller or a barrier does */
    Device device;
    Log log;
    Tally tally;
} Host;

/* Does one run, from #start to #stop. At a fault it sends the fallback input before the #stop, and
 * returns false. */
bool loop_run(Host *host, uint64_t number, Error *error);

#endif
