/* Gives this folder's structs their CBF_SIZED arrays. An exported header has no need of it. */
#ifndef CORE_SIZED_H
#define CORE_SIZED_H

#include "core/net.h"
#include "core/rank.h"

#include <stddef.h>

/* Gives zeroed memory that `owner` frees, and tells `owner` of a failure. */
typedef void *CbfTake(void *owner, size_t count, size_t size);
#define CBF_TAKE(take, owner, member, length)                                                      \
    ((member) = (take)((owner), (size_t)(length), sizeof *(member)))

static inline void cbf_size_net(CbfNetWork *work, long width, CbfTake *take, void *owner)
{
    CBF_TAKE(take, owner, work->in, width);
    CBF_TAKE(take, owner, work->out, width);
}

static inline void cbf_size_qp(CbfQpWork *work, long inputs, long rows, CbfTake *take, void *owner)
{
    long width = CBF_QP_PADDED(inputs), height = CBF_QP_PADDED(rows);
    CBF_TAKE(take, owner, work->normal, inputs * height);
    CBF_TAKE(take, owner, work->offset, rows);
    CBF_TAKE(take, owner, work->give, rows);
    CBF_TAKE(take, owner, work->shortfall, height + 2 * inputs);
    CBF_TAKE(take, owner, work->basis, inputs * width);
    CBF_TAKE(take, owner, work->triangle, inputs * width);
}

static inline void cbf_size_ranked(CbfRanked *work, long inputs, long rows, long groups,
                                   CbfTake *take, void *owner)
{
    CBF_TAKE(take, owner, work->group, rows);
    CBF_TAKE(take, owner, work->rank, groups);
    CBF_TAKE(take, owner, work->level, groups);
    CBF_TAKE(take, owner, work->kept, rows);
    CBF_TAKE(take, owner, work->give, rows);
    cbf_size_qp(&work->qp, inputs, rows, take, owner);
}

#endif
