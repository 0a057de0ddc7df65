/* The folder of --witness. See dacbarf-audit(7). */
#ifndef SEGSIM_WITNESS_H
#define SEGSIM_WITNESS_H

#include "audit/audit.h"
#include "runs.h"

/* Makes the folder. Fails if it cannot be written, or if it has a file of one of the witness's
 * names and is not an earlier audit's. */
bool witness_claim(const char *folder, Error *error);

/* The run is made as the experiment's would be. No file is replaced until all are whole. */
bool witness_write(const char *folder, const Audit *audit, const Experiment *experiment,
                   Error *error);

#endif
