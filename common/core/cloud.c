/* The points of a cloud are sorted along a Z-order curve, so that those of a box lie together. The
 * boxes are a binary tree, in which each is halved where the curve crosses its middle. A search
 * skips a box only if all of it is further than a point that it has found, so the order decides how
 * long it takes, and never what it finds. */
#include "core/cloud.h"

/* Each level of boxes settles a bit of the keys, or else halves a count that is below 2^17. */
enum { CBF_KEY_BITS = 24, CBF_DIGIT_BITS = 6, CBF_DEEPEST_BOX = CBF_KEY_BITS + 18 };

/* A box has the range of its points, or else the number of its first half and an end of 0. Then
 * come their greatest speed, and its two corners. */
enum { CBF_BOX_FIRST, CBF_BOX_END, CBF_BOX_SPEED, CBF_BOX_CORNERS };

typedef struct {
    int axes, width;
    long count, boxes; /* the last is where they begin */
} CbfCloud;

static CbfCloud cbf_cloud_shape(const cbf_real *cloud)
{
    CbfCloud shape = {cloud[CBF_CLOUD_AXES] > 2 ? 3 : 2, (int)cloud[CBF_CLOUD_WIDTH],
                      (long)cloud[CBF_CLOUD_COUNT], 0};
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

/* Where the highest bit in which the keys differ turns to 1, but for leaving a leaf on each side.
 */
static long cbf_find_split(const cbf_key *keys, long first, long end)
{
    cbf_key differ = (keys[first] ^ keys[end - 1]) >> 32;
    long low = first + CBF_IN_LEAF, high = end - CBF_IN_LEAF;
    if (differ == 0)
        return first + (end - first) / 2;
    while (differ & (differ - 1))
        differ &= differ - 1;
    while (low < high) {
        long middle = low + (high - low) / 2;
        if (keys[middle] >> 32 & differ)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

/* Gives the count of the boxes. Each comes before its halves. */
static long cbf_split_boxes(CbfCloud shape, const cbf_key *keys, cbf_real *boxes)
{
    int size = CBF_BOX_CORNERS + 2 * shape.axes;
    long count = shape.count > 0;
    boxes[CBF_BOX_FIRST] = 0;
    boxes[CBF_BOX_END] = (cbf_real)shape.count;
    for (long k = 0; k < count; k++) {
        cbf_real *box = boxes + k * size, *half = boxes + count * size;
        long first = (long)box[CBF_BOX_FIRST], end = (long)box[CBF_BOX_END];
        if (end - first <= 2 * CBF_IN_LEAF)
            continue;
        half[CBF_BOX_FIRST] = (cbf_real)first;
        half[CBF_BOX_END] = half[size + CBF_BOX_FIRST] = (cbf_real)cbf_find_split(keys, first, end);
        half[size + CBF_BOX_END] = (cbf_real)end;
        box[CBF_BOX_FIRST] = (cbf_real)count;
        box[CBF_BOX_END] = 0;
        count += 2;
    }
    return count;
}

static void cbf_bound_leaf(CbfCloud shape, const cbf_real *cloud, cbf_real *box)
{
    long first = (long)box[CBF_BOX_FIRST], end = (long)box[CBF_BOX_END];
    const cbf_real *point = cloud + CBF_CLOUD_HEAD + first * shape.width;
    cbf_real *low = box + CBF_BOX_CORNERS, *high = low + shape.axes;
    cbf_assign(low, point, shape.axes);
    cbf_assign(high, point, shape.axes);
    box[CBF_BOX_SPEED] = 0;
    for (long k = first; k < end; k++, point += shape.width) {
        for (int i = 0; i < shape.axes; i++) {
            low[i] = cbf_smaller(low[i], point[i]);
            high[i] = cbf_larger(high[i], point[i]);
        }
        for (int i = shape.axes; i < shape.width; i++)
            box[CBF_BOX_SPEED] = cbf_larger(box[CBF_BOX_SPEED], cbf_magnitude(point[i]));
    }
}

static void cbf_bound_halves(int axes, const cbf_real *half, cbf_real *box)
{
    int size = CBF_BOX_CORNERS + 2 * axes;
    for (int i = CBF_BOX_SPEED; i < size; i++)
        box[i] = i >= CBF_BOX_CORNERS && i < CBF_BOX_CORNERS + axes
                     ? cbf_smaller(half[i], half[size + i])
                     : cbf_larger(half[i], half[size + i]);
}

CBF_API void cbf_cloud_fill(cbf_real *cloud, const cbf_real *points, long count, cbf_key *keys)
{
    count = cbf_list_keys(cbf_cloud_shape(cloud), points, count, keys);
    cloud[CBF_CLOUD_COUNT] = (cbf_real)count;
    cloud[CBF_CLOUD_STAGE] = CBF_FRESH;
    CbfCloud shape = cbf_cloud_shape(cloud);
    cbf_real *boxes = cloud + shape.boxes;
    int size = CBF_BOX_CORNERS + 2 * shape.axes;
    cloud[CBF_FIELD_SIZE] = (cbf_real)shape.boxes;
    cbf_sort_keys(keys, keys + count, count);
    for (long k = 0; k < count; k++) {
        const cbf_real *point = points + (long)(keys[k] & 0xFFFFFFFFUL) * shape.width;
        for (int i = 0; i < shape.width; i++)
            cloud[CBF_CLOUD_HEAD + k * shape.width + i] = isfinite(point[i]) ? point[i] : 0;
    }
    for (long k = cbf_split_boxes(shape, keys, boxes); k-- > 0;) {
        cbf_real *box = boxes + k * size;
        if (box[CBF_BOX_END] > 0)
            cbf_bound_leaf(shape, cloud, box);
        else
            cbf_bound_halves(shape.axes, boxes + (long)box[CBF_BOX_FIRST] * size, box);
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
    cbf_real sum = 0, moved = box[CBF_BOX_SPEED] * cbf_magnitude(query->seconds);
    const cbf_real *low = box + CBF_BOX_CORNERS, *high = low + axes;
    CBF_UNROLLED
    for (int i = 0; i < axes; i++) {
        cbf_real beyond = cbf_larger(low[i] - query->at[i], query->at[i] - high[i]);
        sum += cbf_square(cbf_larger(beyond, moved) - moved);
    }
    return sum;
}

CBF_KERNEL void cbf_search_leaf(const cbf_real *cloud, CbfCloud shape, const cbf_real *box,
                                CbfQuery *query)
{
    for (long k = (long)box[CBF_BOX_FIRST], end = (long)box[CBF_BOX_END]; k < end; k++) {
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
    const cbf_real *boxes = cloud + shape.boxes, *waiting[CBF_DEEPEST_BOX];
    cbf_real distance[CBF_DEEPEST_BOX];
    int size = CBF_BOX_CORNERS + 2 * axes;
    shape.axes = axes;
    waiting[0] = boxes;
    distance[0] = 0;
    for (int top = shape.count > 0; top-- > 0;) {
        const cbf_real *box = waiting[top];
        cbf_real near = distance[top];
        while (near < query->least && !(box[CBF_BOX_END] > 0)) {
            const cbf_real *half = boxes + (long)box[CBF_BOX_FIRST] * size;
            cbf_real one = cbf_box_distance(half, axes, query);
            cbf_real other = cbf_box_distance(half + size, axes, query);
            box = other < one ? half + size : half;
            near = cbf_smaller(one, other);
            waiting[top] = other < one ? half : half + size;
            distance[top++] = cbf_larger(one, other);
        }
        if (near < query->least)
            cbf_search_leaf(cloud, shape, box, query);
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
