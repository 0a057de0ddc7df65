#include "formats/trajectory.h"

#include "formats/clouds.h"
#include "formats/columns.h"

#include <string.h>

/* Gives the first name that the header has again further on, cutting the header up; or NULL. */
static const char *find_repeat(char *header)
{
    for (const char *name = strsep(&header, ","); header; name = strsep(&header, ",")) {
        size_t size = strlen(name);
        for (const char *at = header; at; at = strchr(at, ',')) {
            at += *at == ',';
            if (strcspn(at, ",") == size && strncmp(at, name, size) == 0)
                return name;
        }
    }
    return NULL;
}

bool trajectory_can_explain(const System *system, Error *error)
{
    Pool pool = {0};
    const char *header = columns_of_explained(system, &pool).header;
    char *copy = header ? pool_string(&pool, header) : NULL;
    const char *repeat = copy ? find_repeat(copy) : NULL;
    if (!copy)
        error_set(error, "out of memory");
    else if (repeat)
        error_set(error, "the system already has a column '%s'; rename what gives it", repeat);
    bool distinct = copy && !repeat;
    pool_free(&pool);
    return distinct;
}

bool trajectory_write_header(Writer *writer, const System *system, bool explained, bool has_clouds,
                             Error *error)
{
    Pool pool = {0};
    Columns columns =
        explained ? columns_of_explained(system, &pool) : columns_of_trajectory(system, &pool);
    if (!pool.failed)
        columns_write_names(writer, columns);
    if (!pool.failed && has_clouds)
        clouds_write_names(writer, system);
    bool written = pool.failed ? FAIL_MEMORY(error) : writer_end_row(writer, error);
    pool_free(&pool);
    return written;
}

bool trajectory_write_row(Writer *writer, const System *system, uint64_t run, double t,
                          const Decision *decision, Error *error)
{
    static const char *const status_names[] = {"pass", "filtered", "infeasible", "invalid"};
    writer_integer(writer, run);
    writer_number(writer, t);
    writer_numbers(writer, decision->state, system->states);
    writer_numbers(writer, decision->input, system->inputs);
    writer_numbers(writer, decision->desired, system->inputs);
    writer_numbers(writer, decision->h, system->barriers);
    writer_text(writer, status_names[decision->status]);
    const Explanation *why = decision->why;
    if (why) {
        writer_text(writer, why->binding < 0 ? "" : system->barrier[why->binding].name);
        writer_numbers(writer, why->figures, explain_figures(system));
    }
    if (decision->clouds)
        clouds_write_cells(writer, system, decision->clouds);
    return writer_end_row(writer, error);
}
