/* Of many barriers, few matter at one time. A step keeps those that it *watches*, through a *view*
 * of the filter that has no others. Then the values of all are taken where the answer leads, and
 * along each backup's trail. If that shows one more to matter, the step is made again with it. */
#include "filter/methods.h"
#include "filter/shortlist.h"

#define CBF_WATCH_ROUNDS 4
/* A barrier's *urgency* is about 1 where it binds. It is watched from the first of these on, and
 * the step is made again for it from the second. One that is watched counts double, so that it
 * stays. */
#define CBF_HEED ((cbf_real)0.25)
#define CBF_PRESSING ((cbf_real)0.5)
#define CBF_NEAR                                                                                   \
    ((cbf_real)0.01) /* of each state's length: a barrier so near is urgent at rest                \
                      */

static void cbf_take_list(const CbfFilter *filter, CbfWork *work, const int *list, int count)
{
    CbfWatch *watch = &work->watch;
    for (int k = 0; k < watch->barriers; k++)
        watch->is_watched[watch->watched[k]] = false;
    watch->barriers = watch->guards = count;
    work->ahead.trusted = -1;
#define CBF_WATCH_COPY(type, member) watch->member[k] = filter->member ? filter->member[from] : 0;
    for (int k = 0; k < count; k++) {
        int from = watch->watched[k] = list[k];
        watch->is_watched[from] = true;
        watch->owner[k] = k;
        watch->depth[k] = CBF_LOOKS_AHEAD(filter) ? filter->backups.depth[from] : 0;
        CBF_WATCH_BY_BARRIER(CBF_WATCH_COPY)
        if (filter->second[from] >= 0) {
            watch->watched[watch->guards] = filter->second[from];
            watch->owner[watch->guards++] = k;
        }
    }
    for (int k = 0; k < watch->guards; k++) {
        int from = watch->watched[k];
        CBF_WATCH_BY_GUARD(CBF_WATCH_COPY)
    }
}

static void cbf_begin_watch(const CbfFilter *filter, CbfWork *work)
{
    int first = 0;
    for (int k = 0; k < filter->barriers; k++) {
        work->watch.is_watched[k] = false;
        work->own_margin[k] = (cbf_real)NAN;
    }
    cbf_take_list(filter, work, &first, 1);
}

static CbfStatus cbf_keep_watched(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                                  cbf_real *effort)
{
    const CbfWatch *watch = &work->watch;
    CbfFilter view = *filter;
    view.barriers = watch->barriers;
    view.guards = watch->guards;
    view.backups.depth = watch->depth;
#define CBF_WATCH_SHOW(type, member) view.member = watch->member;
    CBF_WATCH_SHOW(int, watched)
    CBF_WATCH_SHOW(int, owner)
    CBF_WATCH_BY_BARRIER(CBF_WATCH_SHOW)
    CBF_WATCH_BY_GUARD(CBF_WATCH_SHOW)
    work->binding = -1;
    CbfStatus status = cbf_keep_guards(&view, work, desired, effort);
    work->binding = work->binding < 0 ? -1 : watch->watched[work->binding];
    return status;
}

/* Leaves each barrier's h now and at the next sample in the first two lanes of watch->h, and its
 * least on the trails. */
static void cbf_scan(const CbfFilter *filter, CbfWork *work, const cbf_real *move)
{
    CbfWatch *watch = &work->watch;
    int n = filter->states, trails = CBF_LOOKS_AHEAD(filter) ? filter->backups.count : 0;
    cbf_real points[(CBF_MAX_STATES + 1) * CBF_BATCH];
    cbf_fill_batch(points, work->point, n + 1);
    for (int i = 0; i <= n; i++)
        points[i * CBF_BATCH + 1] = work->point[i] + (i < n ? move[i] : filter->dt);
    for (int backup = 0; backup == 0 || backup < trails; backup++) {
        for (int mark = 0; mark < CBF_TRAIL && backup < trails; mark++)
            for (int i = 0; i <= n; i++)
                points[i * CBF_BATCH + 2 + mark] =
                    work->ahead.now[backup].trail[mark * (n + 1) + i];
        cbf_evaluate_batch(work->context, CBF_BARRIERS, 0, 0, points, watch->h);
        for (int k = 0; k < filter->barriers; k++) {
            const cbf_real *h = CBF_ROW(watch->h, k, CBF_BATCH);
            watch->least[k] = cbf_smaller(cbf_batch_least(h), backup == 0 ? h[0] : watch->least[k]);
        }
    }
}

/* Adds the most urgent that are not listed yet: by how fast h falls beside what its alpha allows,
 * or else by the share of h that the trails lose. Each has half of the slots, since a dense wall
 * that the robot slides along would crowd out the bend ahead. One with no value is the most urgent.
 */
static void cbf_list_urgent(const CbfFilter *filter, const CbfWork *work, bool by_trail,
                            const int *listed, CbfShortlist *list)
{
    const CbfWatch *watch = &work->watch;
    cbf_real near = CBF_NEAR;
    for (int i = 0; i < filter->states; i++)
        near = cbf_larger(near, work->ahead.error[i] / filter->length[i]);
    for (int k = 0; k < filter->barriers; k++) {
        const cbf_real *h = CBF_ROW(watch->h, k, CBF_BATCH);
        cbf_real fall = by_trail ? h[0] - watch->least[k] : (h[0] - h[1]) * filter->approach[k];
        cbf_real slack = near * filter->touch[k] + filter->h_margin[k];
        cbf_real need = (cbf_larger(0, fall) + slack) * (watch->is_watched[k] ? 2 : 1);
        if (need < CBF_HEED * h[0])
            continue;
        bool is_listed = false;
        for (const int *other = listed; other < list->item; other++)
            is_listed = is_listed || *other == k;
        cbf_real urgency = (need - cbf_smaller(0, h[0])) / cbf_larger(h[0], slack / 16);
        if (!is_listed)
            cbf_offer_item(list, k, isfinite(urgency + h[0]) ? urgency : (cbf_real)INFINITY);
    }
}

/* Says whether a pressing barrier was not yet watched. A list that has only shrunk a little stays,
 * so that the rollouts made with it do. */
static bool cbf_choose_watched(const CbfFilter *filter, CbfWork *work)
{
    CbfWatch *watch = &work->watch;
    int item[CBF_MAX_WATCHED] = {0};
    cbf_real score[CBF_MAX_WATCHED], newest = 0;
    CbfShortlist fast = {0, filter->slots / 2, item, score};
    cbf_list_urgent(filter, work, false, item, &fast);
    CbfShortlist deep = {0, filter->slots - fast.count, item + fast.count, score + fast.count};
    cbf_list_urgent(filter, work, true, item, &deep);
    int count = fast.count + deep.count;
    for (int k = 0; k < count; k++)
        newest = watch->is_watched[item[k]] ? newest : cbf_larger(newest, score[k]);
    if (newest == 0 && 2 * (count + 1) > watch->barriers)
        return false;
    int dropped[CBF_MAX_WATCHED], before = watch->barriers;
    for (int k = 0; k < before; k++)
        dropped[k] = watch->watched[k];
    cbf_take_list(filter, work, item, count > 0 ? count : 1);
    for (int k = 0; k < before; k++)
        if (!watch->is_watched[dropped[k]])
            work->own_margin[dropped[k]] = (cbf_real)NAN;
    return newest >= CBF_PRESSING;
}

CBF_API CbfStatus cbf_watch(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                            cbf_real *effort)
{
    cbf_real move[CBF_MAX_STATES], error[CBF_MAX_STATES];
    if (work->watch.barriers == 0)
        cbf_begin_watch(filter, work);
    for (int round = 1;; round++) {
        CbfStatus status = cbf_keep_watched(filter, work, desired, effort);
        if (status == CBF_INVALID || !cbf_next_move(filter, work, effort, move, error))
            return CBF_INVALID;
        cbf_scan(filter, work, move);
        if (!cbf_choose_watched(filter, work) || round == CBF_WATCH_ROUNDS)
            return status;
    }
}
