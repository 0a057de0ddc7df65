/* The dual active-set method of Goldfarb and Idnani (1983), for an identity Hessian: start at the
 * desired input, and take in violated constraints one at a time.
 *
 * Where that method would stop, it holds a conflict: weights under which some normals cancel. The
 * conflict gives the least violation that would resolve it, and at that violation its members are
 * equalities. So they are locked and the method starts again. A further conflict is a step of the
 * dual simplex method and raises the violation, so the last one gives the least that will do. */
#include "filter/qp.h"

#include <math.h>

#define CBF_QP_ROUNDING (8 * CBF_EPSILON)
#define CBF_QP_SINGLE (sizeof(cbf_real) == sizeof(float))
#define CBF_QP_HUGE ((cbf_real)(CBF_QP_SINGLE ? 1e34 : 1e304))   /* leaves room for sums */
#define CBF_QP_TINY ((cbf_real)(CBF_QP_SINGLE ? 1e-37 : 1e-307)) /* has a finite inverse */
#define CBF_QP_STEPS_EACH 12 /* the bound on steps, for each constraint */
#define CBF_QP_NEVER 32767   /* more moves than that bound allows */

typedef struct {
    int count;
    int member[CBF_MAX_INPUTS + 2];
    cbf_real weight[CBF_MAX_INPUTS + 2];
} CbfQpConflict;

static inline cbf_real cbf_qp_abs(cbf_real x)
{
    return CBF_MATH(fabs)(x);
}

static inline cbf_real cbf_qp_max(cbf_real x, cbf_real y)
{
    return x > y ? x : y;
}

static inline cbf_real cbf_qp_clamp(cbf_real x, cbf_real low, cbf_real high)
{
    x = x < low ? low : x;
    return x > high ? high : x;
}

static inline cbf_real cbf_qp_dot(const cbf_real *x, const cbf_real *y, int n)
{
    cbf_real sum = 0;
    for (int j = 0; j < n; j++)
        sum += x[j] * y[j];
    return sum;
}

static inline void cbf_qp_add_scaled(cbf_real *x, cbf_real factor, const cbf_real *y, int n)
{
    for (int j = 0; j < n; j++)
        x[j] += factor * y[j];
}

/* ---- Constraints: rows and limits alike ---- */

static inline cbf_real cbf_qp_offset(const CbfQp *qp, const CbfQpWork *work, int i)
{
    int limit = i - qp->rows;
    if (limit < 0)
        return work->offset[i];
    return limit % 2 ? -qp->upper[limit / 2] : qp->lower[limit / 2];
}

static inline cbf_real cbf_qp_give(const CbfQp *qp, const CbfQpWork *work, int i)
{
    return i < qp->rows ? work->give[i] : 0;
}

static inline cbf_real cbf_qp_target(const CbfQp *qp, const CbfQpWork *work, int i)
{
    return cbf_qp_offset(qp, work, i) - work->violation * cbf_qp_give(qp, work, i);
}

static inline cbf_real cbf_qp_normal_dot(const CbfQp *qp, const CbfQpWork *work, int i,
                                         const cbf_real *x)
{
    int limit = i - qp->rows, start = i * qp->inputs;
    if (limit < 0)
        return cbf_qp_dot(work->normal + start, x, qp->inputs);
    return limit % 2 ? -x[limit / 2] : x[limit / 2];
}

static inline cbf_real cbf_qp_shortfall(const CbfQp *qp, const CbfQpWork *work, int i,
                                        const cbf_real *u)
{
    return cbf_qp_target(qp, work, i) - cbf_qp_normal_dot(qp, work, i, u);
}

/* How much of a shortfall may be due to rounding. */
static cbf_real cbf_qp_noise(const CbfQp *qp, const CbfQpWork *work, int i, const cbf_real *u)
{
    cbf_real size = cbf_qp_abs(cbf_qp_offset(qp, work, i));
    if (i < qp->rows) {
        size += work->violation * work->give[i];
        for (int j = 0; j < qp->inputs; j++)
            size += cbf_qp_abs(work->normal[i * qp->inputs + j] * u[j]);
    }
    return CBF_QP_ROUNDING * size;
}

/* The constraint that is furthest from holding, or -1. */
static int cbf_qp_worst(const CbfQp *qp, const CbfQpWork *work, const cbf_real *u)
{
    int worst = -1;
    cbf_real most = 0;
    for (int i = 0; i < qp->rows + 2 * qp->inputs; i++) {
        if (work->met_until[i] > work->moves)
            continue;
        cbf_real shortfall = cbf_qp_shortfall(qp, work, i, u);
        if (shortfall > most && shortfall > cbf_qp_noise(qp, work, i, u)) {
            most = shortfall;
            worst = i;
        }
    }
    return worst;
}

/* ---- The factors of the active normals ---- */

static void cbf_qp_clear(const CbfQp *qp, CbfQpWork *work)
{
    int n = qp->inputs;
    for (int i = 0; i < qp->rows + 2 * n; i++)
        work->met_until[i] = 0;
    for (int i = 0; i < n * n; i++)
        work->basis[i] = 0;
    for (int i = 0; i < n; i++)
        work->basis[i * n + i] = 1;
    work->count = work->locked = 0;
    work->implied = -1;
    work->implied_weight = 0;
}

/* Reflects the unused basis vectors so that only the first has a part of the entering normal.
 * Pivoting keeps inputs that the normal does not involve out of the arithmetic. */
static void cbf_qp_reflect(CbfQpWork *work, int n)
{
    int first = work->count, pivot = first;
    cbf_real *along = work->along, rest = 0, mirror[CBF_MAX_INPUTS];
    for (int k = first + 1; k < n; k++)
        pivot = cbf_qp_abs(along[k]) > cbf_qp_abs(along[pivot]) ? k : pivot;
    cbf_real lead = along[pivot];
    along[pivot] = along[first];
    along[first] = lead;
    for (int j = 0; j < n; j++) {
        mirror[j] = work->basis[pivot * n + j];
        work->basis[pivot * n + j] = work->basis[first * n + j];
        work->basis[first * n + j] = mirror[j];
    }
    for (int k = first + 1; k < n; k++)
        rest += along[k] * along[k];
    if (rest < CBF_QP_TINY)
        return;

    cbf_real length = CBF_MATH(copysign)(CBF_MATH(sqrt)(lead * lead + rest), lead);
    along[first] += length;
    cbf_real factor = -1 / (length * along[first]);
    for (int j = 0; j < n; j++)
        mirror[j] *= along[first];
    for (int k = first + 1, at = k * n; k < n; k++, at += n)
        cbf_qp_add_scaled(mirror, along[k], work->basis + at, n);
    for (int k = first, at = k * n; k < n; k++, at += n)
        cbf_qp_add_scaled(work->basis + at, factor * along[k], mirror, n);
    along[first] = -length;
}

/* Sets `along` and `share` for a constraint. Gives whether its normal is independent of the active
 * ones; if so, the first unused basis vector is the direction that only it responds to. */
static int cbf_qp_express(const CbfQp *qp, CbfQpWork *work, int entering)
{
    int n = qp->inputs, count = work->count;
    cbf_real size = 1;
    for (int k = 0, at = 0; k < n; k++, at += n)
        work->along[k] = cbf_qp_normal_dot(qp, work, entering, work->basis + at);
    if (count < n - 1)
        cbf_qp_reflect(work, n);
    for (int k = count - 1; k >= 0; k--) {
        cbf_real sum = work->along[k];
        for (int later = count - 1; later > k; later--)
            sum -= work->triangle[later * n + k] * work->share[later];
        /* A share that is only rounding must be zero, or it would lock a bystander. */
        sum = cbf_qp_abs(sum) > 4 * CBF_QP_ROUNDING * size ? sum : 0;
        work->share[k] = sum / work->triangle[k * n + k];
        size += cbf_qp_abs(work->share[k]);
    }
    return count < n && cbf_qp_abs(work->along[count]) > CBF_QP_ROUNDING * size;
}

/* Activates the constraint that was expressed last. */
static void cbf_qp_activate(CbfQpWork *work, int n, int entering, cbf_real multiplier)
{
    int k = work->count++;
    for (int i = 0; i <= k; i++)
        work->triangle[k * n + i] = work->along[i];
    work->active[k] = entering;
    work->multiplier[k] = multiplier;
    work->met_until[entering] = CBF_QP_NEVER;
    work->moves++;
}

static inline void cbf_qp_rotate(cbf_real *x, cbf_real *y, cbf_real cosine, cbf_real sine)
{
    cbf_real turned = cosine * *x + sine * *y;
    *y = cosine * *y - sine * *x;
    *x = turned;
}

static void cbf_qp_release(CbfQpWork *work, int n, int leaving)
{
    cbf_real *triangle = work->triangle;
    work->met_until[work->active[leaving]] = 0;
    work->count--;
    for (int k = leaving; k < work->count; k++) {
        cbf_real x = triangle[(k + 1) * n + k], y = triangle[(k + 1) * n + k + 1];
        cbf_real length = CBF_MATH(sqrt)(x * x + y * y), cosine = x / length, sine = y / length;
        for (int later = k + 1; later <= work->count; later++)
            cbf_qp_rotate(&triangle[later * n + k], &triangle[later * n + k + 1], cosine, sine);
        for (int j = 0; j < n; j++)
            cbf_qp_rotate(&work->basis[k * n + j], &work->basis[(k + 1) * n + j], cosine, sine);
        for (int i = 0; i <= k; i++)
            triangle[k * n + i] = triangle[(k + 1) * n + i];
        work->active[k] = work->active[k + 1];
        work->multiplier[k] = work->multiplier[k + 1];
    }
}

/* The nearest input on the active constraints, free of the rounding of the way there. */
static void cbf_qp_place(const CbfQp *qp, CbfQpWork *work, cbf_real *u)
{
    int n = qp->inputs;
    for (int j = 0; j < n; j++)
        u[j] = 0;
    for (int k = 0, at = 0; k < n; k++, at += n) {
        if (k < work->count) {
            cbf_real known = cbf_qp_dot(work->triangle + at, work->along, k);
            cbf_real target = cbf_qp_target(qp, work, work->active[k]);
            work->along[k] = (target - known) / work->triangle[at + k];
        } else {
            work->along[k] = cbf_qp_dot(work->basis + at, qp->desired, n);
        }
        cbf_qp_add_scaled(u, work->along[k], work->basis + at, n);
    }
}

/* ---- Conflicts ---- */

/* Whether a dependent constraint falls short by more than the active ones' rounding explains. */
static int cbf_qp_truly_short(const CbfQp *qp, const CbfQpWork *work, int entering,
                              const cbf_real *u)
{
    cbf_real gap = cbf_qp_shortfall(qp, work, entering, u);
    cbf_real noise = cbf_qp_noise(qp, work, entering, u);
    for (int k = 0; k < work->count; k++) {
        cbf_real residue = cbf_qp_shortfall(qp, work, work->active[k], u);
        gap -= work->share[k] * residue;
        noise += cbf_qp_abs(residue); /* the shares are rounded too */
        noise += cbf_qp_abs(work->share[k]) * cbf_qp_noise(qp, work, work->active[k], u);
    }
    return gap > noise;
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
    conflict->count = 0;
    for (int k = 0; k < work->count; k++) {
        cbf_real kept = k < work->locked ? old * work->multiplier[k] : 0;
        if (kept - work->share[k] > CBF_QP_ROUNDING * (4 * old + kept / divisor))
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
 * member that gives most has the least certain target, so it is the one left implied. */
static void cbf_qp_relax(const CbfQp *qp, CbfQpWork *work, int entering, cbf_real *u)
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
        most = cbf_qp_max(most, part);
    }
    if (softest < 0 || gap <= 0) {
        work->met_until[entering] = work->moves + 1;
        return;
    }

    work->violation = cbf_qp_max(work->violation, gap / give);
    cbf_qp_clear(qp, work);
    for (int k = 0; k < conflict.count; k++)
        if (k != softest && cbf_qp_express(qp, work, conflict.member[k]))
            cbf_qp_activate(work, qp->inputs, conflict.member[k], conflict.weight[k]);
    work->locked = work->count;
    work->implied = conflict.member[softest];
    work->implied_weight = conflict.weight[softest];
    work->met_until[work->implied] = CBF_QP_NEVER;
    cbf_qp_place(qp, work, u);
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

/* Moves u until a violated constraint holds, releasing those that cease to bind on the way. */
static void cbf_qp_enter(const CbfQp *qp, CbfQpWork *work, int entering, cbf_real *u)
{
    int n = qp->inputs, independent = cbf_qp_express(qp, work, entering);
    cbf_real multiplier = 0;
    if (!independent && !cbf_qp_truly_short(qp, work, entering, u)) {
        work->met_until[entering] = work->moves + 1;
        return;
    }
    for (;;) { /* each round but the last releases a constraint */
        int unused = work->count * n;
        cbf_real slope = independent ? work->along[work->count] : 0, step = (cbf_real)INFINITY;
        if (independent)
            step = cbf_qp_shortfall(qp, work, entering, u) / (slope * slope);
        int blocking = cbf_qp_blocking(work, &step);
        if (blocking < 0 && !independent) {
            cbf_qp_relax(qp, work, entering, u);
            return;
        }
        for (int k = work->locked; k < work->count; k++)
            work->multiplier[k] -= step * work->share[k];
        multiplier += step;
        if (blocking < 0)
            break;
        if (independent)
            cbf_qp_add_scaled(u, step * slope, work->basis + unused, n);
        cbf_qp_release(work, n, blocking);
        independent = cbf_qp_express(qp, work, entering);
    }
    cbf_qp_activate(work, n, entering, multiplier);
    cbf_qp_place(qp, work, u);
}

/* Scales the rows. Gives CBF_QP_RELAXED if one that is set aside fails, else FREE or FAILED. */
static CbfQpOutcome cbf_qp_scale_rows(const CbfQp *qp, CbfQpWork *work)
{
    CbfQpOutcome outcome = CBF_QP_FREE;
    int n = qp->inputs;
    cbf_real poison = 0; /* NaN once any number is not finite */
    for (int i = 0, at = 0; i < qp->rows; i++, at += n) {
        cbf_real largest = 0, b = qp->b[i];
        for (int j = 0; j < n; j++)
            largest = cbf_qp_max(largest, cbf_qp_abs(qp->a[at + j]));
        int aside = largest < CBF_QP_TINY || cbf_qp_abs(b) * (1 / CBF_QP_HUGE) > largest;
        cbf_real give = aside ? 0 : 1 / largest, sum = b * 0;
        for (int j = 0; j < n; j++)
            sum += work->normal[at + j] = qp->a[at + j] * give;
        work->offset[i] = b * give;
        work->give[i] = give;
        poison += sum;
        if (aside && b > 0)
            outcome = CBF_QP_RELAXED;
    }
    return isfinite(poison) ? outcome : CBF_QP_FAILED;
}

/* Puts u on its active limits exactly, and within the others. Gives whether it is finite. */
static int cbf_qp_settle(const CbfQp *qp, const CbfQpWork *work, cbf_real *u)
{
    for (int j = 0; j < qp->inputs; j++) {
        if (!isfinite(u[j]))
            return 0;
        u[j] = cbf_qp_clamp(u[j], qp->lower[j], qp->upper[j]);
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
        if (!isfinite(a) || !(cbf_qp_abs(b) * (1 / CBF_QP_HUGE) < cbf_qp_abs(a)))
            return 0;
        cbf_real edge = b / a;
        low = a > 0 && edge > low ? edge : low;
        high = a < 0 && edge < high ? edge : high;
    }
    if (low > high)
        return 0;
    *u = cbf_qp_clamp(*u, low, high);
    return 1;
}

CBF_API CbfQpOutcome cbf_qp_solve(const CbfQp *qp, CbfQpWork *work, cbf_real *u)
{
    work->violation = 0;
    for (int j = 0; j < qp->inputs; j++) {
        u[j] = cbf_qp_clamp(qp->desired[j], qp->lower[j], qp->upper[j]);
        if (!isfinite(qp->desired[j]) || !isfinite(u[j]) || !(qp->lower[j] <= qp->upper[j]))
            return CBF_QP_FAILED;
    }
    cbf_real limited = u[0];
    if (qp->inputs == 1 && cbf_qp_interval(qp, u))
        return u[0] == limited ? CBF_QP_FREE : CBF_QP_SOLVED;

    CbfQpOutcome outcome = cbf_qp_scale_rows(qp, work);
    work->moves = 0;
    cbf_qp_clear(qp, work);
    if (outcome == CBF_QP_FAILED || cbf_qp_worst(qp, work, u) < 0)
        return outcome;

    for (int j = 0; j < qp->inputs; j++)
        u[j] = qp->desired[j];
    work->steps_left = CBF_QP_STEPS_EACH * (qp->rows + 2 * qp->inputs);
    for (int entering; (entering = cbf_qp_worst(qp, work, u)) >= 0;) {
        if (work->steps_left-- == 0)
            return CBF_QP_FAILED;
        cbf_qp_enter(qp, work, entering, u);
    }
    if (!cbf_qp_settle(qp, work, u))
        return CBF_QP_FAILED;
    return work->implied >= 0 || outcome == CBF_QP_RELAXED ? CBF_QP_RELAXED : CBF_QP_SOLVED;
}
