/* Lines that carry their own names, as the Arduino plotter's "a:0.1,w:0.5" do, gathered into a
 * header and rows with tabs between their cells. */
#ifndef TEXT_LABELS_H
#define TEXT_LABELS_H

#include "text/numeral.h"

enum { MAX_LABELS = 256 }; /* above the states and inputs of the largest system */

/* Numbers before the first label have none. The unit is a word that follows the value. */
typedef struct {
    Text label, value, unit;
} Pair;

typedef struct {
    Pair pair[MAX_LABELS];
    int count;
} Pairs;

/* False for a line that is not made of labelled values. */
bool labels_split(Text line, Pairs *pairs);

typedef struct {
    char name[NUMERAL_SIZE], value[NUMERAL_SIZE];
    bool is_given; /* in the row that is being gathered */
} Label;

/* Start from zero. */
typedef struct {
    Label label[MAX_LABELS];
    int count;
    int place[MAX_LABELS]; /* of each pair last given to labels_place, or -1 */
    char text[MAX_LABELS * NUMERAL_SIZE];
} Labels;

/* Finds each pair's label. One that is new is added if `learns`, and else passed over. */
void labels_place(Labels *labels, const Pairs *pairs, bool learns);

/* Adds the values of the pairs that were last placed to the row. */
void labels_add(Labels *labels, const Pairs *pairs);

/* Each is valid until the next call of either. labels_row starts the next row. */
Text labels_header(Labels *labels);
Text labels_row(Labels *labels);

#endif
