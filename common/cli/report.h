/* What a tool says on standard error, and its exit statuses. */
#ifndef CLI_REPORT_H
#define CLI_REPORT_H

#include "base/error.h"

enum { EXIT_DONE = 0, EXIT_FAILED = 1, EXIT_USAGE = 2, EXIT_UNSAFE = 3 };

/* Names the tool, and makes a closed pipe or an oversized file an error instead of a signal. */
void report_start(const char *tool);

/* For the library: this thread's messages go to the listener instead, until it has no `hear`. */
typedef struct {
    void (*hear)(void *context, const char *message);
    void *context;
} Listener;
void report_divert(Listener to);

/* Prints "tool: message". Control characters from users' files are shown as '?'. */
void report(const char *format, ...) PRINTF_LIKE(1);

/* Print the message and return the exit status that goes with it. */
int report_failure(const Error *error);
int report_usage(const char *format, ...) PRINTF_LIKE(1);

/* Ends output made with stdio: EXIT_DONE, or EXIT_FAILED with the cause printed. */
int report_flush(void);

#endif
