#include "control/method.h"

#include "control/compile.h"

const Method methods[CBF_METHODS] = {
    [CBF_PAPER] = {"paper", true, paper_defaults, paper_fit, paper_errors, NULL, paper_to_json,
                   paper_from_json, paper_compile},
    [CBF_GUARDED] = {"guarded", false, guarded_defaults, guarded_fit, guarded_errors, guarded_drift,
                     guarded_to_json, guarded_from_json, guarded_compile},
};

const char *const *method_names(void)
{
    static const char *names[CBF_METHODS + 1];
    for (int i = 0; i < CBF_METHODS; i++)
        names[i] = methods[i].name;
    return names;
}
