/* usage: qp INPUTS ROWS COUNT PROBLEMS ANSWERS
 * Times the QP solver for bench_qp.py. Both files are raw doubles. A problem is desired, lower,
 * upper, a and b; an answer is u, then its seconds. Each solve is timed by itself,
 * with the clock's own cost left in, as the peers do. */
#include "core/qp.h"

#include "base/pool.h"
#include "core/sized.h"

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static bool timed_solve(const double *problem, int n, int rows, double *u, double *seconds)
{
    static CbfQpWork work;
    static Pool pool;
    if (!work.normal)
        cbf_size_qp(&work, CBF_MAX_INPUTS, CBF_MAX_ROWS, pool_take, &pool);
    const double *a = problem + 3 * n;
    CbfQp qp = {n, rows, problem, problem + n, problem + 2 * n, a, a + rows * n, NULL, NULL};
    struct timespec start, end;
    clock_gettime(CLOCK_MONOTONIC, &start);
    CbfQpOutcome outcome = cbf_qp_solve(&qp, &work, u);
    clock_gettime(CLOCK_MONOTONIC, &end);
    *seconds = (double)(end.tv_sec - start.tv_sec) + 1e-9 * (double)(end.tv_nsec - start.tv_nsec);
    return outcome != CBF_QP_FAILED;
}

static bool transfer(const char *path, bool write, double *values, size_t count)
{
    FILE *file = fopen(path, write ? "wb" : "rb");
    if (!file)
        return false;
    size_t done = write ? fwrite(values, sizeof *values, count, file)
                        : fread(values, sizeof *values, count, file);
    return fclose(file) == 0 && done == count;
}

int main(int argc, char **argv)
{
    if (argc != 6)
        return 2;
    int n = (int)strtol(argv[1], NULL, 10), rows = (int)strtol(argv[2], NULL, 10);
    size_t count = strtoul(argv[3], NULL, 10), size = 3 * n + rows * (n + 1), width = n + 1;
    Pool pool = {0};
    double *problems = POOL_NEW(&pool, double, count *size);
    double *answers = POOL_NEW(&pool, double, count *width);
    bool done = !pool.failed && transfer(argv[4], false, problems, count * size);
    for (size_t i = 0; done && i < count; i++)
        done =
            timed_solve(problems + i * size, n, rows, answers + i * width, answers + i * width + n);
    done = done && transfer(argv[5], true, answers, count * width);
    pool_free(&pool);
    return !done;
}
