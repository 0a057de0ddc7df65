/* audit_run, at the end, lists the stages. */
#include "audit/stages.h"

#include "sim/sim.h"

#include <stdlib.h>

static const double least_runs = 240, most_runs = 12000; /* at an effort of 1 */
static const double sample_share = 0.2, search_share = 0.75;
enum {
    DEEPENING = 3,    /* batches, once a run is unsafe */
    FIRST_EPOCH = 25, /* batches between restarts, at least */
    VISITS = 20000,
    VISIT_CELLS = 1 << 20
};

static void tell(const Audit *audit, double done)
{
    const AuditSettings *settings = &audit->settings;
    if (settings->tell)
        settings->tell(settings->context,
                       audit->stage_from + fmin(done, 1) * (audit->stage_to - audit->stage_from),
                       audit->stage);
}

double stage_progress(const Audit *audit, const Search *search, double share)
{
    double runs = (double)search->tally.runs,
           work = tally_work(&search->tally, audit->bearings.system);
    double done = cbf_within(work / USUAL_WORK, runs / most_runs, runs / least_runs) /
                  (share * audit->settings.effort);
    tell(audit, done);
    return done;
}

static bool begin_stage(Audit *audit, double to, const char *stage)
{
    audit->stage_from = audit->stage_to;
    audit->stage_to = to;
    audit->stage = stage;
    tell(audit, 0);
    return true;
}

static int most_visits(const System *system)
{
    int most = VISIT_CELLS / visit_width(system);
    return most < VISITS ? most : VISITS;
}

void keep_visits(void *context, const Crew *crew, int count)
{
    Audit *audit = context;
    const System *system = audit->bearings.system;
    int width = visit_width(system);
    for (const Trial *trial = crew->trial; trial < crew->trial + count; trial++) {
        if (trial->outcome.tally.unsafe_runs > 0 ||
            audit->visits + trial->visits > most_visits(system))
            continue;
        cbf_assign(CBF_ROW(audit->visit, audit->visits, width), trial->visit,
                   trial->visits * width);
        audit->visits += trial->visits;
    }
}

/* The bound needs a size that owes nothing to what the runs show. So the work of a sample is taken
 * from the runs at home. */
static long long sample_size(const Audit *audit)
{
    const Tally *home = &audit->freedom.tally;
    const System *system = audit->bearings.system;
    double work = tally_work(home, system) / (double)home->rows * (double)sim_rows(system);
    double runs = sample_share * audit->settings.effort *
                  cbf_within(USUAL_WORK / work, least_runs, most_runs);
    return audit->settings.sample > 0 ? audit->settings.sample
                                      : (long long)(BATCH * fmax(1, round(runs / BATCH)));
}

static bool take_sample(Audit *audit, Search *sample, Error *error)
{
    long long size = sample_size(audit);
    sample->watch = keep_visits;
    sample->context = audit;
    for (long long left = size; left > 0; left -= BATCH) {
        tell(audit, 1 - (double)left / (double)size);
        if (!search_sample(sample, left < BATCH ? (int)left : BATCH, error))
            return false;
    }
    audit->sample = sample->tally;
    return true;
}

/* 1, 1, 2, 1, 1, 2, 4, ...: within a logarithm of the best length, whatever that is (Luby, Sinclair
 * and Zuckerman). */
static long long epoch_length(long long epoch)
{
    long long length = 1;
    while (2 * length - 1 < epoch)
        length *= 2;
    return 2 * length - 1 == epoch ? length : epoch_length(epoch - length + 1);
}

static bool hunt(Audit *audit, Search *search, Error *error)
{
    long long epoch = 1, age = 0;
    for (int deepened = 0; deepened < DEEPENING; age++) {
        bool has_found = search->worst.score.value < 0;
        if (has_found)
            search->first = OBJECTIVE_BARRIER;
        else if (age >= FIRST_EPOCH * epoch_length(epoch))
            search_restart(search), age = 0, epoch++;
        if (!search_breed(search, error))
            return false;
        deepened += has_found;
        if (stage_progress(audit, search, search_share) >= 1)
            break;
    }
    audit->search = search->tally;
    return true;
}

/* The search goes on from the best of the sample, which knows nothing of the search. */
static bool find_faults(Audit *audit, Error *error)
{
    const AuditSettings *settings = &audit->settings;
    Crew crew;
    bool ok =
        crew_open(&crew, audit->subject, &audit->bearings, &audit->space, settings->threads, error);
    Search *search = search_new(&crew, audit->bearings.system->duration, settings->seed,
                                STREAM_SAMPLE, &crew.pool);
    ok = ok && (search || FAIL_MEMORY(error)) && begin_stage(audit, 0.45, "random runs") &&
         take_sample(audit, search, error);
    if (ok) {
        tally_start(&search->tally, &audit->bearings);
        search->breeder.rng = rng_new(settings->seed, RNG_AUDIT, STREAM_SEARCH);
    }
    ok = ok && begin_stage(audit, 0.95, "searching") && hunt(audit, search, error) &&
         begin_stage(audit, 0.97, "the worst run") && shrink_witness(audit, search, error) &&
         (!audit_is_unsafe(audit) ||
          (begin_stage(audit, 1, "remedies") && find_remedy(audit, search, error)));
    crew_close(&crew);
    return ok;
}

Audit *audit_run(const Subject *subject, const Plant *plant, const AuditSettings *settings,
                 Error *error)
{
    const System *system = plant->system;
    Audit *audit = calloc(1, sizeof *audit);
    if (!audit)
        return error_set(error, "out of memory"), NULL;
    audit->settings = *settings;
    audit->subject = subject;
    audit->visit = POOL_NEW(&audit->pool, double, (most_visits(system) * visit_width(system)));
    if ((audit->visit || FAIL_MEMORY(error)) &&
        bearings_find(&audit->bearings, plant, &audit->pool, error) &&
        space_find(&audit->space, plant, settings->is_fitted ? subject->model : NULL, &audit->pool,
                   error) &&
        begin_stage(audit, 0.22, "the operator's room") && measure_freedom(audit, error) &&
        find_faults(audit, error))
        return audit;
    audit_free(audit);
    return NULL;
}

void audit_free(Audit *audit)
{
    if (!audit)
        return;
    for (int side = 0; side < SIDES; side++)
        schedule_free(&audit->witness.schedule[side]);
    pool_free(&audit->pool);
    free(audit);
}

/* Clopper and Pearson's: the share at which a clean sample has the chance 1 - confidence. */
double audit_bound(const Audit *audit)
{
    return 1 - pow(1 - AUDIT_CONFIDENCE, 1 / (double)audit->sample.runs);
}
