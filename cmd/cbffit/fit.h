#ifndef CBFFIT_FIT_H
#define CBFFIT_FIT_H

#include "settings.h"

#include "learn/dataset.h"
#include "model/model.h"

/* Fits by either method, with progress and warnings on standard error. The caller frees it. */
Model *fit_model(const System *system, const Dataset *data, const Settings *settings, Error *error);

#endif
