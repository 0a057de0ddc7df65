/* Makes the process fit to drive a machine. */
#ifndef SEGRUN_PROCESS_H
#define SEGRUN_PROCESS_H

#include "device.h"

/* Call it before anything is opened: a port that took the number of a closed standard stream would
 * be sent the log. Fails if standard output is closed. */
bool process_check_streams(Error *error);

/* Applies --priority to this thread alone, and --lock-memory to all that is allocated by now. */
bool process_go_real_time(const Settings *settings, Error *error);

/* From now on a crash stops the device and restores its port first. NULL ends that. */
void process_guard(Device *device);

#endif
