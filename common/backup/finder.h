/* The inside of the search for backups, whose stages backup.c lists. Private to this folder. */
#ifndef BACKUP_FINDER_H
#define BACKUP_FINDER_H

#include "backup/backup.h"
#include "base/rng.h"
#include "model/programs.h"

enum {
    TESTS = 160,
    REST_TESTS = 32 /* the first of those */,
    CHAINS = 8,
    BATCH = 8 /* states that are rolled out side by side */
};

/* What a backup is designed from: an LQR about a state and an effort, on a time scale. All but
 * those two are logarithms of a factor on what the scale suggests, so any robot's best are near
 * zero. */
typedef struct {
    double state[CBF_MAX_STATES], effort[CBF_MAX_INPUTS];
    double seconds, boost; /* the second is on the whole gain */
    double weight[CBF_MAX_STATES], cap[CBF_MAX_STATES], cost[CBF_MAX_INPUTS];
} Design;
#define UNWEIGHTED (-20.0) /* for a weight or the boost */

/* A design, its law, and how that did from each test state. */
typedef struct {
    Design design;
    double cap[CBF_MAX_STATES], *gain, step, nodes;
    double score[TESTS]; /* 0 if lost; 1 and up if saved, more for a shallower dip */
} Backup;

typedef struct {
    Pool pool;
    const BackupBrief *brief;
    const System *system;
    int states, inputs;
    Rng rng;
    Programs programs;
    CbfRollout rollout;
    CbfTrip trip[BATCH];
    double start[BATCH][CBF_MAX_POINT];
    CbfOutlook outlook[BATCH];
    double *linear, *squares; /* room for CBF_LINEAR, and for design.c */

    double span[CBF_MAX_INPUTS];   /* half of each effort's range */
    double period[CBF_MAX_STATES]; /* a full turn for an angle, else 0 */
    bool is_free[CBF_MAX_STATES];  /* no rate depends on it: a backup may stop anywhere */
    double slow[CBF_MAX_STATES];   /* as in CbfBackups */
    double center[CBF_MAX_STATES]; /* a state well inside the safe set */
    double width[CBF_MAX_STATES];  /* of the set there; may be infinite */
    double near[CBF_MAX_STATES];   /* how far the inputs soon move each */
    double far[CBF_MAX_STATES];    /* and late */
    Design rest;                   /* the steady state nearest the centre */

    double chain[CHAINS][CBF_MAX_STATES], stride[CBF_MAX_STATES];
    double lost[CHAINS][CBF_MAX_STATES]; /* the last state that each chain found no backup for */
    bool has_lost[CHAINS];
    double test[TESTS][CBF_MAX_STATES];
    int count;
    Backup backup[CBF_MAX_BACKUPS];
} Finder;

static inline void finder_point(const Finder *finder, const double *x, const double *effort,
                                double *point)
{
    system_point(finder->system, point, 0, x, effort);
    point[finder->system->at.learned] = 1;
}

/* design.c */
bool design_open(Finder *finder, Error *error);
/* How far full inputs and the drift move each state in so many samples, by the linear model. */
void design_reach(Finder *finder, const Design *about, int samples, double *reach);
/* Moves a design's state and effort to where the rates are least. */
void design_settle(Finder *finder, Design *design);
/* Fills the backup's law from its design. Fails if the numbers do. */
bool design_law(Finder *finder, Backup *backup);

/* survey.c */
bool survey_robot(Finder *finder, Error *error);

/* chains.c */
void chains_begin(Finder *finder);
/* Whether the filter of one step lets the robot into states where it then has no input. */
bool chains_fall_short(Finder *finder);
/* Draws new test states around the edge of what the backups save, and scores those on them. */
void chains_draw_tests(Finder *finder);

/* score.c: rolls a backup out from up to BATCH states, for at least so many nodes. Raises its own
 * to what they showed to matter. */
void score_backup(Finder *finder, Backup *backup, double nodes, const double *const *x, int count,
                  double *score);
/* Checks some of the backup's scores, and mends them. Gives the share that were not saved. */
double score_audit(Finder *finder, Backup *backup);
bool score_is_hard(double score);

/* evolve.c: looks for a backup that adds more to the others than that of this slot does. */
void evolve_slot(Finder *finder, int slot, int trials, Backup *spare);
/* The score that a slot adds to the others. */
double evolve_worth(const Finder *finder, int slot);

#endif
