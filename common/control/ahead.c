/* The look-ahead's part of a policy: whether it is needed, its programs, and its backups. */
#include "backup/backup.h"
#include "control/compile.h"
#include "filter/methods.h"
#include "model/believed.h"
#include "model/nominal.h"
#include "model/programs.h"

/* States. Both the search and each step grow as their cube. */
enum { MOST_SEARCHED = 16 };
/* A rollout is trusted for so many samples at most, and while a prospect may decay by this share.
 */
enum { SHELF_SAMPLES = 16 };
static const double shelf_decay = 0.1;

static bool compile_rollout(Policy *policy, Error *error)
{
    const System *system = &policy->believed;
    int n = system->states, m = system->inputs, width = 1 + m + n;
    Expr column[CBF_MAX_STATES], *linear = policy->outputs;
    for (int c = 0; c < n; c++) {
        expr_derive_all(system->graph, system->rate, n, c, column);
        for (int i = 0; i < n; i++)
            linear[i * width + 1 + m + c] = column[i];
        CBF_ROW(linear, c, width)[0] = system->rate[c];
        for (int j = 0; j < m; j++)
            linear[c * width + 1 + j] = system->g[c * m + j];
    }
    policy->output_count = n * width;
    if (!compile_finish(policy, &policy->programs[CBF_LINEAR], error))
        return false;

    Expr h[CBF_MAX_BARRIERS];
    system_functions(system, h);
    compile_gradients(policy, compile_table(policy, system->barriers, n), 0, h);
    if (!compile_finish_rows(policy, CBF_EDGES, system->barriers, error))
        return false;

    if (system->backup) {
        Outputs table = compile_table(policy, m, 1 + n);
        compile_column(table, 0, system->backup);
        compile_gradients(policy, table, 1, system->backup);
    }
    return !system->backup || compile_finish(policy, &policy->programs[CBF_BACKUP], error);
}

/* A tangent has no slope in time or in the effort so far, so it cannot stand for a later one where
 * those matter. */
static double shelf_life(const System *system, const double *decay)
{
    double seconds = SHELF_SAMPLES * system->dt;
    if (system->fastest)
        return 0;
    for (int i = 0; i < system->states; i++)
        if (expr_depends(system->graph, system->rate[i], system->at.time))
            return 0;
    for (int j = 0; j < system->inputs && system->backup; j++)
        if (expr_depends(system->graph, system->backup[j], system->at.time))
            return 0;
    for (int k = 0; k < system->barriers; k++) {
        if (expr_depends(system->graph, system->barrier[k].h, system->at.time))
            return 0;
        seconds = fmin(seconds, shelf_decay / decay[k]);
    }
    return (round(seconds / system->dt) + 0.5) * system->dt;
}

static bool set_margins(Policy *policy, const double *room, Error *error)
{
    const System *system = &policy->believed;
    CbfFilter *filter = &policy->filter;
    double *decay = POOL_NEW(&policy->pool, double, system->barriers);
    double *margin = POOL_NEW(&policy->pool, double, system->barriers);
    double *most = POOL_NEW(&policy->pool, double, system->barriers);
    double *least = POOL_NEW(&policy->pool, double, filter->guards);
    if (policy->pool.failed)
        return FAIL_MEMORY(error);
    for (int k = 0; k < system->barriers; k++) {
        decay[k] = system->barrier[k].decay[system->barrier[k].degree > 1];
        bool is_given = !isnan(policy->settings.margin[k]);
        margin[k] =
            is_given ? policy->settings.margin[k] : CBF_LEAST_SHARE / 2 * filter->backups.depth[k];
        most[k] = is_given ? 0 : MARGIN_SHARE * room[k];
    }
    for (int k = 0; k < filter->guards; k++) {
        int own = filter->owner[k];
        least[k] = sampled_guard_at(system, own, CBF_LEAST_SHARE * filter->backups.depth[own]);
    }
    filter->least_margin = least;
    filter->decay = decay;
    filter->shelf_life = shelf_life(system, decay);
    filter->h_margin = margin;
    filter->most_spread = most;
    return true;
}

/* The filter with no look-ahead, held to the share of the limits that a backup would count on. */
typedef struct {
    CbfFilter filter;
    double lower[CBF_MAX_INPUTS], upper[CBF_MAX_INPUTS];
    Programs programs;
    CbfWork work;
} OneStep;

static StepVerdict judge_one_step(void *context, const double *x)
{
    OneStep *one = context;
    const CbfFilter *filter = &one->filter;
    double u[CBF_MAX_INPUTS];
    cbf_reset(filter, &one->work);
    cbf_observe(filter, &one->work, 0, x);
    CbfStatus status = cbf_answer(filter, &one->work, filter->fallback, u);
    for (int k = 0; k < filter->barriers; k++)
        if (status == CBF_INVALID || *CBF_ROW(one->work.values, k, filter->states + 1) < 0)
            return STEP_KEEPS_OUT;
    return status == CBF_INFEASIBLE ? STEP_FALLS_SHORT : STEP_SUFFICES;
}

static bool find_backups(Policy *policy, const CbfLearned *learned, Error *error)
{
    CbfFilter *filter = &policy->filter;
    Pool pool = {0};
    OneStep *one = POOL_NEW(&pool, OneStep, 1);
    if (!one)
        return FAIL_MEMORY(error);
    for (int j = 0; j < filter->inputs; j++) {
        double rest = filter->fallback[j];
        one->lower[j] = rest + CBF_AUTHORITY * (filter->lower[j] - rest);
        one->upper[j] = rest + CBF_AUTHORITY * (filter->upper[j] - rest);
    }
    one->filter = *filter;
    one->filter.lower = one->lower;
    one->filter.upper = one->upper;
    one->filter.trust = learned != NULL;
    one->filter.in_flight = 0; /* a state is judged as the one that an input acts on */
    one->filter.lead = 0;
    one->filter.goals = one->filter.holds = 0;
    one->filter.estimation.states = 0;
    one->programs = programs_new(policy->programs, policy->given, &pool);
    one->work.context = &one->programs;

    BackupBrief brief = {.system = &policy->believed,
                         .programs = policy->programs,
                         .given = policy->given,
                         .center = learned ? learned->center : NULL,
                         .judge = judge_one_step,
                         .context = one};
    cbf_efforts(filter, learned, filter->lower, brief.lower);
    cbf_efforts(filter, learned, filter->upper, brief.upper);
    cbf_efforts(filter, learned, filter->fallback, brief.fallback);
    bool found = (!pool.failed || FAIL_MEMORY(error)) &&
                 backups_find(&brief, &policy->pool, &filter->backups, error);
    pool_free(&pool);
    return found;
}

static bool find_resting_rates(Policy *policy, Error *error)
{
    CbfFilter *filter = &policy->filter;
    if (!CBF_ESTIMATES(filter) || filter->backups.given)
        return true;
    double *rates = POOL_NEW(&policy->pool, double, (filter->backups.count * filter->states));
    Programs programs = programs_new(policy->programs, policy->given, &policy->pool);
    if (policy->pool.failed)
        return FAIL_MEMORY(error);
    double point[CBF_MAX_POINT];
    point[policy->system->at.learned] = 1;
    for (int backup = 0; backup < filter->backups.count; backup++)
        cbf_resting_rates(filter, &programs, backup, point, CBF_ROW(rates, backup, filter->states));
    filter->resting = rates;
    return true;
}

static bool ahead_is_wanted(const System *system)
{
    bool has_limit = system->fastest != NULL;
    for (int j = 0; j < system->inputs; j++)
        has_limit |= isfinite(system->lower[j]) || isfinite(system->upper[j]);
    return system->backup || (has_limit && !system->wants_no_backup && !system->brakes &&
                              system->states <= MOST_SEARCHED);
}

bool ahead_compile(Policy *policy, const Model *model, const double *room, Error *error)
{
    CbfFilter *filter = &policy->filter;
    const System *system = policy->system;
    if (policy->settings.no_filter || !ahead_is_wanted(system))
        return true;
    if (!compile_rollout(policy, error) || !compile_given(policy, error))
        return false;
    if (model && model->guarded.has_backups)
        filter->backups = model->guarded.backups;
    else if (CBF_WATCHES(filter) ? !watch_find_backups(policy, model, error)
                                 : !find_backups(policy, model ? &filter->guarded : NULL, error))
        return false;
    if (filter->backups.count > 0)
        return set_margins(policy, room, error) && find_resting_rates(policy, error);
    filter->backups = (CbfBackups){0};
    policy->programs[CBF_LINEAR] = policy->programs[CBF_EDGES] = NULL;
    return true;
}

bool ahead_copy_backups(const CbfFilter *filter, Pool *pool, CbfBackups *kept, Error *error)
{
    *kept = filter->backups;
#define KEEP(member, key, rows, columns)                                                           \
    kept->member =                                                                                 \
        pool_copy(pool, kept->member, (size_t)CBF_ENTRIES(rows, columns), sizeof(double));
    if (kept->count > 0) {
        CBF_BACKUP_FIELDS(KEEP, kept->count, filter->states, filter->inputs, filter->barriers)
    }
    return !pool->failed || FAIL_MEMORY(error);
}

/* The model keeps its own copy of what a policy finds for it. */
bool ahead_store(Model *model, const System *system, Error *error)
{
    if (!ahead_is_wanted(system))
        return true;
    PolicySettings settings = {.method = CBF_GUARDED, .trust = 1, .no_adapt = true};
    Policy *policy = policy_new(system, model, &settings, error);
    model->guarded.has_backups =
        policy && ahead_copy_backups(&policy->filter, &model->pool, &model->guarded.backups, error);
    policy_free(policy);
    return model->guarded.has_backups;
}
