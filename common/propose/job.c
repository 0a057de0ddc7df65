/* A job's stages. A guess is *laid* by a law, and *joined*, which finds the gaps between its spans;
 * any other plan is *rolled* out. It is then judged, appraised and swept. Steps are rolled out and
 * *weighed* until one will do, or else the reference is *restored*. Last it is judged again.
 *
 * Each stage gives the next, or itself if the meter has run out. */
#include "filter/planner.h"

static CbfStage cbf_join(const CbfFilter *filter, CbfWork *work, CbfJob *job, CbfRollout *rollout)
{
    const CbfPath *path = &job->plan.reference;
    for (; job->at + 1 < cbf_nodes(filter); job->at++) {
        const cbf_real *next = CBF_NODE(filter, path, job->at + 1);
        cbf_real reached[CBF_MAX_POINT], *gap = CBF_ROW(job->gap, job->at, cbf_planned(filter));
        cbf_assign(reached, next, cbf_layout(filter).size);
        if (!cbf_afford(&work->meter, filter->cost.knot) ||
            !cbf_integrate_span(filter, work, rollout, path, job->at, reached))
            return CBF_JOINING;
        for (int a = 0; a < cbf_planned(filter); a++)
            gap[a] = reached[filter->planning.place[a]] - next[filter->planning.place[a]];
    }
    return job->is_astray ? CBF_REFINING : CBF_RESTORING;
}

/* Takes the step on the linear models, where nothing runs away, and holds its inputs to their
 * limits afterwards. That is a better guess, with new gaps: a step of multiple shooting. */
static CbfStage cbf_refine(const CbfFilter *filter, CbfWork *work, CbfJob *job,
                           const CbfRollout *rollout)
{
    CbfPath *path = &job->plan.reference;
    int n = cbf_planned(filter), m = cbf_input_count(filter), w = n + m;
    cbf_real off[CBF_MAX_VARIABLES] = {0}, held[CBF_MAX_VARIABLES], range[2];
    if (!cbf_afford(&work->meter, filter->cost.refine))
        return CBF_REFINING;
    for (int i = 0; i + 1 < cbf_nodes(filter); i++) {
        cbf_assign(held, off, w);
        for (int j = 0; j < m && i < cbf_end(filter); j++)
            held[n + j] =
                job->offset[i * m + j] + cbf_inner(CBF_GAIN(filter, &job->plan, i, j), off, w);
        for (int j = 0; j < m; j++) { /* the span moves under its mean */
            cbf_real before = off[n + j];
            off[n + j] = held[n + j];
            if (CBF_TRAILS(filter))
                held[n + j] += (1 - cbf_lag_over(filter, &work->planner, j, path->span[i]).mean) *
                               (before - held[n + j]);
        }
        for (int a = 0; a < n && (i < cbf_end(filter) || filter->planning.drifts); a++)
            off[a] += job->gap[i * n + a] +
                      cbf_inner(CBF_ROW(CBF_MOVE_SLOPES(filter, rollout, i), a, w), held, w);
        for (int a = 0; a < w; a++)
            CBF_NODE(filter, path, i + 1)[filter->planning.place[a]] += off[a];
        for (int j = 0; j < m; j++) {
            cbf_real *effort = CBF_HELD(filter, path, i) + j;
            cbf_input_range(filter, &work->planner, path, false, i, j, range);
            *effort = cbf_within(*effort, range[0], range[1]);
        }
    }
    job->refined++;
    job->owes_step = true;
    job->is_astray = job->stands = false;
    return CBF_JOINING;
}

static CbfStage cbf_restore(const CbfFilter *filter, CbfWork *work, CbfJob *job,
                            CbfRollout *rollout)
{
    if (!cbf_afford(&work->meter, filter->cost.copy))
        return CBF_RESTORING;
    cbf_copy_path(filter, &rollout->path, &job->plan.reference);
    rollout->error = job->error;
    rollout->manner = CBF_FREELY;
    rollout->is_stale = false;
    return cbf_measure(filter, work, rollout) ? CBF_JUDGING : CBF_RESTORING;
}

static CbfStage cbf_judge_job(const CbfFilter *filter, CbfWork *work, CbfJob *job,
                              CbfRollout *rollout)
{
    if (!cbf_afford(&work->meter, filter->cost.copy))
        return CBF_JUDGING;
    cbf_copy_path(filter, &job->plan.reference, &rollout->path);
    job->plan.verdict = cbf_check(filter, work, rollout);
    return !job->plan.verdict.is_known ? CBF_JUDGING : job->owes_step ? CBF_APPRAISING : CBF_DONE;
}

/* A guess that stands still has no prices. They would hold its step to one tangent of a barrier. */
static CbfStage cbf_appraise(const CbfFilter *filter, CbfWork *work, CbfJob *job,
                             const CbfRollout *rollout)
{
    cbf_set_prices(filter, work, rollout);
    for (int k = 0; k < filter->barriers && job->stands; k++)
        job->base[k] = -(cbf_real)INFINITY;
    if (!cbf_plan_cost(filter, work, rollout, true, &job->cost))
        return CBF_APPRAISING;
    job->error = rollout->error;
    job->owes_step = false;
    return job->has_gaps || isfinite(job->cost) ? CBF_SWEEPING : CBF_DONE;
}

static CbfStage cbf_begin_step(const CbfFilter *filter, const CbfJob *job, CbfRollout *rollout)
{
    cbf_begin_rollout(filter, rollout, &job->plan, job->plan.reference.node, CBF_FREELY);
    return CBF_STEPPING;
}

/* Each try is a quarter as long as the last. From a guess, the second is the feedback alone, and
 * the third the first again. */
static cbf_real cbf_step_share(const CbfJob *job)
{
    return job->has_gaps ? (cbf_real)(job->tries != 1) : 1 / (cbf_real)(1 << 2 * job->tries);
}

/* A guess has no cost to beat, so its step is taken if that is safe, or does better than none. One
 * that runs away, as when a balancing robot falls, would teach the optimiser nothing. */
static CbfStage cbf_weigh_guess(const CbfFilter *filter, CbfWork *work, CbfJob *job,
                                CbfRollout *rollout, cbf_real cost)
{
    CbfVerdict verdict = cbf_check(filter, work, rollout);
    if (!verdict.is_known)
        return CBF_WEIGHING;
    job->is_astray =
        job->tries == 0 && !(verdict.shortfall < CBF_ASTRAY) && job->refined < CBF_GUESSES;
    if (job->is_astray)
        return CBF_JOINING;
    bool is_taken = job->tries == 2 || verdict.is_safe ||
                    (job->tries == 1 && cbf_is_better(verdict, job->plan.verdict));
    job->plan.verdict = verdict;
    job->cost = cost;
    job->tries++;
    return is_taken ? CBF_JUDGING : cbf_begin_step(filter, job, rollout);
}

static CbfStage cbf_weigh(const CbfFilter *filter, CbfWork *work, CbfJob *job, CbfRollout *rollout)
{
    cbf_real cost;
    if (!cbf_plan_cost(filter, work, rollout, false, &cost))
        return CBF_WEIGHING;
    if (job->has_gaps)
        return cbf_weigh_guess(filter, work, job, rollout, cost);
    if (cost < job->cost) {
        if (job->tries == 0)
            job->damping = cbf_larger(CBF_DAMPING, job->damping / 2);
        job->cost = cost;
        return CBF_JUDGING;
    }
    if (cost < (1 + CBF_SETTLED) * job->cost)
        return CBF_RESTORING;
    job->damping = cbf_smaller(job->cost + 1, job->damping * 2);
    return ++job->tries < CBF_LINE_SEARCHES ? cbf_begin_step(filter, job, rollout) : CBF_RESTORING;
}

static CbfStage cbf_take_stage(const CbfFilter *filter, CbfWork *work, CbfJob *job,
                               CbfRollout *rollout)
{
    switch (job->stage) {
    case CBF_LAYING:
        return !CBF_HAS_LAWS(filter) || cbf_follow_law(filter, work) ? CBF_JOINING : CBF_LAYING;
    case CBF_JOINING:
        return cbf_join(filter, work, job, rollout);
    case CBF_REFINING:
        return cbf_refine(filter, work, job, rollout);
    case CBF_RESTORING:
        return cbf_restore(filter, work, job, rollout);
    case CBF_ROLLING:
        return cbf_roll_on(filter, work, rollout, &job->plan, 0) ? CBF_JUDGING : CBF_ROLLING;
    case CBF_JUDGING:
        return cbf_judge_job(filter, work, job, rollout);
    case CBF_APPRAISING:
        return cbf_appraise(filter, work, job, rollout);
    case CBF_SWEEPING:
        return cbf_sweep(filter, work) ? cbf_begin_step(filter, job, rollout) : CBF_SWEEPING;
    case CBF_STEPPING:
        return cbf_roll_on(filter, work, rollout, &job->plan, cbf_step_share(job)) ? CBF_WEIGHING
                                                                                   : CBF_STEPPING;
    default:
        return cbf_weigh(filter, work, job, rollout);
    }
}

CBF_API bool cbf_work_on_job(const CbfFilter *filter, CbfWork *work)
{
    CbfJob *job = &work->planner.job;
    while (job->stage != CBF_DONE && cbf_afford(&work->meter, filter->cost.stage)) {
        CbfStage next = cbf_take_stage(filter, work, job, cbf_job_rollout(&work->planner));
        if (next == job->stage)
            return false;
        job->stage = next;
        job->at = 0;
    }
    return job->stage == CBF_DONE;
}
