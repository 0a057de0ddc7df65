/* Maps as ROS saves them: a YAML file that names a picture. */
#ifndef MAP_ROS_H
#define MAP_ROS_H

#include "map/grid.h"

/* The grid is cropped, and lives in `pool`. A message begins with the file that is at fault. */
bool ros_map_read(const char *path, Pool *pool, Grid *grid, Error *error);

/* A file that another names is beside that one, unless its name is absolute. */
const char *path_beside(const char *other, const char *name, Pool *pool);

#endif
