/* Unit tests. A test program calls RUN on each test and returns check_done(); it prints TAP. */
#ifndef BASE_CHECK_H
#define BASE_CHECK_H

#include <math.h>
#include <stdbool.h>
#include <stdio.h>

static int check_tests, check_failed_tests, check_failures;

static inline bool check_true(bool holds, const char *text, const char *file, int line)
{
    if (!holds && ++check_failures <= 20)
        printf("# %s:%d: %s\n", file, line, text);
    return holds;
}

static inline bool check_near(double got, double want, double tolerance, const char *text,
                              const char *file, int line)
{
    bool holds = fabs(got - want) <= tolerance;
    if (!holds && ++check_failures <= 20)
        printf("# %s:%d: %s is %.17g, not %.17g within %g\n", file, line, text, got, want,
               tolerance);
    return holds;
}

static inline void check_run(void (*test)(void), const char *name)
{
    check_failures = 0;
    test();
    check_failed_tests += check_failures > 0;
    printf("%s %d %s\n", check_failures ? "not ok" : "ok", ++check_tests, name);
    fflush(stdout);
}

static inline int check_done(void)
{
    printf("1..%d\n", check_tests);
    return check_failed_tests > 0;
}

/* Both give whether the check held, so that a test can stop early. */
#define CHECK(condition) check_true(condition, #condition, __FILE__, __LINE__)
#define CHECK_NEAR(got, want, tolerance) check_near(got, want, tolerance, #got, __FILE__, __LINE__)
#define RUN(test) check_run(test, #test)

#endif
