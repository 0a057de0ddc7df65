/* The robot's scales, its centre and its steady state. None of it comes from where runs start. */
#include "backup/finder.h"

#include "system/room.h"

enum { NEAR_SAMPLES = 16, FAR_SAMPLES = 256, PROBES = 8, WIDENINGS = 40 };
static const double slow_share = 0.03; /* of the rate that the inputs soon give a state */

/* Whether nothing changes when the state makes a full turn. */
static bool is_angle(Finder *finder, int state)
{
    int n = finder->states, count = n + finder->system->barriers;
    bool matters = false;
    for (int probe = 0; probe < PROBES; probe++) {
        double x[CBF_MAX_STATES] = {0}, effort[CBF_MAX_INPUTS] = {0}, point[CBF_MAX_POINT];
        double values[3][CBF_MAX_STATES + CBF_MAX_WATCHED];
        for (int i = 0; i < n; i++)
            x[i] = finder->center[i] + rng_normal(&finder->rng) * finder->near[i];
        for (int j = 0; j < finder->inputs; j++)
            effort[j] = rng_normal(&finder->rng) * finder->span[j];
        finder_point(finder, x, effort, point);
        for (int turn = 0; turn < 3; turn++) {
            point[state] = x[state] + (double[]){0, 2 * M_PI, 1}[turn];
            cbf_evaluate(&finder->programs, CBF_RATES, point, values[turn]);
            cbf_evaluate(&finder->programs, CBF_BARRIERS, point, values[turn] + n);
        }
        for (int k = 0; k < count; k++) {
            if (fabs(values[1][k] - values[0][k]) > 1e-9 * (1 + fabs(values[0][k])))
                return false;
            matters = matters || values[2][k] != values[0][k];
        }
    }
    return matters;
}

/* At rest a wheeled robot cannot move sideways, so this also looks with the inputs half on. A state
 * that nothing moves is given its own size. */
static void find_reaches(Finder *finder)
{
    double reach[2][CBF_MAX_STATES], most[2][CBF_MAX_STATES] = {{0}};
    for (int side = 0; side < 2; side++) {
        Design about = finder->rest;
        for (int j = 0; j < finder->inputs; j++)
            about.effort[j] += side * finder->span[j] / 2;
        for (int late = 0; late < 2; late++) {
            design_reach(finder, &about, late ? FAR_SAMPLES : NEAR_SAMPLES, reach[late]);
            for (int i = 0; i < finder->states; i++)
                most[late][i] = fmax(most[late][i], isfinite(reach[late][i]) ? reach[late][i] : 0);
        }
    }
    for (int i = 0; i < finder->states; i++) {
        double far = most[1][i] > 0 ? most[1][i] : 1 + fabs(finder->center[i]);
        finder->far[i] = far = finder->period[i] > 0 ? fmin(far, M_PI) : far;
        finder->near[i] = cbf_within(most[0][i], far / FAR_SAMPLES / FAR_SAMPLES, far);
        finder->slow[i] = slow_share * finder->near[i] / (NEAR_SAMPLES * finder->system->dt);
    }
}

/* The middle of the safe set within a box, which widens until it meets the set. */
static bool find_center(Finder *finder, Error *error)
{
    int n = finder->states;
    double low[CBF_MAX_STATES], high[CBF_MAX_STATES], room[CBF_MAX_WATCHED];
    for (int k = 0; k < WIDENINGS; k++) {
        for (int i = 0; i < n; i++) {
            double half = sqrt(finder->near[i] * finder->far[i]) * exp2(k);
            low[i] = finder->center[i] - half;
            high[i] = finder->center[i] + half;
        }
        if (!room_within(finder->system, low, high, finder->center, room, error))
            return false;
        if (cbf_all_finite(room, finder->system->barriers))
            break;
    }
    /* A scene that kept moving might leave no place safe for ever, and no backup would be kept. */
    for (int i = finder->system->own_states, rate; i < n; i++)
        if (expr_is_variable(finder->system->graph, finder->system->rate[i], &rate) && rate < n &&
            system_is_signal(finder->system, rate))
            finder->center[rate] = 0;
    return room_widths(finder->system, finder->center, finder->width, error);
}

/* Each of the scales, the centre and the steady state helps to find the others. */
bool survey_robot(Finder *finder, Error *error)
{
    const BackupBrief *brief = finder->brief;
    int n = finder->states;
    for (int j = 0; j < finder->inputs; j++) {
        double below = brief->fallback[j] - brief->lower[j],
               above = brief->upper[j] - brief->fallback[j];
        double span = isfinite(below + above) ? (below + above) / 2 : fmin(below, above);
        if (finder->system->fastest)
            span = fmin(span, finder->system->fastest[j] * FAR_SAMPLES * finder->system->dt);
        finder->span[j] = isnormal(span) ? span : 1 + fabs(brief->fallback[j]);
        finder->rest.effort[j] = brief->fallback[j];
    }
    for (int i = 0; i < n; i++) {
        finder->center[i] = brief->center ? brief->center[i] : 0;
        if (system_is_signal(finder->system, i))
            finder->center[i] = system_usual_start(finder->system, i);
        finder->rest.state[i] = finder->center[i];
        finder->width[i] = INFINITY;
        finder->is_free[i] = true;
        for (int other = 0; other < n; other++)
            finder->is_free[i] &=
                !expr_depends(finder->system->graph, finder->system->rate[other], i);
    }
    find_reaches(finder);
    for (int i = 0; i < n; i++)
        finder->period[i] = finder->system->is_angle[i] || is_angle(finder, i) ? 2 * M_PI : 0;
    for (int round = 0; round < 2; round++) {
        if (!find_center(finder, error))
            return false;
        cbf_assign(finder->rest.state, finder->center, n);
        find_reaches(finder);
        design_settle(finder, &finder->rest);
        cbf_assign(finder->center, finder->rest.state, n);
    }
    return find_center(finder, error);
}
