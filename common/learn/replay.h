/* Runs a model over recorded steps, with the filter's own predictor. */
#ifndef LEARN_REPLAY_H
#define LEARN_REPLAY_H

#include "learn/steps.h"
#include "model/model.h"
#include "model/programs.h"

typedef struct {
    Pool pool;
    const Steps *steps;
    const double *efforts; /* rows x inputs */
    Programs programs;
    CbfPredictor *predictor;
} Replay;

/* `model` is NULL for the nominal dynamics. It must outlive the replay, which must not move. Free
 * the pool either way. */
bool replay_open(Replay *replay, const Steps *steps, const json_t *document, const Guarded *model,
                 const double *efforts, Error *error);

/* Moves a point on by `seconds`. */
void replay_advance(Replay *replay, double *point, const double *effort, double seconds);

/* By state: the measured rate over a row's step less the predicted one. With a `lead`, it is that
 * of the point which the filter then steers; see cbf_predict_lead. */
void replay_miss(Replay *replay, size_t row, double lead, double *miss);

/* The end of the sound steps from `row` on that take `seconds`, or `row` if they break off first.
 */
size_t replay_window(const Steps *steps, size_t row, double seconds);
/* By state: where the robot was after the steps from `row` to `end`, less where the model goes from
 * `start`. */
void replay_drift(Replay *replay, const double *start, size_t row, size_t end, double *miss);

#endif
