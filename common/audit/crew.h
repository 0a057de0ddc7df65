/* Runs scenarios on a subject, a batch at a time and on many threads. */
#ifndef AUDIT_CREW_H
#define AUDIT_CREW_H

#include "audit/outcome.h"
#include "audit/scenario.h"
#include "audit/subject.h"

/* Results depend on the size of a batch, and never on the number of threads. */
enum { BATCH = 24, MOST_VISITS = 48 };

typedef struct {
    Scenario scenario;
    const Schedule *given[SIDES]; /* optional: in place of each script */
    Schedule *record[SIDES];      /* optional: get what each side did */
    bool is_whole;                /* it goes on however far it has left the set */
    bool is_timed;
    Outcome outcome;
    /* States along the run, well apart: the state, t and h. */
    int visits;
    double *visit;
} Trial;

typedef struct Runner Runner;

typedef struct {
    Pool pool;
    const Subject *subject;
    const Bearings *bearings;
    const Space *space;
    Trial *trial; /* a batch, for the caller to fill */
    int threads;
    Runner *runner;
    System endless; /* the subject's, with runs of any length */
} Crew;

/* Close it either way. */
bool crew_open(Crew *crew, const Subject *subject, const Bearings *bearings, const Space *space,
               int threads, Error *error);
/* The same for another subject and space, with the bearings and threads of `like`. */
bool crew_open_like(Crew *crew, const Crew *like, const Subject *subject, const Space *space,
                    Error *error);
void crew_close(Crew *crew);

/* Makes a trial of the batch ready, with none of its options, and gives it. */
Trial *crew_prepare(Crew *crew, int index, const Scenario *scenario);
/* Runs the first so many. */
bool crew_run(Crew *crew, int count, Error *error);

static inline int visit_width(const System *system)
{
    return system->states + 1 + system->barriers;
}

#endif
