/* The solver's tests in float, with core/config.h replaced as in an exported header. */
#define CORE_CONFIG_H

#include <float.h>

typedef float cbf_real;
#define CBF_EPSILON FLT_EPSILON
#define CBF_MATH(function) function##f
#define CBF_API
#define CBF_HOT
#define CBF_UNROLLED
#define CBF_KERNEL static inline
#define CBF_MAX_INPUTS 8
#define CBF_MAX_ROWS 24
#define CBF_MAX_LAYERS 1
#define CBF_SIZED(member, length) *member // NOLINT(bugprone-macro-parentheses)

// NOLINTBEGIN(bugprone-suspicious-include)
#include "core/qp.c"
#include "core/qp_test.c"
// NOLINTEND(bugprone-suspicious-include)
