#include "control/fields.h"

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

#define SHOW(walk, from, member, kind) show(walk, #member, kind, &(from)->member, 1)
#define SHOW_REALS(walk, from, member, count)                                                      \
    show(walk, #member, FIELD_REAL_ARRAY, (from)->member, (size_t)(count))

static void show_net(Walk walk, const char *pair, char which, const CbfNet *net)
{
    if (net->layers == 0)
        return;
    char prefix[48], name[24];
    snprintf(prefix, sizeof prefix, "%s.%c", pair, which);
    walk.prefix = prefix;

    size_t weights = 0;
    SHOW(&walk, net, layers, FIELD_INT);
    for (int layer = 0; layer <= net->layers; layer++) {
        snprintf(name, sizeof name, "width[%d]", layer);
        show(&walk, name, FIELD_INT, &net->width[layer], 1);
        if (layer > 0)
            weights += (size_t)(net->width[layer - 1] + 1) * (size_t)net->width[layer];
    }
    SHOW_REALS(&walk, net, shift, net->width[0]);
    SHOW_REALS(&walk, net, scale, net->width[0]);
    SHOW_REALS(&walk, net, weights, weights);
}

static void show_pair(Walk walk, const char *prefix, const CbfNetPair *pair)
{
    show_net(walk, prefix, 'a', &pair->a);
    show_net(walk, prefix, 'b', &pair->b);
}

static void show_residual(Walk walk, const CbfResidual *model, int n, int m)
{
    walk.prefix = ".guarded";
    SHOW(&walk, model, delay, FIELD_REAL);
    SHOW(&walk, model, horizon, FIELD_REAL);
    SHOW_REALS(&walk, model, band, CBF_BAND * m);
    SHOW_REALS(&walk, model, drift, n * CBF_TERMS(n));
    SHOW_REALS(&walk, model, matched, n * m * (1 + n));
    SHOW_REALS(&walk, model, gain_offset, n * m);
    SHOW_REALS(&walk, model, gain_factor, n * m);
    SHOW_REALS(&walk, model, reversible, n * m);
    SHOW_REALS(&walk, model, low, n);
    SHOW_REALS(&walk, model, high, n);
    SHOW_REALS(&walk, model, error, n);
    SHOW_REALS(&walk, model, center, n);
    SHOW_REALS(&walk, model, whiten, n * n);
    show_pair(walk, ".guarded.net", &model->net);
}

void policy_fields(const Policy *policy, FieldVisitor *visit, void *context)
{
    const CbfFilter *filter = &policy->filter;
    Walk walk = {visit, context, ""};
    SHOW(&walk, filter, states, FIELD_INT);
    SHOW(&walk, filter, inputs, FIELD_INT);
    SHOW(&walk, filter, barriers, FIELD_INT);
    SHOW(&walk, filter, guards, FIELD_INT);
    SHOW(&walk, filter, rows, FIELD_INT);
    SHOW(&walk, filter, method, FIELD_INT);
    SHOW(&walk, filter, in_flight, FIELD_INT);
    SHOW(&walk, filter, dt, FIELD_REAL);
    SHOW(&walk, filter, trust, FIELD_REAL);
    SHOW_REALS(&walk, filter, lower, filter->inputs);
    SHOW_REALS(&walk, filter, upper, filter->inputs);
    SHOW_REALS(&walk, filter, fallback, filter->inputs);
    SHOW_REALS(&walk, filter, scale, filter->guards);
    SHOW_REALS(&walk, filter, margin, filter->guards);
    show(&walk, "degree", FIELD_INT_ARRAY, filter->degree, (size_t)filter->barriers);
    show(&walk, "owner", FIELD_INT_ARRAY, filter->owner, (size_t)filter->guards);

    for (int k = 0; k < filter->barriers; k++) {
        char prefix[24];
        snprintf(prefix, sizeof prefix, ".paper[%d]", k);
        show_pair(walk, prefix, &filter->paper[k]);
    }
    show_residual(walk, &filter->guarded, filter->states, filter->inputs);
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
