/* The solver's tests in float, with filter/config.h replaced as in an exported header. */
#define FILTER_CONFIG_H

#include <float.h>

typedef float cbf_real;
#define CBF_EPSILON FLT_EPSILON
#define CBF_MATH(function) function##f
#define CBF_API static
#define CBF_MAX_INPUTS 8
#define CBF_MAX_ROWS 24

// NOLINTBEGIN(bugprone-suspicious-include)
#include "filter/qp.c"
#include "filter/qp_test.c"
// NOLINTEND(bugprone-suspicious-include)
