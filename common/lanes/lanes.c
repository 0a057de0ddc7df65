#include "lanes/lanes.h"

#include "filter/follow.h"

int roll_out_plain(CbfRollout *rollout, const CbfBackups *backups, const CbfTrip *trips, int count)
{
    cbf_follow(rollout, backups, trips, count, rollout->room, rollout->context);
    return 1;
}

int roll_out_list(RollOut *kinds[ROLL_OUT_KINDS])
{
    int count = 0;
    kinds[count++] = roll_out_plain;
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2"))
        kinds[count++] = roll_out_avx2;
    if (__builtin_cpu_supports("avx512dq"))
        kinds[count++] = roll_out_avx512;
#endif
    return count;
}

/* The narrowest kind that takes all that are left is the quickest. */
void cbf_roll_out(CbfRollout *rollout, const CbfBackups *backups, const CbfTrip *trips, int count)
{
    RollOut *kinds[ROLL_OUT_KINDS];
    int widest = roll_out_list(kinds) - 1;
    for (int done = 0; done < count;) {
        int left = count - done, kind = (left > 1) + (left > MOST_LANES / 2);
        int taken = kinds[kind < widest ? kind : widest](rollout, backups, trips + done, left);
        widest -= taken == 0;
        done += taken;
    }
}
