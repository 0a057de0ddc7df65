/* The kept plan, and the look-ahead's course through a sample: see cbf_look_ahead, at the end.
 *
 * There are two ways to an effort. cbf_try_effort accepts one that was proposed, if a plan from
 * where it leads passes the check. Otherwise the draft and the kept plan are checked from here, and
 * the better is followed. Nothing else keeps a plan or sets the status.
 *
 * A check that the meter cuts short has failed. Only the kept plan then stands on its last one. */
#include "filter/planner.h"

/* The point at the next sample. */
static bool cbf_next_point(const CbfFilter *filter, CbfWork *work, const cbf_real *effort,
                           cbf_real *point, cbf_real *error)
{
    CbfPlaces at = cbf_layout(filter);
    cbf_real move[CBF_MAX_STATES];
    const cbf_real *here = cbf_here(filter, work);
    cbf_assign(point, here, at.size);
    cbf_assign(point + at.input, effort, filter->inputs);
    bool is_known = cbf_trails(filter, work)
                        ? cbf_lagged_move(filter, work, effort, move, error, point + at.input)
                        : cbf_next_move(filter, work, effort, move, error);
    for (int i = 0; i <= at.time; i++)
        point[i] = here[i] + (i < at.time ? move[i] : filter->dt);
    return is_known;
}

/* A knot's input is the mean over its span. Where the inputs rise through it from the last to the
 * next, this sample has the start of that ramp. Behind a lag it is the effort at the span's end,
 * and this is the command that reaches it.
 *
 * An input that is quicker than the plan has it must ask for less. */
CBF_API void cbf_plan_effort(const CbfFilter *filter, const CbfWork *work, const CbfPlan *plan,
                             cbf_real *effort)
{
    const CbfPath *path = &plan->reference;
    const cbf_real *level = cbf_level(filter, work), *last = work->point + cbf_layout(filter).input;
    cbf_real early = (path->span[0] - filter->dt) / 2;
    cbf_feed_back(filter, plan, 0, cbf_here(filter, work), effort);
    for (int j = 0; j < filter->inputs; j++) {
        cbf_real mean = cbf_within(effort[j], work->planner.lower[j], work->planner.upper[j]);
        cbf_real before = 2 * (mean - last[j]) / (path->span[0] + filter->dt);
        cbf_real after = 2 * (CBF_HELD(filter, path, 1)[j] - CBF_HELD(filter, path, 0)[j]) /
                         (path->span[0] + path->span[1]);
        cbf_real reach = cbf_lag_over(filter, &work->planner, j, path->span[0]).reach;
        effort[j] = reach < 1 ? mean
                              : mean - early * cbf_within(0, cbf_smaller(before, after),
                                                          cbf_larger(before, after));
        if (cbf_leads(filter, work))
            effort[j] = level[j] +
                        (effort[j] - level[j]) /
                            (CBF_TRAILS(filter)
                                 ? reach * (1 + cbf_earlier(filter, j) * (1 - filter->lag_end[j]))
                                 : cbf_lead_gain(filter, j));
        effort[j] = cbf_within(effort[j], work->search.lower[j], work->search.upper[j]);
    }
}

/* ---- The kept plan ---- */

/* Whether a planned state comes to rest past the end: the shape does, and the pose if it can stop
 * and the robot does not turn. */
static bool cbf_rests(const CbfFilter *filter, int a)
{
    const CbfPlanning *planning = &filter->planning;
    return planning->part[planning->place[a]] == CBF_SHAPE ||
           (isfinite(planning->speed[a]) && !cbf_turns(filter));
}

/* The end of a rollout is only nearly steady. The next plan stays at the nearest shape and input at
 * which the rates r of what rests are zero, by a step of Gauss-Newton from its last span:
 *
 *     (J' J + damping) change = -J' r,   with r over what is allowed, and the change in scales. */
static void cbf_find_stay(const CbfFilter *filter, CbfWork *work)
{
    const CbfPlanning *planning = &filter->planning;
    const CbfPath *path = &work->planner.rollout->path;
    int n = cbf_planned(filter), w = cbf_variables(filter), last = cbf_end(filter) - 1;
    cbf_real *matrix = work->planner.square, row[CBF_MAX_VARIABLES + 1];
    cbf_clear(matrix, w * (w + 1));
    for (int a = 0; a < n; a++) {
        cbf_real weight = cbf_rests(filter, a) ? 1 / cbf_steady_rate(filter, path, a) : 0;
        for (int c = 0; c < w; c++)
            row[c] = c < n && planning->part[planning->place[c]] != CBF_SHAPE
                         ? 0
                         : weight *
                               CBF_MOVE_SLOPES(filter, work->planner.rollout, last)[a * w + c] *
                               planning->scale[c] / path->span[last];
        row[w] = -weight * cbf_mean_rate(filter, path, last, a);
        for (int c = 0; c < w; c++)
            cbf_add_scaled(CBF_ROW(matrix, c, w + 1), row[c], row, w + 1);
    }
    for (int c = 0; c < w; c++)
        matrix[c * (w + 2)] += CBF_STAY_DAMPING;
    cbf_solve(matrix, w, w + 1);
    for (int c = 0; c < w; c++) {
        const cbf_real *value = CBF_NODE(filter, path, last) + planning->place[c];
        cbf_real end = value[cbf_layout(filter).size];
        work->planner.next.steady[c] =
            (c < n ? (*value + end) / 2 : end) + matrix[c * (w + 1) + w] * planning->scale[c];
    }
}

/* Drops the first knot, and halves the span that is longest beside the time until it begins. So the
 * plan still ends where it was checked. Says whether any but the last was long enough. */
static bool cbf_split_knot(const CbfFilter *filter, CbfWork *work, CbfPlan *plan)
{
    CbfPath *path = &plan->reference;
    CbfPlaces at = cbf_layout(filter);
    int gains = filter->inputs * cbf_variables(filter), knot = 0;
    cbf_real begins = filter->dt, most = 0, home[CBF_MAX_POINT], move[CBF_MAX_STATES],
             error[CBF_MAX_STATES];
    for (int i = 1; i + 1 < cbf_end(filter); i++) {
        if (2 * path->span[i] > 3 * filter->dt && path->span[i] > most * begins) {
            most = path->span[i] / begins;
            knot = i;
        }
        begins += path->span[i];
    }
    if (knot == 0)
        return false;
    cbf_assign(path->node, path->node + at.size, knot * at.size);
    cbf_assign(path->span, path->span + 1, knot);
    cbf_assign(plan->gain, plan->gain + gains, knot * gains);
    path->span[knot - 1] = cbf_whole_samples(filter, (path->span[knot] - filter->dt / 2) / 2);
    path->span[knot] -= path->span[knot - 1];

    cbf_real *middle = CBF_NODE(filter, path, knot);
    cbf_real mean[CBF_MAX_INPUTS];
    for (int j = 0; j < filter->inputs; j++) {
        CbfLag part = cbf_lag_over(filter, &work->planner, j, path->span[knot - 1]);
        CbfLag whole =
            cbf_lag_over(filter, &work->planner, j, path->span[knot - 1] + path->span[knot]);
        cbf_real end = CBF_HELD(filter, path, knot)[j], back = middle[at.input + j] - end;
        middle[at.input + j] = end + back * (1 - part.reach / whole.reach);
        mean[j] = end + back * (1 - part.mean * part.reach / whole.reach);
    }
    cbf_assign(home, work->predictor.start, at.size);
    cbf_predict_from(&work->predictor, middle);
    cbf_predict(&work->predictor, mean, path->span[knot - 1], move, error);
    cbf_predict_from(&work->predictor, home);
    cbf_add_scaled(middle, 1, move, at.time);
    middle[at.time] += path->span[knot - 1];
    return true;
}

/* Drops the first knot, and adds one that stays. The last knots' gains only meet the end, so it
 * takes those of the middle one. What does not rest moves on as it does on the tail. */
static void cbf_drop_knot(const CbfFilter *filter, CbfPlan *plan)
{
    const CbfPlanning *planning = &filter->planning;
    CbfPath *path = &plan->reference;
    int size = cbf_layout(filter).size, m = filter->inputs, gains = m * cbf_variables(filter);
    int n = cbf_planned(filter), end = cbf_end(filter);
    cbf_assign(path->node, path->node + size, end * size);
    cbf_assign(path->span, path->span + 1, end - 1);
    cbf_assign(plan->gain, plan->gain + gains, (end - 1) * gains);
    cbf_assign(CBF_HELD(filter, path, end - 1), plan->steady + n, m);
    cbf_assign(CBF_GAIN(filter, plan, end - 1, 0), plan->stay, gains);
    for (int a = 0; a < n; a++) {
        cbf_real *value = CBF_NODE(filter, path, end) + planning->place[a];
        cbf_real move = (value[size] - *value) * path->span[end - 1] / path->span[end];
        if (planning->part[planning->place[a]] == CBF_SHAPE)
            value[-size] = plan->steady[a];
        for (int node = 0; node < cbf_nodes(filter) - end && !cbf_rests(filter, a); node++)
            value[node * size] += move;
    }
}

/* Keeps the draft, which has just been checked. Its gains on the pose do not hold round a turn.
 * Until it is followed, it is taken to stay where it ends. */
static void cbf_commit(const CbfFilter *filter, CbfPlanner *planner)
{
    const CbfPlanning *planning = &filter->planning;
    CbfPlan *plan = &planner->next;
    cbf_copy_plan(filter, plan, &planner->draft);
    plan->unchecked = 0;
    for (int a = 0, w = cbf_variables(filter); a < w; a++) {
        bool is_lost = cbf_turns(filter) && a < cbf_planned(filter) &&
                       planning->part[planning->place[a]] >= CBF_POSE;
        for (int j = 0; j < filter->inputs; j++)
            plan->stay[j * w + a] = is_lost ? 0 : CBF_GAIN(filter, plan, cbf_end(filter) / 2, j)[a];
        plan->steady[a] = CBF_NODE(filter, &plan->reference, cbf_end(filter))[planning->place[a]];
    }
}

/* Moves the next plan, which begins here, on to that point of the next sample. It stays on its own
 * clock: a plan that is laid on another grid is another plan, which nobody has checked. */
static void cbf_advance(const CbfFilter *filter, CbfWork *work, const cbf_real *point)
{
    CbfPlan *plan = &work->planner.next;
    cbf_real left = plan->reference.span[0] -= filter->dt;
    cbf_real *mean = CBF_HELD(filter, &plan->reference, 0);
    const cbf_real *effort = point + cbf_layout(filter).input;
    if (left >= filter->dt / 2) {
        cbf_assign(plan->reference.node, point, cbf_layout(filter).size);
        for (int j = 0;
             j < filter->inputs && !CBF_PACED(filter) && !CBF_LAGS(filter) && !CBF_STAGGERS(filter);
             j++)
            mean[j] += (mean[j] - effort[j]) * filter->dt / left;
        return;
    }
    if (!cbf_split_knot(filter, work, plan))
        cbf_drop_knot(filter, plan);
}

static void cbf_forget_draft(const CbfFilter *filter, CbfPlanner *planner)
{
    CbfVerdict *old = &planner->kept.verdict;
    old->is_safe = old->passes = old->has_reserve = false;
    planner->draft.horizon = 0;
    planner->is_current = planner->has_wished = false;
    planner->job.stage = CBF_IDLE;
    planner->reserve_turn = 0;
    if (CBF_IDLES(filter))
        cbf_clear(planner->idle_doubt, cbf_planned(filter));
    cbf_assign(planner->reserve, filter->planning.reserve, 2 * cbf_input_count(filter));
}

CBF_API void cbf_forget_plans(const CbfFilter *filter, CbfPlanner *planner)
{
    planner->kept.horizon = planner->next.horizon = 0;
    planner->leash = 1;
    planner->was_short = planner->was_accepted = false;
    planner->check_cost = planner->brake_cost = 0;
    cbf_forget_draft(filter, planner);
}

/* After a jump the kept plan may still be the best there is, but its verdict no longer stands. */
CBF_API void cbf_carry_plans(const CbfFilter *filter, CbfWork *work, bool is_next)
{
    CbfPlanner *planner = &work->planner;
    if (!is_next)
        cbf_forget_plans(filter, planner);
    else if (planner->next.horizon > 0)
        cbf_copy_plan(filter, &planner->kept, &planner->next);
    if (CBF_ESTIMATES(filter) && work->estimator.age == 0)
        cbf_forget_draft(filter, planner);
}

/* ---- The two ways to an effort ---- */

static CbfVerdict cbf_judge(const CbfFilter *filter, CbfWork *work, const CbfPlan *plan,
                            const cbf_real *start, CbfManner manner)
{
    CbfPlanner *planner = &work->planner;
    cbf_count before = work->meter.left;
    planner->has_checked = true;
    planner->is_current = false;
    if (CBF_CLOUDS(filter) && CBF_RAMPS(filter))
        cbf_halt_clouds(filter, work,
                        cbf_larger(plan->stops, start[cbf_layout(filter).time]) + filter->dt);
    cbf_begin_rollout(filter, planner->rollout, plan, start, manner);
    cbf_roll_on(filter, work, planner->rollout, plan, 0);
    CbfVerdict verdict = cbf_check(filter, work, planner->rollout);
    if (verdict.is_known)
        planner->check_cost = before - work->meter.left - planner->rollout->on_models;
    planner->was_short = planner->was_short || !verdict.is_known;
    return verdict;
}

static void cbf_rest_draft_on(const CbfFilter *filter, CbfPlanner *planner, CbfVerdict verdict)
{
    cbf_copy_path(filter, &planner->draft.reference, &planner->rollout->path);
    planner->draft.verdict = verdict;
    planner->is_current = true;
    planner->care.is_shifted = planner->care.is_new = false;
}

CBF_API bool cbf_judge_draft(const CbfFilter *filter, CbfWork *work, const cbf_real *start)
{
    if (work->planner.draft.horizon == 0 || (!CBF_BRAKES(filter) && !cbf_may_check(work, 0)) ||
        !cbf_afford(&work->meter, filter->cost.choose))
        return false;
    CbfVerdict verdict = cbf_judge(filter, work, &work->planner.draft, start, CBF_FREELY);
    if (verdict.is_known)
        cbf_rest_draft_on(filter, &work->planner, verdict);
    return verdict.is_known;
}

/* Within its margin, a short move may seem to raise h only by a cloud's noise. It then leaves a
 * false point for a true one, and each new cloud allows another. So the move of the last rollout
 * must not lower h even if it goes on until it is long beside that noise. Says whether it would. */
static bool cbf_follows_noise(const CbfFilter *filter, CbfWork *work)
{
    const CbfPlanner *planner = &work->planner;
    const cbf_real *here = cbf_here(filter, work);
    const cbf_real *end = CBF_NODE(filter, &planner->rollout->path, cbf_end(filter));
    cbf_real point[CBF_MAX_POINT], length = 0, h;
    for (int at = 0; at < 3 * filter->clouds; at++) {
        const cbf_real *sensing = CBF_ROW(filter->sensing, at / 3, CBF_SENSED);
        cbf_real stride = CBF_CLOUD_STRIDE * sensing[CBF_SENSED_JITTER];
        int i = (int)sensing[CBF_SENSED_SENSOR + at % 3];
        if (i >= 0 && stride > 0)
            length = cbf_larger(length, cbf_magnitude(end[i] - here[i]) / stride);
    }
    if (length < CBF_CLOUD_STILL || length > 1)
        return false;
    cbf_assign(point, here, cbf_layout(filter).size);
    for (int at = 0; at < 3 * filter->clouds; at++) {
        int i = (int)CBF_ROW(filter->sensing, at / 3, CBF_SENSED)[CBF_SENSED_SENSOR + at % 3];
        if (i >= 0)
            point[i] = here[i] + (end[i] - here[i]) / length;
    }
    for (int k = 0; k < filter->barriers; k++) {
        if (planner->h[k] >= work->h_margin[k])
            continue;
        if (!cbf_afford(&work->meter, filter->cost.closely))
            return true;
        cbf_evaluate_some(work->context, CBF_BARRIERS, &k, 1, point, &h);
        if (h < cbf_target(filter, work, k, work->h_margin[k]))
            return true;
    }
    return false;
}

CBF_API bool cbf_try_effort(const CbfFilter *filter, CbfWork *work, const cbf_real *effort)
{
    CbfPlanner *planner = &work->planner;
    cbf_real point[CBF_MAX_POINT], error[CBF_MAX_STATES];
    if (!cbf_afford(&work->meter, filter->cost.attempt))
        return false;
    bool is_known = cbf_next_point(filter, work, effort, point, error);
    for (int a = 0; a < cbf_planned(filter) && work->predictor.is_hurried; a++)
        is_known =
            is_known && error[filter->planning.place[a]] <= CBF_INEXACT * filter->planning.scale[a];
    cbf_lead_draft(filter, work, point);
    CbfVerdict verdict = cbf_judge(filter, work, &planner->draft, point,
                                   CBF_BRAKES(filter) ? CBF_FREELY : CBF_SPARINGLY);
    if (!is_known || !verdict.has_reserve ||
        (CBF_CLOUDS(filter) && cbf_follows_noise(filter, work)))
        return false;
    cbf_rest_draft_on(filter, planner, verdict);
    cbf_commit(filter, planner);
    return true;
}

CBF_API bool cbf_is_better(CbfVerdict one, CbfVerdict other)
{
    int lead = one.has_reserve + one.passes + one.is_safe - other.has_reserve - other.passes -
               other.is_safe;
    if (lead != 0 || one.has_reserve)
        return lead > 0;
    return !one.passes && one.shortfall <= 0 && other.shortfall <= 0
               ? one.unsteadiness < other.unsteadiness
               : one.shortfall < other.shortfall;
}

/* Whether a plan needs no other beside it. A brake is made afresh, and is never mended. */
static bool cbf_will_do(const CbfFilter *filter, const CbfPlan *plan)
{
    (void)filter;
    return CBF_BRAKES(filter) ? plan->verdict.is_safe : plan->verdict.has_reserve;
}

CBF_API void cbf_offer_draft(const CbfFilter *filter, CbfWork *work)
{
    CbfPlanner *planner = &work->planner;
    if (!cbf_judge_draft(filter, work, cbf_here(filter, work)) ||
        (planner->has_chosen && !cbf_will_do(filter, &planner->draft) &&
         !cbf_is_better(planner->draft.verdict, planner->next.verdict)))
        return;
    planner->has_chosen = true;
    cbf_commit(filter, planner);
    cbf_find_stay(filter, work);
}

/* A check cannot see feedback that blows up an error, as it has none to begin with. So a kept plan
 * that has just ceased to be safe is tried without, and loses its gains if it is safe so. */
static CbfVerdict cbf_judge_kept(const CbfFilter *filter, CbfWork *work)
{
    CbfPlan *kept = &work->planner.kept;
    int gains = filter->inputs * cbf_variables(filter);
    CbfVerdict verdict = cbf_judge(filter, work, kept, cbf_here(filter, work), CBF_FREELY);
    if (verdict.is_safe || !kept->verdict.is_safe || CBF_BRAKES(filter) ||
        (work->planner.has_chosen && work->planner.next.verdict.is_safe) || !cbf_may_check(work, 0))
        return verdict;
    CbfVerdict blind = cbf_judge(filter, work, kept, cbf_here(filter, work), CBF_BLINDLY);
    if (!blind.is_safe)
        return verdict;
    cbf_clear(kept->gain, cbf_end(filter) * gains);
    cbf_clear(kept->stay, gains);
    return blind;
}

/* One that is known to be unsafe leaves the meter to a job that may bring a better. */
CBF_API void cbf_offer_kept(const CbfFilter *filter, CbfWork *work)
{
    CbfPlanner *planner = &work->planner;
    CbfPlan *next = &planner->next;
    if (planner->kept.horizon == 0 || planner->has_offered_kept ||
        (planner->has_chosen && cbf_will_do(filter, next)))
        return;
    planner->has_offered_kept = true;
    CbfVerdict verdict = planner->kept.verdict;
    verdict.is_known = false;
    bool is_waiting = !verdict.is_safe && planner->job.stage != CBF_IDLE && !planner->has_chosen;
    if (!is_waiting && cbf_may_check(work, 0) && cbf_afford(&work->meter, filter->cost.choose))
        verdict = cbf_judge_kept(filter, work);
    bool is_known = verdict.is_known;
    verdict = is_known ? verdict : planner->kept.verdict;
    bool stands = is_known || verdict.is_safe;
    if (planner->has_chosen && (!stands || cbf_is_better(next->verdict, verdict)))
        return;
    planner->has_chosen = true;
    cbf_copy_plan(filter, next, &planner->kept);
    next->verdict = verdict;
    next->unchecked = is_known ? 0 : next->unchecked + 1;
    if (is_known)
        cbf_find_stay(filter, work);
}

/* The chosen plan's effort, in the inputs that the barriers depend on; or with no plan yet, the
 * fallback. The plan's first knot becomes what its feedback gives here. */
static void cbf_own_effort(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                           cbf_real *own)
{
    CbfPlanner *planner = &work->planner;
    cbf_efforts(filter, work->actuators, work->fallback, own);
    if (planner->has_chosen) {
        cbf_real *mean = CBF_HELD(filter, &planner->next.reference, 0);
        cbf_plan_effort(filter, work, &planner->next, own);
        cbf_feed_back(filter, &planner->next, 0, cbf_here(filter, work), mean);
        for (int j = 0; j < filter->inputs; j++)
            mean[j] = cbf_within(mean[j], planner->lower[j], planner->upper[j]);
    }
    for (int j = 0; j < filter->inputs; j++)
        own[j] = cbf_within(cbf_is_free(filter, j) ? desired[j] : own[j], work->search.lower[j],
                            work->search.upper[j]);
}

/* A dodge is right only to first order, and a ramp has nothing else to gain from the shield. So it
 * keeps its own effort, and that effort's point, if the quickest ramp from the other is unsafe
 * where it was safe, or goes deeper into something that stands still. Among points that stray it
 * only stops. */
static void cbf_veto_dodge(const CbfFilter *filter, CbfWork *work, const cbf_real *own,
                           cbf_real *effort, cbf_real *point)
{
    const CbfPlan *next = &work->planner.next;
    cbf_real error[CBF_MAX_STATES];
    if (cbf_all_equal(effort, own, filter->inputs) ||
        !cbf_afford(&work->meter, filter->cost.attempt))
        return;
    if (cbf_may_check(work, 0)) {
        cbf_seed_ramp(filter, work, point, 1);
        CbfVerdict verdict = cbf_judge(filter, work, &work->planner.draft, point, CBF_FREELY);
        bool is_no_worse = verdict.is_safe || (verdict.is_known && !next->verdict.is_safe &&
                                               isfinite(verdict.standing) &&
                                               verdict.standing <= next->verdict.standing);
        if (is_no_worse && !(CBF_CLOUDS(filter) && cbf_follows_noise(filter, work)))
            return;
    }
    cbf_assign(effort, own, filter->inputs);
    cbf_next_point(filter, work, effort, point, error);
}

/* Follows the chosen plan, and moves it on to the next sample. If the shield changes its effort,
 * there must be a safe plan from where that leads. */
static CbfStatus cbf_follow(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                            cbf_real *effort)
{
    CbfPlanner *planner = &work->planner;
    CbfPlan *next = &planner->next;
    cbf_real own[CBF_MAX_INPUTS], point[CBF_MAX_POINT], error[CBF_MAX_STATES];
    bool is_safe = planner->has_chosen && next->verdict.is_safe;
    cbf_own_effort(filter, work, desired, own);
    cbf_assign(effort, own, filter->inputs);
    if (!is_safe || !cbf_trails(filter, work)) /* guards are of the lead point; that plan is not */
        cbf_shield(filter, work, is_safe, effort);
    bool is_known = cbf_next_point(filter, work, effort, point, error);
    if (!planner->has_chosen)
        return is_known ? CBF_INFEASIBLE : CBF_INVALID;
    work->binding = next->verdict.barrier;
    cbf_advance(filter, work, is_known ? point : cbf_here(filter, work));
    if (!is_known)
        return CBF_INVALID;
    bool is_astray = false;
    if (CBF_RAMPS(filter)) {
        cbf_veto_dodge(filter, work, own, effort, point);
    } else if (is_safe && !cbf_all_equal(effort, own, filter->inputs)) {
        bool is_checked = cbf_may_check(work, 0);
        if (is_checked) {
            CbfVerdict verdict = cbf_judge(filter, work, next, point, CBF_FREELY);
            is_checked = verdict.is_known;
            is_astray = is_checked && !verdict.is_safe;
        }
        next->unchecked += !is_checked && next->unchecked == 0;
    }
    cbf_carry_draft(filter, work, point);
    if (is_astray)
        is_safe = cbf_judge_draft(filter, work, point) && planner->draft.verdict.is_safe;
    return is_safe && next->unchecked <= CBF_MOST_UNCHECKED ? CBF_FILTERED : CBF_INFEASIBLE;
}

/* ---- A sample ---- */

static void cbf_open_sample(const CbfFilter *filter, CbfWork *work)
{
    CbfPlanner *planner = &work->planner;
    cbf_real rest[CBF_MAX_INPUTS];
    for (int j = 0; j < filter->inputs; j++)
        rest[j] = work->fallback[j] + CBF_SPARE * (filter->fallback[j] - work->fallback[j]);
    cbf_efforts(filter, work->actuators, rest, planner->rest);
    cbf_efforts(filter, work->actuators, filter->lower, planner->lower);
    cbf_efforts(filter, work->actuators, filter->upper, planner->upper);
    for (int j = 0; j < filter->inputs && CBF_DISTURBED(filter);
         j++) { /* so that it can go either way */
        cbf_real low = planner->lower[j], high = planner->upper[j];
        cbf_real room = cbf_smaller(2 * filter->tubing.taken[j], (high - low) / 2);
        planner->rest[j] = cbf_within(planner->rest[j], low + room, high - room);
    }
    if (CBF_TRAILS(filter)) {
        planner->trails = cbf_trails(filter, work);
        cbf_assign(planner->start, work->predictor.start, cbf_layout(filter).size);
        if (planner->trails)
            cbf_assign(planner->start + cbf_layout(filter).input, cbf_level(filter, work),
                       filter->inputs);
    }
    cbf_evaluate(work->context, CBF_BARRIERS, cbf_here(filter, work), planner->h);
    for (int at = 0; at < 4 * filter->inputs; at++) {
        int j = at / 4, knot = at / 2 % 2 ? cbf_end(filter) - 1 : 0;
        cbf_real way = (at % 2 ? planner->upper : planner->lower)[j] - planner->rest[j];
        planner->spared[at] =
            planner->rest[j] + (1 - cbf_reserve_at(filter, planner, knot, 2 * j + at % 2)) * way;
    }
    cbf_age_models(filter, planner, planner->draft.horizon == 0 && planner->kept.horizon == 0);
    planner->has_checked = planner->has_chosen = planner->has_offered_kept = false;
    planner->is_inside = !(CBF_DISTURBED(filter) && work->tube.is_outside);
    for (int k = 0; k < filter->barriers; k++)
        planner->is_inside = planner->is_inside && planner->h[k] >= 0;
}

/* Outside the safe set a step is infeasible unless it also returns as fast as alpha asks. A filter
 * that is blind proposes nothing, and leaves its kept plan only if that fails. */
CBF_API CbfStatus cbf_look_ahead(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                                 cbf_real *effort)
{
    CbfProposal proposal = {desired, effort, {0}, {0}, 0, CBF_INVALID};
    cbf_open_sample(filter, work);
    bool is_inside = work->planner.is_inside;
    bool is_blind = cbf_is_blind(filter, work);
    bool is_accepted = !is_blind && cbf_propose_efforts(filter, work, &proposal);
    if (!is_accepted)
        cbf_offer_kept(filter, work);
    if (is_blind && !(work->planner.has_chosen && work->planner.next.verdict.is_safe))
        cbf_offer_draft(filter, work);
    cbf_release(&work->meter, filter->cost.search + (is_accepted ? filter->cost.follow : 0));
    work->planner.was_accepted = is_accepted;
    if (is_accepted)
        return is_inside ? CBF_FILTERED : proposal.status;
    CbfStatus status = cbf_follow(filter, work, desired, effort);
    return is_inside || status == CBF_INVALID ? status : CBF_INFEASIBLE;
}
