/* A dataset as the guarded learner sees it: steps from one sample to the next. */
#ifndef LEARN_STEPS_H
#define LEARN_STEPS_H

#include "learn/dataset.h"
#include "model/actuator.h"

enum { FOLDS = 4, ALL_FOLDS = FOLDS }; /* rows of a fold are held out together */

/* Noise makes one step undo the last, so that their mean product is -1/2 of the square or less. A
 * series is taken for noisy below this. */
#define UNDOING (-0.15)

/* Why a step is left out. */
typedef enum {
    STEP_SOUND,
    STEP_ASIDE, /* sound, but not in the sample of a long log */
    STEP_UNKNOWN,
    STEP_WRAP,
    STEP_DROPOUT,
    STEP_GLITCH,
    STEP_CRASH,
    STEP_KINDS
} StepKind;

typedef struct {
    Pool pool;
    const System *system;
    const Dataset *data;
    size_t count;
    int states, inputs;
    double dt;    /* the median step */
    bool forward; /* whether the dataset's rates are forward differences */

    /* By row. */
    size_t *first;       /* where its unbroken stretch of time begins */
    unsigned char *kind; /* a StepKind */
    unsigned char *fold;
    double *weight; /* 1 inside the safe set, and next to nothing far outside it */
    double *rate;   /* by state: its move over the step, over dt */
    /* By state: how far an unusually sharp change of the inputs may have moved its rate. Such rows
     * are where a wrong gain or delay shows, so a miss of that size there is no outlier. */
    double *jolt;

    /* By state. */
    bool *is_unread; /* it is hidden, or is just a coarse difference of another */
    int unread_count;
    double *size;   /* the largest that it is, and above zero */
    double *period; /* a full turn for an angle, else 0 */
    size_t *faults; /* by StepKind: how many times it began in that state */
} Steps;

/* Free the pool either way. */
bool steps_prepare(Steps *steps, const System *system, const Dataset *data, Error *error);

/* Sets the weights from the states. With unread states, that must wait for their estimates. */
bool steps_weigh(Steps *steps, Error *error);

/* Marks the wraps, the dropouts and the glitches that need no model to be seen. */
bool steps_screen(Steps *steps, Error *error);
/* Marks the glitches afresh, from a model's `misses` of the rates. Says whether that model is in
 * doubt.
 */
bool steps_screen_misses(Steps *steps, const double *misses, bool *changed, Error *error);

/* Sets a long log aside but for a sample of it, and says whether it was long. */
bool steps_set_aside(Steps *steps);
void steps_take_back(Steps *steps);

static inline const double *steps_state(const Steps *steps, size_t row)
{
    return CBF_ROW(steps->data->x, row, steps->states);
}

/* A state at the end of the row's step. */
static inline double steps_after(const Steps *steps, size_t row, int state)
{
    return steps_state(steps, row)[state] +
           CBF_ROW(steps->rate, row, steps->states)[state] * steps->data->dt[row];
}

static inline bool steps_sound(const Steps *steps, size_t row)
{
    return steps->kind[row] == STEP_SOUND;
}

/* The point halfway through a step. Its inputs are not set. */
void steps_middle(const Steps *steps, size_t row, double *point);

/* Fills one input's column of `efforts`, rows x inputs, with its mean effort over each step. Before
 * a run the fallback input stands in, as in the filter; before a gap, the first input after it.
 * `scratch` has room for a column. */
void steps_efforts(const Steps *steps, const Actuator *actuator, int input, double *efforts,
                   double *scratch);

#endif
