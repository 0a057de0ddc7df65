/* The stages of an audit. Private to this folder. */
#ifndef AUDIT_STAGES_H
#define AUDIT_STAGES_H

#include "audit/audit.h"

/* An effort of 1: see tally_work. Work is counted and never timed, so that a seed gives the same
 * audit on any number of cores. */
#define USUAL_WORK 6e11

#define FAR_OFF 0.8 /* rooms: the operator has got nowhere towards that barrier */

enum { STREAM_HOME, STREAM_SAMPLE, STREAM_SEARCH, STREAM_STATES, STREAM_REMEDY };

/* How far a search is through that share of the effort; 1 or more once it is spent. It also tells
 * the user. */
double stage_progress(const Audit *audit, const Search *search, double share);

/* A Watcher, which keeps the audit's visits. */
void keep_visits(void *context, const Crew *crew, int count);

bool measure_freedom(Audit *audit, Error *error);
/* Runs the best scenarios of the search from home again, with each cause taken away in turn. */
bool share_out_causes(Audit *audit, const Search *search, Error *error);

/* Each begins from the worst run of the search for a fault. */
bool shrink_witness(Audit *audit, const Search *search, Error *error);
bool find_remedy(Audit *audit, const Search *search, Error *error);

#endif
