/* The index of a cloud, against a look at every point. */
#include "core/cloud.h"

#include "base/check.h"
#include "base/rng.h"

enum { MOST = 3000, QUERIES = 200 };

static double points[MOST * 6], cloud[CBF_CLOUD_NUMBERS(MOST, 3, 6)];
static cbf_key keys[2 * MOST];

static double square_to(const double *point, int axes, int width, const double *query)
{
    double sum = 0;
    for (int i = 0; i < axes; i++)
        sum += pow(point[i] + (width > axes ? point[axes + i] * query[3] : 0) - query[i], 2);
    return sum;
}

static void check_queries(Rng *rng, int count, int axes, int width)
{
    cloud[CBF_CLOUD_AXES] = axes;
    cloud[CBF_CLOUD_WIDTH] = width;
    cbf_cloud_fill(cloud, points, count, keys);
    for (int trial = 0; trial < QUERIES; trial++) {
        double query[4], least = INFINITY;
        for (int i = 0; i < 4; i++)
            query[i] = rng_uniform(rng, -3, 3);
        for (int k = 0; k < count; k++)
            least = fmin(least, square_to(points + k * width, axes, width, query));
        double found = cbf_cloud_find(cloud, query[0], query[1], query[2], query[3]);
        CHECK(isinf(least) ? found == CBF_CLOUD_NOWHERE
                           : square_to(cloud + (long)found, axes, width, query) == least);
    }
}

static void it_finds_the_nearest_of_any_count_of_any_kind(void)
{
    static const int counts[] = {0, 1, 7, 8, 9, 17, 100, 777, MOST};
    Rng rng = rng_new(1, RNG_TEST, 0);
    for (int trial = 0; trial < 4 * (int)(sizeof counts / sizeof *counts); trial++) {
        int axes = 2 + trial % 2, width = axes * (1 + trial / 2 % 2);
        for (int at = 0; at < MOST * 6; at++)
            points[at] = at % (5 * width) == width ? NAN : rng_uniform(&rng, -2, 2);
        check_queries(&rng, counts[trial / 4], axes, width);
    }
}

static void so_it_does_of_points_that_coincide_or_lie_far_apart(void)
{
    Rng rng = rng_new(2, RNG_TEST, 0);
    for (int at = 0; at < 2 * MOST; at++)
        points[at] = 1;
    check_queries(&rng, MOST, 2, 2);
    for (int at = 0; at < 2 * MOST; at++)
        points[at] = at < 4 ? (at % 3 - 1) * 1e308 : rng_normal(&rng);
    check_queries(&rng, MOST, 2, 2);
    CHECK(isnan(cbf_cloud_find(cloud, NAN, 0, 0, 0)));
    CHECK(isnan(cbf_field_read(cloud, NAN)) && isnan(cbf_field_read(cloud, 3 * MOST)));
}

int main(void)
{
    RUN(it_finds_the_nearest_of_any_count_of_any_kind);
    RUN(so_it_does_of_points_that_coincide_or_lie_far_apart);
    return check_done();
}
