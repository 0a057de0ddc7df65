/* The points of a cloud are sorted along a Z-order curve, so that those of a leaf lie together. The
 * boxes about them are a binary tree: box k holds boxes 2k and 2k + 1, and the leaves come last. A
 * search skips a box only if all of it is further than a point that it has found, so the order
 * decides how long it takes, and never what it finds. */
#include "core/cloud.h"

enum { CBF_KEY_BITS = 24, CBF_DIGIT_BITS = 6, CBF_DEEPEST_BOX = 34 };

typedef struct {
    int axes, width;
    long count, leaves, boxes; /* the last is where they begin */
} CbfCloud;

static CbfCloud cbf_cloud_shape(const cbf_real *cloud)
{
    CbfCloud shape = {cloud[CBF_CLOUD_AXES] > 2 ? 3 : 2, (int)cloud[CBF_CLOUD_WIDTH],
                      (long)cloud[CBF_CLOUD_COUNT], 0, 0};
    shape.leaves = (shape.count + CBF_IN_LEAF - 1) / CBF_IN_LEAF;
    shape.boxes = CBF_CLOUD_HEAD + shape.count * shape.width;
    return shape;
}

/* ---- Filling ---- */

/* Puts one gap after each of 12 bits, or two after each of 8. */
static unsigned long cbf_spread_bits(unsigned long bits, int axes)
{
    if (axes == 3) {
        bits = (bits | bits << 8) & 0x00F00FUL;
        bits = (bits | bits << 4) & 0x0C30C3UL;
        return (bits | bits << 2) & 0x249249UL;
    }
    bits = (bits | bits << 8) & 0x0F00FFUL;
    bits = (bits | bits << 4) & 0x0F0F0FUL;
    bits = (bits | bits << 2) & 0x333333UL;
    return (bits | bits << 1) & 0x555555UL;
}

/* A key is a point's cell on the curve, above its number. Gives the count of those that are there.
 */
static long cbf_list_keys(CbfCloud shape, const cbf_real *points, long count, cbf_key *keys)
{
    cbf_real low[3] = {CBF_FAR_AWAY, CBF_FAR_AWAY, CBF_FAR_AWAY}, side = 0;
    cbf_real cells = (cbf_real)((1L << CBF_KEY_BITS / shape.axes) - 1);
    long kept = 0;
    for (long k = 0; k < count; k++) {
        const cbf_real *point = points + k * shape.width;
        if (!cbf_all_finite(point, shape.axes))
            continue;
        for (int i = 0; i < shape.axes; i++)
            low[i] = kept == 0 ? point[i] : cbf_smaller(low[i], point[i]);
        keys[kept++] = (cbf_key)k;
    }
    for (long k = 0; k < kept; k++)
        for (int i = 0; i < shape.axes; i++)
            side = cbf_larger(side, points[(long)keys[k] * shape.width + i] - low[i]);
    for (long k = 0; k < kept; k++) {
        const cbf_real *point = points + (long)keys[k] * shape.width;
        for (int i = 0; i < shape.axes; i++) {
            cbf_real cell = cbf_smaller((point[i] - low[i]) * (cells / side), cells);
            keys[k] |= (cbf_key)cbf_spread_bits((unsigned long)cell, shape.axes) << (32 + i);
        }
    }
    return kept;
}

/* By their digits, from the lowest. An even number of those leaves them where they were. */
static void cbf_sort_keys(cbf_key *keys, cbf_key *spare, long count)
{
    for (int shift = 32; shift < 32 + CBF_KEY_BITS; shift += CBF_DIGIT_BITS) {
        long first[(1 << CBF_DIGIT_BITS) + 1] = {0};
        const cbf_key mask = (1 << CBF_DIGIT_BITS) - 1;
        cbf_key *from = keys;
        for (long k = 0; k < count; k++)
            first[(from[k] >> shift & mask) + 1]++;
        for (int digit = 0; digit < 1 << CBF_DIGIT_BITS; digit++)
            first[digit + 1] += first[digit];
        for (long k = 0; k < count; k++)
            spare[first[from[k] >> shift & mask]++] = from[k];
        keys = spare;
        spare = from;
    }
}

static void cbf_bound_leaf(CbfCloud shape, const cbf_real *cloud, long leaf, cbf_real *box)
{
    int axes = shape.axes;
    const cbf_real *point = cloud + CBF_CLOUD_HEAD + leaf * CBF_IN_LEAF * shape.width;
    cbf_assign(box, point, axes);
    cbf_assign(box + axes, point, axes);
    box[2 * axes] = 0;
    for (long k = 0; k < CBF_IN_LEAF && leaf * CBF_IN_LEAF + k < shape.count; k++) {
        for (int i = 0; i < axes; i++) {
            box[i] = cbf_smaller(box[i], point[i]);
            box[axes + i] = cbf_larger(box[axes + i], point[i]);
        }
        for (int i = axes; i < shape.width; i++)
            box[2 * axes] = cbf_larger(box[2 * axes], cbf_magnitude(point[i]));
        point += shape.width;
    }
}

CBF_API void cbf_cloud_fill(cbf_real *cloud, const cbf_real *points, long count, cbf_key *keys)
{
    count = cbf_list_keys(cbf_cloud_shape(cloud), points, count, keys);
    cloud[CBF_CLOUD_COUNT] = (cbf_real)count;
    cloud[CBF_CLOUD_STAGE] = CBF_FRESH;
    CbfCloud shape = cbf_cloud_shape(cloud);
    int size = 2 * shape.axes + 1;
    cloud[CBF_FIELD_SIZE] = (cbf_real)shape.boxes;
    cbf_sort_keys(keys, keys + count, count);
    for (long k = 0; k < count; k++) {
        const cbf_real *point = points + (long)(keys[k] & 0xFFFFFFFFUL) * shape.width;
        for (int i = 0; i < shape.width; i++)
            cloud[CBF_CLOUD_HEAD + k * shape.width + i] = isfinite(point[i]) ? point[i] : 0;
    }
    for (long k = 2 * shape.leaves - 1; k > 0; k--) {
        cbf_real *box = cloud + shape.boxes + k * size;
        if (k >= shape.leaves)
            cbf_bound_leaf(shape, cloud, k - shape.leaves, box);
        for (int i = 0; i < size && k < shape.leaves; i++) {
            cbf_real one = box[k * size + i], other = box[(k + 1) * size + i];
            box[i] = i < shape.axes ? cbf_smaller(one, other) : cbf_larger(one, other);
        }
    }
}

/* ---- Searching. Distances are squared. ---- */

typedef struct {
    cbf_real at[3], seconds; /* since the cloud was taken */
    cbf_real least;
    long nearest;
} CbfQuery;

CBF_KERNEL cbf_real cbf_box_distance(const cbf_real *box, int axes, const CbfQuery *query)
{
    cbf_real sum = 0, moved = box[2 * axes] * cbf_magnitude(query->seconds);
    CBF_UNROLLED
    for (int i = 0; i < axes; i++) {
        cbf_real beyond = cbf_larger(box[i] - query->at[i], query->at[i] - box[axes + i]);
        sum += cbf_square(cbf_larger(beyond, moved) - moved);
    }
    return sum;
}

CBF_KERNEL void cbf_search_leaf(const cbf_real *cloud, CbfCloud shape, long leaf, CbfQuery *query)
{
    long end = (leaf + 1) * CBF_IN_LEAF < shape.count ? (leaf + 1) * CBF_IN_LEAF : shape.count;
    for (long k = leaf * CBF_IN_LEAF; k < end; k++) {
        const cbf_real *point = cloud + CBF_CLOUD_HEAD + k * shape.width;
        cbf_real sum = 0;
        CBF_UNROLLED
        for (int i = 0; i < shape.axes; i++)
            sum += cbf_square(shape.width > shape.axes
                                  ? point[i] + point[shape.axes + i] * query->seconds - query->at[i]
                                  : point[i] - query->at[i]);
        query->nearest = sum < query->least ? k : query->nearest;
        query->least = cbf_smaller(sum, query->least);
    }
}

/* It goes down into the nearer of two boxes, and comes back for the other. */
CBF_KERNEL void cbf_search_boxes(const cbf_real *cloud, CbfCloud shape, int axes, CbfQuery *query)
{
    long waiting[CBF_DEEPEST_BOX];
    cbf_real distance[CBF_DEEPEST_BOX];
    int size = 2 * axes + 1;
    shape.axes = axes;
    waiting[0] = 1;
    distance[0] = 0;
    for (int top = shape.count > 0; top-- > 0;) {
        long k = waiting[top];
        cbf_real near = distance[top];
        while (k < shape.leaves && near < query->least) {
            const cbf_real *box = cloud + shape.boxes + 2 * k * size;
            cbf_real one = cbf_box_distance(box, axes, query);
            cbf_real other = cbf_box_distance(box + size, axes, query);
            k = 2 * k + (other < one);
            near = cbf_smaller(one, other);
            waiting[top] = k ^ 1;
            distance[top++] = cbf_larger(one, other);
        }
        if (near < query->least)
            cbf_search_leaf(cloud, shape, k - shape.leaves, query);
    }
}

CBF_API cbf_real cbf_cloud_find(const cbf_real *cloud, cbf_real x, cbf_real y, cbf_real z,
                                cbf_real t)
{
    CbfCloud shape = cbf_cloud_shape(cloud);
    CbfQuery query = {{x, y, z}, t - cloud[CBF_CLOUD_TIME], (cbf_real)INFINITY, -1};
    if (!isfinite(x + y + z + query.seconds))
        return (cbf_real)NAN;
    if (shape.axes == 2)
        cbf_search_boxes(cloud, shape, 2, &query);
    else
        cbf_search_boxes(cloud, shape, 3, &query);
    return (cbf_real)(query.nearest < 0 ? (long)CBF_CLOUD_NOWHERE
                                        : CBF_CLOUD_HEAD + query.nearest * shape.width);
}
