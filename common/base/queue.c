#include "base/queue.h"

#include <sched.h>

bool queue_run(Queue *queue, int threads, void *(*work)(void *), void *context, Error *error)
{
    pthread_t others[QUEUE_MAX_THREADS];
    int count = 0;
    /* A thread that cannot be started is no failure: the rest do its share. */
    while (count + 1 < threads && (uint64_t)count + 1 < queue->jobs &&
           pthread_create(&others[count], NULL, work, context) == 0)
        count++;
    work(context);
    for (int i = 0; i < count; i++)
        pthread_join(others[i], NULL);
    if (queue->failed)
        *error = queue->error;
    return !queue->failed;
}

bool queue_take(Queue *queue, uint64_t *job)
{
    *job = queue->taken++;
    return *job < queue->jobs && !queue->failed;
}

bool queue_is_turn(const Queue *queue, uint64_t job)
{
    return queue->turn == job;
}

bool queue_await_turn(Queue *queue, uint64_t job)
{
    pthread_mutex_lock(&queue->lock);
    while (queue->turn != job && !queue->failed)
        pthread_cond_wait(&queue->changed, &queue->lock);
    pthread_mutex_unlock(&queue->lock);
    return !queue->failed;
}

void queue_end_turn(Queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    queue->turn++;
    pthread_cond_broadcast(&queue->changed);
    pthread_mutex_unlock(&queue->lock);
}

void queue_fail(Queue *queue, const Error *cause)
{
    pthread_mutex_lock(&queue->lock);
    if (!queue->failed)
        queue->error = *cause;
    queue->failed = true;
    pthread_cond_broadcast(&queue->changed);
    pthread_mutex_unlock(&queue->lock);
}

int queue_cores(void)
{
    cpu_set_t cores;
    if (sched_getaffinity(0, sizeof cores, &cores) != 0)
        return 1;
    return CPU_COUNT(&cores) < QUEUE_MAX_THREADS ? CPU_COUNT(&cores) : QUEUE_MAX_THREADS;
}
