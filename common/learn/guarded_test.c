/* The guarded learner, on a cart whose true steps are known exactly. */
#include "learn/learn.h"

#include "base/check.h"
#include "base/rng.h"
#include "model/believed.h"
#include "model/programs.h"
#include "model/workspace.h"

#include <string.h>

enum { RUNS = 4, STEPS = 1000, ROWS = RUNS * STEPS, IN_FLIGHT = 32 };
static const double DT = 0.01;
static const char CART[] =
    "{\"format\": \"system/1\", \"states\": [\"x\", \"v\"], \"inputs\": [\"u\"],"
    " \"dynamics\": {\"x\": \"v\", \"v\": \"u\"}, \"dt\": 0.01,"
    " \"barriers\": {\"b\": {\"h\": \"4 - x^2 - v^2\", \"alpha\": 2}}}";

/* dv/dt = gain * effort + push - damping * v + ripple * sin(6 x) cos(2 v), under feedback. */
typedef struct {
    double gain, push, damping, ripple, band;
    double delay, lag; /* samples */
    double noise, dither;
    bool jumps;
} Cart;

typedef struct {
    System *system;
    Model *model;
    Programs programs;
    char warnings[2048];
} Learned;

static struct {
    uint32_t run[ROWS];
    double t[ROWS], dt[ROWS], x[2 * ROWS], rate[2 * ROWS], u[ROWS], h[ROWS];
} store;

static double true_rate(const Cart *cart, double x, double v, double effort)
{
    return cart->gain * effort + cart->push - cart->damping * v +
           cart->ripple * sin(6 * x) * cos(2 * v);
}

/* Moves x, v and the lagged effort on under a held input, by Runge and Kutta's rule in steps so
 * short that its error is below any that a test looks for. */
static void advance(const Cart *cart, double *state, double input, double seconds)
{
    enum { PIECES = 4 };
    static const double node[] = {0, 0.5, 0.5, 1}, weight[] = {1, 2, 2, 1};
    double s = seconds / PIECES;
    state[2] = cart->lag > 0 ? state[2] : input;
    for (int piece = 0; piece < PIECES; piece++) {
        double rate[3] = {0}, move[3] = {0}, at[3];
        for (int stage = 0; stage < 4; stage++) {
            for (int i = 0; i < 3; i++)
                at[i] = state[i] + s * node[stage] * rate[i];
            rate[0] = at[1];
            rate[1] = true_rate(cart, at[0], at[1], at[2]);
            rate[2] = cart->lag > 0 ? (input - at[2]) / (cart->lag * DT) : 0;
            for (int i = 0; i < 3; i++)
                move[i] += s * weight[stage] / 6 * rate[i];
        }
        for (int i = 0; i < 3; i++)
            state[i] += move[i];
    }
}

static void record_run(const Cart *cart, uint32_t run, Rng *rng)
{
    double x = rng_uniform(rng, -1, 1), v = rng_uniform(rng, -1, 1), held = 0;
    double state[3] = {x, v, 0}, seen[2] = {x, v}, sent[IN_FLIGHT] = {0};
    int whole = (int)cart->delay;
    for (size_t step = 0, row = (size_t)run * STEPS; step < STEPS; step++, row++) {
        held = step % 10 ? held : rng_uniform(rng, -1, 1);
        double u = -copysign(1, cart->gain) * (seen[0] + 3 * seen[1]) +
                   cart->dither * (held + rng_uniform(rng, -1, 1));
        memmove(sent + 1, sent, sizeof sent - sizeof *sent);
        sent[0] = fabs(u) <= cart->band ? 0 : u - !cart->jumps * copysign(cart->band, u);
        advance(cart, state, sent[whole + 1], (cart->delay - whole) * DT);
        advance(cart, state, sent[whole], (whole + 1 - cart->delay) * DT);

        store.run[row] = run;
        store.t[row] = (double)step * DT;
        store.dt[row] = DT;
        store.u[row] = u;
        store.h[row] = 4 - seen[0] * seen[0] - seen[1] * seen[1];
        for (size_t i = 0; i < 2; i++) {
            store.x[2 * row + i] = seen[i];
            seen[i] = state[i] + cart->noise * rng_normal(rng);
            store.rate[2 * row + i] = (seen[i] - store.x[2 * row + i]) / DT;
        }
    }
}

static void keep_warning(void *context, bool is_warning, const char *text)
{
    Learned *fitted = context;
    size_t used = strlen(fitted->warnings);
    if (is_warning)
        snprintf(fitted->warnings + used, sizeof fitted->warnings - used, "%s\n", text);
}

static Learned fit(Cart cart, uint64_t seed)
{
    Error error;
    Rng rng = rng_new(seed, RNG_TEST, 0);
    for (uint32_t run = 0; run < RUNS; run++)
        record_run(&cart, run, &rng);
    Dataset data = {.rows = ROWS,
                    .run = store.run,
                    .t = store.t,
                    .dt = store.dt,
                    .x = store.x,
                    .rate = store.rate,
                    .u = store.u,
                    .h = store.h};
    Learned fitted = {.system = system_from_text("cart", CART, &error)};
    fitted.model = model_new(fitted.system, CBF_GUARDED, &error);
    TrainOptions options = guarded_defaults();
    options.context = &fitted;
    CHECK(
        guarded_fit(fitted.model, &(Lesson){fitted.system, &data, options, keep_warning}, &error));

    System believed;
    const Program *programs[CBF_PROGRAMS] = {0};
    Pool *pool = &fitted.model->pool;
    CHECK(believed_system(fitted.system, fitted.model, pool, &believed, &error) &&
          believed_compile(&believed, pool, programs, &error));
    fitted.programs = programs_new(programs, NULL, pool);
    return fitted;
}

static void release(Learned *fitted)
{
    model_free(fitted->model);
    system_free(fitted->system);
}

static double learned_rate(Learned *fitted, double x, double v, double effort)
{
    static const double size[] = {1, 1};
    static CbfPredictor predictor = {.states = 2, .inputs = 1, .size = size};
    static Pool arrays;
    if (!predictor.gain)
        size_predictor(&predictor, 2, 1, CBF_MAX_WIDTH, &arrays);
    double point[CBF_MAX_POINT], rate[2] = {0}, state[CBF_MAX_STATES] = {x, v};
    double efforts[CBF_MAX_INPUTS] = {effort};
    predictor.context = &fitted->programs;
    predictor.model = &fitted->model->guarded.learned;
    system_point(fitted->system, point, 0, state, efforts);
    cbf_predict_from(&predictor, point);
    cbf_predict_lead(&predictor, &effort, 0, 1, rate);
    return rate[1];
}

static double learned_gain(Learned *fitted)
{
    return learned_rate(fitted, 0, 0, 1) - learned_rate(fitted, 0, 0, 0);
}

static void a_linear_residual_is_found_and_holds_far_from_the_data(void)
{
    Cart cart = {.gain = 0.7, .push = 0.3, .damping = 0.5, .dither = 0.5};
    Learned fitted = fit(cart, 1);
    CHECK_NEAR(learned_rate(&fitted, 30, -20, 50), true_rate(&cart, 30, -20, 50), 1e-4);
    CHECK(fitted.model->guarded.learned.delay == 0 && fitted.model->guarded.learned.band[1] == 0);
    CHECK(fitted.model->guarded.learned.net.b.layers == 0);
    CHECK(fitted.warnings[0] == '\0');
    release(&fitted);
}

static void the_network_learns_what_least_squares_cannot(void)
{
    Cart cart = {.gain = 1.2, .ripple = 0.15, .dither = 4};
    Learned fitted = fit(cart, 2);
    double sum = 0;
    for (size_t row = 0; row < ROWS; row++) {
        double x = store.x[2 * row], v = store.x[2 * row + 1];
        sum += fabs(learned_rate(&fitted, x, v, 0) - true_rate(&cart, x, v, 0));
    }
    CHECK(fitted.model->guarded.learned.net.b.layers > 0);
    CHECK_NEAR(sum / ROWS, 0, 0.02);
    release(&fitted);
}

/* Feedback puts the noise into the input, and differencing puts it into the label. */
static void noise_under_feedback_does_not_bias_the_fit(void)
{
    enum { TRIALS = 8 };
    Cart cart = {.gain = 0.7, .damping = 0.5, .noise = 0.02, .dither = 0.5};
    double gain = 0, damping = 0, plain = 0;
    for (uint64_t seed = 0; seed < TRIALS; seed++) {
        Learned fitted = fit(cart, 10 + seed);
        gain += learned_gain(&fitted) / TRIALS;
        damping += (learned_rate(&fitted, 0, -0.1, 0) - learned_rate(&fitted, 0, 0.1, 0)) / 0.2;
        release(&fitted);

        double across = 0, square = 0;
        for (size_t row = 0; row < ROWS; row++) {
            across += store.u[row] * (store.rate[2 * row + 1] + 0.5 * store.x[2 * row + 1]);
            square += store.u[row] * store.u[row];
        }
        plain += across / square / TRIALS;
    }
    CHECK(plain > 1.3 * cart.gain);
    CHECK_NEAR(gain, cart.gain, 0.02);
    CHECK_NEAR(damping / TRIALS, cart.damping, 0.05);
}

static void the_delay_is_found_to_a_fraction_of_a_sample(void)
{
    const double delays[] = {1, 2.5, 7, 13};
    for (size_t k = 0; k < sizeof delays / sizeof *delays; k++) {
        Learned fitted =
            fit((Cart){.gain = 1.3, .delay = delays[k], .noise = 1e-4, .dither = 0.5}, 3);
        CHECK_NEAR(fitted.model->guarded.learned.delay / DT, delays[k], 0.1);
        CHECK_NEAR(fitted.model->guarded.learned.lag[0] / DT, 0, 0.1);
        CHECK_NEAR(learned_gain(&fitted), 1.3, 0.02);
        release(&fitted);
    }
}

static void a_lag_is_learned_as_a_lag(void)
{
    const double cases[][2] = {{1.5, 0}, {8, 0}, {4, 2}}; /* the lag and the delay */
    for (size_t k = 0; k < sizeof cases / sizeof *cases; k++) {
        Cart cart = {
            .gain = 1.3, .lag = cases[k][0], .delay = cases[k][1], .noise = 1e-4, .dither = 0.5};
        Learned fitted = fit(cart, 3);
        CHECK_NEAR(fitted.model->guarded.learned.lag[0] / DT, cart.lag, 0.1 * cart.lag);
        CHECK_NEAR(fitted.model->guarded.learned.delay / DT, cart.delay, 0.2);
        CHECK_NEAR(learned_gain(&fitted), 1.3, 0.02);
        release(&fitted);
    }
}

/* Under faint dither the delay is too small a part of the error to earn its place. It may then be
 * left out, but nothing else may be put there. */
static void a_slow_error_of_the_model_is_not_taken_for_the_actuator(void)
{
    const double dithers[] = {0.2, 1, 4};
    const int delays[] = {0, 1, 3};
    for (int trial = 0; trial < 9; trial++) {
        Cart cart = {
            .gain = 0.6, .ripple = 3, .delay = delays[trial % 3], .dither = dithers[trial / 3]};
        Learned fitted = fit(cart, 7);
        const CbfLearned *learned = &fitted.model->guarded.learned;
        bool left_out = cart.dither < 1 && learned->delay == 0;
        CHECK_NEAR(learned->delay / DT, left_out ? 0 : cart.delay, 0.1);
        CHECK(learned->lag[0] == 0 && learned->band[1] == 0);
        CHECK(learned_gain(&fitted) > 0);
        release(&fitted);
    }
}

static void a_dead_band_is_found(void)
{
    for (int jumps = 0; jumps < 2; jumps++) {
        Learned fitted =
            fit((Cart){.gain = 0.8, .band = 0.2, .jumps = jumps, .delay = 1, .dither = 0.5}, 4);
        const double *band = fitted.model->guarded.learned.band;
        CHECK_NEAR(band[0], -0.2, 0.005);
        CHECK_NEAR(band[1], 0.2, 0.005);
        CHECK(band[CBF_BAND_JUMPS] == jumps);
        CHECK_NEAR(learned_gain(&fitted), 0.8, 0.01);
        release(&fitted);
    }
}

static void feedback_alone_leaves_the_gain_nominal_and_warns(void)
{
    for (uint64_t seed = 0; seed < 4; seed++) {
        Learned fitted = fit((Cart){.gain = 0.5, .damping = 4, .noise = seed % 2 ? 1e-3 : 0}, seed);
        CHECK(strstr(fitted.warnings, "cannot tell"));
        CHECK_NEAR(learned_gain(&fitted), 1, 1e-9);
        release(&fitted);
    }
}

static void a_gain_reverses_on_clear_evidence_only(void)
{
    Learned fitted = fit((Cart){.gain = -0.8, .noise = 1e-3, .dither = 0.5}, 5);
    CHECK_NEAR(learned_gain(&fitted), -0.8, 0.02);
    CHECK(strstr(fitted.warnings, "against the sign"));
    release(&fitted);
    for (uint64_t seed = 0; seed < 8; seed++) {
        fitted = fit((Cart){.gain = 0.05, .damping = 2, .noise = 0.05, .dither = 0.05}, 20 + seed);
        CHECK(learned_gain(&fitted) > 0);
        release(&fitted);
    }
}

static void noise_is_told_from_the_error_which_widens_away_from_the_data(void)
{
    Learned quiet = fit((Cart){.gain = 0.7, .noise = 1e-4, .dither = 0.5}, 6);
    Learned noisy = fit((Cart){.gain = 0.7, .noise = 1e-2, .dither = 0.5}, 6);
    const CbfLearned *learned = &noisy.model->guarded.learned;
    CHECK_NEAR(quiet.model->guarded.learned.noise[1], 1e-4, 2e-5);
    CHECK_NEAR(learned->noise[1], 1e-2, 2e-3);
    CHECK(learned->error[1] > 0 && learned->error[1] < learned->noise[1]);
    CHECK(cbf_widening(learned, 2, learned->center) == 1);
    CHECK(cbf_widening(learned, 2, (double[]){3, 3}) > 2);
    release(&quiet);
    release(&noisy);
}

int main(void)
{
    RUN(a_linear_residual_is_found_and_holds_far_from_the_data);
    RUN(the_network_learns_what_least_squares_cannot);
    RUN(noise_under_feedback_does_not_bias_the_fit);
    RUN(the_delay_is_found_to_a_fraction_of_a_sample);
    RUN(a_lag_is_learned_as_a_lag);
    RUN(a_slow_error_of_the_model_is_not_taken_for_the_actuator);
    RUN(a_dead_band_is_found);
    RUN(feedback_alone_leaves_the_gain_nominal_and_warns);
    RUN(a_gain_reverses_on_clear_evidence_only);
    RUN(noise_is_told_from_the_error_which_widens_away_from_the_data);
    return check_done();
}
