/* The stages of an audit. Private to this folder. */
#ifndef AUDIT_STAGES_H
#define AUDIT_STAGES_H

#include "audit/audit.h"

enum { STREAM_HOME, STREAM_SAMPLE, STREAM_SEARCH, STREAM_STATES, STREAM_REMEDY };

/* How far a search is through that share of the effort; 1 or more once it is spent. It also tells
 * the user. */
double stage_progress(const Audit *audit, const Search *search, double share);

/* A Watcher, which keeps the audit's visits. */
void keep_visits(void *audit, const Crew *crew, int count);

bool measure_freedom(Audit *audit, Error *error);
/* Runs the best scenarios of the search from home again, with each cause taken away in turn. */
bool share_out_causes(Audit *audit, const Search *search, Error *error);

/* Each takes a crew for the audit's own subject and space. */
bool shrink_witness(Audit *audit, Crew *crew, const Elite *worst, Error *error);
bool find_remedy(Audit *audit, const Crew *crew, const Scenario *worst, Error *error);

#endif
