/* Part of qp.c: its constraints, and the factors of those that are active. */
#ifndef CORE_QP_ACTIVE_H
#define CORE_QP_ACTIVE_H

#include "core/qp.h"
#include "core/real.h"

#define CBF_QP_ROUNDING (8 * CBF_EPSILON)
#define CBF_QP_SINGLE (sizeof(cbf_real) == sizeof(float))
/* Normals nearer than this to dependence count as dependent: a pivot that is barely above rounding
 * would make noise of all that follows. */
#define CBF_QP_BLUR ((cbf_real)(CBF_QP_SINGLE ? 2e-5 : 1e-11))
#define CBF_QP_HUGE ((cbf_real)(CBF_QP_SINGLE ? 1e34 : 1e304))   /* leaves room for sums */
#define CBF_QP_TINY ((cbf_real)(CBF_QP_SINGLE ? 1e-37 : 1e-307)) /* has a finite inverse */

/* ---- Padded vectors ---- */

static inline cbf_real cbf_qp_dot(const cbf_real *x, const cbf_real *y, int size)
{
    cbf_real sum[4] = {0, 0, 0, 0};
    for (int i = 0; i < size; i += 4)
        for (int lane = 0; lane < 4; lane++)
            sum[lane] += x[i + lane] * y[i + lane];
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

static inline void cbf_qp_add_scaled(cbf_real *x, cbf_real factor, const cbf_real *y, int size)
{
    for (int i = 0; i < size; i += 4) {
        cbf_real y0 = y[i], y1 = y[i + 1], y2 = y[i + 2], y3 = y[i + 3];
        x[i] += factor * y0;
        x[i + 1] += factor * y1;
        x[i + 2] += factor * y2;
        x[i + 3] += factor * y3;
    }
}

/* The weighted sum of `count` vectors that lie end to end. */
static inline void cbf_qp_combine(const cbf_real *vectors, int size, const cbf_real *weights,
                                  int count, cbf_real *sum)
{
    for (int i = 0; i < size; i += 4) {
        cbf_real sum0 = 0, sum1 = 0, sum2 = 0, sum3 = 0;
        for (int k = 0; k < count; k++) {
            const cbf_real *block = vectors + k * size + i;
            sum0 += weights[k] * block[0];
            sum1 += weights[k] * block[1];
            sum2 += weights[k] * block[2];
            sum3 += weights[k] * block[3];
        }
        sum[i] = sum0;
        sum[i + 1] = sum1;
        sum[i + 2] = sum2;
        sum[i + 3] = sum3;
    }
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

static inline cbf_real cbf_qp_shortfall(const CbfQp *qp, const CbfQpWork *work, int i,
                                        const cbf_real *u)
{
    int limit = i - qp->rows;
    cbf_real shortfall = cbf_qp_target(qp, work, i);
    if (limit >= 0)
        return limit % 2 ? shortfall + u[limit / 2] : shortfall - u[limit / 2];
    for (int j = 0; j < qp->inputs; j++)
        shortfall -= work->normal[j * work->height + i] * u[j];
    return shortfall;
}

/* How much of a shortfall may be due to rounding. */
static inline cbf_real cbf_qp_noise(const CbfQp *qp, const CbfQpWork *work, int i,
                                    const cbf_real *u)
{
    cbf_real size = cbf_magnitude(cbf_qp_offset(qp, work, i));
    if (i < qp->rows) {
        size += work->violation * work->give[i];
        for (int j = 0; j < qp->inputs; j++)
            size += cbf_magnitude(work->normal[j * work->height + i] * u[j]);
    }
    return CBF_QP_ROUNDING * size;
}

/* ---- The factors of the active normals ---- */

static inline void cbf_qp_clear(const CbfQp *qp, CbfQpWork *work)
{
    for (int i = 0; i < qp->inputs * work->width; i++)
        work->basis[i] = 0;
    for (int j = 0; j < qp->inputs; j++)
        work->basis[j * work->width + j] = 1;
    work->count = work->locked = 0;
}

/* Reflects the unused vectors of the basis so that only the first has a part of the entering
 * normal. Pivoting keeps inputs that the normal does not involve out of the arithmetic. */
static inline void cbf_qp_reflect(CbfQpWork *work, int n)
{
    int count = n - work->count, pivot = 0, width = work->width;
    cbf_real *along = work->along + work->count, *unused = CBF_ROW(work->basis, work->count, width);
    cbf_real most = 0, squares = 0, *mirror = work->spare;
    for (int k = 0; k < count; k++) {
        cbf_real square = along[k] * along[k];
        pivot = square > most ? k : pivot;
        most = cbf_larger(square, most);
        squares += square;
    }
    if (squares < CBF_QP_TINY)
        return;

    cbf_real length = CBF_MATH(copysign)(CBF_MATH(sqrt)(squares), along[pivot]);
    along[pivot] += length;
    cbf_real factor = -1 / (length * along[pivot]);
    cbf_qp_combine(unused, width, along, count, mirror);
    for (int k = 0; k < count; k++)
        cbf_qp_add_scaled(CBF_ROW(unused, k, width), factor * along[k], mirror, width);
    for (int j = 0; j < n; j++) {
        cbf_real first = unused[j];
        unused[j] = unused[pivot * width + j];
        unused[pivot * width + j] = first;
    }
    along[0] = -length;
}

/* Sets `along` from a vector with an entry every `stride`. */
static inline void cbf_qp_project(CbfQpWork *work, int n, const cbf_real *vector, int stride)
{
    for (int j = 0, at = 0; j < n; j++, at += stride)
        work->spare[j] = vector[at];
    for (int j = n; j < work->width; j++)
        work->spare[j] = 0;
    for (int k = 0; k < n; k++)
        work->along[k] = cbf_qp_dot(CBF_ROW(work->basis, k, work->width), work->spare, work->width);
}

/* Sets `share` from `along`. Gives whether the entering normal is independent of the active ones;
 * if so, the first unused vector of the basis is the direction that only it responds to. */
static inline int cbf_qp_apportion(CbfQpWork *work, int n)
{
    int count = work->count, width = work->width;
    cbf_real size = 1;
    for (int k = count - 1; k >= 0; k--) {
        cbf_real sum = work->along[k];
        for (int later = count - 1; later > k; later--)
            sum -= work->triangle[later * width + k] * work->share[later];
        /* A share that is only rounding must be zero, or it would lock a bystander. */
        sum = cbf_magnitude(sum) > CBF_QP_BLUR + CBF_QP_ROUNDING * size ? sum : 0;
        work->share[k] = sum / work->triangle[k * width + k];
        size += cbf_magnitude(work->share[k]);
    }
    return count < n && cbf_magnitude(work->along[count]) > CBF_QP_BLUR + CBF_QP_ROUNDING * size;
}

/* Takes a constraint as the entering one, and gives whether it is independent. */
static inline int cbf_qp_express(const CbfQp *qp, CbfQpWork *work, int entering)
{
    int n = qp->inputs, limit = entering - qp->rows;
    cbf_real sign = limit % 2 ? -1 : 1;
    if (limit < 0)
        cbf_qp_project(work, n, work->normal + entering, work->height);
    for (int k = 0; limit >= 0 && k < n; k++)
        work->along[k] = sign * work->basis[k * work->width + limit / 2];
    if (work->count < n - 1)
        cbf_qp_reflect(work, n);
    return cbf_qp_apportion(work, n);
}

/* Activates the constraint that was expressed last. */
static inline void cbf_qp_activate(CbfQpWork *work, int entering, cbf_real multiplier)
{
    int k = work->count++;
    for (int i = 0; i <= k; i++)
        work->triangle[k * work->width + i] = work->along[i];
    work->active[k] = entering;
    work->multiplier[k] = multiplier;
}

static inline void cbf_qp_turn(cbf_real *x, cbf_real *y, cbf_real cosine, cbf_real sine)
{
    cbf_real old_x = *x, old_y = *y;
    *x = cosine * old_x + sine * old_y;
    *y = cosine * old_y - sine * old_x;
}

/* Turns vectors k and k + 1 of the basis so that the second has no part of what had x and y. */
static inline void cbf_qp_rotate(CbfQpWork *work, int n, int k, cbf_real x, cbf_real y)
{
    int width = work->width;
    cbf_real squares = x * x + y * y, *basis = CBF_ROW(work->basis, k, width);
    if (squares < CBF_QP_TINY)
        return;
    cbf_real length = CBF_MATH(sqrt)(squares), cosine = x / length, sine = y / length;
    for (int j = 0; j < n; j++)
        cbf_qp_turn(&basis[j], &basis[width + j], cosine, sine);
    for (int row = k, at = k * width + k; row < work->count; row++, at += width)
        cbf_qp_turn(&work->triangle[at], &work->triangle[at + 1], cosine, sine);
    cbf_qp_turn(&work->along[k], &work->along[k + 1], cosine, sine);
}

/* Keeps the entering constraint expressed, and gives whether it is now independent. */
static inline int cbf_qp_release(CbfQpWork *work, int n, int leaving)
{
    int width = work->width, count = --work->count;
    for (int k = leaving; k < count; k++) {
        for (int i = 0; i <= k + 1; i++)
            work->triangle[k * width + i] = work->triangle[(k + 1) * width + i];
        work->active[k] = work->active[k + 1];
        work->multiplier[k] = work->multiplier[k + 1];
    }
    for (int k = leaving, at = k * width + k; k < count; k++, at += width + 1)
        cbf_qp_rotate(work, n, k, work->triangle[at], work->triangle[at + 1]);
    if (count < n - 1)
        cbf_qp_rotate(work, n, count, work->along[count], work->along[count + 1]);
    return cbf_qp_apportion(work, n);
}

/* The nearest input on the active constraints, free of the rounding of the way there. */
static inline void cbf_qp_place(const CbfQp *qp, CbfQpWork *work, cbf_real *u)
{
    int width = work->width;
    cbf_qp_project(work, qp->inputs, qp->desired, 1);
    for (int k = 0; k < work->count; k++) {
        cbf_real rest = cbf_qp_target(qp, work, work->active[k]);
        for (int i = 0; i < k; i++)
            rest -= work->triangle[k * width + i] * work->along[i];
        work->along[k] = rest / work->triangle[k * width + k];
    }
    cbf_qp_combine(work->basis, width, work->along, qp->inputs, work->spare);
    cbf_assign(u, work->spare, qp->inputs);
    work->reach = 0;
}

#endif
