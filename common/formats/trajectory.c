#include "formats/trajectory.h"

bool trajectory_write_header(Writer *writer, const System *system, Error *error)
{
    writer_text(writer, "run");
    writer_text(writer, "t");
    for (int i = 0; i < system->states; i++)
        writer_text(writer, system->state_names[i]);
    for (int j = 0; j < system->inputs; j++)
        writer_text(writer, system->input_names[j]);
    for (int j = 0; j < system->inputs; j++)
        writer_name(writer, "", system->input_names[j], "_des");
    for (int k = 0; k < system->barriers; k++)
        writer_name(writer, "h_", system->barrier[k].name, "");
    writer_text(writer, "status");
    return writer_end_row(writer, error);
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
