#include "control/control.h"

#include "control/dither.h"
#include "model/believed.h"
#include "model/programs.h"
#include "model/workspace.h"

#include <stdlib.h>

struct Control {
    Pool pool;
    const Policy *policy;
    Programs programs;
    double *grip_registers, *grip;
    double input[CBF_MAX_INPUTS], desired[CBF_MAX_INPUTS], allowed[CBF_MAX_INPUTS], *h;
    double state[CBF_MAX_POINT]; /* as it was read, with the hidden states filled in */
    Dither dither;
    cbf_key *keys; /* for the largest cloud */
    const Explainer *explainer;
    double **explainer_registers;
    Explanation *why; /* for each decision, or NULL */
    CbfWork work;
};

static void see_clouds(const Control *control, const Program *program, double *registers)
{
    if (registers)
        program_see(program, registers, 1, (const double *const *)control->work.cloud,
                    control->policy->filter.clouds);
}

static void open_clouds(Control *control)
{
    const Surroundings *around = &control->policy->system->around;
    int most = 0;
    for (int k = 0; k < around->clouds; k++) {
        int points = around->shapes[k].points;
        control->work.cloud[k] = cloud_new_field(&around->cloud[k], points, &control->pool);
        most = points > most ? points : most;
    }
    control->keys = POOL_NEW(&control->pool, cbf_key, 2 * most);
    if (control->pool.failed)
        return;
    programs_see(&control->programs, (const double *const *)control->work.cloud, around->clouds);
    see_clouds(control, control->policy->grip, control->grip_registers);
}

Control *control_new(const Policy *policy, Error *error)
{
    Control *control = calloc(1, sizeof *control);
    if (!control)
        return error_set(error, "out of memory"), NULL;
    control->policy = policy;
    control->programs = programs_new(policy->programs, policy->given, &control->pool);
    control->work.context = &control->programs;
    size_work(&control->work, &policy->filter, policy->hoisted.count, &control->pool);
    control->h = POOL_NEW(&control->pool, double, policy->system->barriers);
    if (policy->grip) {
        const System *system = policy->system;
        control->dither = dither_new(system, &control->pool);
        control->grip_registers = program_registers(policy->grip, &control->pool);
        control->grip = POOL_NEW(&control->pool, double, system->barriers *(system->inputs + 1));
    }
    open_clouds(control);
    if (control->pool.failed) {
        control_free(control);
        return error_set(error, "out of memory"), NULL;
    }
    control_start(control, 1);
    return control;
}

void control_free(Control *control)
{
    if (control)
        pool_free(&control->pool);
    free(control);
}

bool control_prepare_why(Control *control, const Explainer *explainer, Error *error)
{
    int barriers = control->policy->system->barriers;
    control->explainer = explainer;
    control->explainer_registers = POOL_NEW(&control->pool, double *, barriers);
    for (int k = 0; k < barriers && !control->pool.failed; k++) {
        if (explainer->resting[k])
            control->explainer_registers[k] =
                program_registers(explainer->resting[k], &control->pool);
        see_clouds(control, explainer->resting[k], control->explainer_registers[k]);
    }
    return !control->pool.failed || FAIL_MEMORY(error);
}

bool control_explain(Control *control, const Explainer *explainer, Error *error)
{
    if (!explainer)
        return true;
    control->why = POOL_NEW(&control->pool, Explanation, 1);
    return control_prepare_why(control, explainer, error);
}

void control_start(Control *control, uint64_t run)
{
    const Policy *policy = control->policy;
    cbf_reset(&policy->filter, &control->work);
    cbf_assign(control->input, policy->filter.fallback, policy->filter.inputs);
    for (int k = 0; k < policy->filter.clouds; k++)
        cbf_assign(control->work.cloud[k], policy->system->around.cloud[k].none, CBF_CLOUD_HEAD);
    if (policy->grip)
        dither_start(&control->dither, policy, run);
}

void control_take_cloud(Control *control, int cloud, const double *points, long count)
{
    cbf_cloud_fill(control->work.cloud[cloud], points, count, control->keys);
}

void control_take_clouds(Control *control, const CloudRow *rows)
{
    const Surroundings *around = &control->policy->system->around;
    for (int k = 0; k < around->clouds && rows; k++)
        if (rows[k].has_come)
            control_take_cloud(control, k, rows[k].values, around->shapes[k].points);
}

/* With no filter the limits and the fallback still apply. */
static CbfStatus only_limit(Control *control)
{
    const CbfFilter *filter = &control->policy->filter;
    CbfWork *work = &control->work;
    bool valid = cbf_all_finite(work->seen, control->policy->system->at.input) &&
                 cbf_all_finite(control->desired, filter->inputs);
    const double *wish = valid ? control->desired : cbf_held(filter, work);
    if (!valid && CBF_AIMS(filter))
        cbf_keep_targets(filter, work, wish, wish);
    cbf_limit(filter, work, wish, control->input);
    if (CBF_AIMS(filter))
        cbf_keep_targets(filter, work, wish, control->input);
    control_applied(control, control->input);
    return valid ? CBF_PASS : CBF_INVALID;
}

const Explanation *control_why(Control *control, CbfStatus status, Explanation *why)
{
    const Policy *policy = control->policy;
    const CbfFilter *filter = &policy->filter;
    bool overruled = status == CBF_INFEASIBLE ||
                     !cbf_all_equal(control->input, control->allowed, filter->inputs);
    if (policy->settings.no_filter || (status == CBF_INVALID && control->work.sight == CBF_SEEING))
        explain_nothing(policy->system, why);
    else
        explain_step(control->explainer, control->explainer_registers, &control->work, overruled,
                     why);
    return why;
}

/* A margin that the user gave has no most. */
static int find_cramped(const Control *control)
{
    const CbfFilter *filter = &control->policy->filter;
    int cramped = -1;
    double most = MUCH_OF_ROOM;
    for (int k = 0; k < filter->barriers && filter->most_spread; k++) {
        if (filter->most_spread[k] > 0 &&
            MARGIN_SHARE * control->work.h_margin[k] > most * filter->most_spread[k]) {
            most = MARGIN_SHARE * control->work.h_margin[k] / filter->most_spread[k];
            cramped = k;
        }
    }
    return cramped;
}

void control_forget(Control *control)
{
    const CbfFilter *filter = &control->policy->filter;
    if (CBF_ESTIMATES(filter))
        cbf_estimate_reset(&filter->estimation, &control->work.estimator, &control->programs);
}

Decision control_observe(Control *control, double t, const double *state)
{
    const System *system = control->policy->system;
    cbf_observe(&control->policy->filter, &control->work, t, state);
    cbf_assign(control->state, control->work.seen, system->at.size);
    for (int i = 0; i < system->states; i++)
        control->state[i] = system->is_hidden[i] ? control->state[i] : state[i];
    cbf_evaluate(&control->programs, CBF_BARRIERS, control->state, control->h);
    return (Decision){.state = control->state,
                      .h = control->h,
                      .surprise = cbf_surprise(&control->policy->filter, &control->work),
                      .cramped = -1};
}

Decision control_decide(Control *control, const double *desired)
{
    const Policy *policy = control->policy;
    const CbfFilter *filter = &policy->filter;
    if (desired)
        cbf_assign(control->desired, desired, filter->inputs);
    else
        control_controller(control, control->desired);
    if (policy->grip) {
        program_run(policy->grip, control->grip_registers, control->work.seen, control->grip);
        control->work.nudge =
            dither_add(&control->dither, policy, control->grip, control->input, control->desired);
    }

    cbf_limit(filter, &control->work, control->desired, control->allowed);
    CbfStatus status = policy->settings.no_filter
                           ? only_limit(control)
                           : cbf_answer(filter, &control->work, control->desired, control->input);
    return (Decision){control->state,
                      control->input,
                      control->desired,
                      control->h,
                      status,
                      cbf_surprise(filter, &control->work),
                      control->why ? control_why(control, status, control->why) : NULL,
                      status != CBF_INVALID ? find_cramped(control) : -1,
                      NULL};
}

Gauges control_gauges(const Control *control)
{
    const CbfFilter *filter = &control->policy->filter;
    const CbfWork *work = &control->work;
    const CbfPlan *plan = &work->planner.next;
    bool has_plan = CBF_LOOKS_AHEAD(filter) && plan->horizon > 0;
    return (Gauges){.instructions = filter->cost.budget - work->meter.left,
                    .binding = work->binding,
                    .margin = work->h_margin,
                    .allowed = control->allowed,
                    .horizon = has_plan ? plan->horizon : 0,
                    .shortfall = has_plan ? plan->verdict.shortfall : 0,
                    .lacks_margin = has_plan && !plan->verdict.passes};
}

void control_controller(Control *control, double *desired)
{
    cbf_evaluate(&control->programs, CBF_CONTROLLER, control->work.seen, desired);
}

const double *control_fallback(const Control *control)
{
    return cbf_held(&control->policy->filter, &control->work);
}

void control_applied(Control *control, const double *input)
{
    cbf_applied(&control->policy->filter, &control->work, input);
}
