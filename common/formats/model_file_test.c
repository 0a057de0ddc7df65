#include "base/check.h"
#include "formats/model_file.h"
#include "model/believed.h"
#include "model/print.h"
#include "model/programs.h"
#include "model/workspace.h"
#include "text/json.h"

#include <stdlib.h>
#include <string.h>

#define SAMPLE "testdata/formats/model-1-paper.json"

static System *cart;
static Error error;

/* The values wanted come from testdata/fit/network.jq. */
static void opens_a_stored_model(void)
{
    static double layers[2][CBF_MAX_WIDTH];
    CbfNetWork work = {layers[0], layers[1]};
    Model *model = model_load(SAMPLE, cart, &error);
    if (!CHECK(model))
        return;
    const double z[] = {0.5, -0.25, 0, 0.25};
    CHECK(model->method == CBF_PAPER && isnan(model->margin[0]) && model->margin[1] == 0.125);
    CHECK_NEAR(cbf_net_run(&model->paper[0].a, &work, z)[1], -0.029968900614766064, 1e-14);
    CHECK_NEAR(cbf_net_run(&model->paper[1].b, &work, z)[0], -0.5381126649084055, 1e-14);
    model_free(model);
}

static double learned_acceleration(Model *model, const double *x, const double *effort)
{
    static const double size[] = {1, 1};
    static CbfPredictor predictor = {.states = 2, .inputs = 2, .size = size};
    static Pool arrays;
    if (!predictor.gain)
        size_predictor(&predictor, 2, 2, CBF_MAX_WIDTH, &arrays);
    static Programs programs;
    const Program *compiled[CBF_PROGRAMS] = {0};
    System believed;
    if (!believed_system(cart, model, &model->pool, &believed, &error) ||
        !believed_compile(&believed, &model->pool, compiled, &error))
        return NAN;
    programs = programs_new(compiled, NULL, &model->pool);
    predictor.context = &programs;
    predictor.model = &model->guarded.learned;

    double point[CBF_MAX_POINT], rate[2] = {0};
    system_point(cart, point, 0, x, effort);
    cbf_predict_from(&predictor, point);
    cbf_predict_lead(&predictor, effort, 0, 1, rate);
    return rate[1];
}

/* It was fitted to a cart whose input comes a sample late, with this dv/dt. */
static void opens_a_stored_guarded_model(void)
{
    const double x[CBF_MAX_STATES] = {0.3, 0.4}, u[CBF_MAX_INPUTS] = {-0.9, 0.1};
    double wanted = (1.3 * u[0] - u[1]) / 2 + 0.3 * sin(3 * x[0]) - 0.3 * x[1];
    Model *model = model_load("testdata/formats/model-1-guarded.json", cart, &error);
    if (!CHECK(model))
        return;
    CHECK(model->method == CBF_GUARDED);
    CHECK_NEAR(model->guarded.learned.delay, 0.01, 0.002);
    CHECK_NEAR(learned_acceleration(model, x, u), wanted, 0.05);
    CHECK(model->dt == 0 && model->guarded.parameters.count == 0);
    CHECK(model->guarded.learned.lag[0] == 0 && model->guarded.learned.period[0] == 0);
    model_free(model);
}

static Model *through_text(const Model *model)
{
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    json_t *json = model_to_json(model, cart, &error);
    model_print(json, stream);
    fclose(stream);
    json_t *read = json_read_bytes("text", text, size, &error);
    CHECK(json_equal(json, read));
    Model *copy = model_from_json(read, cart, &error);
    json_decref(json);
    json_decref(read);
    free(text);
    return copy;
}

static void numbers_read_back_exactly(void)
{
    static const double awkward[] = {-0.0, 0.1 + 0.2, 1e19, 0x1p63, 3, DBL_MAX, 5e-324, -1e-7 / 3};
    enum { COUNT = sizeof awkward / sizeof *awkward };
    Model *model = model_load(SAMPLE, cart, &error);
    memcpy((double *)model->paper[1].a.weights, awkward, sizeof awkward);
    json_object_set_new(model->training, "a \"note\"", json_string("tab\there"));
    Model *copy = through_text(model);
    for (int i = 0; CHECK(copy) && i < COUNT; i++) {
        double got = copy->paper[1].a.weights[i];
        CHECK(got == awkward[i] && !signbit(got) == !signbit(awkward[i]));
    }
    model_free(copy);

    ((double *)model->paper[1].a.weights)[2] = NAN;
    CHECK(!model_to_json(model, cart, &error) && strstr(error.text, "not finite"));
    model_free(model);
}

static void check_refused(const json_t *whole)
{
    error.text[0] = '\0';
    Model *model = model_from_json(whole, cart, &error);
    CHECK(!model && error.text[0]);
    model_free(model);
}

static int spoil(const json_t *whole, json_t *part);

static int spoil_array(const json_t *whole, json_t *array)
{
    json_t *last = json_incref(json_array_get(array, json_array_size(array) - 1));
    json_array_append(array, last);
    check_refused(whole);
    json_array_remove(array, json_array_size(array) - 1);
    json_array_set_new(array, json_array_size(array) - 1, json_string("1"));
    check_refused(whole);
    json_array_remove(array, json_array_size(array) - 1);
    check_refused(whole);
    json_array_append_new(array, last);
    return 3;
}

static int spoil_member(const json_t *whole, json_t *object, const char *key)
{
    json_t *value = json_incref(json_object_get(object, key));
    json_object_set_new(object, key, json_null());
    check_refused(whole);
    json_object_set_new(object, key, json_string("other"));
    check_refused(whole);
    json_object_set_new(object, key, value);
    return 2 + spoil(whole, value);
}

/* Damages everything below `part` in turn, and mends it. Returns the number of trials. */
static int spoil(const json_t *whole, json_t *part)
{
    int trials = json_is_array(part) ? spoil_array(whole, part) : 0;
    for (size_t i = 0; i < json_array_size(part); i++)
        trials += spoil(whole, json_array_get(part, i));
    for (void *at = json_object_iter(part); at; at = json_object_iter_next(part, at))
        trials += spoil_member(whole, part, json_object_iter_key(at));
    return trials;
}

static void every_size_and_type_is_checked(void)
{
    json_t *json = json_read_file(SAMPLE, &error);
    static const char *const keys[] = {"format", "method", "margin", "paper"};
    int trials = 0;
    for (int i = 0; i < 4; i++)
        trials += spoil_member(json, json, keys[i]);
    CHECK(trials > 200);
    Model *model = model_from_json(json, cart, &error);
    CHECK(model);
    model_free(model);
    json_decref(json);
}

static void check_message(const char *key, json_t *value, const char *cause)
{
    json_t *json = json_read_file(SAMPLE, &error);
    json_object_set_new(json, key, value);
    check_refused(json);
    if (!CHECK(strstr(error.text, cause)))
        printf("# %s\n", error.text);
    json_decref(json);
}

static void messages_name_the_place(void)
{
    check_message("format", json_string("model/2"), "this release reads model/1, not model/2");
    check_message("method", json_string("guarded"), "guarded: is missing");
    check_message("margin", json_pack("{s:f}", "wall", -1.0), "margin: wall: -1 is not within");
    check_message("system", json_array(), "system: must be an object");
    check_message("paper",
                  json_pack("{s:{s:{s:s, s:[i]}}}", "speed", "a", "activation", "relu", "shift", 1),
                  "paper: speed.a: shift: has 1 numbers, not 4");
}

int main(void)
{
    cart = system_load("testdata/fit/cart.json", NULL, 0, &error);
    RUN(opens_a_stored_model);
    RUN(opens_a_stored_guarded_model);
    RUN(numbers_read_back_exactly);
    RUN(every_size_and_type_is_checked);
    RUN(messages_name_the_place);
    system_free(cart);
    return check_done();
}
