/* A goal asks that a Lyapunov function V fall: dV/dt <= -alpha V. Goals change only what is asked
 * of the barriers, so they cannot weaken any, under either method. */
#include "filter/methods.h"

/* The rows are the goals, then a plane for each wish that the barriers have refused. */
typedef struct {
    CbfQp qp;
    cbf_real lower[CBF_MAX_INPUTS], upper[CBF_MAX_INPUTS];
    cbf_real a[(CBF_MAX_GOALS + CBF_DETOURS) * CBF_MAX_INPUTS], b[CBF_MAX_GOALS + CBF_DETOURS];
} CbfGoals;

static void cbf_open_goals(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                           CbfGoals *goals)
{
    int m = filter->inputs;
    CbfQp qp = {m,        filter->goals, desired, goals->lower, goals->upper,
                goals->a, goals->b,      0,       filter->unit};
    goals->qp = qp;
    cbf_assign(goals->lower, work->lower, m);
    cbf_assign(goals->upper, work->upper, m);
    cbf_start_point(filter, work, true);
    cbf_evaluate(work->context, CBF_GOALS, work->point, work->values);
    for (int k = 0; k < filter->goals; k++) {
        const cbf_real *row = CBF_ROW(work->values, k, 1 + m);
        bool is_defined = cbf_all_finite(row, 1 + m);
        goals->b[k] = is_defined ? row[0] : 0;
        for (int j = 0; j < m; j++)
            goals->a[k * m + j] = is_defined ? row[1 + j] : 0;
    }
}

static bool cbf_find_wish(const CbfFilter *filter, CbfWork *work, const CbfGoals *goals,
                          cbf_real *wish)
{
    for (int k = 0; k < goals->qp.rows; k++) {
        work->ranked.group[k] = k;
        work->ranked.rank[k] = k < filter->goals ? CBF_PRIORITY : 0;
    }
    return cbf_ranked_solve(&goals->qp, goals->qp.rows, &work->ranked, wish) != CBF_QP_FAILED;
}

static bool cbf_misses_goal(const CbfFilter *filter, const CbfGoals *goals, const cbf_real *u)
{
    for (int k = 0; k < filter->goals; k++)
        if (cbf_row_clearance(&goals->qp, k, u) < 0)
            return true;
    return false;
}

/* u is the nearest safe input to the wish, so the safe ones lie beyond the plane through u that is
 * square to the line between the two. */
static void cbf_add_plane(const CbfFilter *filter, CbfGoals *goals, const cbf_real *wish,
                          const cbf_real *u)
{
    int m = filter->inputs, row = goals->qp.rows++;
    cbf_real *normal = CBF_ROW(goals->a, row, m);
    for (int j = 0; j < m; j++)
        normal[j] = (u[j] - wish[j]) / cbf_square(cbf_unit(filter->unit, j));
    goals->b[row] = cbf_inner(normal, u, m);
    cbf_real reach = CBF_DETOUR * cbf_grip(filter->unit, normal, m);
    for (int j = 0; j < m; j++) {
        cbf_real low = goals->lower[j], high = goals->upper[j];
        goals->lower[j] = cbf_within(u[j] - reach * cbf_unit(filter->unit, j), low, high);
        goals->upper[j] = cbf_within(u[j] + reach * cbf_unit(filter->unit, j), low, high);
    }
}

/* The wish is the nearest input to the desired one that meets the goals. Where the barriers refuse
 * it, other inputs may still serve the goals, and those are wished for next. */
CBF_API CbfStatus cbf_pursue_goals(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                                   cbf_real *u)
{
    CbfGoals goals;
    cbf_real wish[CBF_MAX_INPUTS];
    cbf_open_goals(filter, work, desired, &goals);
    if (!cbf_find_wish(filter, work, &goals, wish))
        cbf_assign(wish, desired, filter->inputs);
    CbfStatus status = cbf_blend(filter, work, wish, u);
    for (int detour = 0; detour < CBF_DETOURS && filter->inputs > 1; detour++) {
        if (status != CBF_FILTERED || cbf_all_equal(u, wish, filter->inputs) ||
            !cbf_misses_goal(filter, &goals, u) || !cbf_afford_blend(filter, work))
            break;
        int binding = work->binding;
        cbf_add_plane(filter, &goals, wish, u);
        if (!cbf_find_wish(filter, work, &goals, wish))
            break;
        status = cbf_blend(filter, work, wish, u);
        work->binding = work->binding < 0 ? binding : work->binding;
    }
    return status;
}
