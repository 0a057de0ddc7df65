/* The search for backups. `search` lists its stages. */
#include "backup/finder.h"

#include "base/stats.h"

#include <stdlib.h>

enum { MOST_ROUNDS = 16, IDLE_ROUNDS = 4, TRIALS = 16, SPARE_NODES = 4 };
static const double least_worth = 0.03; /* of the tests: a backup costs each step a rollout */

static bool open_finder(Finder *finder, Backup *spare, Error *error)
{
    const BackupBrief *brief = finder->brief;
    const System *system = finder->system = brief->system;
    int n = finder->states = system->states, m = finder->inputs = system->inputs;
    finder->rng = rng_new(0, RNG_BACKUP, 0);
    finder->programs = programs_new(brief->programs, brief->given, &finder->pool);
    CbfRollout *rollout = &finder->rollout;
    cbf_open_rollout(rollout, n, m, system->barriers, system->dt, &finder->programs);
    rollout->lower = brief->lower;
    rollout->upper = brief->upper;
    rollout->fallback = brief->fallback;
    rollout->fastest = system->fastest;
    for (int b = 0; b <= CBF_MAX_BACKUPS; b++)
        (b < CBF_MAX_BACKUPS ? &finder->backup[b] : spare)->gain =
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

static int count_saved(const Finder *finder)
{
    int count = 0;
    for (int test = 0; test < TESTS; test++) {
        bool is_saved = false;
        for (int b = 0; b < finder->count; b++)
            is_saved = is_saved || finder->backup[b].score[test] > 0;
        count += is_saved;
    }
    return count;
}

/* Improves each backup on the tests, and tries one more. */
static void improve(Finder *finder, Backup *spare)
{
    drop_worthless(finder, least_worth / 2);
    int held = finder->count;
    for (int slot = 0; slot < held; slot++)
        evolve_slot(finder, slot, slot == 0 ? 2 * TRIALS : TRIALS, spare);
    if (held == CBF_MAX_BACKUPS)
        return;
    Backup *added = &finder->backup[finder->count++];
    *added = (Backup){.gain = added->gain};
    evolve_slot(finder, held, held == 0 ? 2 * TRIALS : TRIALS, spare);
    drop_worthless(finder, 0);
}

/* Each round draws tests at the edge of what is saved so far, until some in a row gain little.
 * Fresh tests have the last word, since a backup flatters those that chose it. */
static void search(Finder *finder, Backup *spare)
{
    for (int round = 0, idle = 0; round < MOST_ROUNDS && idle < IDLE_ROUNDS; round++) {
        chains_draw_tests(finder);
        int before = count_saved(finder);
        improve(finder, spare);
        idle = count_saved(finder) - before < least_worth * TESTS ? idle + 1 : 0;
    }
    chains_draw_tests(finder);
    drop_worthless(finder, least_worth);
}

/* The user's backup is rolled out in the steps that suit the steady state. */
static void take_given(Finder *finder)
{
    Backup *given = &finder->backup[finder->count++];
    given->design = finder->rest;
    given->design.boost = UNWEIGHTED;
    design_law(finder, given);
    for (int round = 0; round <= IDLE_ROUNDS; round++)
        chains_draw_tests(finder);
}

/* A barrier's median h over the tests. Where the safe set has no end, those may be at any distance,
 * so it is at most what the inputs soon change h by. */
static void find_depths(Finder *finder, double *depth)
{
    int n = finder->states;
    for (int k = 0; k < finder->system->barriers; k++) {
        double point[CBF_MAX_POINT], h[CBF_MAX_WATCHED], values[TESTS];
        double *slopes = finder->outlook[0].slope;
        for (int test = 0; test < TESTS; test++) {
            finder_point(finder, finder->test[test], finder->brief->fallback, point);
            cbf_evaluate(&finder->programs, CBF_BARRIERS, point, h);
            cbf_evaluate(&finder->programs, CBF_EDGES, point, slopes);
            double change = 0;
            for (int i = 0; i < n; i++)
                change += fabs(slopes[k * n + i]) *
                          (isfinite(finder->width[i]) ? finder->width[i] : finder->near[i]);
            double value = isnormal(change) ? fmin(fabs(h[k]), change) : fabs(h[k]);
            values[test] = isnormal(value) ? value : 1;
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
    /* One that loses most tests early may yet lose some other state as late as the rest do. */
    double horizon = 0;
    for (int b = 0; b < count; b++)
        horizon = fmax(horizon, finder->backup[b].nodes);
    for (int b = 0; b < count; b++) {
        const Backup *backup = &finder->backup[b];
        cbf_assign(CBF_ROW(effort, b, m), backup->design.effort, m);
        cbf_assign(CBF_ROW(state, b, n), backup->design.state, n);
        cbf_assign(CBF_ROW(cap, b, n), backup->cap, n);
        cbf_assign(CBF_ROW(gain, b * m, n), backup->gain, m * n);
        step[b] = backup->step;
        nodes[b] = fmin(horizon + SPARE_NODES, CBF_MOST_NODES);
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
    chains_begin(finder);
    if (found && brief->system->backup)
        take_given(finder);
    else if (found && (brief->system->fastest || chains_fall_short(finder)))
        search(finder, &spare);
    found = found && (finder->count == 0 || hand_over(finder, pool, backups, error));
    pool_free(&finder->pool);
    free(finder);
    return found;
}
