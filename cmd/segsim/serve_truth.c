#include "serve_truth.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

static bool write_header(const Truth *truth, Error *error)
{
    const System *system = truth->system;
    writer_text(truth->writer, "run");
    writer_text(truth->writer, "t");
    for (int i = 0; i < system->states; i++)
        writer_text(truth->writer, system->state_names[i]);
    for (int i = 0; i < system->inputs; i++)
        writer_text(truth->writer, system->input_names[i]);
    for (int k = 0; k < system->barriers; k++)
        writer_name(truth->writer, "h_", system->barrier[k].name, "");
    return writer_end_row(truth->writer, error);
}

bool truth_open(Truth *truth, const System *system, const char *path, Error *error)
{
    *truth = (Truth){.system = system};
    if (!path)
        return true;
    truth->registers = system_true_registers(system, system->h, &truth->pool);
    truth->h = POOL_NEW(&truth->pool, double, system->barriers);
    if (truth->pool.failed)
        return FAIL_MEMORY(error);
    int fd = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    if (fd < 0)
        return FAIL(error, "%s: %s", path, strerror(errno));
    truth->writer = writer_open(fd, path, error);
    if (!truth->writer) {
        close(fd);
        return false;
    }
    return lseek(fd, 0, SEEK_END) > 0 || write_header(truth, error);
}

bool truth_write(Truth *truth, uint64_t run, const Sim *sim, const double *input, Error *error)
{
    if (!truth->writer)
        return true;
    const System *system = truth->system;
    program_run(system->h, truth->registers, sim_state(sim), truth->h);
    writer_integer(truth->writer, run);
    writer_number(truth->writer, sim_time(sim));
    writer_numbers(truth->writer, sim_state(sim), system->states);
    writer_numbers(truth->writer, input, system->inputs);
    writer_numbers(truth->writer, truth->h, system->barriers);
    return writer_end_row(truth->writer, error);
}

bool truth_flush(Truth *truth, Error *error)
{
    return !truth->writer || writer_flush(truth->writer, error);
}

bool truth_close(Truth *truth, Error *error)
{
    pool_free(&truth->pool);
    return !truth->writer || writer_close(truth->writer, error);
}
