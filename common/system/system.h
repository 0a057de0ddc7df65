/* A system: what the engineer believes about the robot. See dacbarf-system(5). */
#ifndef SYSTEM_SYSTEM_H
#define SYSTEM_SYSTEM_H

#include "core/point.h"
#include "expr/program.h"
#include "system/surroundings.h"

#include <jansson.h>

#define DEFAULT_GAIN 1.0 /* per second: a barrier's alpha, if it has none */

typedef struct {
    const char *name;
    Expr h;
    int degree; /* how often h is differentiated before an input appears */
    /* Degree one asks that dh/dt >= -alpha[0](h). Degree two asks that d(psi)/dt >= -alpha[1](psi)
     * of psi = dh/dt + alpha[0](h). Each is an expression in the point's `argument`. */
    Expr alpha[2];
    double decay[2]; /* per second: each alpha over its argument, at a typical value */
    bool is_auto;    /* the gain was chosen from the robot's scales */
    double priority;
} Barrier;

/* Asks that dV/dt <= -alpha V, as far as the barriers and the limits allow. */
typedef struct {
    Expr v;
    double alpha;
} Goal;

/* A parameter that the user gave as uncertain. */
typedef struct {
    const char *name;
    double value, range; /* the range is a share of the value, either way */
} Uncertain;

/* One that only the learner fits. It is not negative, and may be many times its scale. */
typedef struct {
    const char *name;
    double value, scale;
} Fitted;

/* What is known of an input, in seconds and its own units. */
typedef struct {
    double lag, delay, dead_band[2];
} ActuatorFacts;

/* The same of a reading. */
typedef struct {
    double noise, quantum, dropout;
} SensorFacts;

#define FACTS_ACCURACY 0.2 /* the share by which those may be off */

/* A name in the dynamics that is never measured, and may do anything within its range. */
typedef struct {
    const char *name;
    double middle, radius;
} Disturbance;

/* For a rate that is not affine: g is a chord across most of an input's span, which is its limits
 * where it has both, and f + g u is exact at the anchor, which is its fallback. */
typedef struct {
    double low, high, anchor;
} InputSpan;

typedef struct {
    Pool pool;
    json_t *source; /* after --set */
    const char *name;
    int states, inputs, barriers, goals;
    /* The states are the robot's own, and then the signals. */
    int own_states, signals;
    const char **state_names, **input_names;
    /* An input may be a *target* for a state. It is that only as a command: in the columns, the
     * controller and the link. All else here has the target's rate in its place. */
    int *aimed;                /* by input: that state, or -1; NULL if none is a target */
    const char **effort_names; /* by input, as the dynamics and a dataset have it */
    double *least_command, *most_command;
    double dt, duration;
    double *lower, *upper; /* by input; infinite where there is no limit */
    double *fallback;      /* by input; that of a law where runs usually start */
    double *fastest;       /* by input: its rate limit, or infinity; NULL if none has one */
    double *unit;     /* by input: one over the root of its weight; NULL if all weigh the same */
    double *defaults; /* by signal */
    double *start_low, *start_high; /* by state */
    bool *is_angle;                 /* by state: it wraps at a full turn */
    bool *is_hidden;                /* by state: the robot does not send it */
    int hidden_count, uncertain_count;
    Uncertain *uncertain;
    int fitted_count;
    Fitted *fitted;
    ActuatorFacts *actuator; /* by input; zeros where nothing is declared */
    SensorFacts *sensor;     /* by state, likewise */
    bool has_actuators, has_dropouts;
    Disturbance disturbance[CBF_MAX_GUSTS];
    int disturbances;
    Surroundings around;

    Graph *graph;
    CbfPlaces at; /* of the graph's variables, in a point */
    Expr *rate;   /* by state: as it was written, and always exact */
    /* The same with disturbance k as the variable EXPR_GIVEN + k. All else has it at its middle. */
    Expr *disturbed;
    bool is_affine;     /* every rate is f + g u; otherwise that is an approximation */
    InputSpan *span;    /* by input */
    Expr *f;            /* by state */
    Expr *g;            /* states x inputs */
    Expr *controller;   /* by input; zero where the system gives none */
    Expr *backup;       /* by input, or NULL if the system gives none */
    Expr *fallback_law; /* by input, or NULL if the fallback is constant */
    bool wants_no_backup, brakes, ramps; /* "backup": false; "brake" or "ramp"; and the second */
    Barrier *barrier;
    Goal *goal;

    const Program *h;    /* (x, t) -> h by barrier */
    const Program *hdot; /* (x, t, u) -> the nominal dh/dt by barrier */
    /* (x, t) -> `initial_where`, which a drawn start must make >= 0; NULL if there is none. */
    const Program *start_test;
    const Program *hold; /* (x, t) -> the fallback, within the limits; NULL if that is constant */
} System;

static inline bool system_is_signal(const System *system, int state)
{
    return state >= system->own_states && state < system->own_states + system->signals;
}

static inline int system_aimed(const System *system, int input)
{
    return system->aimed ? system->aimed[input] : -1;
}

static inline double system_usual_start(const System *system, int state)
{
    return system->start_low[state] + (system->start_high[state] - system->start_low[state]) / 2;
}

static inline void system_functions(const System *system, Expr *h)
{
    for (int k = 0; k < system->barriers; k++)
        h[k] = system->barrier[k].h;
}

/* A limit of a command. Where a target has none, as far as it could get in a run will do. */
static inline double system_command_end(const System *system, int input, bool is_high)
{
    double end = (is_high ? system->most_command : system->least_command)[input];
    if (isfinite(end) || system_aimed(system, input) < 0)
        return end;
    return system_usual_start(system, system->aimed[input]) +
           (is_high ? system->upper : system->lower)[input] * system->duration;
}

/* The standard deviation of a reading, by what is declared of it. */
static inline double sensor_deviation(const SensorFacts *sensor)
{
    return sqrt(sensor->noise * sensor->noise + sensor->quantum * sensor->quantum / 12);
}

/* Fills a point for the system's programs. `u` may be NULL for those that read no input. */
static inline void system_point(const System *system, double *point, double t, const double *x,
                                const double *u)
{
    cbf_set_point(system->states, system->inputs, point, t, x, u);
}

/* Fills a point with the variables themselves, ready to have some replaced by expr_substitute. */
void system_variables(const System *system, Expr *point);

/* Registers in which each cloud is the whole of its world, if it has one. In any others a cloud has
 * no points, until program_see gives it some. */
double *system_true_registers(const System *system, const Program *program, Pool *pool);

/* Whether a start that is drawn may stand: it meets `initial_where`, on those registers of
 * `start_test` if there is one, and has no scanner inside a wall, where a cloud shows room. */
bool system_may_start(const System *system, double *registers, const double *point);

/* An alpha of `argument`. */
Expr system_alpha(const System *system, Expr alpha, Expr argument);

/* The index of the state, or -1 after "unknown state ...". */
int system_find_state(const System *system, const char *name, Error *error);

/* `name` is a file or a preset; each of `sets` is KEY=VALUE. The caller frees the result. */
System *system_load(const char *name, const char *const *sets, int set_count, Error *error);
/* Takes over `source`, which may be NULL after a failure. */
System *system_from_json(const char *name, json_t *source, const char *const *sets, int set_count,
                         Error *error);
/* From JSON text, which `name` stands for in messages. */
System *system_from_text(const char *name, const char *text, Error *error);
void system_free(System *system);

/* Parameters and disturbances, by name, and what is to stand for each. */
typedef struct {
    int count;
    const char *const *names;
    const Expr *values;
} Replacements;

/* Reads the dynamics of `document`, which is the system's source or a model's copy of it, again.
 * `varied` is the system with that graph and those rates, f and g, which live in `pool`. It is not
 * to be freed, and its other expressions hold only if the graph is the system's own. A model's copy
 * brings its own spans. */
bool system_vary(const System *system, const json_t *document, Replacements parameters,
                 Graph *graph, Pool *pool, System *varied, Error *error);

/* The system's `fallback_law` with other parameters, where it has those. It lives in `pool`. */
bool system_vary_fallback(const System *system, Replacements parameters, Pool *pool, Expr **law,
                          Error *error);

bool system_rate_is_affine(const System *system, int state);
/* Sets the state's f and g from its rate, as for one that is not affine. */
void system_take_chords(System *system, int state);

/* Whether the rate of one of the robot's own states depends on that state or signal. */
bool system_moves_with(const System *system, int state);

/* The relative degree of each function, or else why the inputs have no hold on it. */
enum { DEGREE_UNREACHED = 0, DEGREE_CANCELLED = -1 };
bool system_degrees(const System *system, const Expr *h, int count, int *degrees, Error *error);

/* Of each expression: its gradient times `rates`, plus its derivative in t. */
void rates_along(const System *system, const Expr *exprs, int count, const Expr *rates,
                 Expr *results);

/* The rate of `expr` along the nominal drift: its gradient times f, plus its derivative in t. */
Expr system_drift_rate(const System *system, Expr expr);

/* A new JSON object that a model keeps to name the system it was fitted to. */
json_t *system_identity(const System *system);

/* Fails, saying what differs, unless the identity has this system's states, inputs and nominal
 * dynamics and, with `barriers`, its barrier functions too. */
bool system_matches(const System *system, const json_t *identity, bool barriers, Error *error);

#endif
