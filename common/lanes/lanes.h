/* The tools' cbf_roll_out, which runs rollouts side by side in the processor's vectors. */
#ifndef LANES_LANES_H
#define LANES_LANES_H

#include "filter/rollout.h"

/* Takes as many of the trips as it has lanes for, and says how many: none if the rollout's room is
 * too small for so many lanes. Every kind gives the same bits. */
typedef int RollOut(CbfRollout *rollout, const CbfBackups *backups, const CbfTrip *trips,
                    int count);
RollOut roll_out_plain, roll_out_avx2, roll_out_avx512;

enum { ROLL_OUT_KINDS = 3, MOST_LANES = 8 };

/* Those that this processor can run, narrowest first. Gives their count. */
int roll_out_list(RollOut *kinds[ROLL_OUT_KINDS]);

#endif
