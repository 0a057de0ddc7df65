/* The care of the draft, one job at a time. A job is a step on the draft itself, or on a *rival*: a
 * seed, or the draft on another grid, which takes its place if it does clearly better. */
#include "filter/planner.h"

/* How hard a plan is still at work at its end, where 1 is as hard as can be. */
static cbf_real cbf_strain(const CbfFilter *filter, const CbfPlan *plan)
{
    const cbf_real *before = CBF_HELD(filter, &plan->reference, cbf_end(filter) - 2);
    const cbf_real *last = CBF_HELD(filter, &plan->reference, cbf_end(filter) - 1);
    cbf_real strain = CBF_MATH(sqrt)(plan->verdict.unsteadiness);
    for (int j = 0; j < filter->inputs; j++)
        strain = cbf_larger(strain, cbf_magnitude(before[j] - last[j]) /
                                        filter->planning.scale[cbf_planned(filter) + j]);
    return strain;
}

static void cbf_copy_rollout(const CbfFilter *filter, CbfRollout *to, const CbfRollout *from)
{
    cbf_copy_path(filter, &to->path, &from->path);
    cbf_assign(to->h, from->h, cbf_nodes(filter) * filter->barriers);
    for (int k = 0; k < filter->barriers; k++)
        to->least[k] = from->least[k];
    to->manner = from->manner;
    to->is_stale = false;
    to->is_checked = from->is_checked;
    to->unsteadiness = from->unsteadiness;
    to->error = from->error;
}

static void cbf_copy_models(const CbfFilter *filter, CbfRollout *to, const CbfRollout *from)
{
    int models = cbf_model_of(filter, cbf_nodes(filter) - 2) + 1, w = cbf_variables(filter);
    cbf_assign(to->rates, from->rates, cbf_nodes(filter) * cbf_layout(filter).time);
    cbf_assign(to->move, from->move, models * cbf_planned(filter) * w);
    cbf_assign(to->anchor, from->anchor, models * (w + 1));
}

/* ---- Which job is next ---- */

static void cbf_begin_first(const CbfFilter *filter, CbfWork *work)
{
    CbfCare *care = &work->planner.care;
    care->role = CBF_FORCED;
    care->cost = care->tried = 0;
    care->damping = CBF_DAMPING;
    care->seeds = 1;
    care->rival_steps = care->strained = care->own = care->unfitted = care->failures = 0;
    care->was_grid = care->is_off_grid = false;
    work->planner.urgency = 0;
    work->planner.job.plan.horizon = filter->planning.horizon;
    cbf_seed(filter, work, 0, cbf_here(filter, work));
}

static bool cbf_is_ruined(const CbfPlanner *planner, const CbfPlan *plan)
{
    return !plan->verdict.is_safe && planner->kept.horizon > 0 && planner->kept.verdict.is_safe &&
           planner->care.role != CBF_FORCED;
}

/* A change of belief can ruin a draft that was safe a sample ago, past what a step could mend. The
 * kept plan still has the path that it meant to take, and gets new inputs and gains for that.
 *
 * Or the draft's spans may be too long to follow, or the model may run away within even the usual
 * time. It then begins again, half as long. */
static bool cbf_begin_again(const CbfFilter *filter, CbfWork *work)
{
    CbfPlanner *planner = &work->planner;
    CbfCare *care = &planner->care;
    const CbfPlan *draft = &planner->draft, *kept = &planner->kept;
    if (cbf_is_ruined(planner, draft) ||
        (planner->has_chosen && cbf_is_ruined(planner, &planner->next))) {
        planner->job.plan.horizon = kept->horizon;
        cbf_resample(filter, &planner->job, kept);
        care->damping = CBF_DAMPING;
    } else if (!isfinite(care->cost + draft->verdict.shortfall)) {
        cbf_real least = care->failures > CBF_PATIENCE ? CBF_SHORTEST : 1;
        planner->job.plan.horizon =
            cbf_larger(least * filter->planning.horizon, draft->horizon / 2);
        cbf_seed(filter, work, care->seeds++ % (filter->planning.laws + 1), cbf_here(filter, work));
    } else {
        return false;
    }
    care->role = CBF_FORCED;
    return true;
}

/* The horizon to try next: longer for a draft that stays strained, and now and then shorter for one
 * that is idle at its end. One that was cut short to stop it running away grows back once it
 * passes, since it may end where a robot is only nearly steady, and still gathers speed. */
static cbf_real cbf_better_horizon(const CbfFilter *filter, CbfPlanner *planner)
{
    CbfCare *care = &planner->care;
    cbf_real strain = cbf_strain(filter, &planner->draft), horizon = planner->draft.horizon;
    care->strained = strain > CBF_STRAINED ? care->strained + 1 : 0;
    if (care->strained == 0 || care->tried >= filter->planning.most_horizon)
        care->tried = 0;
    if (horizon < filter->planning.horizon && planner->draft.verdict.passes)
        return cbf_smaller(2 * horizon, filter->planning.horizon);
    if (care->strained >= CBF_FIT_TURN)
        return cbf_smaller(cbf_larger(horizon, care->tried) * cbf_within(strain, CBF_STRETCH, 2),
                           filter->planning.most_horizon);
    if (strain < CBF_STRAINED / 4 && care->unfitted >= CBF_SHORTEN_TURN)
        return cbf_larger(horizon / CBF_STRETCH, filter->planning.horizon);
    return horizon;
}

/* A rival is the draft on another grid, if it wants one, or else the next seed. A vehicle that
 * turns has ways round that no small step leads to, so it has seeds whenever a plan constrains it,
 * if there is time for them. Others have them only while they fail. */
static bool cbf_begin_rival(const CbfFilter *filter, CbfWork *work)
{
    CbfPlanner *planner = &work->planner;
    CbfCare *care = &planner->care;
    const CbfPlan *draft = &planner->draft;
    cbf_real horizon = cbf_better_horizon(filter, planner);
    bool wants_seed = draft->verdict.passes
                          ? cbf_turns(filter) && planner->is_constrained && care->was_quick
                          : care->failures > CBF_PATIENCE;
    bool wants_grid = (horizon != draft->horizon || care->is_off_grid) && care->unfitted > 1;
    if (care->own < CBF_RIVAL_STEPS || !(wants_seed || wants_grid))
        return false;
    care->was_grid = wants_grid && !(wants_seed && care->was_grid && draft->verdict.shortfall > 0);
    if (care->was_grid) {
        care->unfitted = 0;
        care->tried = planner->job.plan.horizon = horizon;
        cbf_resample(filter, &planner->job, draft);
    } else {
        planner->job.plan.horizon = draft->horizon;
        cbf_seed(filter, work, care->seeds++, draft->reference.node);
    }
    care->role = CBF_RIVAL;
    care->rival_steps = CBF_RIVAL_STEPS + 1;
    care->own = 0;
    return true;
}

static void cbf_begin_own(const CbfFilter *filter, CbfPlanner *planner)
{
    cbf_copy_plan(filter, &planner->job.plan, &planner->draft);
    if (planner->is_current)
        cbf_copy_rollout(filter, cbf_job_rollout(planner), planner->rollout);
    planner->job.stage =
        planner->is_current && !planner->care.is_shifted ? CBF_APPRAISING : CBF_ROLLING;
    planner->care.role = CBF_OWN;
    planner->care.own++;
}

/* A rival goes on from where the draft now starts, and is held against the draft's cost there. */
static void cbf_resume_rival(const CbfFilter *filter, CbfWork *work)
{
    CbfPlanner *planner = &work->planner;
    planner->job.stage = CBF_ROLLING;
    if (!planner->is_current)
        return;
    cbf_set_prices(filter, work, planner->rollout);
    cbf_plan_cost(filter, work, planner->rollout, true, &planner->care.cost);
}

static void cbf_begin_job(const CbfFilter *filter, CbfWork *work)
{
    CbfPlanner *planner = &work->planner;
    CbfCare *care = &planner->care;
    CbfJob *job = &planner->job;
    const cbf_real *start =
        planner->is_current ? planner->draft.reference.node : cbf_here(filter, work);
    bool is_first = planner->draft.horizon == 0, is_resumed = false;
    job->stands = job->is_astray = false;
    if (is_first) {
        cbf_begin_first(filter, work);
    } else {
        care->unfitted++;
        care->failures = planner->draft.verdict.passes ? 0 : care->failures + 1;
        if (cbf_begin_again(filter, work))
            care->rival_steps = 0;
        else if ((is_resumed = care->rival_steps > 0))
            cbf_resume_rival(filter, work);
        else if (!cbf_begin_rival(filter, work))
            cbf_begin_own(filter, planner);
    }
    if (!is_resumed)
        cbf_copy_models(filter, cbf_job_rollout(planner), planner->rollout);
    if (job->stage == CBF_ROLLING)
        cbf_begin_rollout(filter, cbf_job_rollout(planner), &job->plan, start, CBF_FREELY);
    if (CBF_ESTIMATES(filter) && care->age > 0) /* it fades by the time since the last job */
        cbf_renew_reserve(filter, work);
    job->has_gaps = job->stage < CBF_ROLLING;
    job->owes_step = true;
    care->was_passing = !is_first && planner->draft.verdict.passes;
    job->at = job->refined = job->tries = care->age = 0;
    job->error = 0;
    job->damping = care->role == CBF_OWN ? care->damping : CBF_DAMPING;
}

/* ---- What becomes of it ---- */

/* Whether some span of a path turns an angle by more than the integrator can follow. */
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

/* The cost below which a rival beats a draft that passes or fails as it does. A longer plan was
 * asked for, and meets more barriers, so it need only pass. A shorter one must have time to spare.
 */
static cbf_real cbf_bar(const CbfFilter *filter, const CbfPlanner *planner)
{
    const CbfPlan *rival = &planner->job.plan, *draft = &planner->draft;
    cbf_real cost = planner->care.cost;
    if (rival->horizon > draft->horizon)
        return draft->verdict.passes ? (cbf_real)INFINITY : cost * CBF_LENIENT;
    if (rival->horizon < draft->horizon)
        return cbf_strain(filter, rival) > CBF_STRAINED / 2 ? 0 : (cbf_real)INFINITY;
    return planner->care.is_off_grid ? cost / CBF_CLEARLY : cost * CBF_CLEARLY;
}

/* A rival wins by passing alone, or else by its cost, once it has one. */
static bool cbf_rival_wins(const CbfFilter *filter, CbfPlanner *planner)
{
    const CbfJob *job = &planner->job;
    bool passes = job->plan.verdict.passes;
    bool is_coarse =
        job->plan.horizon > planner->draft.horizon && cbf_is_coarse(filter, &job->plan.reference);
    planner->care.rival_steps = is_coarse && !job->has_gaps ? 0 : planner->care.rival_steps - 1;
    if (is_coarse || passes != planner->draft.verdict.passes)
        return !is_coarse && passes;
    return !job->has_gaps && job->cost < cbf_bar(filter, planner);
}

static void cbf_adopt(const CbfFilter *filter, CbfPlanner *planner)
{
    CbfCare *care = &planner->care;
    cbf_copy_plan(filter, &planner->draft, &planner->job.plan);
    cbf_copy_rollout(filter, planner->rollout, cbf_job_rollout(planner));
    cbf_copy_models(filter, planner->rollout, cbf_job_rollout(planner));
    planner->is_current = care->is_new = true;
    care->is_shifted = care->age > 0;
    care->cost = care->role == CBF_FORCED ? 0 : planner->job.cost;
    care->damping = planner->job.damping;
    if (care->role == CBF_RIVAL)
        care->rival_steps = care->unfitted = care->strained = 0;
    care->is_off_grid = care->is_off_grid && care->role == CBF_OWN;
    if (planner->draft.verdict.passes)
        planner->urgency = cbf_larger(0, planner->urgency - CBF_RELAX);
}

/* A draft that has begun to fail does not wait for a rival, nor a ruined plan for any job. */
static bool cbf_is_overtaken(const CbfPlanner *planner)
{
    const CbfCare *care = &planner->care;
    return planner->draft.horizon > 0 && care->was_passing &&
           ((care->role == CBF_RIVAL && !planner->draft.verdict.passes) ||
            (planner->has_chosen && cbf_is_ruined(planner, &planner->next)));
}

/* Begins a job or goes on with one, and says whether it is done. A plan that took some samples is
 * left to its feedback: to move it on by all of them would spoil it more than its age does. */
static bool cbf_do_job(const CbfFilter *filter, CbfWork *work)
{
    CbfPlanner *planner = &work->planner;
    bool is_overtaken = cbf_is_overtaken(planner);
    if (is_overtaken || planner->job.stage == CBF_IDLE) {
        if (!cbf_afford(&work->meter, filter->cost.begin))
            return false;
        planner->care.rival_steps = is_overtaken ? 0 : planner->care.rival_steps;
        cbf_begin_job(filter, work);
    }
    if (!cbf_work_on_job(filter, work))
        return false;
    if (!cbf_afford(&work->meter, filter->cost.adopt))
        return false;
    if (planner->care.role != CBF_RIVAL || cbf_rival_wins(filter, planner))
        cbf_adopt(filter, planner);
    planner->job.stage = CBF_IDLE;
    planner->care.was_quick = planner->care.age <= 1;
    return true;
}

/* ---- When ---- */

/* While no plan is even safe, the draft is meant to use more and more of the inputs. Any sooner,
 * and it would spend the reserve on comfort. */
static void cbf_urge(CbfPlanner *planner)
{
    if (!planner->draft.verdict.is_safe &&
        (planner->kept.horizon == 0 || !planner->kept.verdict.is_safe))
        planner->urgency = cbf_smaller(planner->urgency + CBF_RESERVE, CBF_MOST_URGENCY);
}

/* Two jobs, if the first is not enough. A first draft gets many, and a few more if it only just
 * passes, since it would then constrain the operator for no reason. */
CBF_API bool cbf_mend_draft(const CbfFilter *filter, CbfWork *work)
{
    CbfPlanner *planner = &work->planner;
    cbf_count later = filter->cost.choose + 2 * cbf_check_cost(planner);
    int first = planner->draft.horizon == 0 ? CBF_FIRST_ROUNDS : 0, done = 0, passed = 0;
    cbf_hold_back(&work->meter, later);
    while (done < first + 2 && cbf_do_job(filter, work)) {
        done++;
        CbfVerdict verdict = planner->draft.verdict;
        if (verdict.passes &&
            (!first || verdict.shortfall < -CBF_COMFORT || ++passed > CBF_RIVAL_STEPS))
            break;
        if (first ? done > CBF_PATIENCE : done == 1)
            cbf_urge(planner);
    }
    cbf_release(&work->meter, later);
    planner->care.has_mended = done > 0 && planner->job.stage == CBF_IDLE;
    return done > 0;
}

/* A plan changes little within its first span, and needs little care while nothing constrains it.
 */
static bool cbf_draft_is_due(const CbfFilter *filter, CbfWork *work)
{
    CbfPlanner *planner = &work->planner;
    const CbfPlan *draft = &planner->draft;
    planner->care.has_mended = false;
    planner->care.age = draft->horizon == 0 ? 1 : planner->care.age + 1;
    if (draft->horizon == 0 || !draft->verdict.passes || planner->job.stage != CBF_IDLE ||
        planner->care.rival_steps > 0 || draft->verdict.unsteadiness > CBF_STRAINED)
        return true;
    bool is_calm = !planner->is_near && cbf_strain(filter, draft) < CBF_STRAINED;
    return (cbf_real)planner->care.age * filter->dt >=
           filter->planning.share[0] * draft->horizon * (is_calm ? CBF_CALM_SPANS : 1);
}

/* Nothing, if the checker went short for that last time; and less while proposals are accepted,
 * which leaves it the shield's share and that of following. */
CBF_API cbf_count cbf_hold_slice(const CbfFilter *filter, CbfWork *work)
{
    const CbfCosts *cost = &filter->cost;
    CbfPlanner *planner = &work->planner;
    cbf_count slice = cost->slice - (planner->was_accepted ? cost->search + cost->follow : 0);
    planner->care.is_due = cbf_draft_is_due(filter, work);
    slice = !planner->care.is_due || planner->was_short || slice < 0 ? 0 : slice;
    planner->was_short = false;
    cbf_hold_back(&work->meter, slice);
    return slice;
}

CBF_API void cbf_spend_slice(const CbfFilter *filter, CbfWork *work, cbf_count slice, bool may_work)
{
    CbfPlanner *planner = &work->planner;
    cbf_release(&work->meter, slice);
    planner->was_short = planner->was_short && slice > 0;
    if (may_work && planner->care.is_due && !planner->care.has_mended && cbf_do_job(filter, work) &&
        planner->care.age > 0)
        cbf_urge(planner);
}
