/* What an audit found, for people and for scripts. See dacbarf-audit(7). */
#ifndef SEGSIM_FINDINGS_H
#define SEGSIM_FINDINGS_H

#include "audit/audit.h"
#include "system/fields.h"

#include <stdio.h>

#define USUAL_CLOCK 168e6 /* instructions a second, of the Cortex-M4 that steps are set against */

typedef enum {
    TOPIC_SAFETY,
    TOPIC_LOOK_AHEAD,
    TOPIC_REST,
    TOPIC_REACH,
    TOPIC_SPEED,
    TOPIC_PLANS,
    TOPIC_CHATTER,
    TOPIC_STEP,
    TOPICS
} Topic;

/* In advice.c. */

extern const char *const cause_names[CAUSES];

/* The change that would help most; false where none is called for. */
bool advice_on(const Audit *audit, Topic topic, Error *advice);

/* Of all its runs. */
Tally *audit_total(const Audit *audit, Tally *total);
/* The barrier that the filter keeps the operator furthest from, after `rank` others; or -1. */
int widest_gap(const Audit *audit, int rank);
int worst_chatter(const Audit *audit);

typedef struct {
    char text[NAME_MAX_LENGTH + 16];
} Label;

Label speed_label(const Bearings *bearings, int speed);
Label knob_label(const Knob *knob);

/* In screen.c: a screenful. `witness` is the folder to name, or NULL. */
void findings_tell(FILE *stream, const Audit *audit, const char *witness);

/* In findings.c: the same as rows of CSV, or as JSON, on standard output. */
bool findings_list(const Audit *audit, bool is_json, Error *error);

#endif
