/* The search for backups. `search` lists its stages. */
#include "backup/finder.h"

#include "base/stats.h"

#include <stdlib.h>

enum { ROUNDS = 6, TRIALS = 16, SPARE_NODES = 4 };
static const double least_worth = 0.03; /* of the tests: a backup costs each step a rollout */

static bool open_finder(Finder *finder, Backup *spare, Error *error)
{
    const BackupBrief *brief = finder->brief;
    const System *system = finder->system = brief->system;
    int n = finder->states = system->states, m = finder->inputs = system->inputs;
    finder->rng = rng_new(0, RNG_BACKUP, 0);
    finder->programs = programs_new(brief->programs, &finder->pool);
    CbfRollout *rollout = &finder->rollout;
    cbf_open_rollout(rollout, n, m, system->barriers, system->dt, &finder->programs);
    rollout->slopes = false;
    rollout->lower = brief->lower;
    rollout->upper = brief->upper;
    rollout->fallback = brief->fallback;
    for (int b = 0; b <= CBF_MOST_BACKUPS; b++)
        (b < CBF_MOST_BACKUPS ? &finder->backup[b] : spare)->gain =
            POOL_NEW(&finder->pool, double, (n * m));
    return design_open(finder, error);
}

static void drop_slot(Finder *finder, int slot)
{
    Backup dropped = finder->backup[slot];
    for (finder->count--; slot < finder->count; slot++)
        finder->backup[slot] = finder->backup[slot + 1];
    finder->backup[slot] = dropped;
}

/* The later found go first, so that the most general backup is the one that a step tries first. */
static void drop_worthless(Finder *finder, double least)
{
    for (int slot = finder->count - 1; slot >= 0; slot--)
        if (evolve_worth(finder, slot) <= (finder->count > 1 ? least * TESTS : 0))
            drop_slot(finder, slot);
}

/* Each round draws tests at the edge of what is saved so far, improves each backup on them, and
 * tries one more. Fresh tests have the last word, since a backup flatters those that chose it. */
static void search(Finder *finder, Backup *spare)
{
    for (int round = 0; round < ROUNDS; round++) {
        survey_tests(finder);
        drop_worthless(finder, least_worth / 2);
        int held = finder->count;
        for (int slot = 0; slot < held; slot++)
            evolve_slot(finder, slot, slot == 0 ? 2 * TRIALS : TRIALS, spare);
        if (held == CBF_MOST_BACKUPS)
            continue;
        Backup *added = &finder->backup[finder->count++];
        *added = (Backup){.gain = added->gain};
        evolve_slot(finder, held, held == 0 ? 2 * TRIALS : TRIALS, spare);
        drop_worthless(finder, 0);
    }
    survey_tests(finder);
    drop_worthless(finder, least_worth);
}

/* The user's backup is rolled out in the steps that suit the steady state. */
static void take_given(Finder *finder)
{
    Backup *given = &finder->backup[finder->count++];
    given->design = finder->rest;
    given->design.boost = UNWEIGHTED;
    design_law(finder, given);
    for (int round = 0; round < ROUNDS; round++)
        survey_tests(finder);
}

static void find_depths(Finder *finder, double *depth)
{
    for (int k = 0; k < finder->system->barriers; k++) {
        double point[CBF_MAX_POINT], h[CBF_MAX_BARRIERS], values[TESTS];
        for (int test = 0; test < TESTS; test++) {
            finder_point(finder, finder->test[test], finder->brief->fallback, point);
            cbf_evaluate(&finder->programs, CBF_BARRIERS, point, h);
            values[test] = isnormal(h[k]) ? fabs(h[k]) : 1;
        }
        depth[k] = quantile(values, TESTS, 0.5);
    }
}

static bool hand_over(Finder *finder, Pool *pool, CbfBackups *backups, Error *error)
{
    int n = finder->states, m = finder->inputs, count = finder->count;
#define NEW_ARRAY(member, key, rows, columns)                                                      \
    double *member = POOL_NEW(pool, double, CBF_ENTRIES(rows, columns));                           \
    backups->member = member;
    CBF_BACKUP_FIELDS(NEW_ARRAY, count, n, m, finder->system->barriers)
    if (pool->failed)
        return FAIL_MEMORY(error);
    backups->count = count;
    backups->given = finder->system->backup != NULL;
    for (int b = 0; b < count; b++) {
        const Backup *backup = &finder->backup[b];
        cbf_assign(CBF_ROW(effort, b, m), backup->design.effort, m);
        cbf_assign(CBF_ROW(state, b, n), backup->design.state, n);
        cbf_assign(CBF_ROW(cap, b, n), backup->cap, n);
        cbf_assign(CBF_ROW(gain, b * m, n), backup->gain, m * n);
        step[b] = backup->step;
        nodes[b] = fmin(backup->nodes + SPARE_NODES, CBF_MOST_NODES);
    }
    cbf_assign(slow, finder->slow, n);
    cbf_assign(period, finder->period, n);
    find_depths(finder, depth);
    return true;
}

bool backups_find(const BackupBrief *brief, Pool *pool, CbfBackups *backups, Error *error)
{
    Finder *finder = calloc(1, sizeof *finder);
    if (!finder)
        return FAIL_MEMORY(error);
    Backup spare = {0};
    finder->brief = brief;
    bool found = open_finder(finder, &spare, error) && survey_robot(finder, error);
    if (found && brief->system->backup)
        take_given(finder);
    else if (found && survey_falls_short(finder))
        search(finder, &spare);
    found = found && (finder->count == 0 || hand_over(finder, pool, backups, error));
    pool_free(&finder->pool);
    free(finder);
    return found;
}
