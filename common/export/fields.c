#include "export/fields.h"

typedef struct {
    FieldVisitor *visit;
    void *context;
} Walk;

static void show(const Walk *walk, const char *name, FieldKind kind, const void *values,
                 size_t count)
{
    walk->visit(walk->context, &(Field){name, kind, values, values ? count : 0});
}

#define OPEN(walk, name) show(walk, name, FIELD_OPEN, NULL, 0);
#define CLOSE(walk) show(walk, "", FIELD_CLOSE, NULL, 0);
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

static void show_net(const Walk *walk, const char *name, const CbfNet *net)
{
    size_t weights = 0;
    OPEN(walk, name)
    SHOW(walk, net, layers)
    OPEN(walk, "width")
    for (int layer = 0; layer <= net->layers; layer++) {
        show(walk, "units", FIELD_INT, &net->width[layer], 1);
        if (layer > 0)
            weights += (size_t)(net->width[layer - 1] + 1) * (size_t)net->width[layer];
    }
    CLOSE(walk)
    SHOW_ALL(walk, net, shift, net->width[0])
    SHOW_ALL(walk, net, scale, net->width[0])
    SHOW_ALL(walk, net, weights, weights)
    CLOSE(walk)
}

static void show_pair(const Walk *walk, const CbfNetPair *pair)
{
    OPEN(walk, "net")
    show_net(walk, "a", &pair->a);
    show_net(walk, "b", &pair->b);
    CLOSE(walk)
}

void policy_networks(const Policy *policy, FieldVisitor *visit, void *context)
{
    for (int k = 0; policy->filter.paper && k < policy->filter.barriers; k++)
        show_pair(&(Walk){visit, context}, &policy->filter.paper[k]);
}

void policy_fields(const Policy *policy, FieldVisitor *visit, void *context)
{
    const CbfFilter *filter = &policy->filter;
    Walk walk = {visit, context};
#define ONE(type, member) SHOW(&walk, filter, member)
#define MANY(type, member, count) SHOW_ALL(&walk, filter, member, count)
    CBF_FILTER_FIELDS(ONE, MANY, filter)
    show(&walk, "paper", FIELD_NETWORKS, filter->paper, 1);

    OPEN(&walk, "guarded")
#define ONE_LEARNED(member, key, least) SHOW(&walk, &filter->guarded, member)
#define MANY_LEARNED(member, key, rows, columns, optional)                                         \
    SHOW_ALL(&walk, &filter->guarded, member, CBF_ENTRIES(rows, columns))
    CBF_LEARNED_FIELDS(ONE_LEARNED, MANY_LEARNED, filter->states, filter->inputs)
    show_pair(&walk, &filter->guarded.net);
    CLOSE(&walk)

    OPEN(&walk, "planning")
#define ONE_PLANNING(type, member) SHOW(&walk, &filter->planning, member)
#define MANY_PLANNING(type, member, count) SHOW_ALL(&walk, &filter->planning, member, count)
    CBF_PLANNING_FIELDS(ONE_PLANNING, MANY_PLANNING, &filter->planning, filter)
    CLOSE(&walk)

    OPEN(&walk, "estimation")
#define ONE_ESTIMATION(type, member) SHOW(&walk, &filter->estimation, member)
#define MANY_ESTIMATION(type, member, count) SHOW_ALL(&walk, &filter->estimation, member, count)
    CBF_ESTIMATION_FIELDS(ONE_ESTIMATION, MANY_ESTIMATION, &filter->estimation, filter->inputs)
    CLOSE(&walk)

    OPEN(&walk, "tubing")
#define ONE_TUBING(type, member) SHOW(&walk, &filter->tubing, member)
#define MANY_TUBING(type, member, count) SHOW_ALL(&walk, &filter->tubing, member, count)
    CBF_TUBING_FIELDS(ONE_TUBING, MANY_TUBING, filter)
    CLOSE(&walk)

    OPEN(&walk, "cost")
#define ONE_COST(member) show(&walk, #member, FIELD_COUNT, &filter->cost.member, 1);
    CBF_COST_FIELDS(ONE_COST)
    CLOSE(&walk)
}
