/* Many robots' steps, shared among threads. No thread outlives the call, so a caller may fork. */
#include "library/types.h"

#include <pthread.h>
#include <sched.h>
#include <time.h>

enum { MOST_THREADS = 256, STACK_BYTES = 8 << 20, SHARES_EACH = 16 };
static const double worth_a_thread =
    1e-4; /* seconds of work: a few times what one takes to start */

typedef struct {
    dacbarf_filter *const *filters;
    size_t count;
    const double *t, *states, *desired;
    double *inputs;
    dacbarf_status *statuses;
    size_t share; /* the robots that a thread takes at a time */
    atomic_size_t next;
} Batch;

static void step_one(const Batch *batch, size_t k)
{
    const System *system = batch->filters[k]->system->system;
    size_t n = (size_t)system->states, m = (size_t)system->inputs;
    batch->statuses[k] =
        dacbarf_step(batch->filters[k], batch->t[k], batch->states + k * n,
                     batch->desired ? batch->desired + k * m : NULL, batch->inputs + k * m);
}

static void *step_shares(void *context)
{
    Batch *batch = context;
    for (size_t first; (first = atomic_fetch_add(&batch->next, batch->share)) < batch->count;)
        for (size_t k = first; k < first + batch->share && k < batch->count; k++)
            step_one(batch, k);
    return NULL;
}

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static int count_cores(void)
{
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : MOST_THREADS;
}

/* The caller's thread does the work of any that fails to start. */
static void share_out(Batch *batch, int threads)
{
    pthread_t helpers[MOST_THREADS];
    pthread_attr_t attributes;
    int started = 0;
    batch->share = 1 + batch->count / ((size_t)threads * SHARES_EACH);
    if (threads > 1 && pthread_attr_init(&attributes) == 0) {
        pthread_attr_setstacksize(&attributes, STACK_BYTES);
        while (started + 1 < threads &&
               pthread_create(&helpers[started], &attributes, step_shares, batch) == 0)
            started++;
        pthread_attr_destroy(&attributes);
    }
    step_shares(batch);
    while (started > 0)
        pthread_join(helpers[--started], NULL);
}

/* The first robot's step tells how long the others may take. */
void dacbarf_step_all(dacbarf_filter *const *filters, size_t count, const double *t,
                      const double *states, const double *desired, double *inputs,
                      dacbarf_status *statuses, int threads)
{
    Batch batch = {filters, count, t, states, desired, NULL, NULL, 1, 1};
    batch.inputs = inputs;
    batch.statuses = statuses;
    if (count == 0)
        return;
    double began = now(), others = (double)count - 1;
    step_one(&batch, 0);
    double worth = fmin(others, (now() - began) * others / worth_a_thread);
    if (worth >= 2 && threads <= 0)
        threads = count_cores();
    share_out(&batch, (int)fmax(1, fmin(worth, fmin(threads, MOST_THREADS))));
}
