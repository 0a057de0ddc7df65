/* What is measured of a run, on the true state, and of many together. */
#ifndef AUDIT_OUTCOME_H
#define AUDIT_OUTCOME_H

#include "audit/bearings.h"
#include "control/control.h"

/* A search makes each of these as low as it can. Barriers and speeds share theirs by turns. */
enum { BARRIER_GROUPS = 8, SPEED_GROUPS = 4 };
enum {
    /* A filter keeps h flat until it fails. These four show how near it came to that. */
    OBJECTIVE_EROSION,   /* h over the margin that the filter meant to keep */
    OBJECTIVE_SHORTFALL, /* less the most by which a plan missed its target */
    OBJECTIVE_FAILURES,  /* less the samples with no plan, and a tenth of those with no margin */
    OBJECTIVE_SURPRISE,  /* less the most */
    OBJECTIVE_BARRIER,   /* h in rooms */
    OBJECTIVE_SPEED = OBJECTIVE_BARRIER + BARRIER_GROUPS, /* backwards, and less forwards */
    OBJECTIVE_CHATTER = OBJECTIVE_SPEED + 2 * SPEED_GROUPS,
    OBJECTIVES
};

typedef struct {
    double value, time;
} Score;

/* The extremes and the sums of any number of runs. */
typedef struct {
    long long runs, unsafe_runs, rows, overruled;
    double instructions, slowest; /* of all the filter's steps, and of one */
    double range[CBF_MAX_STATES]
                [2]; /* of each state; like the speeds and the chatter, of safe runs */
    double horizon;  /* of the longest plan */
    double speed[CBF_MAX_STATES][2]; /* the least and the most */
    /* Under a steady command: the mean of what an input takes back in a sample, over its range. */
    double chatter[CBF_MAX_INPUTS];
    double least[CBF_MAX_BARRIERS];    /* h */
    long long bound[CBF_MAX_BARRIERS]; /* overruled rows, by the barrier that had the most say */
} Tally;

typedef struct {
    Tally tally;
    Score score[OBJECTIVES];
    Score depth; /* the least h in rooms; minus infinity if the run diverged */
    int barrier; /* which that was */
    /* When it left the set; and since when, by then, it had been infeasible, and had had a
     * surprise. Infinite where it did not. */
    double left_at, infeasible_at, surprised_at;
    /* Of its second half, in rooms: the least h, and the most that any has changed. */
    double late_least, late_change;
    long long late_rows, late_overruled;
    double seconds; /* of its slowest step, on this machine */
} Outcome;

void tally_start(Tally *tally, const Bearings *bearings);
void tally_add(Tally *tally, const Tally *more, const Bearings *bearings);

/* In instructions of the filter, with an allowance for the plant. */
double tally_work(const Tally *tally, const System *system);

/* What has to be remembered from one sample to the next. */
typedef struct {
    const Bearings *bearings;
    Outcome *outcome;
    double half_time, half_h[CBF_MAX_BARRIERS];
    double desired[CBF_MAX_INPUTS], input[CBF_MAX_INPUTS], change[CBF_MAX_INPUTS];
    long long held, steady_rows; /* for so many samples the command has been the same */
    bool was_overruled;
} Judge;

void judge_start(Judge *judge, const Bearings *bearings, double seconds, Outcome *outcome);
/* `point` and `before` are the true state and t, now and a sample ago, and `h` is of the first. */
void judge_row(Judge *judge, const double *point, const double *before, const double *h,
               const Decision *decision, const Gauges *gauges);
void judge_end(Judge *judge, double t, bool has_diverged);

#endif
