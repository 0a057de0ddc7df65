/* An evolution with many objectives. It keeps the few best scenarios by each, and breeds each batch
 * from all of those. So a run that only strains the filter can still lead to one that breaks it. */
#ifndef AUDIT_SEARCH_H
#define AUDIT_SEARCH_H

#include "audit/crew.h"

enum { KEPT = 3 };

typedef struct {
    Scenario scenario;
    Score score;
    long long run; /* its number in the search */
} Elite;

/* Told of each batch that has been run. */
typedef void Watcher(void *context, const Crew *crew, int count);

typedef struct {
    Crew *crew;
    Breeder breeder;
    int first, end; /* of the objectives that it pursues */
    Watcher *watch;
    void *context;

    Elite elite[OBJECTIVES][KEPT];
    int elites[OBJECTIVES];
    Elite worst; /* by depth, of all that it has seen */
    Tally tally;
} Search;

/* `stream` tells the searches of one seed apart. It lives in `pool`, and is NULL without memory. */
Search *search_new(Crew *crew, double seconds, uint64_t seed, uint64_t stream, Pool *pool);

/* Runs the first so many of the crew's batch, as the caller has filled it, and takes them in. */
bool search_try(Search *search, int count, Error *error);
/* Runs so many scenarios that owe nothing to any earlier one, each knob drawn evenly. */
bool search_sample(Search *search, int count, Error *error);
/* Breeds a batch and runs it. */
bool search_breed(Search *search, Error *error);
/* Forgets the elites, which may all have come to one dead end. */
void search_restart(Search *search);

#endif
