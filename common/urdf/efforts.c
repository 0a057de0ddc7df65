/* What the joints' effort limits mean for the arm: whether they can hold it, whether they are
 * likely, and how hard a servo can accelerate it. */
#include "expr/program.h"
#include "urdf/arm.h"

enum { POSES = 2000 };
static const double least_inertia = 1e-12;
/* Seconds to full speed under the full effort: no real joint is quicker. */
static const double too_quick = 2e-4;
/* Of what gravity and the speeds leave of an effort, a servo counts on this share. The rest is for
 * a load, of which a URDF says nothing. The second is the least that they are taken to leave. */
static const double usable = 0.5, least_spare = 0.25;

static void settle(Arm *arm, const Expr *exprs, double *numbers)
{
    Expr *values = POOL_NEW(&arm->pool, Expr, arm->variables), copy[MOST_DRIVES];
    for (int k = 0; values && k < arm->variables; k++)
        values[k] = expr_constant(arm->graph, arm->values[k]);
    for (int i = 0; i < arm->drives; i++)
        copy[i] = exprs[i];
    if (values)
        expr_replace(arm->graph, copy, arm->drives, 0, values, arm->variables);
    for (int i = 0; i < arm->drives; i++)
        numbers[i] = number_of(arm->graph, copy[i]);
}

bool arm_check_efforts(Arm *arm, const Dynamics *dynamics, double *inertia, Error *error)
{
    double needed[MOST_DRIVES] = {0};
    settle(arm, dynamics->pivot, inertia);
    settle(arm, dynamics->gravity, needed);
    for (int i = arm->drives - 1; i >= 0 && !arm->pool.failed; i--) {
        const Drive *drive = &arm->drive[i];
        const Joint *joint = drive->joint;
        if (!(inertia[i] > least_inertia))
            return FAIL(error,
                        "line %d: what joint '%s' moves has no inertia; give its links an "
                        "<inertial>, --lock it, or use --velocity or --position",
                        joint->line, joint->name);
        if (joint->effort > 0 && fabs(needed[i]) > joint->effort)
            arm->options->warn("joint '%s' cannot hold the arm where runs start: that takes %.3g, "
                               "and its limit is %g",
                               joint->name, fabs(needed[i]), joint->effort);
        double seconds = inertia[i] * (drive->velocity > 0 ? drive->velocity : 1) / joint->effort;
        if (joint->effort > 0 && seconds < too_quick)
            arm->options->warn(
                "joint '%s': its effort of %g would bring it to full speed in %.2g "
                "ms. Either that is a placeholder, or its motor's inertia is missing: "
                "set parameters.%s_rotor, or fit a model, before a first run",
                joint->name, joint->effort, 1000 * seconds, drive->name);
    }
    return !arm->pool.failed || FAIL_MEMORY(error);
}

/* From a row of M and its bias: the time to take every joint to its full speed at once. */
static double seconds_of(const Arm *arm, int i, const double *row)
{
    double impulse = 0, effort = arm->drive[i].joint->effort;
    for (int j = 0; j < arm->drives; j++)
        impulse += fabs(row[j]) * arm->drive[j].velocity;
    return effort > 0
               ? impulse / usable / fmax(effort - fabs(row[arm->drives]), least_spare * effort)
               : 0;
}

/* The masses are no part of a servo's system, so their parameters are put aside. */
bool arm_find_ramp(Arm *arm, double *seconds, Error *error)
{
    int n = arm->drives, width = n + 1, speed = 0;
    json_t *parameters = arm->parameters;
    Dynamics dynamics;
    Expr outputs[MOST_DRIVES * (MOST_DRIVES + 1)];
    double rows[MOST_DRIVES * (MOST_DRIVES + 1)];
    arm->parameters = NULL;
    arm_dynamics(arm, &dynamics);
    arm->parameters = parameters;
    for (int at = 0; at < n * width; at++)
        outputs[at] =
            at % width < n ? dynamics.mass[at / width][at % width] : dynamics.bias[at / width];
    const Program *program = program_compile(arm->graph, outputs, n * width, &arm->pool, error);
    if (!program)
        return false;
    double *registers = program_registers(program, &arm->pool);
    double *point = pool_copy(&arm->pool, arm->values, (size_t)arm->variables, sizeof(double));
    Rng rng = rng_new(0, RNG_START, 0);
    *seconds = 0;
    for (int pose = 0; pose < POSES && !arm->pool.failed; pose++) {
        arm_draw_pose(arm, &rng, point);
        for (int i = 0; i < n; i++)
            if (expr_is_variable(arm->graph, arm->drive[i].speed, &speed))
                point[speed] = arm->drive[i].velocity * rng_uniform(&rng, -1, 1);
        program_run(program, registers, point, rows);
        for (int i = 0; i < n; i++)
            *seconds = fmax(*seconds, seconds_of(arm, i, rows + i * width));
    }
    return !arm->pool.failed || FAIL_MEMORY(error);
}
