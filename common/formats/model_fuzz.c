/* Any bytes as a model of the small system in testdata. One that loads must survive being saved. */
#include "base/fuzz.h"
#include "base/memory_file.h"
#include "formats/model_file.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static System *system;
    Error error = {""};
    if (!system)
        system = system_load("testdata/logs/arm.json", NULL, 0, &error);
    REQUIRE(system != NULL);

    Model *model = model_load(memory_file(data, size), system, &error);
    REQUIRE(model || error.text[0]);
    json_t *saved = model ? model_to_json(model, system, &error) : NULL;
    Model *again = saved ? model_from_json(saved, system, &error) : NULL;
    REQUIRE(!model || again);
    model_free(again);
    json_decref(saved);
    model_free(model);
    return 0;
}
