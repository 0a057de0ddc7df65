/* One robot's filter. */
#include "library/types.h"

#include <stdlib.h>

_Static_assert((int)DACBARF_PASS == CBF_PASS && (int)DACBARF_FILTERED == CBF_FILTERED &&
                   (int)DACBARF_INFEASIBLE == CBF_INFEASIBLE && (int)DACBARF_INVALID == CBF_INVALID,
               "the statuses are the filter's own");

const char *dacbarf_status_name(dacbarf_status status)
{
    static const char *const names[] = {"pass", "filtered", "infeasible", "invalid"};
    return status <= DACBARF_INVALID ? names[status] : NULL;
}

dacbarf_filter *dacbarf_new(const dacbarf_system *system, dacbarf_error *error)
{
    Error why = {"out of memory"};
    dacbarf_filter *filter = calloc(1, sizeof *filter);
    if (filter && (filter->control = control_new(system->options.policy, &why)) &&
        control_prepare_why(filter->control, system->options.explainer, &why)) {
        filter->system = system;
        dacbarf_reset(filter);
        return filter;
    }
    hand_over(&why, error);
    dacbarf_free(filter);
    return NULL;
}

void dacbarf_free(dacbarf_filter *filter)
{
    if (filter)
        control_free(filter->control);
    free(filter);
}

void dacbarf_reset(dacbarf_filter *filter)
{
    if (filter->run == 0 || filter->last.input)
        filter->run = atomic_fetch_add(filter->system->runs, 1) + 1;
    control_start(filter->control, filter->run);
    filter->last = (Decision){.surprise = NAN};
}

dacbarf_status dacbarf_step(dacbarf_filter *filter, double t, const double *state,
                            const double *desired, double *input)
{
    filter->last = control_step(filter->control, t, state, desired);
    cbf_assign(input, filter->last.input, filter->system->system->inputs);
    return (dacbarf_status)filter->last.status;
}

void dacbarf_applied(dacbarf_filter *filter, const double *input)
{
    control_applied(filter->control, input);
}

static bool check_cloud(const Surroundings *around, int cloud, size_t count, size_t width,
                        Error *error)
{
    if (cloud < 0 || cloud >= around->clouds)
        return FAIL(error, "no cloud %d: the system has %d", cloud, around->clouds);
    const CloudShape *shape = &around->shapes[cloud];
    if (count > 0 && width != (size_t)shape->width)
        return FAIL(error, "cloud %s: a point has %d numbers, not %zu", shape->name, shape->width,
                    width);
    return count <= (size_t)shape->points ||
           FAIL(error, "cloud %s: %zu points, and the system has room for %d", shape->name, count,
                shape->points);
}

bool dacbarf_cloud(dacbarf_filter *filter, int cloud, const double *points, size_t count,
                   size_t width, dacbarf_error *error)
{
    Error why;
    if (!check_cloud(&filter->system->system->around, cloud, count, width, &why))
        return hand_over(&why, error), false;
    control_take_cloud(filter->control, cloud, points, (long)count);
    return true;
}

static void tell(double *to, const double *values, int count)
{
    for (int k = 0; to && k < count; k++)
        to[k] = values ? values[k] : NAN;
}

int dacbarf_why(dacbarf_filter *filter, double *h, double *margin, double *state)
{
    const System *system = filter->system->system;
    Explanation why;
    if (filter->last.input)
        control_why(filter->control, filter->last.status, &why);
    else
        explain_nothing(system, &why);
    tell(h, filter->last.h, system->barriers);
    tell(margin, why.figures, system->barriers);
    tell(state, filter->last.state, system->states);
    return why.binding;
}

double dacbarf_surprise(const dacbarf_filter *filter)
{
    return filter->last.surprise;
}
