/* The dual active-set method of Goldfarb and Idnani (1983), for an identity Hessian: start at the
 * desired input, and take in violated constraints one at a time.
 *
 * Where that method would stop, it holds a conflict: weights under which some normals cancel. The
 * conflict gives the least violation that would resolve it, and at that violation its members are
 * equalities. So they are locked and the method starts again. A further conflict is a step of the
 * dual simplex method and raises the violation, so the last one gives the least that will do.
 *
 * It is written here, and not taken from DAQP or OSQP, because it goes into users' firmware as
 * part of one header, and must answer in bounded time when the rows conflict. */
#include "core/qp.h"
#include "core/qp_active.h"

typedef struct {
    int count;
    int member[CBF_MAX_INPUTS + 2];
    cbf_real weight[CBF_MAX_INPUTS + 2];
} CbfQpConflict;

/* ---- Conflicts ---- */

static cbf_real cbf_qp_size(const CbfQp *qp, const cbf_real *u)
{
    cbf_real size = 0;
    for (int j = 0; j < qp->inputs; j++)
        size += cbf_magnitude(u[j]);
    return size;
}

/* Whether a dependent constraint falls short by more than the blur in its dependence explains. */
static int cbf_qp_truly_short(const CbfQp *qp, const CbfQpWork *work, int entering,
                              const cbf_real *u)
{
    cbf_real noise = cbf_qp_noise(qp, work, entering, u), residue = 0;
    for (int k = 0; k < work->count; k++) {
        cbf_real share = cbf_smaller(cbf_magnitude(work->share[k]), 1);
        noise += share * cbf_qp_noise(qp, work, work->active[k], u);
        residue += cbf_magnitude(cbf_qp_shortfall(qp, work, work->active[k], u));
    }
    noise += CBF_QP_ROUNDING * work->reach;
    return work->shortfall[entering] > 2 * CBF_QP_BLUR / CBF_QP_ROUNDING * noise + 16 * residue;
}

static void cbf_qp_join(CbfQpConflict *conflict, int member, cbf_real weight)
{
    conflict->member[conflict->count] = member;
    conflict->weight[conflict->count++] = weight;
}

/* The entering normal less its shares is zero. Adds as much of the old conflict as makes every
 * weight positive or zero, and scales the weights to a sum of 1. */
static void cbf_qp_find_conflict(const CbfQpWork *work, int entering, CbfQpConflict *conflict)
{
    cbf_real old = 0, divisor = 1, total = 0;
    for (int k = 0; k < work->locked; k++) {
        if (work->share[k] > old * work->multiplier[k]) {
            divisor = work->multiplier[k];
            old = work->share[k] / divisor;
        }
    }
    cbf_real doubt = cbf_smaller(CBF_QP_ROUNDING / divisor, 100 * CBF_QP_BLUR); /* in `old` */
    conflict->count = 0;
    for (int k = 0; k < work->count; k++) {
        cbf_real kept = k < work->locked ? old * work->multiplier[k] : 0;
        if (kept - work->share[k] > CBF_QP_BLUR * old + doubt * kept)
            cbf_qp_join(conflict, work->active[k], kept - work->share[k]);
    }
    cbf_qp_join(conflict, entering, 1);
    if (old > 0)
        cbf_qp_join(conflict, work->implied, old * work->implied_weight);
    for (int k = 0; k < conflict->count; k++)
        total += conflict->weight[k];
    for (int k = 0; k < conflict->count; k++)
        conflict->weight[k] /= total;
}

/* Raises the violation to resolve the conflict with `entering`, and starts again from there. The
 * member that gives most has the least certain target, so it is the one left implied. Gives 0 if
 * no member gives way. */
static int cbf_qp_relax(const CbfQp *qp, CbfQpWork *work, int entering, cbf_real *u)
{
    CbfQpConflict conflict;
    cbf_real gap = 0, give = 0, most = 0;
    int softest = -1;
    cbf_qp_find_conflict(work, entering, &conflict);
    for (int k = 0; k < conflict.count; k++) {
        cbf_real part = conflict.weight[k] * cbf_qp_give(qp, work, conflict.member[k]);
        gap += conflict.weight[k] * cbf_qp_offset(qp, work, conflict.member[k]);
        give += part;
        softest = part > most ? k : softest;
        most = cbf_larger(most, part);
    }
    if (softest < 0)
        return 0;

    work->violation = cbf_larger(work->violation, gap / give);
    cbf_qp_clear(qp, work);
    for (int k = 0; k < conflict.count; k++)
        if (k != softest && cbf_qp_express(qp, work, conflict.member[k]))
            cbf_qp_activate(work, conflict.member[k], conflict.weight[k]);
    work->locked = work->count;
    work->implied = conflict.member[softest];
    work->implied_weight = conflict.weight[softest];
    cbf_qp_place(qp, work, u);
    return 1;
}

/* ---- The method ---- */

/* The active constraint whose multiplier reaches zero first, within `step`, which it cuts; or -1.
 */
static int cbf_qp_blocking(const CbfQpWork *work, cbf_real *step)
{
    int blocking = -1;
    for (int k = work->locked; k < work->count; k++) {
        if (work->share[k] > 0 && work->multiplier[k] < *step * work->share[k]) {
            *step = work->multiplier[k] / work->share[k];
            blocking = k;
        }
    }
    return blocking;
}

/* Along the first unused vector of the basis. */
static void cbf_qp_move(const CbfQp *qp, CbfQpWork *work, cbf_real distance, cbf_real *u)
{
    for (int j = 0; j < qp->inputs; j++)
        u[j] += distance * work->basis[work->count * work->width + j];
    work->reach = cbf_larger(work->reach, cbf_magnitude(distance));
}

/* Moves u until a violated constraint holds, releasing those that cease to bind on the way. Gives
 * 0, and changes nothing, if the violation was only rounding; and -1 if nothing can make it hold.
 */
static int cbf_qp_enter(const CbfQp *qp, CbfQpWork *work, int entering, cbf_real *u)
{
    int independent = cbf_qp_express(qp, work, entering);
    cbf_real multiplier = 0, shortfall = work->shortfall[entering];
    if (!independent && !cbf_qp_truly_short(qp, work, entering, u))
        return 0;
    for (;;) { /* each round but the last releases a constraint */
        cbf_real slope = independent ? work->along[work->count] : 0;
        cbf_real step = independent ? shortfall / (slope * slope) : (cbf_real)INFINITY;
        int blocking = cbf_qp_blocking(work, &step);
        if (blocking < 0 && !independent)
            return cbf_qp_relax(qp, work, entering, u) ? 1 : -1;
        for (int k = work->locked; k < work->count; k++)
            work->multiplier[k] -= step * work->share[k];
        multiplier += step;
        if (independent)
            cbf_qp_move(qp, work, step * slope, u);
        if (blocking < 0)
            break;
        shortfall -= step * slope * slope;
        independent = cbf_qp_release(work, qp->inputs, blocking);
    }
    cbf_qp_activate(work, entering, multiplier);

    if (work->reach > 4 * cbf_qp_size(qp, u)) /* u has lost digits by cancellation */
        cbf_qp_place(qp, work, u);
    return 1;
}

/* Sets the shortfall of each constraint that is not active. */
static void cbf_qp_measure(const CbfQp *qp, CbfQpWork *work, const cbf_real *u)
{
    cbf_real *shortfall = work->shortfall, violation = work->violation;
    cbf_qp_combine(work->normal, work->height, u, qp->inputs, shortfall);
    for (int i = 0; i < qp->rows; i++)
        shortfall[i] = work->offset[i] - violation * work->give[i] - shortfall[i];
    for (int j = 0; j < qp->inputs; j++) {
        shortfall[qp->rows + 2 * j] = qp->lower[j] - u[j];
        shortfall[qp->rows + 2 * j + 1] = u[j] - qp->upper[j];
    }
    for (int k = 0; k < work->count; k++)
        shortfall[work->active[k]] = 0;
    if (work->implied >= 0)
        shortfall[work->implied] = 0;
}

/* The constraint that is furthest from holding, or -1. */
static int cbf_qp_worst(const CbfQp *qp, CbfQpWork *work, const cbf_real *u)
{
    for (;;) { /* each round but the last dismisses a constraint */
        int worst = -1;
        cbf_real most = 0;
        for (int i = 0; i < qp->rows + 2 * qp->inputs; i++) {
            worst = work->shortfall[i] > most ? i : worst;
            most = cbf_larger(work->shortfall[i], most);
        }
        if (worst < 0 || most > cbf_qp_noise(qp, work, worst, u))
            return worst;
        work->shortfall[worst] = 0;
    }
}

/* u is the desired input within its limits: makes those that it is pressed against active. */
static void cbf_qp_start(const CbfQp *qp, CbfQpWork *work, const cbf_real *u)
{
    int width = work->width, spare = qp->inputs;
    for (int i = 0; i < qp->inputs * width; i++)
        work->basis[i] = work->triangle[i] = 0;
    work->locked = 0;
    work->reach = 0;
    for (int j = 0; j < qp->inputs; j++) {
        cbf_real push = u[j] - qp->desired[j];
        int k = push != 0 ? work->count++ : --spare;
        work->basis[k * width + j] = push < 0 ? -1 : 1;
        work->triangle[k * width + k] = 1;
        work->active[k] = qp->rows + 2 * j + (push < 0);
        work->multiplier[k] = cbf_magnitude(push);
    }
}

/* Scales the rows. Gives CBF_QP_RELAXED if one that is set aside fails, else FREE or FAILED. */
static CbfQpOutcome cbf_qp_scale_rows(const CbfQp *qp, CbfQpWork *work)
{
    CbfQpOutcome outcome = CBF_QP_FREE;
    int n = qp->inputs, height = CBF_QP_PADDED(qp->rows);
    cbf_real poison = 0; /* NaN once any number is not finite */
    work->width = CBF_QP_PADDED(n);
    work->height = height;
    for (int i = qp->rows; i < height; i++)
        for (int j = 0; j < n; j++)
            work->normal[j * height + i] = 0;
    for (int i = 0, at = 0; i < qp->rows; i++, at += n) {
        cbf_real largest = 0, b = qp->b[i], share = qp->give ? qp->give[i] : 1;
        for (int j = 0; j < n; j++)
            largest = cbf_larger(largest, cbf_magnitude(qp->a[at + j] * cbf_unit(qp->unit, j)));
        int aside =
            share < 0 || largest < CBF_QP_TINY || cbf_magnitude(b) * (1 / CBF_QP_HUGE) > largest;
        cbf_real give = aside ? 0 : 1 / largest, sum = b * 0;
        for (int j = 0; j < n; j++)
            sum += work->normal[j * height + i] = qp->a[at + j] * cbf_unit(qp->unit, j) * give;
        work->offset[i] = b * give;
        work->give[i] = give * share;
        poison += sum;
        if (aside && b > 0 && share >= 0)
            outcome = CBF_QP_RELAXED;
    }
    return isfinite(poison) ? outcome : CBF_QP_FAILED;
}

/* The implied row holds only as nearly as its conflict's normals cancel. Owns up to any more. */
static void cbf_qp_check_implied(const CbfQp *qp, CbfQpWork *work, const cbf_real *u)
{
    int row = work->implied;
    cbf_real shortfall = cbf_qp_shortfall(qp, work, row, u);
    if (shortfall > cbf_qp_noise(qp, work, row, u) + 16 * CBF_QP_BLUR * cbf_qp_size(qp, u))
        work->violation += shortfall / work->give[row];
}

/* Puts u on its active limits exactly, and within the others. Gives whether it is finite. */
static int cbf_qp_settle(const CbfQp *qp, const CbfQpWork *work, cbf_real *u)
{
    for (int j = 0; j < qp->inputs; j++) {
        if (!isfinite(u[j]))
            return 0;
        u[j] = cbf_within(u[j], qp->lower[j], qp->upper[j]);
    }
    for (int k = 0; k < work->count; k++) {
        int limit = work->active[k] - qp->rows;
        if (limit >= 0)
            u[limit / 2] = limit % 2 ? qp->upper[limit / 2] : qp->lower[limit / 2];
    }
    return 1;
}

/* With one input the rows are an interval. Gives 0 for anything less plain than a point in it. */
static int cbf_qp_interval(const CbfQp *qp, cbf_real *u)
{
    cbf_real low = qp->lower[0], high = qp->upper[0];
    for (int i = 0; i < qp->rows; i++) {
        cbf_real a = qp->a[i], b = qp->b[i];
        if (qp->give && qp->give[i] < 0)
            continue;
        if (!isfinite(a) || !(cbf_magnitude(b) * (1 / CBF_QP_HUGE) < cbf_magnitude(a)))
            return 0;
        cbf_real edge = b / a;
        low = a > 0 && edge > low ? edge : low;
        high = a < 0 && edge < high ? edge : high;
    }
    if (low > high)
        return 0;
    *u = cbf_within(*u, low, high);
    return 1;
}

/* The desired input, the limits and u are in units already. */
static CbfQpOutcome cbf_qp_solve_in_units(const CbfQp *qp, CbfQpWork *work, cbf_real *u)
{
    work->violation = 0;
    for (int j = 0; j < qp->inputs; j++) {
        u[j] = cbf_within(qp->desired[j], qp->lower[j], qp->upper[j]);
        if (!isfinite(qp->desired[j]) || !isfinite(u[j]) || !(qp->lower[j] <= qp->upper[j]))
            return CBF_QP_FAILED;
    }
    cbf_real limited = u[0];
    if (qp->inputs == 1 && !qp->unit && cbf_qp_interval(qp, u))
        return u[0] == limited ? CBF_QP_FREE : CBF_QP_SOLVED;

    CbfQpOutcome outcome = cbf_qp_scale_rows(qp, work);
    if (outcome == CBF_QP_FAILED)
        return outcome;
    work->count = 0;
    work->implied = -1;
    cbf_qp_measure(qp, work, u);
    int entering = cbf_qp_worst(qp, work, u);
    if (entering < 0)
        return outcome;

    cbf_qp_start(qp, work, u);
    for (int left = CBF_QP_STEPS_EACH * (qp->rows + 2 * qp->inputs); entering >= 0; left--) {
        bool may = left > 0 && cbf_afford(work->meter, cbf_qp_step_cost(qp->inputs, qp->rows));
        int entered = may ? cbf_qp_enter(qp, work, entering, u) : -1;
        if (entered < 0)
            return CBF_QP_FAILED;
        if (entered)
            cbf_qp_measure(qp, work, u);
        else
            work->shortfall[entering] = 0;
        entering = cbf_qp_worst(qp, work, u);
    }
    if (!cbf_qp_settle(qp, work, u))
        return CBF_QP_FAILED;
    if (work->implied >= 0)
        cbf_qp_check_implied(qp, work, u);
    return work->violation > 0 || outcome == CBF_QP_RELAXED ? CBF_QP_RELAXED : CBF_QP_SOLVED;
}

CBF_API CbfQpOutcome cbf_qp_solve(const CbfQp *qp, CbfQpWork *work, cbf_real *u)
{
    if (!cbf_afford(work->meter, cbf_qp_first_cost(qp->inputs, qp->rows)))
        return CBF_QP_FAILED;
    if (!qp->unit)
        return cbf_qp_solve_in_units(qp, work, u);
    cbf_real desired[CBF_MAX_INPUTS] = {0}, lower[CBF_MAX_INPUTS] = {0},
             upper[CBF_MAX_INPUTS] = {0};
    CbfQp scaled = {qp->inputs, qp->rows, desired, lower, upper, qp->a, qp->b, qp->give, qp->unit};
    for (int j = 0; j < qp->inputs; j++) {
        desired[j] = qp->desired[j] / qp->unit[j];
        lower[j] = qp->lower[j] / qp->unit[j];
        upper[j] = qp->upper[j] / qp->unit[j];
    }
    CbfQpOutcome outcome = cbf_qp_solve_in_units(&scaled, work, u);
    /* An input that was left alone, or is on a limit, keeps every digit. */
    for (int j = 0; j < qp->inputs && outcome != CBF_QP_FAILED; j++) {
        cbf_real input = u[j] == desired[j] ? qp->desired[j] : u[j] * qp->unit[j];
        u[j] = u[j] == lower[j]   ? qp->lower[j]
               : u[j] == upper[j] ? qp->upper[j]
                                  : cbf_within(input, qp->lower[j], qp->upper[j]);
    }
    return outcome;
}

CBF_API int cbf_qp_in_conflict(const CbfQpWork *work, int row)
{
    for (int k = 0; k < work->locked; k++)
        if (work->active[k] == row)
            return 1;
    return row == work->implied;
}
