#include "audit/search.h"

#include <string.h>

static const double newcomers = 0.25; /* of a batch, drawn afresh */

Search *search_new(Crew *crew, double seconds, uint64_t seed, uint64_t stream, Pool *pool)
{
    Search *search = POOL_NEW(pool, Search, 1);
    if (!search)
        return NULL;
    search->crew = crew;
    search->breeder =
        (Breeder){crew->bearings, crew->space, seconds, rng_new(seed, RNG_AUDIT, stream)};
    search->end = OBJECTIVE_SPEED;
    search->worst.score.value = INFINITY;
    tally_start(&search->tally, crew->bearings);
    return search;
}

/* One that only ties takes the old one's place, so that the search drifts across a plateau and
 * keeps no twins. */
static void offer(Search *search, int objective, const Scenario *scenario, Score score)
{
    Elite *elite = search->elite[objective];
    int *count = &search->elites[objective], place = 0;
    while (place < *count && elite[place].score.value < score.value)
        place++;
    bool says_nothing =
        score.value == INFINITY || (objective == OBJECTIVE_FAILURES && score.value == 0);
    if (place == KEPT || says_nothing)
        return;
    if (place == *count || elite[place].score.value != score.value) {
        *count += *count < KEPT;
        memmove(elite + place + 1, elite + place, (size_t)(*count - 1 - place) * sizeof *elite);
    }
    elite[place] = (Elite){*scenario, score, search->tally.runs};
}

bool search_try(Search *search, int count, Error *error)
{
    Crew *crew = search->crew;
    if (!crew_run(crew, count, error))
        return false;
    for (const Trial *trial = crew->trial; trial < crew->trial + count; trial++) {
        tally_add(&search->tally, &trial->outcome.tally, crew->bearings);
        for (int objective = search->first; objective < search->end; objective++)
            offer(search, objective, &trial->scenario, trial->outcome.score[objective]);
        if (trial->outcome.depth.value <= search->worst.score.value)
            search->worst = (Elite){trial->scenario, trial->outcome.depth, search->tally.runs};
    }
    if (search->watch)
        search->watch(search->context, crew, count);
    return true;
}

bool search_sample(Search *search, int count, Error *error)
{
    Scenario scenario;
    for (int k = 0; k < count; k++) {
        if (!scenario_draw(&search->breeder, false, &scenario, error))
            return false;
        crew_prepare(search->crew, k, &scenario);
    }
    return search_try(search, count, error);
}

static const Elite *any_elite(Search *search, int objective)
{
    double rank = rng_uniform(&search->breeder.rng, 0, 1);
    return &search->elite[objective][(int)(rank * rank * search->elites[objective])];
}

/* Barriers get at least half of the turns, and of two the nearer one. */
static int any_objective(Search *search)
{
    Rng *rng = &search->breeder.rng;
    int live[OBJECTIVES], count = 0, barriers = 0;
    for (int objective = OBJECTIVE_BARRIER; objective < OBJECTIVE_SPEED; objective++)
        if (search->elites[objective] > 0)
            live[barriers++] = objective;
    if (barriers > 0 && rng_below(rng, 2) && search->first < OBJECTIVE_BARRIER) {
        int one = live[rng_below(rng, (size_t)barriers)],
            other = live[rng_below(rng, (size_t)barriers)];
        return search->elite[one]->score.value < search->elite[other]->score.value ? one : other;
    }
    for (int objective = search->first; objective < search->end; objective++)
        if (search->elites[objective] > 0)
            live[count++] = objective;
    return count > 0 ? live[rng_below(rng, (size_t)count)] : -1;
}

bool search_breed(Search *search, Error *error)
{
    Breeder *breeder = &search->breeder;
    Scenario scenario;
    for (int k = 0; k < BATCH; k++) {
        int objective = any_objective(search);
        if (objective < 0 || rng_uniform(&breeder->rng, 0, 1) < newcomers) {
            if (!scenario_draw(breeder, true, &scenario, error))
                return false;
        } else {
            const Elite *parent = any_elite(search, objective);
            const Elite *mate =
                any_elite(search, rng_below(&breeder->rng, 2) ? objective : any_objective(search));
            scenario = parent->scenario;
            scenario_vary(breeder, &scenario, parent->score.time, &mate->scenario);
        }
        crew_prepare(search->crew, k, &scenario);
    }
    return search_try(search, BATCH, error);
}

void search_restart(Search *search)
{
    memset(search->elites, 0, sizeof search->elites);
}
