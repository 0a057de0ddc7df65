/* --from-urdf and the options that go with it. */
#ifndef SEGSIM_FROM_URDF_H
#define SEGSIM_FROM_URDF_H

#include "cli/system_options.h"

typedef struct {
    const char *file, *cover;
    bool by_velocity, by_position, avoids_itself, prints_meshes, is_given;
    double servo, acceleration, radius, tolerance;
    Words lock, pose, plane, sphere, moving_sphere, box, cloud, hold, allow;
    Option table[20];
} UrdfArguments;

const Option *from_urdf_table(UrdfArguments *arguments);

/* Prints the system, after any --set, and gives the exit status. Without --from-urdf it only checks
 * that none of its options is there, and gives OPTIONS_PROCEED. */
int from_urdf(const UrdfArguments *arguments, const SystemOptions *system);

#endif
