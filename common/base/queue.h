/* Numbered jobs that threads do at once and whose output comes out in order. The job whose turn it
 * is owns the output; the others hold their rows back. */
#ifndef BASE_QUEUE_H
#define BASE_QUEUE_H

#include "base/error.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>

typedef struct {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    uint64_t jobs;
    atomic_uint_fast64_t taken, turn;
    atomic_bool failed;
    Error error;
} Queue;

#define QUEUE_OF(count)                                                                            \
    {                                                                                              \
        .lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER, .jobs = (count)    \
    }

/* Runs `work` on up to `threads` threads, this one included. Fails as the first failed job did. */
bool queue_run(Queue *queue, int threads, void *(*work)(void *), void *context, Error *error);

/* False when no job is left or one has failed. */
bool queue_take(Queue *queue, uint64_t *job);

bool queue_is_turn(const Queue *queue, uint64_t job);
/* False if a job has failed, so that the turn will never come. */
bool queue_await_turn(Queue *queue, uint64_t job);
void queue_end_turn(Queue *queue);

/* Stops every thread. Only the first cause is kept. */
void queue_fail(Queue *queue, const Error *cause);

/* The cores that this process may use. */
int queue_cores(void);

enum { QUEUE_MAX_THREADS = 1024 };

#endif
