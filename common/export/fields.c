#include "export/fields.h"

#include <stdio.h>

typedef struct {
    FieldVisitor *visit;
    void *context;
    const char *prefix;
} Walk;

static void show(const Walk *walk, const char *name, FieldKind kind, const void *values,
                 size_t count)
{
    char designator[96];
    snprintf(designator, sizeof designator, "%s.%s", walk->prefix, name);
    if (values)
        walk->visit(walk->context, &(Field){designator, kind, values, count});
}

#define SHOW(walk, from, member)                                                                   \
    show(walk, #member,                                                                            \
         _Generic((from)->member, int                                                              \
                  : FIELD_INT, double                                                              \
                  : FIELD_REAL),                                                                   \
         &(from)->member, 1);
#define SHOW_ALL(walk, from, member, count)                                                        \
    show(walk, #member,                                                                            \
         _Generic(*(from)->member, int                                                             \
                  : FIELD_INT_ARRAY, double                                                        \
                  : FIELD_REAL_ARRAY),                                                             \
         (from)->member, (size_t)(count));

static void show_net(Walk walk, const char *pair, char which, const CbfNet *net)
{
    if (net->layers == 0)
        return;
    char prefix[48], name[24];
    snprintf(prefix, sizeof prefix, "%s.%c", pair, which);
    walk.prefix = prefix;

    size_t weights = 0;
    SHOW(&walk, net, layers)
    for (int layer = 0; layer <= net->layers; layer++) {
        snprintf(name, sizeof name, "width[%d]", layer);
        show(&walk, name, FIELD_INT, &net->width[layer], 1);
        if (layer > 0)
            weights += (size_t)(net->width[layer - 1] + 1) * (size_t)net->width[layer];
    }
    SHOW_ALL(&walk, net, shift, net->width[0])
    SHOW_ALL(&walk, net, scale, net->width[0])
    SHOW_ALL(&walk, net, weights, weights)
}

static void show_pair(Walk walk, const char *prefix, const CbfNetPair *pair)
{
    show_net(walk, prefix, 'a', &pair->a);
    show_net(walk, prefix, 'b', &pair->b);
}

void policy_fields(const Policy *policy, FieldVisitor *visit, void *context)
{
    const CbfFilter *filter = &policy->filter;
    Walk walk = {visit, context, ""};
#define ONE(type, member) SHOW(&walk, filter, member)
#define MANY(type, member, count) SHOW_ALL(&walk, filter, member, count)
    CBF_FILTER_FIELDS(ONE, MANY, filter)

    for (int k = 0; k < filter->barriers; k++) {
        char prefix[24];
        snprintf(prefix, sizeof prefix, ".paper[%d]", k);
        show_pair(walk, prefix, &filter->paper[k]);
    }

    walk.prefix = ".guarded";
#define ONE_LEARNED(member, key, least) SHOW(&walk, &filter->guarded, member)
#define MANY_LEARNED(member, key, rows, columns, optional)                                         \
    SHOW_ALL(&walk, &filter->guarded, member, CBF_ENTRIES(rows, columns))
    CBF_LEARNED_FIELDS(ONE_LEARNED, MANY_LEARNED, filter->states, filter->inputs)
    show_pair(walk, ".guarded.net", &filter->guarded.net);

    walk.prefix = ".estimation";
#define ONE_ESTIMATION(type, member) SHOW(&walk, &filter->estimation, member)
#define MANY_ESTIMATION(type, member, count) SHOW_ALL(&walk, &filter->estimation, member, count)
    CBF_ESTIMATION_FIELDS(ONE_ESTIMATION, MANY_ESTIMATION, &filter->estimation)

    walk.prefix = ".backups";
    SHOW(&walk, &filter->backups, count)
    SHOW(&walk, &filter->backups, given)
#define BACKUP_ARRAY(member, key, rows, columns)                                                   \
    SHOW_ALL(&walk, &filter->backups, member, CBF_ENTRIES(rows, columns))
    CBF_BACKUP_FIELDS(BACKUP_ARRAY, filter->backups.count, filter->states, filter->inputs,
                      filter->barriers)
}

static void make_room(FilterSizes *sizes, const CbfNet *net)
{
    if (net->layers > sizes->layers)
        sizes->layers = net->layers;
    for (int layer = 0; layer <= net->layers; layer++)
        if (net->width[layer] > sizes->width)
            sizes->width = net->width[layer];
}

FilterSizes policy_sizes(const Policy *policy)
{
    const CbfFilter *filter = &policy->filter;
    FilterSizes sizes = {.states = filter->states,
                         .inputs = filter->inputs,
                         .barriers = filter->barriers,
                         .guards = cbf_most_guards(filter),
                         .rows = filter->rows,
                         .delay = filter->in_flight > 0 ? filter->in_flight : 1,
                         .layers = 1,
                         .width = 1};
    for (int k = 0; k <= filter->barriers; k++) {
        const CbfNetPair *pair = k < filter->barriers ? &filter->paper[k] : &filter->guarded.net;
        make_room(&sizes, &pair->a);
        make_room(&sizes, &pair->b);
    }
    return sizes;
}
