/* First guesses at a plan, and the spans of its knots. The seeds are, in order: each backup law;
 * the regulator about standing here, which is also the brake; and each input held at each end. */
#include "filter/planner.h"

/* A span is whole samples, or else the plan that is followed would differ from that checked. */
CBF_API void cbf_lay_spans(const CbfFilter *filter, CbfPlan *plan)
{
    for (int i = 0; i < cbf_end(filter); i++)
        plan->reference.span[i] =
            cbf_whole_samples(filter, plan->horizon * filter->planning.share[i]);
}

/* Each node is where the old path was at that time, and each input what it had half way there. */
CBF_API void cbf_resample(const CbfFilter *filter, CbfJob *job, const CbfPlan *from)
{
    CbfPlan *plan = &job->plan;
    const CbfPath *old = &from->reference;
    CbfPath *path = &plan->reference;
    CbfPlaces at = cbf_layout(filter);
    cbf_real time = 0, begun = 0;
    cbf_copy_path(filter, path, old);
    cbf_lay_spans(filter, plan);
    for (int i = 0, span = 0; i + 1 < cbf_nodes(filter); i++) {
        for (int half = 0; half < 2; half++) {
            for (time += path->span[i] / 2;
                 span + 2 < cbf_nodes(filter) && time > begun + old->span[span]; span++)
                begun += old->span[span];
            if (half == 0)
                cbf_assign(CBF_HELD(filter, path, i), CBF_HELD(filter, old, span), filter->inputs);
        }
        const cbf_real *node = CBF_NODE(filter, old, span);
        cbf_real *next = CBF_NODE(filter, path, i + 1), share = (time - begun) / old->span[span];
        for (int c = 0; c <= at.time; c++)
            next[c] = node[c] + (node[at.size + c] - node[c]) * share;
    }
    job->stage = CBF_JOINING;
}

/* Each input becomes its mean over the later span, and each node moves along the parabola through
 * it and its neighbours. */
CBF_API void cbf_shift(const CbfFilter *filter, CbfPlan *plan)
{
    CbfPath *path = &plan->reference;
    CbfPlaces at = cbf_layout(filter);
    cbf_real before[CBF_MAX_STATES + 1] = {0}, dt = filter->dt;
    for (int i = 0; i <= cbf_end(filter); i++) {
        cbf_real *node = CBF_NODE(filter, path, i), span = path->span[i];
        cbf_real bend = i > 0 && i < cbf_end(filter) ? (span - dt) / (span + path->span[i - 1]) : 0;
        for (int c = 0; c <= at.time; c++) {
            cbf_real rate = (node[at.size + c] - node[c]) / span;
            node[c] += dt * (i > 0 ? rate + bend * (before[c] - rate) : rate);
            before[c] = rate;
        }
        for (int c = at.input; c < at.argument; c++)
            node[c] += (node[at.size + c] - node[c]) * (CBF_TRAILS(filter) ? dt / span
                                                        : i > 0            ? dt / path->span[i - 1]
                                                                           : 1);
    }
}

static int cbf_seed_count(const CbfFilter *filter)
{
    return filter->planning.laws + 1 + 2 * filter->inputs;
}

/* A law may switch within a span, so the knot takes the mean of its inputs. */
CBF_API bool cbf_follow_law(const CbfFilter *filter, CbfWork *work)
{
    CbfJob *job = &work->planner.job;
    CbfPlaces at = cbf_layout(filter);
    CbfPath *path = &job->plan.reference;
    int m = cbf_input_count(filter);
    cbf_real home[CBF_MAX_POINT], point[CBF_MAX_POINT], effort[CBF_MAX_INPUTS], range[2];
    cbf_real move[CBF_MAX_STATES], error[CBF_MAX_STATES];
    cbf_assign(home, work->predictor.start, at.size);
    for (int i = job->at; i + 1 < cbf_nodes(filter); i = ++job->at) {
        cbf_real *mean = CBF_HELD(filter, path, i), seconds = path->span[i] / CBF_LAW_PIECES;
        if (!cbf_afford(&work->meter, filter->cost.law))
            return false;
        cbf_assign(point, CBF_NODE(filter, path, i), at.size);
        for (int piece = 0; piece < CBF_LAW_PIECES && i < cbf_end(filter); piece++) {
            cbf_evaluate_some(work->context, CBF_LAWS, &job->law, 1, point, effort);
            for (int j = 0; j < m; j++) {
                cbf_input_range(filter, &work->planner, path, false, i, j, range);
                effort[j] = cbf_within(effort[j], range[0], range[1]);
                mean[j] = (piece > 0 ? mean[j] : 0) + effort[j] / CBF_LAW_PIECES;
            }
            cbf_predict_from(&work->predictor, point);
            cbf_predict(&work->predictor, effort, seconds, move, error);
            cbf_add_scaled(point, 1, move, at.time);
            point[at.time] += seconds;
        }
        cbf_predict_from(&work->predictor, home);
        cbf_assign(CBF_NODE(filter, path, i + 1), point, at.input);
        if (i >= cbf_end(filter))
            cbf_assign(mean, CBF_HELD(filter, path, i - 1), m);
    }
    return true;
}

CBF_API void cbf_seed(const CbfFilter *filter, CbfWork *work, int seed, const cbf_real *start)
{
    CbfPlan *plan = &work->planner.job.plan;
    CbfPlanner *planner = &work->planner;
    CbfPlaces at = cbf_layout(filter);
    CbfPath *path = &plan->reference;
    int turn = seed / cbf_seed_count(filter) % CBF_SEED_TURNS;
    seed %= cbf_seed_count(filter);
    int end = seed - filter->planning.laws - 1;
    cbf_real point[CBF_MAX_POINT];
    cbf_lay_spans(filter, plan);
    cbf_clear(plan->gain, cbf_end(filter) * cbf_input_count(filter) * cbf_variables(filter));
    cbf_assign(point, start, at.size);
    for (int i = 0; i < cbf_nodes(filter); i++) {
        cbf_assign(CBF_NODE(filter, path, i), point, at.size);
        if (i >= cbf_end(filter))
            path->span[i] =
                CBF_TAIL * plan->horizon / (cbf_real)(cbf_nodes(filter) - 1 - cbf_end(filter));
        point[at.time] += path->span[i];
        cbf_efforts(filter, work->actuators, work->fallback, point + at.input);
        if (end >= 0)
            point[at.input + end / 2] =
                planner->rest[end / 2] + (end % 2 ? 2 : -2) *
                                             filter->planning.scale[cbf_planned(filter) + end / 2] /
                                             (cbf_real)(1 + 3 * turn);
    }
    planner->job.law = seed;
    planner->job.stands = end == -1;
    planner->job.stage = end >= 0 ? CBF_ROLLING : end == -1 ? CBF_JOINING : CBF_LAYING;
}
