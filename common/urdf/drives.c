/* The joints that have inputs, and their limits. Whatever limit cannot be kept is told. */
#include "urdf/arm.h"

#include <string.h>

enum { LONGEST_JOINT = NAME_MAX_LENGTH - 12 }; /* so that the names made of it fit a system */
static const double endless = 1e5;             /* a limit that stands for none */
/* Beyond these a limit is hardly a real one: in radians, and in metres. */
static const double most_range[] = {200, 200}, most_speed[] = {99, 49};

/* Exporters write a range of 0 to 0 where they were told none. */
static void take_range(const Joint *joint, double lower, double upper, const Body *body,
                       Drive *drive)
{
    if (joint->kind == JOINT_CONTINUOUS || (lower == 0 && upper == 0) || body->multiplier == 0)
        return;
    double ends[] = {((lower <= -endless ? -INFINITY : lower) - body->offset) / body->multiplier,
                     ((upper >= endless ? INFINITY : upper) - body->offset) / body->multiplier};
    drive->lower = fmax(drive->lower, ends[body->multiplier < 0]);
    drive->upper = fmin(drive->upper, ends[body->multiplier > 0]);
}

static void take_rate(double limit, const Body *body, double *own)
{
    limit /= fabs(body->multiplier);
    if (limit > 0 && limit < endless * endless && (*own == 0 || limit < *own))
        *own = limit;
}

static bool take_limits(Arm *arm, const Body *body, Error *error)
{
    const Joint *joint = body->joint;
    Drive *drive = &arm->drive[body->drive];
    if (joint == drive->joint && joint->kind != JOINT_CONTINUOUS && !joint->has_limit)
        return FAIL(error, "joint '%s' needs a <limit>; or --lock it", joint->name);
    Drive before = *drive;
    take_range(joint, joint->lower, joint->upper, body, drive);
    take_range(joint, joint->soft_lower, joint->soft_upper, body, drive);
    if (joint != drive->joint && !(drive->lower < drive->upper)) {
        *drive = before;
        arm->options->warn("joint '%s': its range is not kept, since '%s', which it mimics, could "
                           "then not move",
                           joint->name, drive->joint->name);
    }
    take_rate(joint->velocity, body, &drive->velocity);
    take_rate(joint->acceleration, body, &drive->acceleration);
    take_rate(joint->deceleration, body, &drive->acceleration);
    drive->is_angle &= joint == drive->joint;
    if (joint->jerk > 0)
        arm->options->warn("joint '%s': its limit on jerk is not kept", joint->name);
    return drive->lower < drive->upper ||
           FAIL(error, "joint '%s': its limits leave it no room to move; mend them, or --lock it",
                joint->name);
}

static void finish_drive(Arm *arm, Drive *drive)
{
    const UrdfOptions *options = arm->options;
    const Joint *joint = drive->joint;
    bool slides = joint->kind == JOINT_PRISMATIC;
    double turn = slides ? 2 : 2 * M_PI;
    drive->low = isfinite(drive->lower)   ? drive->lower
                 : isfinite(drive->upper) ? drive->upper - turn
                                          : -turn / 2;
    drive->high = isfinite(drive->upper) ? drive->upper : drive->low + turn;
    drive->position = arm_variable(arm, NULL, drive->name, drive->low / 2 + drive->high / 2);
    take_rate(options->acceleration, &(Body){.multiplier = 1}, &drive->acceleration);
    if (joint->kind != JOINT_CONTINUOUS && !isfinite(drive->upper - drive->lower))
        options->warn("joint '%s' lacks a limit on its position, so none is kept", joint->name);
    else if (drive->high - drive->low > most_range[slides])
        options->warn("joint '%s': its range of %g looks like a placeholder", joint->name,
                      drive->high - drive->low);
    if (drive->velocity == 0)
        options->warn("joint '%s' has no velocity limit, so none is kept", joint->name);
    else if (drive->velocity > most_speed[slides])
        options->warn("joint '%s': its velocity limit of %g looks like a placeholder", joint->name,
                      drive->velocity);
    if (drive->acceleration > 0 && options->command == BY_EFFORT)
        options->warn("joint '%s': its limit on acceleration is kept only with --velocity or "
                      "--position",
                      joint->name);
}

static bool add_drive(Arm *arm, Body *body, Error *error)
{
    const Joint *joint = body->joint;
    if (arm->drives == MOST_DRIVES)
        return FAIL(error, "more than %d joints move, which is the limit; --lock some",
                    MOST_DRIVES);
    if (strlen(joint->name) > LONGEST_JOINT)
        return FAIL(error, "joint '%.20s...': its name is longer than %d characters", joint->name,
                    LONGEST_JOINT);
    arm->drive[arm->drives++] = (Drive){.joint = joint,
                                        .name = body->name,
                                        .lower = -INFINITY,
                                        .upper = INFINITY,
                                        .is_angle = joint->kind == JOINT_CONTINUOUS};
    return true;
}

static bool follow_lead(Arm *arm, Body *body, Error *error)
{
    Lead lead;
    if (!arm_find_lead(arm, body->joint, &lead, error))
        return false;
    while (arm->drive[body->drive].joint != lead.joint)
        body->drive++;
    body->multiplier = lead.multiplier;
    body->offset = lead.offset;
    return take_limits(arm, body, error);
}

bool arm_find_drives(Arm *arm, Error *error)
{
    Graph *graph = arm->graph;
    for (Body *body = arm->body; body < arm->body + arm->bodies; body++)
        if (!body->joint->mimics && !add_drive(arm, body, error))
            return FAIL_AT(error, "line %d", body->joint->line);
    for (int turn = 0; turn < 2 * arm->bodies; turn++) { /* the leaders first */
        Body *body = &arm->body[turn % arm->bodies];
        if (!body->joint->mimics == (turn < arm->bodies) && !follow_lead(arm, body, error))
            return FAIL_AT(error, "line %d", body->joint->line);
    }
    for (Drive *drive = arm->drive; drive < arm->drive + arm->drives; drive++)
        finish_drive(arm, drive);
    bool is_state = arm->options->command == BY_EFFORT;
    for (Drive *drive = arm->drive; drive < arm->drive + arm->drives; drive++) {
        drive->speed = arm_variable(
            arm, NULL, arm_text(arm, is_state ? "%s_vel" : "%s_speed", drive->name), 0);
        drive->effort = arm_variable(arm, NULL, arm_text(arm, "%s_effort", drive->name), 0);
    }
    for (Body *body = arm->body; body < arm->body + arm->bodies; body++) {
        Expr multiplier = expr_constant(graph, body->multiplier);
        body->position = expr_multiply(graph, multiplier, arm->drive[body->drive].position);
        body->position = expr_add(graph, body->position, expr_constant(graph, body->offset));
        body->speed = expr_multiply(graph, multiplier, arm->drive[body->drive].speed);
    }
    return arm->drives > 0 || FAIL(error, "no joint moves");
}
