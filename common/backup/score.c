/* What a backup is worth from a state. */
#include "backup/finder.h"

enum { FINER = 3 };
static const double easy = 0.6; /* a state that keeps this share of each h on its way */
static const double false_worth = 3;
static const double shallow_worth =
    0.05; /* of a state saved with no dip, beyond one that just is */

bool score_is_hard(double score)
{
    return score < 1 + easy * shallow_worth;
}

/* With so many times the usual steps. */
static void roll(Finder *finder, const Backup *backup, double nodes, int finer, int count)
{
    double step = backup->step / finer;
    nodes *= finer;
    finder->rollout.growth = pow(CBF_STEP_GROWTH, 1.0 / finer);
    finder->rollout.most_nodes = finer * CBF_MOST_NODES;
    CbfBackups one = {.count = 1,
                      .given = finder->system->backup != NULL,
                      .effort = backup->design.effort,
                      .state = backup->design.state,
                      .cap = backup->cap,
                      .gain = backup->gain,
                      .step = &step,
                      .nodes = &nodes,
                      .slow = finder->slow,
                      .period = finder->period};
    cbf_roll_out(&finder->rollout, &one, finder->trip, count);
}

/* The least share of its h that a barrier keeps. */
static double kept_share(const Finder *finder, const CbfOutlook *outlook)
{
    double kept = 1;
    for (int k = 0; k < finder->system->barriers; k++)
        kept = cbf_smaller(kept, outlook->least[k] / outlook->start[k]);
    return kept;
}

/* Whether short steps found each barrier's least where long ones did, to within the share of the
 * dip that the filter allows for. A barrier with much to spare may be further off. */
static bool is_confirmed(const Finder *finder, const double *least, const CbfOutlook *finer)
{
    for (int k = 0; k < finder->system->barriers; k++)
        if (!(fabs(finer->least[k] - least[k]) <=
              CBF_DIP_SHARE * finer->start[k] + fmax(0, fmin(least[k], finer->least[k])) / 2) ||
            finer->least[k] < -CBF_DIP_SHARE * finer->start[k] / 2)
            return false;
    return true;
}

void score_backup(Finder *finder, Backup *backup, double nodes, const double *const *x, int count,
                  double *score)
{
    static const double no_depth[CBF_MAX_WATCHED];
    for (int k = 0; k < count; k++) {
        finder_point(finder, x[k], finder->brief->fallback, finder->start[k]);
        finder->trip[k] = (CbfTrip){0, finder->start[k], no_depth, &finder->outlook[k]};
    }
    roll(finder, backup, nodes, 1, count);
    for (int k = 0; k < count; k++) {
        double kept = kept_share(finder, &finder->outlook[k]);
        backup->nodes = fmax(backup->nodes, finder->outlook[k].decided);
        score[k] = kept > 0 ? 1 + shallow_worth * kept : 0;
    }
}

/* Up to BATCH of the tests that the backup saves, those that it comes nearest to losing. */
static int closest_calls(const Backup *backup, int *tests)
{
    bool taken[TESTS] = {false};
    int count = 0;
    for (; count < BATCH; count++) {
        int least = -1;
        for (int test = 0; test < TESTS; test++)
            if (!taken[test] && backup->score[test] > 0 &&
                (least < 0 || backup->score[test] < backup->score[least]))
                least = test;
        if (least < 0)
            break;
        taken[tests[count] = least] = true;
    }
    return count;
}

/* A search would come to exploit the rollouts' long steps and their end. So a backup pays dearly
 * for a close call that a whole rollout in short steps does not confirm. */
double score_audit(Finder *finder, Backup *backup)
{
    const double *x[BATCH] = {0};
    double score[BATCH], least[BATCH][CBF_MAX_WATCHED], failures = 0;
    int tests[BATCH], count = closest_calls(backup, tests);
    for (int k = 0; k < count; k++)
        x[k] = finder->test[tests[k]];
    score_backup(finder, backup, CBF_MOST_NODES, x, count, score);
    for (int k = 0; k < count; k++) {
        cbf_assign(least[k], finder->outlook[k].least, finder->system->barriers);
        finder->trip[k].depth = finder->outlook[k].start;
    }
    roll(finder, backup, CBF_MOST_NODES, FINER, count);
    for (int k = 0; k < count; k++) {
        bool is_false = score[k] > 0 && !is_confirmed(finder, least[k], &finder->outlook[k]);
        backup->score[tests[k]] = is_false ? -false_worth : score[k];
        failures += backup->score[tests[k]] <= 0;
    }
    return failures / fmax(1, count);
}
