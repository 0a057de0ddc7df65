/* The inside of the guarded learner, whose stages guarded.c lists. Private to this folder. */
#ifndef LEARN_LEARNER_H
#define LEARN_LEARNER_H

#include "base/stats.h"
#include "learn/learn.h"
#include "learn/smooth.h"

#include <math.h>

/* An error below this share of a state's own rates is as good as none. */
#define NEGLIGIBLE 2e-3

/* ---- Drafts of the model (draft.c) ---- */

/* A parameter that can be fitted. What is fitted is the logarithm of its ratio to the nominal
 * value, with `shift` added to both, so that one which starts from zero can grow. */
typedef struct {
    const char *name;
    double value, shift;
    double range, least, most; /* of that logarithm: its prior, and its bounds */
} Unknown;

static inline double unknown_at(const Unknown *unknown, double log_ratio)
{
    double value = (unknown->value + unknown->shift) * exp(log_ratio);
    return unknown->shift == 0 ? value : log_ratio > unknown->least ? value - unknown->shift : 0;
}

/* What a term multiplies. The first kinds are those of Guarded's `drift`, in its order. */
typedef struct {
    enum { COLUMN_ONE = -1, COLUMN_EFFORT = TERM_KINDS, COLUMN_GAIN, COLUMN_MATCHED } kind;
    int state; /* for COLUMN_MATCHED, -1 stands for 1 */
    int input;
} Column;

/* Values are by the fold that was held out, and then for ALL_FOLDS. */
typedef struct {
    Column column;
    double value[FOLDS + 1];
    double prior; /* the standard deviation expected of it; 0 for a value that is fixed */
} Term;

enum { MOST_CHOSEN = 14, MOST_TERMS = 1 + CBF_MAX_INPUTS + MOST_CHOSEN };

/* What is added to one state's rate. */
typedef struct {
    int count;
    Term term[MOST_TERMS];
    double luck; /* by how much, in its logarithm, so many terms might lower a squared error by
                    chance */
    bool absent[CBF_MAX_INPUTS], reversible[CBF_MAX_INPUTS]; /* its gains, as in Guarded */
} Terms;

/* What the data say of an input's gains. */
typedef struct {
    double doubt; /* the largest standard error, over the nominal gain */
    bool nominal, reversed;
} Evidence;

/* Mean absolute errors on held-out rows, by state. */
typedef struct {
    double step[CBF_MAX_STATES], horizon[CBF_MAX_STATES];
} Score;

typedef struct {
    Actuator actuator;
    const double *efforts; /* rows x inputs */
    bool has_physics;
    double *log_ratio; /* (FOLDS + 1) x parameters: of each to its nominal value */
    double *spread;    /* of those logarithms */
    Terms *terms;      /* by state */
    Evidence evidence[CBF_MAX_INPUTS];
    CbfNetPair net[FOLDS + 1];
    Score score;
} Draft;

/* ---- The rows as least squares sees them (lines.c) ---- */

/* Measurement noise enters a rate as a difference, which a low-pass filter all but cancels. So
 * labels and columns alike pass through one, and the noise that a feedback law puts into the input
 * no longer biases the fit. A *line* is a row after that. A *span* is the filter's, in samples. */
enum { DIFFERENCED = 0, LEAST_SPAN = 2, MOST_SPAN = 16, SPANS = 4 };

typedef struct {
    size_t count, start[FOLDS + 1]; /* the lines lie fold by fold */
    ptrdiff_t *of_row;              /* its line, or -1 */
    size_t *row;                    /* by line */
    double *weight;                 /* by line */
} Lines;

/* A state's misses as lines, with weights that make little of outliers. */
typedef struct {
    double span;
    double *value, *weight; /* by line */
    double total;           /* of the weights */
    double variance, floor; /* the mean square, and the least that it is ever taken to be */
    double alike;           /* how many lines count as one piece of evidence */
} Label;

typedef struct {
    Pool pool;
    const Lesson *lesson;
    const System *system;
    Steps steps; /* those that were `read`, or those over the `smoothed` states */
    Steps read;
    Smoothed smoothed; /* in `estimates` */
    Pool estimates;
    Lines lines;
    bool sampled; /* whether the parts were chosen on a sample of the rows */

    int parameters;
    Unknown *parameter;
    double *unexercised; /* by parameter: the share of its variance that the last fit left */
    /* By state: the most that the disturbances add to its rate, what of the model's terms they may
     * explain, and by how much more than all of them the rows were pushed. */
    double push[CBF_MAX_STATES], steady[CBF_MAX_STATES], beyond[CBF_MAX_STATES];
    bool driven[CBF_MAX_STATES];
    int *gain_place;  /* states x inputs: where in a row of `nominal`, or -1 for a constant */
    double *gain;     /* states x inputs: that constant, or else the root mean square */
    double *nominal;  /* by row, in the middle of its step: f, then the gains that vary */
    int nominal_size; /* of such a row */
    double own_size[SPANS][CBF_MAX_INPUTS]; /* of what the states leave of each input; 0 if none */

    CbfLearned region;             /* where the data lie: period, low, high and center */
    double spread[CBF_MAX_STATES]; /* each state's standard deviation there */
    double reach[CBF_MAX_STATES];  /* how far it may go in the safe set, in those; at least 1 */
    double sign_width[CBF_MAX_STATES];
    double usual_rate[CBF_MAX_STATES]; /* its mean absolute rate */

    double *misses; /* rows x states, of the last draft that was replayed */
    Label label[CBF_MAX_STATES];
    double *scratch; /* room for a value by row */
} Learner;

static inline double nominal_gain(const Learner *learner, size_t row, int entry)
{
    int place = learner->gain_place[entry];
    return place < 0 ? learner->gain[entry]
                     : CBF_ROW(learner->nominal, row, learner->nominal_size)[place];
}

/* lines.c */
typedef void FillRow(const void *context, size_t row, double *values);
/* After the steps have been screened: chooses the lines, and fills what follows from them. */
bool lines_prepare(Learner *learner, Error *error);
/* Fills `width` columns of lines, one after another. `spans` has one for each, or is NULL for
 * `span` throughout. */
bool lines_filter(const Learner *learner, FillRow *fill, const void *context, int width,
                  const double *spans, double span, double *columns, Error *error);
/* The same for columns of a state's rate. */
bool lines_of_columns(const Learner *learner, const Draft *draft, int state, const Column *columns,
                      int count, double span, double *values, Error *error);
/* Makes the labels from `misses`. Unless `keep_spans`, each gets the span that its noise needs. */
bool lines_label(Learner *learner, bool keep_spans, Error *error);
/* Renews the rest of a label after its values have changed. */
void lines_weigh(Learner *learner, int state);
/* The weighted products of columns: a lower triangle for each fold, then one for all. */
void lines_products(const Learner *learner, const double *const *columns, int count,
                    const double *weight, double *sums);
/* Copies the products of all folds but one. */
void lines_without(const double *sums, int count, int fold, double *matrix);

/* draft.c. A draft lives in the learner's pool. */
Draft *draft_new(Learner *learner, const Actuator *actuator, Error *error);
Draft *draft_copy(Learner *learner, const Draft *draft, Error *error);
bool draft_set_actuator(Learner *learner, Draft *draft, const Actuator *actuator, Error *error);
/* As it is without one fold. The model lives in `pool`, and has no margin yet. */
bool draft_model(const Learner *learner, const Draft *draft, int fold, Pool *pool, Guarded *model,
                 Error *error);
/* Fills `misses`: on every row for ALL_FOLDS, or else on the fold that was held out. */
bool draft_replay(Learner *learner, const Draft *draft, int fold, double lead, Error *error);
/* Sets the draft's score, on the first so many folds. */
bool draft_score(Learner *learner, Draft *draft, int folds, Error *error);

/* By state: how many times larger its terms are where the states are mixed than among the data. */
bool draft_amplification(Learner *learner, const Draft *draft, double *amplification, Error *error);

/* slopes.c: the lines of d rate / d log p, or of d f / d log p, for each state's parameters p. */
typedef struct {
    const Learner *learner;
    const Draft *draft;
    bool of_drift;
    int first[CBF_MAX_STATES + 1]; /* by state: where its columns begin */
    int *parameter;                /* by column */
    double *values;
    const Program *program;
    double *registers, *point, *spans;
} Slopes;

bool slopes_open(Slopes *slopes, const Learner *learner, const Draft *draft, bool of_drift,
                 Pool *pool, Error *error);
/* Fills `values` at the draft's present parameters, and at each state's span unless `differenced`.
 */
bool slopes_take(Slopes *slopes, bool differenced, Error *error);

/* sensors.c. The first makes the steps those of the states that a draft estimates, or the nominal
 * model for NULL. The second does so only if some state is hidden or noisy. */
bool sensors_estimate(Learner *learner, const Draft *draft, double looseness, Error *error);
bool sensors_clean(Learner *learner, const Draft *draft, Error *error);

/* The stages. */
bool refit(Learner *learner, Draft *draft, Error *error);
bool choose_terms(Learner *learner, Draft *draft, Error *error);
/* Improves on the draft's actuator: from afar, or only `nearby`. */
bool find_actuator(Learner *learner, const Draft *draft, bool nearby, Actuator *found,
                   Error *error);
/* On the `misses` and labels of the draft without networks. Sets `trained` unless nothing is left
 * to learn. The networks live in `pool`. */
bool train_network(Learner *learner, Draft *draft, int fold, Pool *pool, bool *trained,
                   Error *error);
/* Whether the dynamics, a barrier or one of the draft's terms depends on the state. */
bool state_matters(const Learner *learner, const Draft *draft, int state);
bool find_region(Learner *learner, Error *error);
bool size_margins(Learner *learner, const Draft *nominal, const Draft *draft, Pool *pool,
                  CbfLearned *learned, Error *error);
/* facts.c. The first takes out of the model what a steady disturbance could have put there. The
 * second says where the rows disagree with what the system declares. */
bool forget_disturbances(Learner *learner, const Draft *draft, Guarded *model, Error *error);
void doubt_facts(const Learner *learner, const Draft *draft);

/* advice.c */
enum { NOTE = false, WARNING = true };
void tell(const Learner *learner, bool is_warning, const char *format, ...) PRINTF_LIKE(3);
bool advise(Learner *learner, const Draft *nominal, const Draft *draft, Model *model, Error *error);

#endif
