#include "model/reorder.h"

#include "model/model.h"
#include "system/fields.h"

#include <string.h>

/* One direction of an array: for each new place, the old one. One of no length stays as it is. */
typedef struct {
    int count;
    int *from;
} Axis;

typedef struct {
    Pool pool;
    Axis state, input;
    Axis entry;         /* of an n by m matrix */
    Axis term, affine;  /* 1, and then some blocks of the states, or one */
    Axis with_gradient; /* two blocks of them */
} Order;

/* Finds each name in the stored list, and says whether those are the same but for their order. */
static bool find_places(const json_t *stored, const char *const *names, int count, int first,
                        int *from)
{
    bool same = json_array_size(stored) == (size_t)count;
    for (int i = 0; i < count && same; i++) {
        same = false;
        for (int k = 0; k < count && !same; k++) {
            const char *name = json_string_value(json_array_get(stored, (size_t)k));
            same = name && strcmp(name, names[i]) == 0;
            from[i] = first + k;
        }
    }
    return same;
}

static Axis new_axis(Order *order, int count)
{
    int *from = POOL_NEW(&order->pool, int, count);
    return (Axis){from ? count : 0, from};
}

static Axis in_blocks(Order *order, int first, int blocks)
{
    int n = order->state.count;
    Axis axis = new_axis(order, first + blocks * n);
    for (int k = first; k < axis.count; k++)
        axis.from[k] = k - (k - first) % n + order->state.from[(k - first) % n];
    return axis;
}

static bool find_order(Order *order, const json_t *identity, const System *system)
{
    int own = system->own_states, m = system->inputs;
    order->state = new_axis(order, system->states);
    order->input = new_axis(order, m);
    if (!order->state.from || !order->input.from ||
        !find_places(json_object_get(identity, "states"), system->state_names, own, 0,
                     order->state.from) ||
        !find_places(json_object_get(identity, "signals"), system->state_names + own,
                     system->signals, own, order->state.from + own) ||
        !find_places(json_object_get(identity, "inputs"), system->input_names, m, 0,
                     order->input.from))
        return false;
    order->entry = new_axis(order, system->states * m);
    for (int k = 0; k < order->entry.count; k++)
        order->entry.from[k] = order->state.from[k / m] * m + order->input.from[k % m];
    order->term = in_blocks(order, 1, TERM_KINDS);
    order->affine = in_blocks(order, 1, 1);
    order->with_gradient = in_blocks(order, 0, 2);
    return true;
}

static void permute(Order *order, json_t *array, Axis axis)
{
    if (axis.count == 0 || json_array_size(array) != (size_t)axis.count)
        return;
    json_t *old = json_copy(array);
    for (int k = 0; k < axis.count; k++)
        order->pool.failed |=
            json_array_set(array, (size_t)k, json_array_get(old, (size_t)axis.from[k])) != 0;
    json_decref(old);
}

static void permute_matrix(Order *order, json_t *matrix, Axis rows, Axis columns)
{
    permute(order, matrix, rows);
    for (size_t row = 0; row < json_array_size(matrix); row++)
        permute(order, json_array_get(matrix, row), columns);
}

static void permute_net(Order *order, json_t *net, Axis features, Axis outputs)
{
    json_t *layers = json_object_get(net, "layers");
    json_t *last = json_array_get(layers, json_array_size(layers) - 1);
    permute(order, json_object_get(net, "shift"), features);
    permute(order, json_object_get(net, "scale"), features);
    permute(order, json_object_get(json_array_get(layers, 0), "weights"), features);
    permute(order, json_object_get(last, "bias"), outputs);
    permute_matrix(order, json_object_get(last, "weights"), (Axis){0}, outputs);
}

/* Stored backups name their system by a digest, which no other order has. */
static void permute_guarded(Order *order, json_t *json)
{
    const Axis none = {0}, state = order->state, input = order->input;
    const struct {
        const char *key;
        Axis rows, columns;
    } arrays[] = {{"lag", input, none},
                  {"earlier", input, none},
                  {"dead_band", input, none},
                  {"period", state, none},
                  {"low", state, none},
                  {"high", state, none},
                  {"margin_by_state", state, none},
                  {"noise", state, none},
                  {"center", state, none},
                  {"whiten", state, state},
                  {"sign_width", state, none},
                  {"drift", state, order->term},
                  {"matched", order->entry, order->affine},
                  {"gain_offset", state, input},
                  {"gain_factor", state, input},
                  {"gain_absent", state, input},
                  {"gain_reversible", state, input}};
    for (int k = 0; k < COUNT_OF(arrays); k++)
        permute_matrix(order, json_object_get(json, arrays[k].key), arrays[k].rows,
                       arrays[k].columns);
    json_t *networks = json_object_get(json, "networks");
    permute_net(order, json_object_get(networks, "a"), state, order->entry);
    permute_net(order, json_object_get(networks, "b"), state, state);
}

static void permute_identity(Order *order, json_t *identity, const System *system)
{
    int own = system->own_states, signals[CBF_MAX_STATES];
    for (int i = 0; i < system->signals; i++)
        signals[i] = order->state.from[own + i] - own;
    permute(order, json_object_get(identity, "states"), (Axis){own, order->state.from});
    permute(order, json_object_get(identity, "signals"), (Axis){system->signals, signals});
    permute(order, json_object_get(identity, "inputs"), order->input);
    permute(order, json_object_get(identity, "spans"), order->input);
}

bool model_reorder(json_t *document, const System *system, Error *error)
{
    json_t *identity = json_object_get(document, "system"),
           *paper = json_object_get(document, "paper");
    Order order = {0};
    if (find_order(&order, identity, system)) {
        permute_identity(&order, identity, system);
        permute_guarded(&order, json_object_get(document, "guarded"));
        for (void *at = json_object_iter(paper); at; at = json_object_iter_next(paper, at)) {
            json_t *pair = json_object_iter_value(at);
            permute_net(&order, json_object_get(pair, "a"), order.with_gradient, order.input);
            permute_net(&order, json_object_get(pair, "b"), order.with_gradient, (Axis){0});
        }
    }
    bool failed = order.pool.failed;
    pool_free(&order.pool);
    return !failed || FAIL_MEMORY(error);
}
