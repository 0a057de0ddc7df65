/* The filter's number type and sizes. The files of this folder, estimate/, filter/ and propose/ are
 * freestanding C99: no heap, no stdio, no header from outside the four. An exported header is
 * these files joined, with this one replaced by its own type and the exact sizes of its system. */
#ifndef CORE_CONFIG_H
#define CORE_CONFIG_H

#include <float.h>

typedef double cbf_real;
#define CBF_EPSILON DBL_EPSILON
#define CBF_MATH(function) function /* sqrt; in float, sqrtf */
#define CBF_API                     /* static, in an exported header */
/* Of a function whose loops are long for a large robot: it is compiled again for wide vectors,
 * which give the same bits. In an exported header this is left to the user's compiler. */
#if defined(__x86_64__) && defined(__gnu_linux__) && !defined(__clang__)
#define CBF_HOT __attribute__((target_clones("avx2", "default"), optimize("O3"), flatten))
#else
#define CBF_HOT
#endif
/* Before a loop of a fixed length, and in place of `static inline` for a function of one. In an
 * exported header the lengths are constants, and these have the compiler write such loops out. */
#define CBF_UNROLLED
#define CBF_KERNEL static inline
/* A constant in an exported header, so that a compiler drops the other method at once, and does not
 * warn of the arrays that only that one has. */
#define CBF_METHOD(filter) ((filter)->method)

/* The size of an array that only the look-ahead uses, and whether there is one. In an exported
 * header with none these are 1 and 0, and it lacks that code: see export/prune.c. */
#define CBF_AHEAD(size) (size)
#define CBF_LOOKS_AHEAD(filter) ((filter)->planning.states > 0)
/* The same for the optimiser, which a brake does without, and for the estimator. */
#define CBF_OPTIMISED(size) (size)
#define CBF_ADAPT(size) (size)
#define CBF_ESTIMATES(filter) ((filter)->estimation.states > 0)
#define CBF_VARIES(estimation) ((estimation)->varies > 0)
#define CBF_FINDS_DELAY(estimation) ((estimation)->finds_delay)
#define CBF_BRAKES(filter) ((filter)->planning.driven != 0) /* whether it has that seed */
#define CBF_RAMPS(filter) ((filter)->planning.ramps)        /* of that kind */
#define CBF_CLOUDS(filter) ((filter)->clouds)
#define CBF_AIMS(filter) ((filter)->aimed != 0) /* whether some input is a target */
/* Whether a guarded model has a network, a plan the programs CBF_JACOBIAN and CBF_LAWS, the system
 * goals, and its inputs limits on their rates. */
#define CBF_HAS_NETWORK(model) ((model)->net.a.layers + (model)->net.b.layers > 0)
#define CBF_CORRECTS(filter) ((filter)->paper != 0) /* the same for paper */
#define CBF_HAS_JACOBIAN(filter) ((filter)->planning.has_jacobian)
#define CBF_HAS_LAWS(filter) ((filter)->planning.laws > 0)
#define CBF_IDLES(filter) ((filter)->planning.idles) /* see cbf_is_idle */
#define CBF_HAS_GOALS(filter) ((filter)->goals > 0)
#define CBF_PACED(of) ((of)->fastest != 0)
/* Whether an input lags, is delayed, or has a dead band that it jumps from; whether a model holds
 * some rates over a step; and whether there is a nudge, which only the tools give. */
#define CBF_LAGS(filter) ((filter)->lead > 0)
#define CBF_DELAYS(filter) ((filter)->in_flight > 0)
#define CBF_HAS_GAPS(model) ((model) != 0)
#define CBF_HOLDS_RATES(of) ((of)->held != 0)
#define CBF_NUDGED(work) ((work)->nudge != 0)
/* Whether the system gives its actuators, their delays differ, its plans have the lags in them, and
 * nothing has measured those. */
#define CBF_DECLARED(filter) ((filter)->is_declared)
#define CBF_STAGGERS(filter) ((filter)->staggers)
#define CBF_TRAILS(filter) ((filter)->planning.trails)
#define CBF_SLIPS(estimation) ((estimation)->slip != 0)
/* Whether there is a tube, and how many disturbances and dampings the estimator follows. */
#define CBF_DISTURBED(filter) ((filter)->tubing.width != 0)
#define CBF_GUSTS(estimation) ((estimation)->disturbances)
#define CBF_DAMPINGS(estimation) ((estimation)->dampings)
/* Whether the filter rides through lost readings, watches signals, and has inputs that saturate. */
#define CBF_BRIDGES(filter) ((filter)->dropout != 0)
#define CBF_WATCHES(filter) ((filter)->alarm != 0)
#define CBF_CURVED(of) ((of)->is_curved)
/* The sizes of arrays that only those use. */
#define CBF_TRAILING(size) (size)
#define CBF_AIMING(size) (size)
#define CBF_TUBED(size) (size)
#define CBF_BRIDGED(size) (size)
#define CBF_WATCHED(size) (size)
/* A size that an exported header knows to be `exact`. */
#define CBF_SIZE(size, exact) (size)
/* A member that is an array of that length in an exported header. Here the lengths below are only
 * the most of any system, so it points to one that model/workspace.c sizes by the same formula. */
#define CBF_SIZED(member, length) *member /* NOLINT(bugprone-macro-parentheses) */

#define CBF_MAX_STATES 128
#define CBF_MAX_OWN_STATES CBF_MAX_STATES /* those that are not signals */
#define CBF_MAX_SIGNALS (CBF_MAX_STATES - 1)
#define CBF_MAX_INPUTS 32
#define CBF_MAX_GUSTS 32 /* disturbances */
#define CBF_MAX_GOALS 32
#define CBF_MAX_CLOUDS 8
#define CBF_MAX_BARRIERS 2048
#define CBF_MAX_PLANNED CBF_MAX_STATES /* the states that a plan has feedback on */
#define CBF_MAX_KNOTS 23               /* of a plan */
#define CBF_MAX_TAIL 16                /* nodes of its tail */
#define CBF_MAX_MODELS 40              /* of its spans, that have a linear model */
#define CBF_MAX_ROLLOUTS 2
#define CBF_MAX_CONSTRAINTS 64 /* that a plan puts on an effort */
#define CBF_MAX_BELIEFS (2 * CBF_MAX_STATES + CBF_MAX_GUSTS)
#define CBF_MAX_GIVEN (8 * CBF_MAX_BELIEFS)
#define CBF_MAX_VARIED CBF_MAX_BELIEFS /* of those, that CBF_VARIED reads */
#define CBF_MAX_GUARDS (2 * CBF_MAX_BARRIERS)
#define CBF_MAX_GROUPS (CBF_MAX_GUARDS + CBF_MAX_CONSTRAINTS) /* of rows, ranked together */
/* Of a program. */
#define CBF_MAX_VALUES (CBF_MAX_BARRIERS * (CBF_MAX_STATES + CBF_MAX_INPUTS + 1))
#define CBF_MAX_OUTPUTS CBF_MAX_GUARDS /* of one that runs on a batch */
#define CBF_MAX_ROWS 2048              /* constraints in a QP, besides the limits */
#define CBF_MAX_DELAY 256              /* samples */
#define CBF_MAX_LAYERS 33              /* of a network, the output layer included */
#define CBF_MAX_WIDTH 8192             /* of any layer, the features included */

#endif
