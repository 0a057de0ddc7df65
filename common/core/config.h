/* The filter's number type and sizes. The files of this folder and of filter/ are freestanding C99:
 * no heap, no stdio, no header from outside the two. An exported header is these files joined, with
 * this one replaced by its own type and the exact sizes of its system. */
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
/* A constant in an exported header, so that a compiler drops the other method at once, and does not
 * warn of the arrays that only that one has. */
#define CBF_METHOD(filter) ((filter)->method)

/* The size of an array that only the look-ahead uses, and whether there is one. In an exported
 * header with no backups these are 1 and 0, so it costs nothing. */
#define CBF_AHEAD(size) (size)
#define CBF_LOOKS_AHEAD(filter) ((filter)->backups.count > 0)
/* The same for the estimator. */
#define CBF_ADAPT(size) (size)
#define CBF_ESTIMATES(filter) ((filter)->estimation.states > 0)
#define CBF_VARIES(estimation) ((estimation)->varies > 0)
/* And for a filter that watches only some of its barriers at a time, and for one that brakes. */
#define CBF_WATCH(size) (size)
#define CBF_WATCHES(filter) ((filter)->slots > 0)
#define CBF_TRAILS(rollout) ((rollout)->watched != 0)
#define CBF_BRAKE(size) (size)
#define CBF_BRAKES(filter) ((filter)->brake_time > 0)
/* Whether the system has goals, and limits on its inputs' rates. */
#define CBF_HAS_GOALS(filter) ((filter)->goals > 0)
#define CBF_PACED(of) ((of)->fastest != 0)
/* A size that an exported header knows to be `exact`. */
#define CBF_SIZE(size, exact) (size)

#define CBF_MAX_STATES 128
#define CBF_MAX_OWN_STATES CBF_MAX_STATES /* those that are not signals */
#define CBF_MAX_INPUTS 32
#define CBF_MAX_GOALS 32
#define CBF_MAX_BARRIERS 2048
#define CBF_MAX_WATCHED 128 /* barriers that a search and a rollout keep at one time */
#define CBF_MAX_BACKUPS 4
#define CBF_MAX_BELIEFS (2 * CBF_MAX_STATES)
#define CBF_MAX_GIVEN (8 * CBF_MAX_BELIEFS)
#define CBF_MAX_VARIED CBF_MAX_BELIEFS       /* of those, that CBF_VARIED reads */
#define CBF_MAX_GUARDS (4 * CBF_MAX_WATCHED) /* the tangents of the look-ahead included */
#define CBF_MAX_GROUPS 2048                  /* of rows, that are ranked together */
#define CBF_MAX_ROWS 2048                    /* constraints in a QP, besides the limits */
#define CBF_MAX_DELAY 256                    /* samples */
#define CBF_MAX_LAYERS 33                    /* of a network, the output layer included */
#define CBF_MAX_WIDTH 8192                   /* of any layer, the features included */

#endif
