#include "model/workspace.h"

#include "core/sized.h"

static long larger(long one, long other)
{
    return one > other ? one : other;
}

static void make_room(FilterSizes *size, const CbfNet *net)
{
    size->layers = larger(size->layers, net->layers);
    for (int layer = 0; layer <= net->layers; layer++)
        size->width = larger(size->width, net->width[layer]);
}

static void count_search(FilterSizes *size, const CbfFilter *filter)
{
    bool searches = filter->method == CBF_GUARDED;
    size->guards = searches ? filter->guards : 1;
    size->groups = searches ? filter->guards + filter->constraints : filter->rows;
    size->outputs = searches ? larger(filter->guards, filter->states) : 1;
    /* The paper's conditions; or the slopes of the rates or of some barriers, and a value a group.
     */
    int sloped = filter->barriers < CBF_PRICED_AT_ONCE ? filter->barriers : CBF_PRICED_AT_ONCE;
    long rows = searches ? larger(sloped, filter->states) : filter->barriers;
    size->values = larger(larger(rows, filter->goals) * (filter->states + filter->inputs + 1),
                          searches ? size->groups : 0);
    if (filter->goals > 0)
        size->groups = larger(size->groups, filter->goals + CBF_DETOURS);
}

FilterSizes filter_sizes(const CbfFilter *filter, int given)
{
    const CbfPlanning *planning = &filter->planning;
    const CbfEstimation *estimation = &filter->estimation;
    bool plans = CBF_LOOKS_AHEAD(filter);
    FilterSizes size = {.states = filter->states,
                        .own_states = filter->states - filter->signals,
                        .signals = filter->signals,
                        .inputs = filter->inputs,
                        .goals = filter->goals,
                        .barriers = filter->barriers,
                        .planned = plans ? planning->states : 1,
                        .rollouts = plans && !CBF_BRAKES(filter) ? 2 : 1,
                        .knots = plans ? planning->knots : 1,
                        .tail = plans ? planning->nodes - 1 - planning->knots : CBF_BATCH,
                        .constraints = plans ? filter->constraints : 1,
                        .rows = filter->rows,
                        .beliefs = estimation->beliefs,
                        .varied = CBF_VARIES(estimation) ? estimation->parameters : 0,
                        .given = given,
                        .delay = larger(1, filter->in_flight),
                        .layers = 1,
                        .width = 1};
    size.models = size.knots + (size.tail > CBF_BATCH ? size.tail : 1);
    count_search(&size, filter);
    for (int k = 0; k < (filter->paper ? filter->barriers : 1); k++) {
        const CbfNetPair *pair = filter->paper ? &filter->paper[k] : &filter->guarded.net;
        make_room(&size, &pair->a);
        make_room(&size, &pair->b);
    }
    return size;
}

/* ---- The arrays. Each is a block of its own, so that a sanitizer sees an overrun. ---- */

#define TAKE(member, length) CBF_TAKE(pool_take, pool, member, length)

void size_predictor(CbfPredictor *predictor, long states, long inputs, long width, Pool *pool)
{
    TAKE(predictor->gain, states * inputs);
    TAKE(predictor->net_gain, states * inputs);
    cbf_size_net(&predictor->net, width, pool_take, pool);
}

void size_regulator(CbfRegulator *regulator, long states, long inputs, long gusts, Pool *pool)
{
    long regulated = states + inputs;
    TAKE(regulator->flow, states * (states + regulated + gusts));
    TAKE(regulator->value, states * states);
    TAKE(regulator->law, inputs * regulated);
    TAKE(regulator->product, states * regulated);
}

static void size_estimator(CbfEstimator *estimator, const FilterSizes *size, Pool *pool)
{
    long n = size->states, tracked = n + size->beliefs;
    TAKE(estimator->value, tracked);
    TAKE(estimator->given, size->given);
    TAKE(estimator->factors, CBF_TRIANGLE(tracked));
    TAKE(estimator->sensor, n);
    TAKE(estimator->slopes, n * (n + tracked));
    TAKE(estimator->change, tracked);
    TAKE(estimator->spare, tracked);
}

static void size_search(CbfSearch *search, const FilterSizes *size, Pool *pool)
{
    TAKE(search->value, size->guards);
    TAKE(search->gradient, size->guards * size->states);
    TAKE(search->target, size->guards);
    TAKE(search->aim, size->groups);
    TAKE(search->row, size->constraints * (size->planned + size->inputs));
    TAKE(search->best.slack, size->groups);
    TAKE(search->trial.slack, size->groups);
    TAKE(search->bend, size->guards);
    TAKE(search->slope, size->states * size->inputs);
    TAKE(search->grip, size->groups);
}

static long count_nodes(const FilterSizes *size)
{
    return size->knots + 1 + size->tail;
}

static void size_plan(CbfPlan *plan, const FilterSizes *size, Pool *pool)
{
    long gain = size->inputs * (size->planned + size->inputs);
    TAKE(plan->reference.node, count_nodes(size) * CBF_POINT_SIZE(size->states, size->inputs));
    TAKE(plan->gain, size->knots * gain);
    TAKE(plan->stay, gain);
}

static void size_rollout(CbfRollout *rollout, const FilterSizes *size, Pool *pool)
{
    long nodes = count_nodes(size), variables = size->planned + size->inputs;
    TAKE(rollout->path.node, nodes * CBF_POINT_SIZE(size->states, size->inputs));
    TAKE(rollout->h, nodes * size->barriers);
    TAKE(rollout->least, size->barriers);
    TAKE(rollout->rates, nodes * size->states);
    TAKE(rollout->move, size->models * size->planned * variables);
    TAKE(rollout->anchor, size->models * (variables + 1));
}

static void size_job(CbfJob *job, const FilterSizes *size, Pool *pool)
{
    long m = size->inputs, variables = size->planned + m;
    size_plan(&job->plan, size, pool);
    TAKE(job->offset, size->knots * m);
    TAKE(job->base, size->barriers);
    TAKE(job->comfort, size->barriers);
    TAKE(job->sag, size->barriers);
    TAKE(job->lowest, size->barriers);
    TAKE(job->gap, count_nodes(size) * size->planned);
    TAKE(job->value, variables * (variables + 1));
    TAKE(job->aside, m * (m + variables + 1));
}

static void size_planner(CbfPlanner *planner, const FilterSizes *size, Pool *pool)
{
    long variables = size->planned + size->inputs;
    size_plan(&planner->kept, size, pool);
    size_plan(&planner->next, size, pool);
    size_plan(&planner->draft, size, pool);
    TAKE(planner->h, size->barriers);
    for (int k = 0; k < CBF_MAX_ROLLOUTS; k++)
        size_rollout(&planner->rollout[k], size, pool);
    size_job(&planner->job, size, pool);
    TAKE(planner->square, 4 * variables * (variables + 1));
}

void size_work(CbfWork *work, const CbfFilter *filter, int given, Pool *pool)
{
    FilterSizes size = filter_sizes(filter, given);
    long n = size.states, m = size.inputs;
    TAKE(work->margin, larger(size.guards, size.barriers));
    TAKE(work->h_margin, size.barriers);
    TAKE(work->actuator.means, size.delay * m);
    TAKE(work->signal, size.signals);
    TAKE(work->values, size.values);
    TAKE(work->batch, size.outputs * (CBF_BATCH + 1));
    TAKE(work->a, size.rows * m);
    TAKE(work->b, size.rows);
    size_estimator(&work->estimator, &size, pool);
    size_predictor(&work->predictor, n, m, size.width, pool);
    size_search(&work->search, &size, pool);
    cbf_size_ranked(&work->ranked, m, size.rows, size.groups, pool_take, pool);
    if (CBF_LOOKS_AHEAD(filter))
        size_planner(&work->planner, &size, pool);
    if (CBF_DISTURBED(filter)) {
        TAKE(work->tube.width, size.barriers);
        size_regulator(&work->tube.regulator, n, m, CBF_GUSTS(&filter->estimation), pool);
    }
}
