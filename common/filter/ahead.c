/* The look-ahead's part of a step, which keeps the barriers' prospects. cbf_look_ahead, at the end,
 * lists the stages. */
#include "filter/linear.h"
#include "filter/prospect.h"

#define CBF_AHEAD_ROUNDS 2
/* Of each h on a way: how much of it an earlier rollout's tangents are trusted for. */
#define CBF_STALE ((cbf_real)0.25)
#define CBF_TRIM_RIDGE ((cbf_real)1e-4) /* shares a change among inputs that do the same */

CBF_API void cbf_resting_rates(const CbfFilter *filter, void *context, int backup, cbf_real *point,
                               cbf_real *rates)
{
    int n = filter->states, m = filter->inputs;
    cbf_set_point(n, m, point, 0, CBF_ROW(filter->backups.state, backup, n),
                  CBF_ROW(filter->backups.effort, backup, m));
    cbf_evaluate(context, CBF_RATES, point, rates);
}

/* A backup holds the robot still with the effort that its design needed. Under a load or in a wind
 * it would sink or be blown away, so that effort follows the estimator's beliefs: by least squares
 * on the rates, each in units of one that is slow for it. */
static void cbf_trim(const CbfFilter *filter, CbfWork *work, int backup, cbf_real *effort)
{
    int n = CBF_SIZE(filter->states, CBF_MAX_STATES), m = CBF_SIZE(filter->inputs, CBF_MAX_INPUTS);
    cbf_assign(effort, CBF_ROW(filter->backups.effort, backup, m), m);
    if (!CBF_ESTIMATES(filter) || filter->backups.given)
        return;
    cbf_real point[CBF_MAX_POINT], rates[CBF_MAX_STATES], *gains = work->predictor.gain;
    cbf_real equations[CBF_MAX_INPUTS * (CBF_MAX_INPUTS + 1)];
    cbf_assign(point, work->point, cbf_places(n, m).size);
    cbf_resting_rates(filter, work->context, backup, point, rates);
    cbf_evaluate(work->context, CBF_GAINS, point, gains);
    for (int j = 0; j < m; j++) {
        cbf_real *row = CBF_ROW(equations, j, m + 1);
        for (int c = 0; c <= m; c++) {
            row[c] = 0;
            for (int i = 0; i < n; i++) {
                cbf_real other =
                    c < m ? gains[i * m + c] : filter->resting[backup * n + i] - rates[i];
                row[c] +=
                    gains[i * m + j] / filter->backups.slow[i] * (other / filter->backups.slow[i]);
            }
        }
        row[j] = row[j] > 0 ? row[j] * (1 + CBF_TRIM_RIDGE) : 1;
    }
    cbf_solve(equations, m, m + 1);
    for (int j = 0; j < m; j++)
        effort[j] += isfinite(equations[j * (m + 1) + m]) ? equations[j * (m + 1) + m] : 0;
}

/* For the effort that the last search gave. */
static bool cbf_find_move(const CbfFilter *filter, CbfWork *work, const cbf_real *effort)
{
    cbf_real error[CBF_MAX_STATES];
    cbf_assign(work->ahead.effort, effort, filter->inputs);
    cbf_assign(work->ahead.slack, work->search.best.slack, filter->barriers);
    return cbf_next_move(filter, work, effort, work->ahead.move, error);
}

/* Rolls out the backups `first` to `last` from the next sample, and all from here if asked. */
static void cbf_roll(const CbfFilter *filter, CbfWork *work, int first, int last, bool from_here)
{
    CbfAhead *ahead = &work->ahead;
    CbfPlaces at = cbf_places(filter->states, filter->inputs);
    CbfTrip trips[2 * CBF_MAX_BACKUPS];
    int count = 0;
    cbf_assign(ahead->anchor, work->point, at.size);
    ahead->anchor[at.time] += filter->dt;
    cbf_assign(ahead->anchor + at.input, ahead->effort, filter->inputs);
    for (int i = 0; i < filter->states; i++)
        ahead->anchor[i] += ahead->move[i];
    for (int b = 0; b < CBF_SIZE(filter->backups.count, CBF_MAX_BACKUPS); b++) {
        CbfTrip here = {b, work->point, filter->backups.depth, &ahead->now[b]};
        CbfTrip there = {b, ahead->anchor, filter->backups.depth, &ahead->next[b]};
        if (from_here)
            trips[count++] = here;
        if (b >= first && b <= last)
            trips[count++] = there;
    }
    CbfBackups backups = filter->backups;
    backups.effort = ahead->trim;
    cbf_roll_out(&ahead->rollout, &backups, trips, count);
}

/* An input with a shorter lag than the longest must ask for less than a rollout does. */
static void cbf_ease_backup(const CbfFilter *filter, const CbfWork *work, cbf_real *effort)
{
    const cbf_real *level = work->actuator.level;
    for (int j = 0; j < filter->inputs && work->predictor.model && filter->lead > 0; j++)
        effort[j] = level[j] + (effort[j] - level[j]) / cbf_lead_gain(filter, work, j);
}

/* Whether an input has a part in a prospect that the last search's `effort` left in doubt. */
static bool cbf_has_part(const CbfFilter *filter, CbfWork *work, int backup, const cbf_real *effort,
                         int input)
{
    const CbfAhead *ahead = &work->ahead;
    const CbfOutlook *here = &ahead->now[backup], *next = &ahead->next[backup];
    cbf_real changed[CBF_MAX_INPUTS], move[CBF_MAX_STATES], error[CBF_MAX_STATES];
    cbf_assign(changed, effort, filter->inputs);
    changed[input] = here->effort[input];
    if (!cbf_next_move(filter, work, changed, move, error))
        return true;
    for (int k = 0; k < filter->barriers; k++) {
        const cbf_real *slope = cbf_prospect_slope(filter, next, k);
        bool in_doubt = cbf_dips(here, k) || cbf_dips(next, k) || ahead->slack[k] < 0;
        for (int i = 0; i < filter->states && in_doubt; i++)
            if (slope[i] != 0 && move[i] != ahead->move[i])
                return true;
    }
    return false;
}

/* The backup takes the inputs that have a part, or all if none is seen to. */
static void cbf_take_over(const CbfFilter *filter, CbfWork *work, int backup, bool searched,
                          cbf_real *effort)
{
    bool has_part[CBF_MAX_INPUTS] = {false}, any = false;
    for (int j = 0; j < filter->inputs && searched && filter->inputs > 1; j++)
        any |= has_part[j] = cbf_has_part(filter, work, backup, effort, j);
    for (int j = 0; j < filter->inputs; j++)
        effort[j] = has_part[j] || !any ? work->ahead.now[backup].effort[j] : effort[j];
}

/* Whether the filter of one step is within its own set, and has an input. */
static bool cbf_guards_hold(const CbfFilter *filter, const CbfWork *work)
{
    for (int k = 0; k < filter->guards; k++)
        if (!cbf_is_coasting(filter, k) && *CBF_ROW(work->values, k, filter->states + 1) < 0)
            return false;
    return work->ahead.step_suffices;
}

/* Whether a backup loses by more than its rollout may be off. */
static bool cbf_fails_surely(const CbfFilter *filter, const CbfOutlook *outlook)
{
    for (int k = 0; k < filter->barriers; k++) {
        cbf_real least = outlook->least[k], spread = least - outlook->prospect[k];
        cbf_real dip = cbf_larger(outlook->start[k] - least, filter->backups.depth[k]);
        if (least + spread + CBF_DIP_SHARE * dip < 0)
            return true;
    }
    return false;
}

/* Makes the search keep a backup's prospects. */
static void cbf_join_search(const CbfFilter *filter, CbfWork *work, const CbfOutlook *here)
{
    cbf_aim_prospects(filter, &work->ahead, here, 0);
    cbf_set_tangents(filter, work, 0, here, 0);
    cbf_rank_behind(filter, work, false);
}

/* Searches with the tangents here, and again with those where that led, asking then only that no
 * prospect falls. If rollouts bear out neither, the backup takes over. */
static void cbf_steer_ahead(const CbfFilter *filter, CbfWork *work, int backup,
                            const cbf_real *desired, cbf_real *effort)
{
    CbfAhead *ahead = &work->ahead;
    CbfOutlook *here = &ahead->now[backup], *next = &ahead->next[backup];
    cbf_ease_backup(filter, work, here->effort);
    cbf_join_search(filter, work, here);
    int round = 0;
    for (; round < CBF_AHEAD_ROUNDS; round++) {
        if (cbf_search(filter, work, desired, effort) == CBF_INVALID ||
            !cbf_find_move(filter, work, effort))
            break;
        cbf_roll(filter, work, backup, backup, false);
        if (cbf_holds_prospects(filter, work, backup, true)) {
            ahead->trusted = round == 0 ? backup : -1;
            return;
        }
        for (int k = 0; k < filter->barriers; k++)
            ahead->target[k] = cbf_smaller(ahead->target[k], here->prospect[k]);
        cbf_set_tangents(filter, work, 0, here, 0);
        cbf_set_tangents(filter, work, 1, next, ahead->move);
        cbf_rank_behind(filter, work, true);
    }
    cbf_take_over(filter, work, backup, round == CBF_AHEAD_ROUNDS, effort);
}

static bool cbf_stays_put(const CbfFilter *filter, CbfWork *work, const cbf_real *effort)
{
    bool stays = cbf_find_move(filter, work, effort);
    for (int i = 0; i < filter->states; i++)
        stays = stays && cbf_magnitude(work->ahead.move[i]) < filter->dt * filter->backups.slow[i];
    return stays;
}

/* Where no backup saves the robot, the best takes over with the reserve, if that saves it. One that
 * is sure to fail only takes the operator's place: it overrules no guard that still holds, and
 * gives the say back if those bring it to a stand. Says whether the robot is saved. */
static bool cbf_rescue(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                       cbf_real *effort)
{
    CbfAhead *ahead = &work->ahead;
    ahead->rollout.authority = 1;
    cbf_roll(filter, work, 0, -1, true);
    CbfOutlook *here = &ahead->now[cbf_choose_backup(filter, ahead)];
    cbf_ease_backup(filter, work, here->effort);
    bool saved = cbf_is_saved(filter, ahead, here);
    bool guarded = cbf_fails_surely(filter, here) && cbf_guards_hold(filter, work);
    if (!saved && !guarded)
        cbf_join_search(filter, work, here);
    const cbf_real *wish = guarded && ahead->is_stuck ? desired : here->effort;
    if (saved || cbf_search(filter, work, wish, effort) == CBF_INVALID)
        cbf_assign(effort, here->effort, filter->inputs);
    ahead->is_stuck = guarded && (ahead->is_stuck || cbf_stays_put(filter, work, effort));
    return saved;
}

/* Whether the next sample is so near to where the trusted rollout began that it can stand for one
 * from there: no further than its own rates go within the shelf life, and with room to spare. */
static bool cbf_is_covered(const CbfFilter *filter, const CbfWork *work, const cbf_real *move)
{
    const CbfAhead *ahead = &work->ahead;
    const CbfOutlook *outlook = &ahead->next[ahead->trusted];
    CbfPlaces at = cbf_places(filter->states, filter->inputs);
    cbf_real age = work->point[at.time] + filter->dt - ahead->anchor[at.time];
    bool covered = cbf_magnitude(age) < filter->shelf_life &&
                   work->point[at.learned] == ahead->anchor[at.learned];
    cbf_real room = CBF_STALE;
    for (int i = 0; i < filter->states; i++) {
        cbf_real off = cbf_magnitude(move[i] - ahead->away[i]);
        covered = covered && off <= filter->shelf_life * outlook->fastest[i];
        room -= off * outlook->steepest[i];
    }
    return covered && room >= 0;
}

/* Takes the step on the tangents of an earlier rollout, if that leads where they still hold. */
static bool cbf_step_on_trust(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                              cbf_real *effort)
{
    CbfAhead *ahead = &work->ahead;
    const CbfOutlook *outlook = &ahead->next[ahead->trusted];
    cbf_real *away = ahead->away;
    for (int i = 0; i < filter->states; i++)
        away[i] = ahead->anchor[i] - work->point[i];
    cbf_aim_prospects(filter, ahead, outlook, away);
    cbf_set_tangents(filter, work, 0, outlook, away);
    bool passes = true;
    for (int k = 0; k < filter->barriers; k++)
        passes = passes && ahead->slack[k] >= 0;
    for (int k = filter->guards; k < work->search.guards; k++) {
        const cbf_real *guard = CBF_ROW(work->values, k, filter->states + 1);
        passes = passes && guard[0] + cbf_inner(guard + 1, ahead->move, filter->states) >=
                               work->search.target[k];
    }
    if (passes)
        return cbf_is_covered(filter, work, ahead->move);

    cbf_real steered[CBF_MAX_INPUTS], move[CBF_MAX_STATES], error[CBF_MAX_STATES];
    if (cbf_search(filter, work, desired, steered) != CBF_FILTERED ||
        !cbf_next_move(filter, work, steered, move, error) || !cbf_is_covered(filter, work, move))
        return false;
    cbf_assign(effort, steered, filter->inputs);
    return true;
}

/* The effort of one step ahead stands if the best backup bears it out, or another that is clear of
 * its margins. Otherwise the prospects join the search. Says whether the robot is saved. */
static bool cbf_step_on_rollouts(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                                 cbf_real *effort)
{
    CbfAhead *ahead = &work->ahead;
    CbfRollout *rollout = &ahead->rollout;
    int count = CBF_SIZE(filter->backups.count, CBF_MAX_BACKUPS);
    work->search.guards = filter->guards;
    cbf_efforts(filter, work->predictor.model, filter->fallback, ahead->rest);
    cbf_efforts(filter, work->predictor.model, filter->lower, ahead->lower);
    cbf_efforts(filter, work->predictor.model, filter->upper, ahead->upper);
    cbf_open_rollout(rollout, filter->states, filter->inputs, filter->barriers, filter->dt,
                     work->context);
    rollout->watched = filter->watched;
    rollout->lower = ahead->lower;
    rollout->upper = ahead->upper;
    rollout->fastest = filter->fastest;
    rollout->fallback = ahead->rest;
    rollout->error = ahead->error;
    rollout->most_spread = filter->most_spread;
    for (int backup = 0; backup < count; backup++)
        cbf_trim(filter, work, backup, CBF_ROW(ahead->trim, backup, filter->inputs));
    cbf_roll(filter, work, 0, count - 1, true);
    int best = cbf_choose_backup(filter, ahead);
    for (int turn = 0; turn < count; turn++) {
        int backup = ahead->trusted = (best + turn) % count;
        bool is_clear = cbf_aim_prospects(filter, ahead, &ahead->now[backup], 0);
        if ((is_clear || backup == best) && cbf_holds_prospects(filter, work, backup, false))
            return true;
    }
    ahead->trusted = -1;
    if (!cbf_is_saved(filter, ahead, &ahead->now[best]))
        return cbf_rescue(filter, work, desired, effort);
    cbf_steer_ahead(filter, work, best, desired, effort);
    return true;
}

CBF_API CbfStatus cbf_look_ahead(const CbfFilter *filter, CbfWork *work, CbfStatus status,
                                 const cbf_real *desired, cbf_real *effort)
{
    CbfAhead *ahead = &work->ahead;
    bool inside = true;
    ahead->step_suffices = status != CBF_INFEASIBLE;
    cbf_evaluate_some(work->context, CBF_BARRIERS, filter->watched, filter->barriers, work->point,
                      ahead->h);
    for (int k = 0; k < filter->barriers; k++)
        inside = inside && ahead->h[k] >= 0;
    if (!cbf_find_move(filter, work, effort))
        return CBF_INVALID;
    bool saved = (ahead->trusted >= 0 && cbf_step_on_trust(filter, work, desired, effort)) ||
                 cbf_step_on_rollouts(filter, work, desired, effort);
    ahead->is_stuck = ahead->is_stuck && !saved;
    return !saved ? CBF_INFEASIBLE : inside ? CBF_FILTERED : status;
}
