/* The few highest of many scores. */
#ifndef CORE_SHORTLIST_H
#define CORE_SHORTLIST_H

#include "core/real.h"

typedef struct {
    int count, most;
    int *item;
    cbf_real *score; /* highest first */
} CbfShortlist;

static inline void cbf_offer_item(CbfShortlist *list, int item, cbf_real score)
{
    if (list->most < 1 || (list->count == list->most && !(score > list->score[list->most - 1])))
        return;
    int at = list->count < list->most ? list->count++ : list->most - 1;
    for (; at > 0 && score > list->score[at - 1]; at--) {
        list->item[at] = list->item[at - 1];
        list->score[at] = list->score[at - 1];
    }
    list->item[at] = item;
    list->score[at] = score;
}

#endif
