/* What is audited, and changed copies of it. */
#ifndef AUDIT_SUBJECT_H
#define AUDIT_SUBJECT_H

#include "control/policy.h"

typedef struct {
    const Policy *policy;
    const Model *model; /* or NULL */
    json_t *plant;      /* a plant/1 document: what it says is true in every run */
    double tolerance;   /* see SimSettings */
} Subject;

/* A copy of a subject. Edit the first four members, and then build it. */
typedef struct {
    json_t *system, *plant;
    PolicySettings settings;
    Model *model; /* or NULL; it shares its arrays with the original */

    const Subject *original;
    Subject subject; /* as it was last built */
    Pool pool;
    System *built;
    Policy *policy;
} Revision;

/* Close it either way. */
bool revision_open(Revision *revision, const Subject *original, Error *error);
/* False if the edits make no filter or no plant. */
bool revision_build(Revision *revision);
void revision_close(Revision *revision);

/* Edits that both the causes and the remedies make. Each says whether it changed anything. */
bool revise_limits(Revision *revision, double factor);       /* about the fallback */
bool revise_disturbances(Revision *revision, double factor); /* about their middles */
bool revise_alphas(Revision *revision, double factor);

#endif
