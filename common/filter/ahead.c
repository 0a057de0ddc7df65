/* The kept plan, and the look-ahead's course through a sample: see cbf_look_ahead, at the end.
 *
 * There are two ways to an effort. cbf_try_effort accepts one that was proposed, if a plan from
 * where it leads passes the check. Otherwise cbf_choose_plan checks the draft and the kept plan
 * from here, and the better is followed. Nothing else keeps a plan or sets the status. */
#include "filter/planner.h"

/* The point at the next sample. */
static bool cbf_next_point(const CbfFilter *filter, CbfWork *work, const cbf_real *effort,
                           cbf_real *point)
{
    CbfPlaces at = cbf_layout(filter);
    cbf_real move[CBF_MAX_STATES], error[CBF_MAX_STATES];
    bool is_known = cbf_next_move(filter, work, effort, move, error);
    cbf_assign(point, work->point, at.size);
    cbf_assign(point + at.input, effort, filter->inputs);
    for (int i = 0; i <= at.time; i++)
        point[i] = work->point[i] + (i < at.time ? move[i] : filter->dt);
    return is_known;
}

/* A knot's input is the mean over its span. Where the inputs rise through it from the last to the
 * next, this sample has the start of that ramp.
 *
 * A plan's efforts act on the lead point at once, as those with the longest lag do. One with a
 * shorter lag must ask for less. */
CBF_API void cbf_plan_effort(const CbfFilter *filter, const CbfWork *work, cbf_real *effort)
{
    const CbfPath *path = &work->planner.rollout.path;
    const cbf_real *level = work->actuator.level;
    cbf_real early = (path->span[0] - filter->dt) / 2;
    for (int j = 0; j < filter->inputs; j++) {
        cbf_real mean = CBF_HELD(filter, path, 0)[j];
        cbf_real before = 2 * (mean - CBF_HELD(filter, path, -1)[j]) / (path->span[0] + filter->dt);
        cbf_real after =
            2 * (CBF_HELD(filter, path, 1)[j] - mean) / (path->span[0] + path->span[1]);
        effort[j] =
            mean - early * cbf_within(0, cbf_smaller(before, after), cbf_larger(before, after));
        if (work->predictor.model && filter->lead > 0)
            effort[j] = level[j] + (effort[j] - level[j]) / cbf_lead_gain(filter, work, j);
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
    const CbfPath *path = &work->planner.rollout.path;
    int n = cbf_planned(filter), w = cbf_variables(filter), last = cbf_end(filter) - 1;
    cbf_real *matrix = work->planner.square, row[CBF_MAX_VARIABLES + 1];
    cbf_clear(matrix, w * (w + 1));
    for (int a = 0; a < n; a++) {
        cbf_real weight = cbf_rests(filter, a) ? 1 / cbf_steady_rate(filter, path, a) : 0;
        for (int c = 0; c < w; c++)
            row[c] = c < n && planning->part[planning->place[c]] != CBF_SHAPE
                         ? 0
                         : weight * cbf_move_slopes(filter, work, last)[a * w + c] *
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
    int gains = filter->inputs * cbf_fed_back(filter), knot = 0;
    cbf_real begins = filter->dt, most = 0, home[CBF_MAX_POINT], move[CBF_MAX_STATES],
             error[CBF_MAX_STATES];
    for (int i = 1; i + 1 < cbf_end(filter); i++) {
        if (path->span[i] >= 2 * filter->dt && path->span[i] > most * begins) {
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
    path->span[knot - 1] = path->span[knot] /= 2;

    cbf_real *middle = CBF_NODE(filter, path, knot);
    cbf_assign(middle + at.input, CBF_HELD(filter, path, knot), filter->inputs);
    cbf_assign(home, work->predictor.start, at.size);
    cbf_predict_from(&work->predictor, middle);
    cbf_predict(&work->predictor, middle + at.input, path->span[knot], move, error);
    cbf_predict_from(&work->predictor, home);
    cbf_add_scaled(middle, 1, move, at.time);
    middle[at.time] += path->span[knot];
    return true;
}

/* Drops the first knot, and adds one that stays. The last knots' gains only meet the end, so it
 * takes those of the middle one. What does not rest moves on as it does on the tail. */
static void cbf_drop_knot(const CbfFilter *filter, CbfPlan *plan)
{
    const CbfPlanning *planning = &filter->planning;
    CbfPath *path = &plan->reference;
    int size = cbf_layout(filter).size, m = filter->inputs, gains = m * cbf_fed_back(filter);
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

/* Keeps a plan that has just been checked. Its gains on the pose do not hold round a turn. */
static void cbf_commit(const CbfFilter *filter, CbfPlanner *planner, const CbfPlan *plan)
{
    int fed = cbf_fed_back(filter);
    bool turns = cbf_turns(filter);
    cbf_copy_plan(filter, &planner->next, plan);
    for (int at = 0; at < filter->inputs * fed; at++) {
        bool is_pose = at % fed < cbf_planned(filter) &&
                       filter->planning.part[filter->planning.place[at % fed]] >= CBF_POSE;
        planner->next.stay[at] =
            turns && is_pose ? 0 : CBF_GAIN(filter, plan, cbf_end(filter) / 2, 0)[at];
    }
}

/* Moves the next plan, which begins here with this effort, on by a sample. It stays on its own
 * clock: a plan that is laid on another grid is another plan, which nobody has checked. */
static void cbf_advance(const CbfFilter *filter, CbfWork *work, const cbf_real *effort)
{
    CbfPlan *plan = &work->planner.next;
    cbf_real left = plan->reference.span[0] -= filter->dt;
    cbf_real *mean = CBF_HELD(filter, &plan->reference, 0);
    if (left >= filter->dt / 2) {
        cbf_next_point(filter, work, effort, plan->reference.node);
        for (int j = 0; j < filter->inputs && !CBF_PACED(filter) && filter->lead == 0; j++)
            mean[j] += (mean[j] - effort[j]) * filter->dt / left;
        return;
    }
    if (!cbf_split_knot(filter, work, plan))
        cbf_drop_knot(filter, plan);
    plan->reference.span[0] += left;
}

CBF_API void cbf_keep_next_plan(const CbfFilter *filter, CbfPlanner *planner)
{
    if (planner->next.horizon > 0)
        cbf_copy_plan(filter, &planner->kept, &planner->next);
}

/* ---- The two ways to an effort ---- */

CBF_API bool cbf_try_effort(const CbfFilter *filter, CbfWork *work, const cbf_real *effort)
{
    CbfPlanner *planner = &work->planner;
    cbf_real point[CBF_MAX_POINT];
    bool is_known = cbf_next_point(filter, work, effort, point);
    cbf_lead_draft(filter, work, point);
    cbf_roll_out(filter, work, &planner->draft, point, 0);
    CbfVerdict verdict = cbf_check(filter, work);
    if (!is_known || !verdict.has_reserve)
        return false;
    planner->verdict = planner->judged = verdict;
    cbf_copy_path(filter, &planner->draft.reference, &planner->rollout.path);
    cbf_commit(filter, planner, &planner->draft);
    return true;
}

CBF_API bool cbf_is_better(CbfVerdict one, CbfVerdict other)
{
    int lead = one.has_reserve + one.passes + one.is_safe - other.has_reserve - other.passes -
               other.is_safe;
    if (lead != 0 || one.passes)
        return lead > 0;
    return one.shortfall <= 0 && other.shortfall <= 0 ? one.unsteadiness < other.unsteadiness
                                                      : one.shortfall < other.shortfall;
}

CBF_API void cbf_choose_plan(const CbfFilter *filter, CbfWork *work, cbf_real *effort)
{
    CbfPlanner *planner = &work->planner;
    planner->verdict = planner->judged;
    cbf_plan_effort(filter, work, effort);
    cbf_commit(filter, planner, &planner->draft);
    cbf_find_stay(filter, work);
    if ((CBF_BRAKES(filter) ? planner->verdict.is_safe : planner->verdict.has_reserve) ||
        planner->kept.horizon == 0)
        return;
    cbf_roll_out(filter, work, &planner->kept, work->point, 0);
    CbfVerdict kept = cbf_check(filter, work);
    if (CBF_BRAKES(filter) ? !cbf_is_better(kept, planner->verdict)
                           : cbf_is_better(planner->verdict, kept))
        return;
    planner->verdict = kept;
    cbf_plan_effort(filter, work, effort);
    cbf_copy_plan(filter, &planner->next, &planner->kept);
    cbf_find_stay(filter, work);
    cbf_assign(CBF_HELD(filter, &planner->next.reference, 0),
               CBF_HELD(filter, &planner->rollout.path, 0), filter->inputs);
}

/* Gives the chosen plan its `own` effort, in the inputs that the barriers depend on, and moves on
 * to the next sample. If the shield changes that effort, there must be a safe plan from where it
 * leads. */
static CbfStatus cbf_follow(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                            cbf_real *own, cbf_real *effort)
{
    CbfPlanner *planner = &work->planner;
    cbf_real point[CBF_MAX_POINT];
    CbfVerdict chosen = planner->verdict;
    for (int j = 0; j < filter->inputs; j++)
        if (filter->planning.part[filter->states + j] == CBF_IGNORED)
            own[j] = cbf_within(desired[j], work->search.lower[j], work->search.upper[j]);
    cbf_assign(effort, own, filter->inputs);
    cbf_shield(filter, work, chosen.is_safe, effort);
    work->binding = chosen.barrier;
    cbf_advance(filter, work, effort);
    if (!cbf_next_point(filter, work, effort, point))
        return CBF_INVALID;
    if (chosen.is_safe && !cbf_all_equal(effort, own, filter->inputs)) {
        cbf_roll_out(filter, work, &planner->next, point, 0);
        chosen = cbf_check(filter, work);
    }
    cbf_carry_draft(filter, work, point, chosen);
    return planner->verdict.is_safe && (chosen.is_safe || planner->judged.is_safe) ? CBF_FILTERED
                                                                                   : CBF_INFEASIBLE;
}

/* ---- A sample ---- */

static void cbf_open_sample(const CbfFilter *filter, CbfWork *work)
{
    CbfPlanner *planner = &work->planner;
    cbf_real rest[CBF_MAX_INPUTS];
    for (int j = 0; j < filter->inputs; j++)
        rest[j] = work->fallback[j] + CBF_SPARE * (filter->fallback[j] - work->fallback[j]);
    cbf_efforts(filter, work->predictor.model, rest, planner->rest);
    cbf_efforts(filter, work->predictor.model, filter->lower, planner->lower);
    cbf_efforts(filter, work->predictor.model, filter->upper, planner->upper);
    cbf_evaluate(work->context, CBF_BARRIERS, work->point, planner->h);
    cbf_age_models(filter, &planner->linear, planner->draft.horizon == 0);
    planner->spent = 0;
    planner->is_inside = true;
    for (int k = 0; k < filter->barriers; k++)
        planner->is_inside = planner->is_inside && planner->h[k] >= 0;
}

/* Outside the safe set a step is infeasible unless it also returns as fast as alpha asks. */
CBF_API CbfStatus cbf_look_ahead(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                                 cbf_real *effort)
{
    CbfProposal proposal = {desired, effort, {0}, CBF_INFEASIBLE};
    cbf_open_sample(filter, work);
    bool is_inside = work->planner.is_inside;
    if (cbf_propose_efforts(filter, work, &proposal))
        return is_inside ? CBF_FILTERED : proposal.status;
    CbfStatus status = cbf_follow(filter, work, desired, proposal.own, effort);
    return is_inside || status == CBF_INVALID ? status : CBF_INFEASIBLE;
}
