#include "base/check.h"
#include "system/fields.h"
#include "system/system.h"

#include <string.h>

static Error error;

/* A mass at p, whose speed v has that rate in the inputs a, b and c. `more` has further members. */
static System *mass(const char *rate, const char *more)
{
    char text[1024];
    snprintf(text, sizeof text,
             "{\"format\": \"system/1\", \"states\": [\"p\", \"v\"], \"dt\": 0.01,"
             " \"inputs\": [\"a\", \"b\", \"c\"], \"dynamics\": {\"p\": \"v\", \"v\": \"%s\"},"
             " \"barriers\": {\"wall\": {\"h\": \"1 - p\"}}%s%s}",
             rate, *more ? ", " : "", more);
    return system_from_text("mass", text, &error);
}

#define EVEN_LIMITS "\"limits\": {\"a\": [-1, 1], \"b\": [-1, 1], \"c\": [-1, 1]}"

/* At p = 0.3 and v = 2. With no inputs it is NaN unless it is a function of the state alone. */
static double value(const System *system, Expr expr, const double *u)
{
    Expr point[CBF_MAX_POINT];
    double result = NAN;
    system_variables(system, point);
    point[0] = expr_constant(system->graph, 0.3);
    point[1] = expr_constant(system->graph, 2);
    for (int j = 0; u && j < system->inputs; j++)
        point[system->at.input + j] = expr_constant(system->graph, u[j]);
    expr_is_constant(system->graph, expr_substitute(system->graph, expr, point, system->at.size),
                     &result);
    return result;
}

static double gain(const System *system, int input)
{
    return value(system, system->g[system->inputs + input], NULL);
}

static void an_affine_rate_is_split_exactly(void)
{
    System *system = mass("(a + 1)*v/2 - b", "\"fallback\": 3");
    CHECK(system->is_affine && value(system, system->f[1], NULL) == 1);
    CHECK(gain(system, 0) == 1 && gain(system, 1) == -1 && gain(system, 2) == 0);
    json_t *identity = system_identity(system);
    CHECK(identity && !json_object_get(identity, "spans"));
    json_decref(identity);
    system_free(system);
}

static void any_other_is_kept_and_is_met_at_the_fallback(void)
{
    System *system = mass("v*a^2 + 3*b - p", "\"limits\": {\"a\": [0, 10]}, \"fallback\": 4");
    CHECK(!system->is_affine && system_rate_is_affine(system, 0));
    CHECK_NEAR(value(system, system->rate[1], (double[]){7, 1, 0}), 100.7, 1e-12);
    CHECK_NEAR(gain(system, 0), 20, 3); /* the chord from end to end has 20 */
    CHECK_NEAR(gain(system, 1), 3, 1e-12);
    CHECK(expr_is_zero(system->graph, system->g[5]));
    CHECK_NEAR(value(system, system->f[1], NULL) + 4 * (gain(system, 0) + gain(system, 1)), 43.7,
               1e-12);
    system_free(system);
}

static void an_input_that_acts_has_a_gain(void)
{
    static const char *const rates[] = {"a^2",
                                        "cos(a)",
                                        "abs(a)",
                                        "a*b",
                                        "a*(b - c)",
                                        "sign(a)",
                                        "v*max(a - 0.95, 0) + p",
                                        "v*min(a + 0.95, 0) + p"};
    static const char *const limits[] = {EVEN_LIMITS, "", "\"limits\": {\"a\": [-1, null]}",
                                         "\"limits\": {\"a\": [null, 1]}"};
    for (int i = 0; i < COUNT_OF(rates); i++) {
        for (int k = 0; k < COUNT_OF(limits); k++) {
            System *system = mass(rates[i], limits[k]);
            if (!CHECK(system && fabs(gain(system, 0)) > 0.01 && system->barrier[0].degree == 2))
                printf("# %s with %s\n", rates[i], limits[k]);
            system_free(system);
        }
    }
}

static void a_chord_stays_within_the_limits(void)
{
    static const char *const limits[] = {"\"limits\": {\"a\": [0, null]}",
                                         "\"limits\": {\"a\": [0, 1e-9]}",
                                         "\"limits\": {\"a\": [2, 2]}"};
    for (int k = 0; k < COUNT_OF(limits); k++) {
        System *system = mass("sqrt(a)", limits[k]);
        CHECK(system && gain(system, 0) > 0 && isfinite(value(system, system->f[1], NULL)));
        system_free(system);
    }
    CHECK(!mass("v + sqrt(a)", "") && strstr(error.text, "dynamics.v: has no value for some 'a'"));
}

static void no_input_drives_a_signal(void)
{
    const char *const sets[] = {"signals.wind=0", "dynamics.wind=rpm^2"};
    CHECK(!system_load("testdata/systems/rotor.json", sets, 2, &error) &&
          strstr(error.text, "no input drives a signal"));
}

static void a_model_keeps_its_chords_under_other_limits(void)
{
    System *fitted = mass("a^2", EVEN_LIMITS), varied;
    System *now = mass("a^2", "\"limits\": {\"a\": [0, 5]}, \"fallback\": 2");
    json_t *identity = system_identity(fitted);
    CHECK(gain(now, 0) != gain(fitted, 0) && system_matches(now, identity, true, &error));
    CHECK(system_vary(now, identity, (Replacements){0}, now->graph, &now->pool, &varied, &error));
    CHECK(gain(&varied, 0) == gain(fitted, 0));
    CHECK(value(&varied, varied.f[1], NULL) == value(fitted, fitted->f[1], NULL));
    json_array_remove(json_object_get(identity, "spans"), 0);
    CHECK(!system_matches(now, identity, true, &error) && strstr(error.text, "spans"));
    json_decref(identity);
    system_free(now);
    system_free(fitted);
}

int main(void)
{
    RUN(an_affine_rate_is_split_exactly);
    RUN(any_other_is_kept_and_is_met_at_the_fallback);
    RUN(an_input_that_acts_has_a_gain);
    RUN(a_chord_stays_within_the_limits);
    RUN(no_input_drives_a_signal);
    RUN(a_model_keeps_its_chords_under_other_limits);
    return check_done();
}
