/* Any bytes as a system file. One that loads must run, and match its own identity. */
#include "base/fuzz.h"
#include "base/memory_file.h"
#include "system/system.h"

static void exercise(const System *system)
{
    Pool pool = {0};
    double *variables = POOL_NEW(&pool, double, system->at.size);
    double *outputs = POOL_NEW(&pool, double, system->barriers);
    double *h = program_registers(system->h, &pool), *hdot = program_registers(system->hdot, &pool);
    if (!pool.failed) {
        program_run(system->h, h, variables, outputs);
        program_run(system->hdot, hdot, variables, outputs);
    }
    pool_free(&pool);

    Error error;
    json_t *identity = system_identity(system);
    REQUIRE(system_matches(system, identity, true, &error));
    json_decref(identity);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    Error error = {""};
    System *system = system_load(memory_file(data, size), NULL, 0, &error);
    REQUIRE(system || error.text[0]);
    if (system)
        exercise(system);
    system_free(system);
    return 0;
}
