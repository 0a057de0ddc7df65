/* The plants and starts that an audit may try. Each *knob* is one number of a plant, which the
 * system bounds and the audited plant leaves open. It is set by a share of its range. */
#ifndef AUDIT_SPACE_H
#define AUDIT_SPACE_H

#include "base/rng.h"
#include "model/model.h"
#include "sim/plant.h"

typedef enum {
    KNOB_PARAMETER,
    KNOB_START,
    KNOB_LAG,
    KNOB_DELAY,
    KNOB_BAND, /* a factor on the dead band */
    KNOB_NOISE,
    KNOB_LOSS, /* the seconds for which a reading is lost */
    KNOB_LOSS_TIME,
    KNOB_KINDS
} KnobKind;

typedef struct {
    KnobKind kind;
    const char *name; /* of the parameter, state or input */
    int index;        /* of that state or input */
    double low, high;
    double usual; /* the share at which it is as the system says */
} Knob;

enum { MOST_KNOBS = CBF_MAX_BELIEFS + 3 * CBF_MAX_STATES + 3 * CBF_MAX_INPUTS + 1 };

typedef struct {
    const Plant *plant;
    Knob knob[MOST_KNOBS];
    int knobs;
    bool is_free[CBF_MAX_GUSTS]; /* the plant says nothing of that disturbance */
    int free_gusts;
    bool is_noisy;
    double *test_registers; /* so only one thread may call space_admits */
} Space;

/* With a `fitted` model, the parameters that it found range about those values. */
bool space_find(Space *space, const Plant *plant, const Model *fitted, Pool *pool, Error *error);

int space_count(const Space *space, KnobKind kind);
/* Shrinks the ranges of one kind towards what is usual. Says whether there are any. */
bool space_narrow(Space *space, KnobKind kind, double factor);

/* A number of few digits near that share of the way, or else exactly an end. */
double round_within(double low, double high, double share);
static inline double knob_value(const Knob *knob, double share)
{
    return round_within(knob->low, knob->high, share);
}

/* Whether the start meets `initial_where`. */
bool space_admits(const Space *space, const double *shares);

/* A new copy of the plant's document with the knobs written in; NULL without memory. */
json_t *space_plant(const Space *space, const json_t *document, const double *shares);

/* The plant that a guarded model describes, with its parameters left open. The caller owns it. */
json_t *fitted_plant(const System *system, const Model *model, Error *error);

#endif
