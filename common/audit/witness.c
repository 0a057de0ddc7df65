/* Makes the worst run plain. Knobs go back to what is usual, the scripts become lists of held
 * values, and neighbours in those are merged, all for as long as the run stays about as bad. */
#include "audit/stages.h"

#include "core/linear.h"

/* Runs to spend on a witness: as many as that share of the usual effort buys, within bounds. One
 * that is safe gets a tenth of those, and less in a short audit. */
static const double witness_share = 0.2, least_runs = 120, most_runs = 1500;
enum { MOST_KNOB_RUNS = 64 };
static const double plainly = -0.05; /* rooms: deep enough, whatever it was */
static const double shallower = 4;   /* or so many times less deep */
static const double as_near = 1.25;  /* times the least h of a safe run */

typedef enum { MERGE_FIRST, MERGE_LAST, MERGE_MEAN, MERGES } Merge;

typedef struct {
    Audit *audit;
    Crew *crew;
    Witness *witness;
    double depth; /* that a candidate must reach */
    int runs_left;
    Schedule candidate[BATCH];
} Shrinker;

static bool is_bad_enough(const Shrinker *shrinker, int k)
{
    return shrinker->crew->trial[k].outcome.depth.value <= shrinker->depth;
}

static bool restore_knobs(Shrinker *shrinker, Error *error)
{
    const Space *space = shrinker->crew->space;
    Scenario *scenario = &shrinker->witness->scenario;
    for (int k = 0, runs = 0;
         k < space->knobs && runs < MOST_KNOB_RUNS && 2 * runs < shrinker->runs_left; k++) {
        Trial *trial = crew_prepare(shrinker->crew, 0, scenario);
        trial->scenario.share[k] = space->knob[k].usual;
        if (scenario->share[k] == space->knob[k].usual ||
            !space_admits(space, trial->scenario.share))
            continue;
        if (!crew_run(shrinker->crew, 1, error))
            return false;
        runs++;
        if (is_bad_enough(shrinker, 0))
            scenario->share[k] = space->knob[k].usual;
    }
    return true;
}

/* Nothing that comes after the worst moment is needed. */
static bool record(Shrinker *shrinker, Error *error)
{
    Witness *witness = shrinker->witness;
    Trial *trial = crew_prepare(shrinker->crew, 0, &witness->scenario);
    for (int side = 0; side < SIDES; side++)
        trial->record[side] = &witness->schedule[side];
    if (!crew_run(shrinker->crew, 1, error))
        return false;
    for (Schedule *schedule = witness->schedule; schedule < witness->schedule + SIDES; schedule++)
        while (schedule->count > 1 &&
               *schedule_entry(schedule, schedule->count - 1) > trial->outcome.depth.time)
            schedule->count--;
    return true;
}

static void find_mean(const Shrinker *shrinker, int side, size_t from, size_t to, double *mean)
{
    const Bearings *bearings = shrinker->crew->bearings;
    const Schedule *schedule = &shrinker->witness->schedule[side];
    double seconds = 0;
    cbf_clear(mean, schedule->width);
    for (size_t k = from; k < to; k++) {
        const double *entry = schedule_entry(schedule, k);
        double end = k + 1 < schedule->count ? *schedule_entry(schedule, k + 1)
                                             : *entry + bearings->system->dt;
        cbf_add_scaled(mean, end - *entry, entry + 1, schedule->width);
        seconds += end - *entry;
    }
    for (int j = 0; j < schedule->width; j++) {
        const Channel *channel = &(side == WEATHER ? bearings->gust : bearings->input)[j];
        mean[j] = round_within(channel->low, channel->high,
                               (mean[j] / seconds - channel->low) / (channel->high - channel->low));
    }
}

/* Makes one entry of every `size` from `from` up to `to`, as candidate k. */
static bool propose(Shrinker *shrinker, int k, int side, size_t from, size_t to, size_t size,
                    Merge merge)
{
    const Witness *witness = shrinker->witness;
    const Schedule *old = &witness->schedule[side];
    Schedule *candidate = &shrinker->candidate[k];
    double mean[MOST_CHANNELS];
    schedule_free(candidate);
    candidate->width = old->width;
    for (size_t at = 0, end; at < old->count; at = end) {
        end = at >= from && at < to ? at + size : at + 1;
        end = end < old->count ? end : old->count;
        const double *values = schedule_entry(old, merge == MERGE_LAST ? end - 1 : at) + 1;
        if (merge == MERGE_MEAN && end > at + 1)
            find_mean(shrinker, side, at, end, mean), values = mean;
        if (!schedule_add(candidate, *schedule_entry(old, at), values))
            return false;
    }
    Trial *trial = crew_prepare(shrinker->crew, k, &witness->scenario);
    for (int other = 0; other < SIDES; other++)
        trial->given[other] = other == side ? candidate : &witness->schedule[other];
    return true;
}

/* Tries each way to merge those, and takes the first that will do. */
static bool try_merge(Shrinker *shrinker, int side, size_t from, size_t to, size_t size,
                      bool *is_taken, Error *error)
{
    for (Merge merge = 0; merge < MERGES; merge++)
        if (!propose(shrinker, (int)merge, side, from, to, size, merge))
            return FAIL_MEMORY(error);
    if (!crew_run(shrinker->crew, MERGES, error))
        return false;
    shrinker->runs_left -= MERGES;
    *is_taken = false;
    for (int k = 0; k < MERGES && !*is_taken; k++) {
        *is_taken = is_bad_enough(shrinker, k);
        if (*is_taken) {
            Schedule old = shrinker->witness->schedule[side];
            shrinker->witness->schedule[side] = shrinker->candidate[k];
            shrinker->candidate[k] = old;
        }
    }
    return true;
}

/* From long stretches down to pairs: all of them at once, and else one at a time. */
static bool shrink_side(Shrinker *shrinker, int side, int runs, Error *error)
{
    const Schedule *schedule = &shrinker->witness->schedule[side];
    int floor = shrinker->runs_left - runs;
    bool is_taken = false;
    for (size_t size = schedule->count; size > 1 && !is_taken && shrinker->runs_left > floor;
         size /= 2)
        if (!try_merge(shrinker, side, 0, schedule->count, size, &is_taken, error))
            return false;
    for (size_t size = (schedule->count + 1) / 2; size > 1; size = (size + 1) / 2) {
        for (size_t from = 0; from + 1 < schedule->count && shrinker->runs_left > floor;) {
            if (!try_merge(shrinker, side, from, from + 1, size, &is_taken, error))
                return false;
            from += is_taken ? 0 : size - 1;
        }
    }
    return true;
}

static bool run_whole(Shrinker *shrinker, Error *error)
{
    Witness *witness = shrinker->witness;
    witness->scenario.seconds = shrinker->crew->bearings->system->duration;
    Trial *trial = crew_prepare(shrinker->crew, 0, &witness->scenario);
    trial->is_whole = true;
    for (int side = 0; side < SIDES; side++)
        trial->given[side] = &witness->schedule[side];
    if (!crew_run(shrinker->crew, 1, error))
        return false;
    witness->outcome = trial->outcome;
    return true;
}

bool shrink_witness(Audit *audit, const Search *search, Error *error)
{
    Crew *crew = search->crew;
    const Elite *worst = &search->worst;
    double runs = cbf_within(witness_share * USUAL_WORK * (double)search->tally.runs /
                                 tally_work(&search->tally, audit->bearings.system),
                             least_runs, most_runs);
    const System *system = audit->bearings.system;
    Witness *witness = &audit->witness;
    double depth = worst->score.value;
    Shrinker shrinker = {.audit = audit,
                         .crew = crew,
                         .witness = witness,
                         .depth = depth < 0 ? fmax(depth / shallower, plainly) : depth * as_near,
                         .runs_left =
                             (int)(depth < 0 ? runs : runs * fmin(audit->settings.effort, 1) / 10)};
    witness->scenario = worst->scenario;
    witness->scenario.seconds =
        fmin(worst->score.time + audit->bearings.scales.seconds, worst->scenario.seconds);
    witness->schedule[OPERATOR].width = system->inputs;
    witness->schedule[WEATHER].width = system->disturbances;
    bool ok = restore_knobs(&shrinker, error) && record(&shrinker, error) &&
              shrink_side(&shrinker, WEATHER, shrinker.runs_left / 3, error) &&
              shrink_side(&shrinker, OPERATOR, shrinker.runs_left, error) &&
              run_whole(&shrinker, error);
    for (int k = 0; k < BATCH; k++)
        schedule_free(&shrinker.candidate[k]);
    return ok && (depth >= 0 || audit_is_unsafe(audit) ||
                  FAIL(error, "the audit found an unsafe run, and then could not repeat it"));
}

json_t *audit_witness_plant(const Audit *audit)
{
    const System *system = audit->bearings.system;
    const Schedule *weather = &audit->witness.schedule[WEATHER];
    json_t *plant =
        space_plant(&audit->space, audit->subject->plant, audit->witness.scenario.share);
    bool ok = plant != NULL;
    for (int k = 0; ok && k < system->disturbances; k++) {
        if (!audit->space.is_free[k])
            continue;
        json_t *changes = json_array();
        ok = json_object_set_new(section_of(plant, "disturbances"), system->disturbance[k].name,
                                 changes) == 0;
        for (size_t at = 0; ok && at < weather->count; at++) {
            const double *entry = schedule_entry(weather, at);
            if (at == 0 || entry[1 + k] != schedule_entry(weather, at - 1)[1 + k])
                ok = json_array_append_new(changes, json_pack("[f, f]", entry[0], entry[1 + k])) ==
                     0;
        }
    }
    if (!ok)
        json_decref(plant);
    return ok ? plant : NULL;
}
