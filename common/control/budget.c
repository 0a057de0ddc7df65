/* The least budget that would do. It pays for a step at its worst, with nothing checked, and for a
 * usual one that tries a proposal and optimises. What is usual is read off the meter, at the
 * system's usual start. */
#include "control/compile.h"

#include "filter/planner.h"
#include "model/programs.h"
#include "model/workspace.h"

/* The budget of an export that was given none, over the least: far more than a first plan takes. */
enum { FREE_BUDGETS = 1000 };
/* The optimiser must find a first plan in this share of the horizon, or get through so many jobs.
 * It has that pace while no plan is safe, when it gets a proposal's work too. It is also sure of
 * this share of what a budget has beyond the least. */
static const double first_share = 0.0125, surplus_share = 0.25;
enum { MOST_FIRST_JOBS = 16 };

typedef struct {
    cbf_count estimate, pieces; /* the readings, and one prediction past its first piece */
    cbf_count warm, cold;       /* a check on the models that it has, and on new ones */
    cbf_count first, job;       /* the first plan, and one job on new models */
} Usual;

static cbf_count larger(cbf_count one, cbf_count other)
{
    return one > other ? one : other;
}

static cbf_count spent_since(const CbfWork *work, cbf_count *left)
{
    cbf_count spent = *left - work->meter.left;
    *left = work->meter.left;
    return spent;
}

static void measure_plans(const CbfFilter *filter, CbfWork *work, Usual *usual)
{
    CbfPlanner *planner = &work->planner;
    cbf_count left = work->meter.left;
    cbf_age_models(filter, planner, true);
    for (int is_warm = 0; is_warm < 2; is_warm++) {
        cbf_lead_draft(filter, work, work->point);
        cbf_judge_draft(filter, work, cbf_here(filter, work));
        *(is_warm ? &usual->warm : &usual->cold) = spent_since(work, &left);
    }
    if (CBF_BRAKES(filter))
        return;
    planner->care.has_mended = false;
    cbf_spend_slice(filter, work, 0, true);
    usual->job = usual->cold + spent_since(work, &left);
    cbf_forget_plans(filter, planner);
    for (int job = 0; job < MOST_FIRST_JOBS && (job == 0 || !planner->draft.verdict.passes); job++)
        cbf_spend_slice(filter, work, cbf_hold_slice(filter, work), true);
    usual->first = usual->cold + spent_since(work, &left);
}

static bool measure(const Policy *policy, Usual *usual, Error *error)
{
    const System *system = policy->system;
    const CbfFilter *filter = &policy->filter;
    Pool pool = {0};
    Programs programs = programs_new(policy->programs, policy->given, &pool);
    CbfWork *work = POOL_NEW(&pool, CbfWork, 1);
    if (work)
        size_work(work, filter, policy->hoisted.count, &pool);
    double x[CBF_MAX_STATES], u[CBF_MAX_INPUTS], move[CBF_MAX_STATES], off[CBF_MAX_STATES];
    if (pool.failed)
        return pool_free(&pool), FAIL_MEMORY(error);
    for (int i = 0; i < system->states; i++)
        x[i] = json_object_get(system->source, "initial") ? system_usual_start(system, i)
                                                          : policy->scales.center[i];
    work->context = &programs;
    cbf_reset(filter, work);
    cbf_observe(filter, work, 0, x);
    bool is_valid = cbf_answer(filter, work, work->fallback, u) != CBF_INVALID;
    if (is_valid && CBF_LOOKS_AHEAD(filter))
        measure_plans(filter, work, usual);
    if (is_valid && filter->method == CBF_GUARDED) {
        cbf_count left = work->meter.left;
        cbf_predict_from(&work->predictor, work->point);
        cbf_predict(&work->predictor, u, filter->dt, move, off);
        usual->pieces = spent_since(work, &left);
    }
    int tracked = filter->estimation.states + filter->estimation.beliefs;
    for (int i = 0; i < filter->estimation.states; i++)
        usual->estimate += cbf_reading_cost(tracked, i);
    pool_free(&pool);
    return true;
}

/* Up to its first three digits. */
static cbf_count round_up(cbf_count count)
{
    cbf_count unit = 1;
    while (count / unit >= 1000)
        unit *= 10;
    return (count + unit - 1) / unit * unit;
}

static bool find_least(Policy *policy, Error *error)
{
    const CbfFilter *filter = &policy->filter;
    CbfCosts *cost = &policy->filter.cost;
    Usual usual = {0};
    if (!measure(policy, &usual, error))
        return false;
    double samples = fmax(1, first_share * filter->planning.horizon / filter->dt);
    double first = (double)larger(usual.first, usual.job);
    cbf_count search =
        filter->method == CBF_GUARDED ? cost->search + (2 + filter->inputs) * usual.pieces : 0;
    cbf_count check = larger(usual.warm + usual.warm / 4, CBF_BRAKES(filter) ? usual.cold : 0);
    cbf_count pass =
        CBF_LOOKS_AHEAD(filter) ? 2 * search + cost->later + check : CBF_PLANNED_ROUNDS * search;
    if (cost->slice > 0)
        cost->slice = larger(cost->slice, (cbf_count)(first / samples) - pass);
    cbf_count work = usual.estimate + usual.pieces +
                     larger(0, cost->slice - cost->search - cost->follow) +
                     cbf_passes(filter) * (filter->in_flight * usual.pieces + pass);
    if (filter->estimation.finds_delay)
        work -= (CBF_LONGEST_DELAY - 1) * (cost->delay + usual.pieces);
    if (CBF_HAS_GOALS(filter))
        work += cbf_qp_first_cost(filter->inputs, filter->goals) +
                2 * filter->inputs * cbf_qp_step_cost(filter->inputs, filter->goals);
    policy->least_budget =
        round_up(cost->step + cbf_blend_cost(filter) + larger(work, cost->corrections));
    return true;
}

bool budget_set(Policy *policy, Error *error)
{
    const CbfFilter *filter = &policy->filter;
    CbfCosts *cost = &policy->filter.cost;
    cbf_count given = policy->settings.budget;
    cost->budget = POLICY_NO_BUDGET;
    if (policy->settings.no_filter || (given == 0 && !policy->settings.is_exported))
        return true;
    if (!find_least(policy, error))
        return false;
    cbf_count least = policy->least_budget;
    bool never_wants_more =
        filter->method == CBF_PAPER && !CBF_HAS_GOALS(filter) && !CBF_ESTIMATES(filter);
    cost->budget = given > 0 ? given : never_wants_more ? least : FREE_BUDGETS * least;
    if (cost->slice > 0)
        cost->slice += (cbf_count)(surplus_share * (double)(cost->budget - least));
    return cost->budget >= policy->least_budget ||
           FAIL(error, "--budget %lld is too small to %s: the least that would do is %lld", given,
                CBF_LOOKS_AHEAD(filter) ? "check a plan" : "filter a sample", least);
}
