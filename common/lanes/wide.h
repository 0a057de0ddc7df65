/* What the vector kinds share. Each defines LANES, cbf_lanes and the operations that need its own
 * instructions, and then includes this for roll_out_wide. */
#ifndef LANES_WIDE_H
#define LANES_WIDE_H

typedef cbf_lanes Value;

#include "expr/interpreter.h"
#include "lanes/lanes.h"
#include "model/programs.h"

#include <stdint.h>

#define CBF_LANES LANES
#define CBF_LANE(lanes, lane) (lanes)[lane]

typedef __typeof__((cbf_lanes){0} > 0) cbf_mask;

typedef struct {
    const Program *const *program;
    Value *registers[CBF_PROGRAMS];
} WidePrograms;

static inline cbf_lanes cbf_pick(cbf_mask where, cbf_lanes there, cbf_lanes elsewhere)
{
    return (cbf_lanes)((where & (cbf_mask)there) | (~where & (cbf_mask)elsewhere));
}

static inline cbf_lanes cbf_sizes(cbf_lanes x)
{
    return (cbf_lanes)((cbf_mask)x & INT64_MAX);
}

static void cbf_evaluate_lanes(void *context, CbfProgram program, const int *some, int count,
                               const cbf_lanes *in, cbf_lanes *out)
{
    WidePrograms *wide = context;
    load_variables(wide->program[program], wide->registers[program], in);
    interpret(wide->program[program], wide->registers[program], some, count, out);
}

#include "filter/follow.h"

/* The rollout's room is sized for the largest robot, so it holds a small one's in every lane, and
 * the programs' registers too. */
static int roll_out_wide(CbfRollout *rollout, const CbfBackups *backups, const CbfTrip *trips,
                         int count)
{
    static const CbfProgram used[] = {CBF_BARRIERS, CBF_LINEAR, CBF_EDGES, CBF_BACKUP};
    const Programs *programs = rollout->context;
    WidePrograms wide = {.program = programs->program};
    size_t skipped = -(uintptr_t)rollout->room % sizeof(cbf_lanes);
    cbf_lanes *room = (cbf_lanes *)((char *)rollout->room + skipped);
    size_t size = (sizeof rollout->room - skipped) / sizeof *room;
    size_t taken = CBF_WAY_ROOM(rollout->states, rollout->inputs, rollout->barriers);
    if (rollout
            ->watched) /* to load the constants of all the barriers would cost more than it saves */
        return 0;
    for (size_t k = 0; k < sizeof used / sizeof *used; k++) {
        const Program *program = wide.program[used[k]];
        if (!program)
            continue;
        if (taken + (size_t)count_registers(program) > size)
            return 0;
        load_constants(program, wide.registers[used[k]] = room + taken);
        load_given(program, room + taken, programs->given);
        taken += (size_t)count_registers(program);
    }
    cbf_follow(rollout, backups, trips, count, room, &wide);
    return count < LANES ? count : LANES;
}

#endif
