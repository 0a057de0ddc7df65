#include "notes.h"

#include "cli/report.h"
#include "spool.h"

#include <stdarg.h>
#include <stdio.h>

enum { QUEUE_SIZE = 256, KEPT_FOR_SEGRUN = 32, KEPT_FOR_COUNT = 1 };

static Spool *queue;
static size_t dropped;

static bool print(void *context, const void *item, Error *error)
{
    (void)context;
    (void)error;
    report("%s", ((const Error *)item)->text);
    return true;
}

bool notes_start(Error *error)
{
    queue = spool_start(QUEUE_SIZE, sizeof(Error), (SpoolOutput){.write = print}, error);
    return queue != NULL;
}

static bool has_room(size_t kept)
{
    bool room = spool_room(queue) > kept;
    dropped += !room;
    return room;
}

void note(const char *format, ...)
{
    if (!has_room(KEPT_FOR_COUNT))
        return;
    Error *message = spool_slot(queue);
    va_list args;
    va_start(args, format);
    vsnprintf(message->text, sizeof message->text, format, args);
    va_end(args);
    spool_push(queue);
}

void note_from_device(Span text)
{
    if (has_room(KEPT_FOR_SEGRUN))
        note("device: %.*s", (int)text.length, text.text);
}

bool notes_finish(void)
{
    if (dropped > 0) {
        error_set(spool_slot(queue), "%zu messages came too fast to be shown", dropped);
        spool_push(queue);
    }
    if (!spool_finish(queue))
        return false;
    spool_free(queue);
    return true;
}
