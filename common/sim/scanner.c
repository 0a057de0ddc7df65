#include "sim/scanner.h"

#include "core/linear.h"

bool scanner_check(const System *system, Error *error)
{
    for (int k = 0; k < system->around.clouds; k++)
        if (!system->around.cloud[k].truth)
            return FAIL(
                error,
                "clouds.%s: to be simulated it needs a \"world\": a map, or a list of points",
                system->around.shapes[k].name);
    return true;
}

Scanner scanner_new(const System *system, Pool *pool)
{
    Scanner scanner = {.system = system};
    for (int k = 0; k < system->around.clouds; k++)
        scanner.row[k].values = POOL_NEW(pool, double, cloud_cells(&system->around.shapes[k]));
    return scanner;
}

/* The beams go evenly round, from an angle that is drawn for each scan. */
static void scan_grid(const Cloud *cloud, const double *from, Rng *noise, double *point)
{
    double first = rng_uniform(noise, 0, 2 * M_PI);
    for (int beam = 0; beam < cloud->shape.points; beam++, point += cloud->shape.width) {
        double angle = first + 2 * M_PI * beam / cloud->shape.points;
        double length = grid_cast(&cloud->grid, from, angle, cloud->range);
        length += cloud->noise * rng_normal(noise);
        cbf_clear(point, cloud->shape.width);
        point[0] = isinf(length) ? INFINITY : from[0] + length * cos(angle);
        point[1] = isinf(length) ? INFINITY : from[1] + length * sin(angle);
    }
}

/* All of those within the range, where they have got to. */
static void see_points(const Cloud *cloud, const double *from, double t, Rng *noise, double *point)
{
    int axes = cloud->shape.axes > 2 ? 3 : 2, width = cloud->shape.width;
    const double *truth = cloud->truth + CBF_CLOUD_HEAD;
    for (long cell = 0; cell < cloud_cells(&cloud->shape); cell++)
        point[cell] = cell < axes ? INFINITY : NAN;
    for (long k = 0; k < (long)cloud->truth[CBF_CLOUD_COUNT]; k++, truth += width, point += width) {
        double squares = 0;
        cbf_assign(point, truth, width);
        for (int i = 0; i < axes; i++) {
            point[i] += width > axes ? t * truth[axes + i] : 0;
            squares += cbf_square(point[i] - from[i]);
        }
        for (int i = 0; i < axes; i++)
            point[i] += sqrt(squares) > cloud->range ? INFINITY : cloud->noise * rng_normal(noise);
    }
}

void scanner_sample(Scanner *scanner, const double *point, Rng *noise)
{
    const System *system = scanner->system;
    double t = point[system->at.time];
    for (int k = 0; k < system->around.clouds; k++) {
        const Cloud *cloud = &system->around.cloud[k];
        double from[3], due = t > 0 ? scanner->due[k] : 0;
        scanner->row[k].has_come = cloud->truth && t > due - system->dt / 2;
        if (!scanner->row[k].has_come)
            continue;
        scanner->due[k] = due + cloud->period;
        for (int i = 0; i < 3; i++)
            from[i] = cloud->sensor[i] < 0 ? 0 : point[cloud->sensor[i]];
        if (cloud->grid.is_free)
            scan_grid(cloud, from, noise, scanner->row[k].values);
        else
            see_points(cloud, from, t, noise, scanner->row[k].values);
    }
}
