#include "cli/report.h"

#include <errno.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static const char *tool_name = "dacbarf";
static _Thread_local Listener listener;

void report_divert(Listener to)
{
    listener = to;
}

void report_start(const char *tool)
{
    tool_name = tool;
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
}

static void say(const char *format, va_list args)
{
    char text[2048];
    vsnprintf(text, sizeof text, format, args);
    for (char *c = text; *c; c++)
        if (((unsigned char)*c < ' ' && *c != '\n' && *c != '\t') || *c == 0x7f)
            *c = '?';
    if (listener.hear)
        listener.hear(listener.context, text);
    else
        fprintf(stderr, "%s: %s\n", tool_name, text);
}

void report(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    say(format, args);
    va_end(args);
}

int report_failure(const Error *error)
{
    report("%s", error->text);
    return EXIT_FAILED;
}

int report_usage(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    say(format, args);
    va_end(args);
    if (!listener.hear)
        fprintf(stderr, "Try '%s --help'.\n", tool_name);
    return EXIT_USAGE;
}

int report_flush(void)
{
    if (fflush(stdout) == 0 && !ferror(stdout))
        return EXIT_DONE;
    report("standard output: %s", strerror(errno));
    return EXIT_FAILED;
}
