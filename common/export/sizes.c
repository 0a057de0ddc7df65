/* The bounds follow the filter's arrays, so a change to those needs one here. A header does not
 * compile if its RAM is understated, and cmd/cbfqp/emulated.bats holds the stack to its bound. */
#include "export/sizes.h"

#include "export/surroundings.h"

static long larger(long one, long other)
{
    return one > other ? one : other;
}

/* ---- RAM: the numbers in each part of CbfWork ---- */

static long planner_numbers(const FilterSizes *size)
{
    long n = size->planned, m = size->inputs, w = n + m, nodes = size->knots + 1 + size->tail;
    long path = nodes * (CBF_POINT_SIZE(size->states, m) + 1);
    long plan = path + (size->knots + 1) * m * w + w;
    long rollout = path + nodes * (size->barriers + size->states) + 3 * size->barriers +
                   size->models * (n * w + w + 1);
    long job = size->knots * m + 4 * size->barriers + nodes * (n + 1) + w * (w + 1);
    return 4 * plan + size->rollouts * rollout + (size->rollouts > 1 ? job : 0) + 10 * m +
           size->barriers + 4 * w * (w + 1);
}

static long estimator_numbers(const FilterSizes *size)
{
    long n = size->states, tracked = n + size->beliefs;
    return 3 * tracked + size->given + CBF_TRIANGLE(tracked) + n * (18 + n + tracked);
}

static long search_numbers(const FilterSizes *size)
{
    long n = size->states, m = size->inputs;
    return size->guards * (n + 3) + 4 * size->groups + size->constraints * (size->planned + m + 2) +
           6 * m + CBF_POINT_SIZE(n, m) + n * (m + 1);
}

static long qp_numbers(const FilterSizes *size)
{
    long m = size->inputs, width = CBF_QP_PADDED(m), height = CBF_QP_PADDED(size->rows);
    return (m + 6) * size->rows + 2 * size->groups + (m + 1) * height + 2 * m + (2 * m + 5) * width;
}

long policy_most_ram(const Policy *policy, long real)
{
    /* What does not grow: single numbers, and the bytes of flags, counts, pointers and padding. */
    enum { NUMBERS = 104, BYTES = 512 };
    const CbfFilter *filter = &policy->filter;
    FilterSizes size = policy_sizes(policy);
    long n = size.states, m = size.inputs, point = CBF_POINT_SIZE(n, m);
    long own = 2 * n + size.guards + size.barriers + (7 + size.delay) * m + 2 * point +
               size.values + size.outputs * (CBF_BATCH + 1) + size.planned +
               (CBF_TRAILS(filter) ? point + m * (2 * m + size.planned + 1) : 0) +
               (CBF_BRIDGES(filter) ? n : 0) + (CBF_WATCHES(filter) ? 9 * filter->signals : 0);
    own += CBF_AIMS(filter) ? 4 * m : 0;
    long gusts = CBF_GUSTS(&filter->estimation);
    own += gusts > 0 ? gusts + 2 * n : 0;
    long tube = CBF_DISTURBED(filter)
                    ? point + size.barriers + n * (4 * n + 2 * m) + m * (n + m) + n * gusts
                    : 0;
    long predictor = 2 * point + n * (5 + 2 * m) + 2 * size.width;
    return BYTES + surroundings_ram(policy->system, real) +
           real * (NUMBERS + own + tube + predictor +
                   (filter->method == CBF_GUARDED ? search_numbers(&size) : 0) + qp_numbers(&size) +
                   (CBF_LOOKS_AHEAD(filter) ? planner_numbers(&size) : 0) +
                   (CBF_ESTIMATES(filter) ? estimator_numbers(&size) : 0));
}

/* ---- The stack: the arrays of the deepest chain of calls, and a program's terms at its end ----
 */

long policy_most_stack(const Policy *policy, long real)
{
    enum {
        PAPER_FRAMES = 192,
        GUARDED_FRAMES = 448,
        SEARCH_FRAME = 192
    }; /* numbers' worth of registers and spills */
    const CbfFilter *filter = &policy->filter;
    FilterSizes size = policy_sizes(policy);
    long n = size.states, m = size.inputs, point = CBF_POINT_SIZE(n, m), terms = 0;
    for (int k = 0; k < CBF_PROGRAMS; k++)
        terms = larger(terms, program_cost(policy->programs[k]).terms);
    long numbers = terms + 3 * point + 8 * m + (size.goals > 0 ? 16 * m : 0);
    numbers += CBF_CLOUDS(filter) > 0 ? SEARCH_FRAME : 0;
    if (CBF_ESTIMATES(filter))
        numbers += 8 * n + size.varied * (CBF_BATCH + 5);
    if (filter->method == CBF_PAPER)
        return real * (numbers + (CBF_ESTIMATES(filter) ? GUARDED_FRAMES : PAPER_FRAMES));
    numbers += 3 * CBF_BATCH * point + 8 * n + 2 * size.outputs + 2 * size.constraints;
    if (CBF_DISTURBED(filter))
        numbers += 3 * n + 4 * m;
    if (CBF_BRAKES(filter))
        numbers += m * (2 * m + 2 + size.knots);
    return real * (numbers + GUARDED_FRAMES);
}
