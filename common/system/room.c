#include "system/room.h"

#include <math.h>

enum { SWEEPS = 100 }; /* enough for a step to double across the box and halve to nothing */
/* Two boxes about the start. A room that is the same in both does not come from their walls. */
static const double near_wall = 1e3, far_wall = 1e6, same_room = 1.1;
static const double outside = -1e4; /* below the logarithm of any double */

/* The sum of log h, continued outside the set so that it rises towards it. */
static double depth_at(const System *system, double *registers, const double *point, double *h)
{
    double sum = 0;
    program_run(system->h, registers, point, h);
    for (int k = 0; k < system->barriers; k++)
        sum += h[k] > 0 ? log(h[k]) : outside - log1p(-h[k]);
    return isnan(sum) ? -INFINITY : sum;
}

/* A search along one state at a time, since barriers may have kinks. The signals are not the
 * robot's to move, and stay where they usually start. */
bool room_within(const System *system, const double *low, const double *high, double *center,
                 double *room, Error *error)
{
    Pool pool = {0};
    double *registers = program_registers(system->h, &pool);
    if (!registers)
        return FAIL_MEMORY(error);
    double point[CBF_MAX_POINT], step[CBF_MAX_STATES];
    for (int i = system->own_states; i < system->states; i++)
        center[i] = system_usual_start(system, i);
    system_point(system, point, 0, center, NULL);
    for (int i = 0; i < system->states; i++)
        step[i] = fmin(1, (high[i] - low[i]) / 4);
    double best = depth_at(system, registers, point, room);
    for (int sweep = 0; sweep < SWEEPS; sweep++) {
        for (int i = 0; i < system->own_states; i++) {
            point[i] = cbf_within(center[i] + step[i], low[i], high[i]);
            double depth = depth_at(system, registers, point, room);
            if (depth > best) {
                best = depth;
                center[i] = point[i];
                step[i] *= 2;
            } else {
                point[i] = center[i];
                step[i] *= -0.7;
            }
        }
    }
    depth_at(system, registers, point, room);
    for (int k = 0; k < system->barriers; k++)
        room[k] = room[k] > 0 ? room[k] : INFINITY;
    pool_free(&pool);
    return true;
}

static bool room_around(const System *system, double reach, double *center, double *room,
                        Error *error)
{
    double low[CBF_MAX_STATES], high[CBF_MAX_STATES];
    for (int i = 0; i < system->states; i++) {
        low[i] = center[i] - reach;
        high[i] = center[i] + reach;
    }
    return room_within(system, low, high, center, room, error);
}

bool room_of_barriers(const System *system, double *center, double *room, Error *error)
{
    double far_center[CBF_MAX_STATES], far_room[CBF_MAX_BARRIERS];
    if (!room_around(system, near_wall, center, room, error))
        return false;
    cbf_assign(far_center, center, system->states);
    if (!room_around(system, far_wall, far_center, far_room, error))
        return false;
    for (int k = 0; k < system->barriers; k++)
        room[k] = far_room[k] <= same_room * room[k] ? room[k] : INFINITY;
    return true;
}

bool room_widths(const System *system, const double *center, double *widths, Error *error)
{
    Pool pool = {0};
    double *registers = program_registers(system->h, &pool), point[CBF_MAX_POINT],
           h[CBF_MAX_BARRIERS];
    if (!registers)
        return FAIL_MEMORY(error);
    for (int way = 0; way < 2 * system->states; way++) {
        int i = way / 2;
        double length = 1 / far_wall;
        system_point(system, point, 0, center, NULL);
        do {
            length *= same_room;
            point[i] = center[i] + (way % 2 ? -length : length);
        } while (length < far_wall && depth_at(system, registers, point, h) > outside / 2);
        widths[i] = (way % 2 ? widths[i] : 0) + (length < far_wall ? length : INFINITY);
    }
    pool_free(&pool);
    return true;
}
