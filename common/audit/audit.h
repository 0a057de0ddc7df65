/* An audit: can anything within the system's ranges break the filter, and how much of the robot
 * does it leave to the operator? See dacbarf-audit(7). */
#ifndef AUDIT_AUDIT_H
#define AUDIT_AUDIT_H

#include "audit/search.h"

#define AUDIT_CONFIDENCE 0.95

typedef struct {
    uint64_t seed;
    double effort; /* 1 is under a minute for a small system */
    int sample;    /* random runs, or 0 for as many as the effort allows */
    int threads;
    bool is_fitted; /* the plant is the model's, so its parameters range about those */
    bool is_timed;
    /* Optional: `done` is a share of the whole audit. */
    void (*tell)(void *context, double done, const char *stage);
    void *context;
} AuditSettings;

/* The worst run that was found, made as plain as it can be. */
typedef struct {
    Scenario scenario;
    Schedule schedule[SIDES];
    Outcome outcome;
} Witness;

/* The first change under which a short search about the worst run finds it safe. */
typedef struct {
    Error advice;
    int tried;
    bool is_found;
} Remedy;

/* What may take room or speed from the operator. They are taken away in this order. */
typedef enum {
    CAUSE_MARGIN,
    CAUSE_DISTURBANCES,
    CAUSE_NOISE,
    CAUSE_DELAY,
    CAUSE_MODEL,
    CAUSE_ALPHA,
    CAUSE_BUDGET,
    CAUSE_RESERVE,
    CAUSES
} Cause;

/* A run from home, under the input that holds the robot there or under its own controller. */
typedef struct {
    bool is_tried;
    bool stays;       /* with no filter it comes to rest well inside the set */
    bool is_safe;     /* with the filter */
    double overruled; /* the share of the samples, or if it stays of the later ones */
    int barrier;      /* that had the most say, or -1 */
} Rest;

/* What the operator is left with, from home and on the audited plant. */
typedef struct {
    Rest held, own;
    Tally tally;
    /* By cause: the share that it takes of the gap to each barrier, and of the worst chatter; and
     * the share of each speed that would be gained without it. */
    double of_gap[CBF_MAX_BARRIERS][CAUSES], of_chatter[CAUSES], of_speed[CBF_MAX_STATES][CAUSES];
    double of_unrest[CAUSES];         /* the same of the samples in which it is overruled at rest */
    bool is_fenced[CBF_MAX_BARRIERS]; /* the filter keeps it from most of that barrier's room */
    int states, lost_states;          /* of the safe set: those tried, and those with no plan */
    Error why_lost;
    cbf_count least_budget;
    double seconds; /* of the slowest step on this machine, if it was timed */
} Freedom;

typedef struct {
    Pool pool;
    AuditSettings settings;
    const Subject *subject;
    Bearings bearings;
    Space space;

    Tally sample, search; /* of the random runs, and of those that were bred */
    Witness witness;
    Remedy remedy;
    Freedom freedom;
    /* States of safe runs, as in Trial. */
    double *visit;
    int visits;

    double stage_from, stage_to; /* shares of the whole */
    const char *stage;
} Audit;

/* `plant` is the subject's, loaded. The caller frees the result. */
Audit *audit_run(const Subject *subject, const Plant *plant, const AuditSettings *settings,
                 Error *error);
void audit_free(Audit *audit);

static inline bool audit_is_unsafe(const Audit *audit)
{
    return audit->witness.outcome.tally.unsafe_runs > 0;
}

/* Whether a robot that would stay well inside the set is overruled most of the time. */
bool rest_is_disturbed(const Rest *rest);
bool audit_leaves_no_room(const Audit *audit);

/* The share of such random runs that may be unsafe, at AUDIT_CONFIDENCE, where none was. */
double audit_bound(const Audit *audit);

/* The witness's plant, which the caller owns; NULL without memory. */
json_t *audit_witness_plant(const Audit *audit);

#endif
