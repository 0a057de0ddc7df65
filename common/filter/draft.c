/* The care of the draft, one job at a time: a step of the optimiser, a try at another horizon, or a
 * step on a *rival*, which is a seed that takes the draft's place if it does clearly better. */
#include "filter/planner.h"

CBF_API CbfVerdict cbf_judge(const CbfFilter *filter, CbfWork *work, CbfPlan *plan,
                             const cbf_real *start)
{
    cbf_roll_out(filter, work, plan, start, 0);
    cbf_copy_path(filter, &plan->reference, &work->planner.rollout.path);
    return work->planner.judged = cbf_check(filter, work);
}

static CbfVerdict cbf_begin_draft(const CbfFilter *filter, CbfWork *work)
{
    CbfPlanner *planner = &work->planner;
    planner->draft.horizon = filter->planning.horizon;
    planner->authority = CBF_AUTHORITY;
    planner->damping = CBF_DAMPING;
    planner->idle = planner->failures = planner->rival_steps = planner->unfitted = 0;
    planner->strained = 0;
    planner->seeds = 1;
    planner->is_off_grid = planner->is_rivals_turn = planner->was_grid = false;
    cbf_seed(filter, work, 0, work->point, &planner->draft);
    return cbf_judge(filter, work, &planner->draft, work->point);
}

/* How hard the rollout is still at work at its end, where 1 is as hard as can be. */
static cbf_real cbf_strain(const CbfFilter *filter, const CbfWork *work)
{
    const CbfRollout *rollout = &work->planner.rollout;
    const cbf_real *before = CBF_HELD(filter, &rollout->path, cbf_end(filter) - 2);
    const cbf_real *last = CBF_HELD(filter, &rollout->path, cbf_end(filter) - 1);
    cbf_real strain = CBF_MATH(sqrt)(rollout->unsteadiness);
    for (int j = 0; j < filter->inputs; j++)
        strain = cbf_larger(strain, cbf_magnitude(before[j] - last[j]) /
                                        filter->planning.scale[cbf_planned(filter) + j]);
    return strain;
}

/* A plan changes little within its first span, and needs little care while nothing constrains it.
 */
CBF_API bool cbf_draft_is_due(const CbfFilter *filter, CbfWork *work)
{
    CbfPlanner *planner = &work->planner;
    cbf_real waited = (cbf_real)++planner->idle * filter->dt;
    bool is_calm = !planner->is_near && cbf_strain(filter, work) < CBF_STRAINED;
    return waited >=
           filter->planning.share[0] * planner->draft.horizon * (is_calm ? CBF_CALM_SPANS : 1);
}

/* The horizon to try next: longer for a draft that stays strained, and now and then shorter for one
 * that is idle at its end. */
static cbf_real cbf_better_horizon(const CbfFilter *filter, CbfWork *work)
{
    CbfPlanner *planner = &work->planner;
    cbf_real strain = cbf_strain(filter, work), horizon = planner->draft.horizon;
    planner->strained = strain > CBF_STRAINED ? planner->strained + 1 : 0;
    if (planner->strained == 0 || planner->tried >= filter->planning.most_horizon)
        planner->tried = 0;
    if (planner->strained >= CBF_FIT_TURN)
        return cbf_smaller(cbf_larger(horizon, planner->tried) * cbf_within(strain, CBF_STRETCH, 2),
                           filter->planning.most_horizon);
    if (strain < CBF_STRAINED / 4 && planner->unfitted >= CBF_SHORTEN_TURN)
        return cbf_larger(horizon / CBF_STRETCH, filter->planning.horizon);
    return horizon;
}

/* Whether some span of the rollout turns an angle by more than the integrator can follow. */
static bool cbf_is_coarse(const CbfFilter *filter, const CbfPath *path)
{
    for (int a = 0; a < cbf_planned(filter); a++) {
        cbf_real most = 2 * (cbf_real)CBF_TURNING_SPAN * filter->planning.period[a] / CBF_TURN;
        for (int i = 0; i < cbf_end(filter) && most > 0; i++)
            if (cbf_magnitude(cbf_mean_rate(filter, path, i, a)) * path->span[i] > most)
                return true;
    }
    return false;
}

/* The cost below which the rival, just judged, beats a draft that passes or fails as it does. A
 * longer plan was asked for, and meets more barriers, so it need only pass. A shorter one must have
 * time to spare. */
static cbf_real cbf_bar(const CbfFilter *filter, const CbfWork *work, bool passes, cbf_real cost)
{
    const CbfPlanner *planner = &work->planner;
    if (planner->rival.horizon > planner->draft.horizon)
        return passes ? (cbf_real)INFINITY : cost * CBF_LENIENT;
    if (planner->rival.horizon < planner->draft.horizon)
        return cbf_strain(filter, work) > CBF_STRAINED / 2 ? 0 : (cbf_real)INFINITY;
    return planner->is_off_grid ? cost / CBF_CLEARLY : cost * CBF_CLEARLY;
}

/* Gives the rival a step. It wins by passing alone, or else by its cost. */
static void cbf_race(const CbfFilter *filter, CbfWork *work, bool passes, cbf_real cost)
{
    CbfPlanner *planner = &work->planner;
    CbfPlan *rival = &planner->rival;
    CbfVerdict verdict = cbf_judge(filter, work, rival, planner->draft.reference.node);
    cbf_real damping = planner->damping, bar = cbf_bar(filter, work, passes, cost);
    cbf_real before = cbf_appraise(filter, work);
    planner->damping = CBF_DAMPING;
    cbf_real own = cbf_improve(filter, work, rival, before);
    if (own < before)
        verdict = cbf_check(filter, work);
    bool is_coarse =
        rival->horizon > planner->draft.horizon && cbf_is_coarse(filter, &rival->reference);
    planner->rival_steps = is_coarse ? 0 : planner->rival_steps - 1;
    if (is_coarse || !(verdict.passes != passes ? verdict.passes : own < bar)) {
        planner->damping = damping;
        return;
    }
    cbf_copy_plan(filter, &planner->draft, rival);
    planner->rival_steps = planner->unfitted = planner->strained = 0;
    planner->is_off_grid = false;
}

/* A rival is the draft on another grid, if it wants one, or else the next seed. A vehicle that
 * turns has ways round that no small step leads to, so it has seeds whenever a plan constrains it.
 * Others have them only while they fail. */
static bool cbf_begin_rival(const CbfFilter *filter, CbfWork *work, bool passes, cbf_real horizon)
{
    CbfPlanner *planner = &work->planner;
    CbfPlan *draft = &planner->draft, *rival = &planner->rival;
    bool wants_seed =
        passes ? cbf_turns(filter) && planner->is_constrained : planner->failures > CBF_PATIENCE;
    bool wants_grid = (horizon != draft->horizon || planner->is_off_grid) && planner->unfitted > 1;
    if (wants_grid && !(wants_seed && planner->was_grid && planner->judged.shortfall > 0)) {
        planner->unfitted = 0;
        planner->tried = rival->horizon = horizon;
        cbf_resample(filter, work, draft, rival);
    } else if (wants_seed) {
        wants_grid = false;
        rival->horizon = draft->horizon;
        cbf_seed(filter, work, planner->seeds++, draft->reference.node, rival);
    } else {
        return false;
    }
    planner->was_grid = wants_grid;
    planner->rival_steps = CBF_RIVAL_STEPS;
    return true;
}

/* Every other job is the rival's, if there is one. To begin it is a job too. */
static CbfVerdict cbf_do_job(const CbfFilter *filter, CbfWork *work, bool has_rivals)
{
    CbfPlanner *planner = &work->planner;
    CbfPlan *draft = &planner->draft;
    bool passes = planner->judged.passes;
    cbf_real cost = cbf_appraise(filter, work), horizon = cbf_better_horizon(filter, work);
    planner->idle = 0;
    planner->unfitted++;
    planner->failures = passes ? 0 : planner->failures + 1;
    bool is_rivals = has_rivals && planner->is_rivals_turn;
    planner->is_rivals_turn = !is_rivals;
    /* Its spans may be too long to follow, or the model may run away within even the usual time. */
    if (!isfinite(cost + planner->judged.shortfall)) {
        cbf_real least = planner->failures > CBF_PATIENCE ? CBF_SHORTEST : 1;
        draft->horizon = cbf_larger(least * filter->planning.horizon, draft->horizon / 2);
        planner->is_off_grid = false;
        cbf_seed(filter, work, planner->seeds++ % (filter->planning.laws + 1), work->point, draft);
    } else if (is_rivals && planner->rival_steps > 0) {
        cbf_race(filter, work, passes, cost);
    } else if (is_rivals && cbf_begin_rival(filter, work, passes, horizon)) {
        planner->is_rivals_turn = true;
    } else {
        cbf_improve(filter, work, draft, cost);
    }
    return cbf_judge(filter, work, draft, work->point);
}

/* A change of belief can ruin a draft that was safe a sample ago, past what a step could mend. The
 * kept plan still has the path that it meant to take, and gets new inputs and gains for that. */
static CbfVerdict cbf_recover_draft(const CbfFilter *filter, CbfWork *work)
{
    CbfPlanner *planner = &work->planner;
    planner->draft.horizon = planner->kept.horizon;
    planner->is_off_grid = false;
    planner->damping = CBF_DAMPING;
    cbf_resample(filter, work, &planner->kept, &planner->draft);
    return cbf_judge(filter, work, &planner->draft, work->point);
}

/* One job, and another if that was short and the draft still fails; a first draft gets many. While
 * it fails, it is meant to use more and more of the inputs. */
CBF_API void cbf_tend_draft(const CbfFilter *filter, CbfWork *work)
{
    CbfPlanner *planner = &work->planner;
    bool is_first = planner->draft.horizon == 0;
    bool is_ruined =
        !planner->judged.is_safe && planner->verdict.is_safe && planner->kept.horizon > 0;
    CbfVerdict verdict = is_first    ? cbf_begin_draft(filter, work)
                         : is_ruined ? cbf_recover_draft(filter, work)
                                     : cbf_do_job(filter, work, true);
    for (int round = 0; round < (is_first ? CBF_FIRST_ROUNDS : 1); round++) {
        if (verdict.has_reserve || (verdict.passes && round >= CBF_PATIENCE))
            break;
        if (!verdict.is_safe && (!is_first || round >= CBF_PATIENCE))
            planner->authority =
                cbf_smaller(planner->authority + (1 - CBF_AUTHORITY), 1 + CBF_EDGE);
        planner->spent = is_first ? 0 : planner->spent;
        if (planner->spent >= CBF_ROLLOUTS)
            break;
        verdict = cbf_do_job(filter, work, is_first);
    }
    if (verdict.passes)
        planner->authority = cbf_larger(CBF_AUTHORITY, planner->authority - CBF_RELAX);
}

/* A brake is made afresh from wherever it is to begin. An optimised draft has feedback for that. */
CBF_API void cbf_lead_draft(const CbfFilter *filter, CbfWork *work, const cbf_real *point)
{
    if (CBF_BRAKES(filter))
        cbf_seed_brake(filter, work, point, CBF_AUTHORITY, &work->planner.draft);
}

/* A draft that fails where the followed plan is safe, and does worse, begins again from that. */
CBF_API void cbf_carry_draft(const CbfFilter *filter, CbfWork *work, const cbf_real *point,
                             CbfVerdict followed)
{
    CbfPlanner *planner = &work->planner;
    cbf_lead_draft(filter, work, point);
    CbfVerdict verdict = cbf_judge(filter, work, &planner->draft, point);
    if (CBF_BRAKES(filter) || verdict.passes || !followed.is_safe ||
        !cbf_is_better(followed, verdict))
        return;
    cbf_copy_plan(filter, &planner->draft, &planner->next);
    planner->is_off_grid = true;
    cbf_judge(filter, work, &planner->draft, point);
}
