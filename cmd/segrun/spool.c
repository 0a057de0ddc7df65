#include "spool.h"

#include "link/channel.h"
#include "link/interrupt.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

/* A small stack, since --lock-memory pins all of it. */
enum { STACK_SIZE = 256 * 1024 };

/* The thread looks for work on a timer, so that a push costs no system call. */
static const double idle_time = 0.01;
static const double patience_after_signal = 10, patience_after_more_signals = 1;

struct Spool {
    SpoolOutput output;
    size_t capacity, item_size;
    char *items;
    atomic_size_t pushed, written;
    atomic_bool closing, failed, done;
    Error error;
    pthread_t thread;
};

static void *item_at(const Spool *spool, size_t count)
{
    return spool->items + count % spool->capacity * spool->item_size;
}

static bool empty_queue(Spool *spool)
{
    const SpoolOutput *output = &spool->output;
    for (; spool->written < spool->pushed; spool->written++)
        if (!output->write(output->context, item_at(spool, spool->written), &spool->error))
            return false;
    return !output->idle || output->idle(output->context, &spool->error);
}

static void *work(void *argument)
{
    Spool *spool = argument;
    for (bool last = false; !last;) {
        last = spool->closing;
        if (!empty_queue(spool)) {
            spool->failed = last = true;
            interrupt_request();
        }
        if (!spool->closing)
            channel_sleep(idle_time);
    }
    spool->done = true;
    return NULL;
}

/* The thread takes no signal but a crash. Blocking SIGTTOU lets a background job write. */
static int start_thread(Spool *spool)
{
    sigset_t blocked, before;
    sigfillset(&blocked);
    sigdelset(&blocked, SIGSEGV);
    sigdelset(&blocked, SIGBUS);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    pthread_sigmask(SIG_BLOCK, &blocked, &before);
    int failure = pthread_create(&spool->thread, &attributes, work, spool);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
    return failure;
}

Spool *spool_start(size_t capacity, size_t item_size, SpoolOutput output, Error *error)
{
    Spool *spool = malloc(sizeof *spool);
    if (!spool) {
        error_set(error, "out of memory");
        return NULL;
    }
    *spool = (Spool){.output = output,
                     .capacity = capacity,
                     .item_size = item_size,
                     .items = calloc(capacity, item_size)};
    int failure = spool->items ? start_thread(spool) : 0;
    if (spool->items && failure == 0)
        return spool;
    if (failure)
        error_set(error, "cannot start a thread: %s", strerror(failure));
    else
        error_set(error, "out of memory for a buffer of %zu rows", capacity);
    spool_free(spool);
    return NULL;
}

size_t spool_room(const Spool *spool)
{
    return spool->capacity - (spool->pushed - spool->written);
}

void *spool_slot(Spool *spool)
{
    return item_at(spool, spool->pushed);
}

void spool_push(Spool *spool)
{
    spool->pushed++;
}

const Error *spool_failure(const Spool *spool)
{
    return spool->failed ? &spool->error : NULL;
}

bool spool_finish(Spool *spool)
{
    spool->closing = true;
    size_t written = spool->written;
    for (double moved = channel_now(); !spool->done; channel_sleep(0.001)) {
        int signals = interrupt_signal_count();
        if (signals == 0 || written != spool->written) {
            written = spool->written;
            moved = channel_now();
        }
        if (channel_now() - moved >
            (signals > 1 ? patience_after_more_signals : patience_after_signal))
            return false;
    }
    pthread_join(spool->thread, NULL);
    return true;
}

void spool_free(Spool *spool)
{
    if (spool)
        free(spool->items);
    free(spool);
}
