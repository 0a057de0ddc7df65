/* --x0 NAME=VALUE,... */
#ifndef SEGSIM_START_H
#define SEGSIM_START_H

#include "cli/options.h"
#include "system/system.h"

/* Fills `start` by state, with NAN for each state that none of the lists names. */
bool start_parse(const System *system, const Words *lists, double *start, Error *error);

#endif
