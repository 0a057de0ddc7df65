#include "formats/trajectory.h"

#include "formats/columns.h"

bool trajectory_write_header(Writer *writer, const System *system, Error *error)
{
    Pool pool = {0};
    Columns columns = columns_of_trajectory(system, &pool);
    bool written = pool.failed ? FAIL_MEMORY(error) : columns_write_header(writer, columns, error);
    pool_free(&pool);
    return written;
}

bool trajectory_write_row(Writer *writer, const System *system, uint64_t run, double t,
                          const double *state, const Decision *decision, Error *error)
{
    static const char *const status_names[] = {"pass", "filtered", "infeasible", "invalid"};
    writer_integer(writer, run);
    writer_number(writer, t);
    writer_numbers(writer, state, system->states);
    writer_numbers(writer, decision->input, system->inputs);
    writer_numbers(writer, decision->desired, system->inputs);
    writer_numbers(writer, decision->h, system->barriers);
    writer_text(writer, status_names[decision->status]);
    return writer_end_row(writer, error);
}
