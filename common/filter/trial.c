/* Trials of an effort: what it leaves of each guard at the next sample, on the integrator's own
 * prediction, and which of two is the better. */
#include "core/linear.h"
#include "filter/search.h"

CBF_API bool cbf_lagged_move(const CbfFilter *filter, CbfWork *work, const cbf_real *effort,
                             cbf_real *move, cbf_real *error, cbf_real *end)
{
    cbf_real mean[CBF_MAX_INPUTS];
    cbf_lagged(filter, cbf_level(filter, work), effort, mean, end);
    for (int j = 0; j < filter->inputs && CBF_STAGGERS(filter); j++)
        mean[j] += cbf_earlier(filter, j) * (end[j] - cbf_level(filter, work)[j]);
    cbf_predict(&work->predictor, mean, filter->dt, move, error);
    return cbf_all_finite(move, filter->states);
}

CBF_API bool cbf_next_move(const CbfFilter *filter, CbfWork *work, const cbf_real *effort,
                           cbf_real *move, cbf_real *error)
{
    CbfPredictor *predictor = &work->predictor;
    cbf_real end[CBF_MAX_INPUTS];
    if (!cbf_leads(filter, work)) {
        cbf_predict(predictor, effort, filter->dt, move, error);
    } else if (cbf_lagged_move(filter, work, effort, move, error, end)) {
        cbf_predict_lead(predictor, end, filter->dt, filter->lead, move);
        for (int i = 0; i < filter->states; i++)
            move[i] -= work->point[i] - predictor->start[i];
    }
    return cbf_all_finite(move, filter->states);
}

/* The guards at that share of a move, and of the sample. */
static bool cbf_guards_along(const CbfFilter *filter, CbfWork *work, const cbf_real *move,
                             cbf_real share, cbf_real *values)
{
    int n = filter->states;
    for (int i = 0; i < n; i++)
        work->search.point[i] = work->point[i] + share * move[i];
    work->search.point[n] = work->point[n] + share * filter->dt;
    cbf_evaluate(work->context, CBF_GUARDS, work->search.point, values);
    return cbf_all_finite(values, filter->guards);
}

CBF_API cbf_real cbf_constraint_value(const CbfFilter *filter, const cbf_real *row,
                                      const cbf_real *move, const cbf_real *effort)
{
    int n = filter->planning.states;
    cbf_real value = cbf_inner(row + n, effort, filter->inputs);
    for (int a = 0; a < n; a++)
        value += row[a] * move[filter->planning.place[a]];
    return value;
}

CBF_API const cbf_real *cbf_constraint(const CbfFilter *filter, const CbfSearch *search, int k)
{
    return CBF_ROW(search->row, k - filter->guards, filter->planning.states + filter->inputs);
}

/* Judges `trial.effort`, allowing for the integrator's error. Where a guard is undefined at the
 * next sample, as past the domain of a root, they are all extended from a point on the way.
 *
 * A move that crosses the set may leave a guard as it was, and yet a small error in its length
 * carries it out on the far side. So where the gains are estimated, a guard that bends down along
 * the move is taken to bend more, by the overreach. */
CBF_HOT CBF_API bool cbf_try(const CbfFilter *filter, CbfWork *work)
{
    CbfSearch *search = &work->search;
    CbfTrial *trial = &search->trial;
    cbf_real move[CBF_MAX_STATES], error[CBF_MAX_STATES], share = 1;
    if (!cbf_afford(&work->meter, filter->cost.trial) ||
        !cbf_next_move(filter, work, trial->effort, move, error))
        return false;
    bool bends =
        CBF_ESTIMATES(filter) && cbf_guards_along(filter, work, move, (cbf_real)0.5, search->bend);
    for (int halvings = 0; !cbf_guards_along(filter, work, move, share, trial->slack); halvings++) {
        if (halvings == CBF_HALVINGS || !cbf_afford(&work->meter, filter->cost.trial))
            return false;
        share /= 4;
    }
    for (int i = 0; i < filter->states; i++)
        error[i] = -error[i];
    for (int k = 0; k < filter->guards; k++) {
        cbf_real now = search->value[k], next = trial->slack[k];
        search->bend[k] = bends && share == 1 ? 2 * filter->overreach *
                                                    cbf_smaller(0, now - 2 * search->bend[k] + next)
                                              : 0;
        next = share == 1 ? next + search->bend[k] : now + (next - now) / share;
        trial->slack[k] = next - search->target[k];
    }
    cbf_add_sensitivity(filter, work, error, trial->slack);
    for (int k = filter->guards; k < cbf_searched(filter, work); k++)
        trial->slack[k] =
            cbf_constraint_value(filter, cbf_constraint(filter, search, k), move, trial->effort) -
            search->bound[k - filter->guards] + search->aim[k];
    trial->met = true;
    for (int k = 0; k < cbf_searched(filter, work); k++)
        trial->met = trial->met && trial->slack[k] >= 0;
    return true;
}

/* A guard's slope in each effort, from its gradient in its own states. Gives its length. */
CBF_API cbf_real cbf_guard_row(const CbfFilter *filter, const CbfSearch *search, int k,
                               const cbf_real *gradient, cbf_real *row)
{
    int m = filter->inputs,
        count = k < filter->guards ? filter->guarded_states : filter->planning.states;
    const int *state = k < filter->guards ? filter->guarded_state : filter->planning.place;
    for (int j = 0; j < m; j++)
        row[j] = k < filter->guards ? 0 : gradient[count + j];
    for (int a = 0; a < count; a++)
        cbf_add_scaled(row, gradient[a], CBF_ROW(search->slope, state[a], m), m);
    return cbf_grip(filter->unit, row, m);
}

CBF_API const cbf_real *cbf_gradient_now(const CbfFilter *filter, const CbfSearch *search, int k,
                                         cbf_real *room)
{
    for (int a = 0; a < filter->guarded_states && k < filter->guards; a++)
        room[a] = search->gradient[a * filter->guards + k];
    return k < filter->guards ? room : cbf_constraint(filter, search, k);
}

/* How far the inputs are from meeting a guard that a trial misses. */
CBF_API cbf_real cbf_miss(const CbfFilter *filter, CbfSearch *search, const CbfTrial *trial, int k)
{
    cbf_real row[CBF_MAX_INPUTS], gradient[CBF_MAX_STATES];
    if (search->grip[k] == 0)
        search->grip[k] =
            cbf_guard_row(filter, search, k, cbf_gradient_now(filter, search, k, gradient), row);
    search->grip[k] = search->grip[k] > 0 ? search->grip[k] : 1;
    return -trial->slack[k] / search->grip[k];
}

CBF_API void cbf_keep_trial(const CbfFilter *filter, CbfWork *work)
{
    CbfSearch *search = &work->search;
    cbf_assign(search->best.effort, search->trial.effort, filter->inputs);
    cbf_assign(search->best.slack, search->trial.slack, cbf_searched(filter, work));
    search->best.met = search->trial.met;
}

/* A trial's largest violation at one level, in the inputs, and a little of the sum to break ties.
 */
static cbf_real cbf_violation(const CbfFilter *filter, CbfWork *work, const CbfTrial *trial,
                              int level)
{
    cbf_real most = 0, sum = 0;
    for (int k = 0; k < cbf_searched(filter, work); k++) {
        if (work->ranked.level[k] != level || trial->slack[k] >= 0)
            continue;
        cbf_real miss = cbf_miss(filter, &work->search, trial, k);
        most = cbf_larger(most, miss);
        sum += miss;
    }
    return most + sum / 64;
}

/* Whether `one` is clearly the better at the first level where they differ. */
CBF_API bool cbf_beats(const CbfFilter *filter, CbfWork *work, const CbfTrial *one,
                       const CbfTrial *other)
{
    for (int done = -1;;) {
        int level = done;
        for (int k = 0; k < cbf_searched(filter, work); k++) {
            int own = work->ranked.level[k];
            if ((one->slack[k] < 0 || other->slack[k] < 0) && own > done &&
                (level == done || own < level))
                level = own;
        }
        if (level == done)
            return false;
        cbf_real mine = cbf_violation(filter, work, one, level);
        cbf_real theirs = cbf_violation(filter, work, other, level);
        if (cbf_smaller(mine, theirs) < (1 - 4 * CBF_SETTLED) * cbf_larger(mine, theirs))
            return mine < theirs;
        done = level;
    }
}

CBF_API void cbf_begin_search(const CbfFilter *filter, CbfWork *work, const cbf_real *effort)
{
    CbfSearch *search = &work->search;
    for (int j = 0; j < filter->inputs; j++)
        search->trial.effort[j] = cbf_within(effort[j], search->lower[j], search->upper[j]);
    search->is_constrained = false;
    for (int k = filter->guards; k < cbf_searched(filter, work); k++)
        work->ranked.rank[k] =
            CBF_PRIORITY * filter->outranked[search->barrier[k - filter->guards]];
    bool known = cbf_try(filter, work);
    /* A wild input that has overflowed misses every target that there is. */
    for (int k = 0; k < cbf_searched(filter, work) && !known; k++)
        search->trial.slack[k] =
            k >= filter->guards || isfinite(search->target[k]) ? -(cbf_real)INFINITY : 0;
    search->trial.met = known && search->trial.met;
    cbf_keep_trial(filter, work);
}
