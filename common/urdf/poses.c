/* Tries the gaps in poses: to drop those that are idle, and to find where runs may start. */
#include "expr/program.h"
#include "urdf/arm.h"

#include <string.h>

enum { POSES = 4000, START_DRAWS = 256 };
static const double beyond_ends = 0.125; /* of a range */
static const double clear = 0.04;        /* of the arm's reach, at the start */
static const double start_spread = 0.05; /* of each range, either way */

void arm_draw_pose(const Arm *arm, Rng *rng, double *position)
{
    for (int i = 0; i < arm->drives; i++) {
        double share = fmin(fmax(rng_uniform(rng, -beyond_ends, 1 + beyond_ends), 0), 1);
        position[i] = arm->drive[i].low + share * (arm->drive[i].high - arm->drive[i].low);
    }
}

typedef struct {
    const Arm *arm;
    const Program *program;
    double *registers, *point, *h;
    Rng rng;
} Poser;

static bool poser_open(Poser *poser, Arm *arm, Error *error)
{
    Expr *h = POOL_NEW(&arm->pool, Expr, arm->gaps);
    for (int k = 0; h && k < arm->gaps; k++)
        h[k] = arm->gap[k].h;
    *poser = (Poser){.arm = arm, .rng = rng_new(0, RNG_START, 0)};
    if (!h || !(poser->program = program_compile(arm->graph, h, arm->gaps, &arm->pool, error)))
        return h ? false : FAIL_MEMORY(error);
    poser->registers = program_registers(poser->program, &arm->pool);
    poser->point = pool_copy(&arm->pool, arm->values, (size_t)arm->variables, sizeof(double));
    poser->h = POOL_NEW(&arm->pool, double, arm->gaps);
    return !arm->pool.failed || FAIL_MEMORY(error);
}

/* Draws each joint within a share of its range of a pose. If that is NULL, it is of the range's
 * middle, and at least the share `inside` from its ends. Gives the tightest gap. */
static int try_pose(Poser *poser, const double *about, double share, double inside)
{
    int tightest = 0;
    for (int i = 0; i < poser->arm->drives; i++) {
        const Drive *drive = &poser->arm->drive[i];
        double range = drive->high - drive->low, middle = about ? about[i] : drive->low + range / 2;
        double drawn = middle + range * rng_uniform(&poser->rng, -share, share);
        poser->point[i] =
            about ? drawn
                  : fmin(fmax(drawn, drive->low + inside * range), drive->high - inside * range);
    }
    program_run(poser->program, poser->registers, poser->point, poser->h);
    for (int k = 0; k < poser->arm->gaps; k++)
        tightest = poser->h[k] < poser->h[tightest] ? k : tightest;
    return tightest;
}

static bool has_joint(const Arm *arm, Expr h)
{
    bool used[MOST_DRIVES] = {false}, any = false;
    expr_mark_variables(arm->graph, &h, 1, arm->drives, used);
    for (int i = 0; i < arm->drives; i++)
        any |= used[i];
    return any;
}

/* Such is that between a table and a ball on the first axis. */
bool arm_drop_idle_gaps(Arm *arm, Error *error)
{
    Poser poser;
    double *least = POOL_NEW(&arm->pool, double, arm->gaps),
           *most = POOL_NEW(&arm->pool, double, arm->gaps);
    if (!poser_open(&poser, arm, error))
        return false;
    for (int pose = 0; pose < POSES; pose++) {
        arm_draw_pose(arm, &poser.rng, poser.point);
        program_run(poser.program, poser.registers, poser.point, poser.h);
        for (int k = 0; k < arm->gaps; k++) {
            least[k] = pose > 0 && least[k] < poser.h[k] ? least[k] : poser.h[k];
            most[k] = pose > 0 && most[k] > poser.h[k] ? most[k] : poser.h[k];
        }
    }
    int kept = 0;
    for (int k = 0; k < arm->gaps; k++) {
        if (arm->gap[k].is_sensed ? !has_joint(arm, arm->gap[k].h)
                                  : most[k] - least[k] < 1e-9 * arm->reach)
            continue;
        if (most[k] < 0)
            return FAIL(error,
                        "no pose keeps the barrier %s: it is at most %.3g m; a narrower "
                        "--gap may help, or --allow those two to touch",
                        arm->gap[k].name, most[k]);
        arm->gap[kept++] = arm->gap[k];
    }
    arm->gaps = kept;
    return true;
}

/* ---- The start ---- */

/* Of the poses that are clear, the nearest to the middle of the joints' ranges. */
static bool find_clear_pose(Arm *arm, Poser *poser, Error *error)
{
    double nearest = INFINITY, wanted = clear * arm->reach, best = -INFINITY;
    int culprit = 0;
    for (int pose = 0; pose < POSES; pose++) {
        double share = 0.5 * pose / POSES, far = 0;
        int tightest = try_pose(poser, NULL, share, 2 * start_spread);
        culprit = poser->h[tightest] > best ? tightest : culprit;
        best = fmax(best, poser->h[tightest]);
        for (int i = 0; i < arm->drives; i++)
            far += pow((poser->point[i] - arm->drive[i].low) /
                               (arm->drive[i].high - arm->drive[i].low) -
                           0.5,
                       2);
        far += 1e3 * fmax(0, 1 - poser->h[tightest] / wanted); /* clearance comes first */
        for (int i = 0; i < arm->drives && far < nearest && poser->h[tightest] > 0; i++)
            arm->values[i] = poser->point[i];
        nearest = poser->h[tightest] > 0 ? fmin(nearest, far) : nearest;
    }
    return best > 0 ||
           FAIL(error, "found no pose that keeps every barrier, and %s least; give one with --pose",
                arm->gap[culprit].name);
}

/* By its name as the file or the system has it. Gives -1 after a message. */
static int find_drive(const Arm *arm, const char *name, Error *error)
{
    for (int k = 0; k < arm->drives; k++)
        if (strcmp(arm->drive[k].joint->name, name) == 0)
            return k;
    return fields_find(arm->variable_names, arm->drives, "moving joint", name, error);
}

static bool take_pose(Arm *arm, Error *error)
{
    for (const JointValue *pose = arm->options->pose;
         pose < arm->options->pose + arm->options->poses; pose++) {
        int i = find_drive(arm, pose->joint, error);
        if (i < 0)
            return FAIL_AT(error, "--pose");
        const Drive *drive = &arm->drive[i];
        arm->values[i] = pose->value;
        double room = fmin(pose->value - drive->lower, drive->upper - pose->value);
        if (room <= 0)
            return FAIL(error, "--pose: %s is not between its limits, %g and %g", drive->name,
                        drive->lower, drive->upper);
        arm->spread = fmin(arm->spread, room / 2 / (drive->high - drive->low));
    }
    return true;
}

/* The starts are a box about one pose, small enough to keep half of that pose's tightest gap. */
bool arm_find_start(Arm *arm, Error *error)
{
    Poser poser;
    arm->spread = start_spread;
    if (!take_pose(arm, error))
        return false;
    if (arm->gaps == 0)
        return true;
    if (!poser_open(&poser, arm, error) ||
        (arm->options->poses == 0 && !find_clear_pose(arm, &poser, error)))
        return false;
    int tightest = try_pose(&poser, arm->values, 0, 0);
    double wanted = poser.h[tightest] / 2;
    if (wanted <= 0)
        return FAIL(error, "--pose: the barrier %s is %.3g m there", arm->gap[tightest].name,
                    2 * wanted);
    for (int draws = 0; draws < START_DRAWS; draws++) {
        if (poser.h[try_pose(&poser, arm->values, arm->spread, 0)] >= wanted)
            continue;
        arm->spread *= 0.7;
        draws = 0;
    }
    return true;
}
