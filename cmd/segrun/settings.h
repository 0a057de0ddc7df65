/* The options that only segrun has. */
#ifndef SEGRUN_SETTINGS_H
#define SEGRUN_SETTINGS_H

#include "cli/options.h"
#include "core/config.h"
#include "link/tcp.h"
#include "system/system.h"

/* --max-bad counts among this many lines. */
enum { BAD_LINE_WINDOW = 100 };

typedef struct {
    const char *port, *tcp, *exec, *abort_below;
    int baud, runs, max_bad, log_buffer, priority, parent;
    double timeout, boot_timeout, max_lost;
    bool baud_given, boot_timeout_given;
    bool lockstep, check, expect_stop, ignore_desired, zero_time, lock_memory, log_clouds;
    Option table[21];

    TcpAddress address;
    double abort_level[CBF_MAX_BARRIERS]; /* NAN for none */
} Settings;

/* Sets the defaults and returns the table to give to options_parse. */
const Option *settings_table(Settings *settings);

/* Checks the options and fills in what depends on the system. Returns OPTIONS_PROCEED, or the exit
 * status after a mistake. */
int settings_complete(Settings *settings, const System *system);

#endif
