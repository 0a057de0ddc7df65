/* Finds the steps that tell of the sensors or the logger, and not of the robot. */
#include "base/stats.h"
#include "learn/steps.h"
#include "model/nominal.h"

#include <math.h>
#include <string.h>

enum {
    NEIGHBOURS = 3,     /* on each side, whose median a step is held against */
    LOCAL_ROWS = 64,    /* over which the noise may be larger than in the log as a whole */
    LONGEST_FAULT = 50, /* steps, from a jump to the jump back */
};
static const double full_turn = 2 * M_PI, turn_tolerance = 0.1;
static const double usual =
    0.8; /* the quantile taken as a size; a tenth of the samples may be bad */
static const double beyond_noise = 8; /* usual sizes: ten standard deviations of normal noise */
/* A glitch must also be large beside the state's own rates. With no model, a sharp input can make
 * much of a step; with one, it cannot. */
static const double of_rate_alone = 10, of_rate_with_model = 0.5;
static const double of_range = 0.5; /* of a state's usual values, that an impact changes it by */
static const double of_jolt = 2;    /* allows for a nominal gain that is too low */

/* One state's series, and room to work. */
typedef struct {
    Steps *steps;
    int state;
    double *oddness, *sizes; /* by row */
    unsigned char *kind;     /* the marks being made */
    double quantum;          /* the least move that is not zero */
} Screen;

static double move_of(const Screen *screen, size_t row)
{
    const Steps *steps = screen->steps;
    return CBF_ROW(steps->rate, row, steps->states)[screen->state] * steps->data->dt[row];
}

static void mark(Screen *screen, size_t from, size_t to, StepKind kind)
{
    const Steps *steps = screen->steps;
    bool is_new = from == steps->first[from] || screen->kind[from - 1] != kind;
    for (size_t row = from; row <= to; row++) {
        is_new = is_new && screen->kind[row] == STEP_SOUND;
        if (screen->kind[row] == STEP_SOUND)
            screen->kind[row] = kind;
    }
    CBF_ROW(steps->faults, screen->state, STEP_KINDS)[kind] += is_new;
}

/* A state that the system does not name as an angle is taken for one if it jumps by a full turn,
 * otherwise moves little, and never leaves one turn's range. */
static void find_wraps(Screen *screen)
{
    Steps *steps = screen->steps;
    size_t jumps = 0, large = 0;
    for (size_t row = 0; row < steps->count; row++) {
        double move = fabs(move_of(screen, row));
        jumps += fabs(move / full_turn - 1) < turn_tolerance;
        large += move > turn_tolerance * full_turn;
        screen->sizes[row] = steps_state(steps, row)[screen->state];
    }
    double range =
        quantile(screen->sizes, steps->count, 0.995) - quantile(screen->sizes, steps->count, 0.005);
    if (!steps->system->is_angle[screen->state] &&
        (2 * jumps <= large || fabs(range / full_turn - 1) > turn_tolerance))
        return;
    steps->period[screen->state] = full_turn;
    for (size_t row = 0; row < steps->count; row++)
        if (fabs(fabs(move_of(screen, row)) / full_turn - 1) < turn_tolerance)
            mark(screen, row, row, STEP_WRAP);
}

/* A reading that stands still while the state moves, and then catches up. */
static void find_dropouts(Screen *screen)
{
    const Steps *steps = screen->steps;
    for (size_t row = 1, end; row < steps->count; row = end + 1) {
        for (end = row; end < steps->count && steps->first[end] < row && move_of(screen, end) == 0;)
            end++;
        if (end == row || end == steps->count || steps->first[end] >= row)
            continue;
        double before = move_of(screen, row - 1), after = move_of(screen, end);
        double next = end + 1 < steps->count ? move_of(screen, end + 1) : before;
        if (fmin(fabs(before), fabs(next)) > 4 * screen->quantum &&
            fabs(after) > 1.5 * fmax(fabs(before), fabs(next)))
            mark(screen, row, end, STEP_DROPOUT);
    }
}

/* How far each value is from the median of those around it. A median follows a step in the series,
 * as an input makes, and not a spike. */
static void find_oddness(Screen *screen, const double *series)
{
    const Steps *steps = screen->steps;
    for (size_t row = 0; row < steps->count; row++) {
        double near[2 * NEIGHBOURS + 1], own = CBF_ROW(series, row, steps->states)[screen->state];
        size_t count = 0, at = row > NEIGHBOURS ? row - NEIGHBOURS : 0;
        for (; at <= row + NEIGHBOURS && at < steps->count; at++) {
            double value = CBF_ROW(series, at, steps->states)[screen->state];
            if (steps->first[at] == steps->first[row] && isfinite(value))
                near[count++] = value;
        }
        screen->oddness[row] = isfinite(own) ? own - quantile(near, count, 0.5) : INFINITY;
    }
}

/* The oddness that is too much among these rows. */
static double limit_among(Screen *screen, size_t from, size_t to, double of_rate)
{
    const Steps *steps = screen->steps;
    size_t count = to - from;
    for (size_t k = 0; k < count; k++)
        screen->sizes[k] = fabs(screen->oddness[from + k]);
    double noise = quantile(screen->sizes, count, usual);
    for (size_t k = 0; k < count; k++)
        screen->sizes[k] = fabs(CBF_ROW(steps->rate, from + k, steps->states)[screen->state]);
    return beyond_noise * noise + of_rate * quantile(screen->sizes, count, usual);
}

/* A jump and the jump back also spoil what lies between them. */
static void find_glitches(Screen *screen, const double *misses)
{
    const Steps *steps = screen->steps;
    bool with_model = misses != NULL;
    double of_rate = with_model ? of_rate_with_model : of_rate_alone;
    find_oddness(screen, with_model ? misses : steps->rate);
    double overall = limit_among(screen, 0, steps->count, of_rate), limit = overall;
    size_t jump = SIZE_MAX;
    for (size_t row = 0; row < steps->count; row++) {
        size_t end = row + LOCAL_ROWS < steps->count ? row + LOCAL_ROWS : steps->count;
        if (row % (LOCAL_ROWS / 2) == 0)
            limit = fmax(overall, limit_among(screen, end > LOCAL_ROWS ? end - LOCAL_ROWS : 0, end,
                                              of_rate));
        double rounding = 2 * screen->quantum + 1e-9 * fabs(steps_state(steps, row)[screen->state]);
        double excess = fabs(screen->oddness[row]) - limit - rounding / steps->data->dt[row];
        if (excess <= 0 || (screen->kind[row] != STEP_SOUND && screen->kind[row] != STEP_GLITCH))
            continue;
        /* The input may have answered the first jump, so its jolt does not excuse the second. */
        bool returns = jump < row && row - jump <= LONGEST_FAULT && jump >= steps->first[row] &&
                       fabs(screen->oddness[row] / screen->oddness[jump] + 1) < 0.5;
        if (!returns && excess <= of_jolt * CBF_ROW(steps->jolt, row, steps->states)[screen->state])
            continue;
        mark(screen, returns ? jump : row, row, STEP_GLITCH);
        jump = returns ? SIZE_MAX : row;
    }
}

/* A large jump outside the safe set that does not come back is an impact. The robot may then lie
 * against what it hit, so all of that time outside is left out, unless there is little else. */
static void find_crashes(Screen *screen)
{
    const Steps *steps = screen->steps;
    size_t inside = 0;
    for (size_t row = 0; row < steps->count; row++)
        if (steps->weight[row] == 1)
            screen->sizes[inside++] = steps_state(steps, row)[screen->state];
    double least = of_range * (quantile(screen->sizes, inside, usual) -
                               quantile(screen->sizes, inside, 1 - usual));
    for (size_t row = 0, end; row < steps->count && inside >= LOCAL_ROWS; row = end + 1) {
        double net = 0, most = 0;
        for (end = row; end < steps->count && steps->weight[end] < 1 && steps->first[end] <= row;
             end++) {
            double move = screen->kind[end] == STEP_GLITCH ? move_of(screen, end) : 0;
            net += move;
            most = fmax(most, fabs(move));
        }
        if (end <= row + NEIGHBOURS || !(fabs(net) > fmax(most / 2, least)))
            continue;
        size_t *glitches = CBF_ROW(steps->faults, screen->state, STEP_KINDS) + STEP_GLITCH;
        for (size_t at = end; at-- > row;) {
            if (screen->kind[at] != STEP_GLITCH)
                continue;
            *glitches -= *glitches > 0 && (at == row || screen->kind[at - 1] != STEP_GLITCH);
            screen->kind[at] = STEP_SOUND;
        }
        mark(screen, row, end - 1, STEP_CRASH);
    }
}

/* A move that happens just once or twice is no sensor's resolution, and may be the glitch. */
static double find_quantum(Screen *screen)
{
    size_t count = 0;
    for (size_t row = 0; row < screen->steps->count; row++)
        if (move_of(screen, row) != 0)
            screen->sizes[count++] = fabs(move_of(screen, row));
    return count >= LOCAL_ROWS / 4 ? quantile(screen->sizes, count, 0) : 0;
}

/* Whether the rows whose marks have changed could have bent the model: they are many, or hold much
 * of some state's misses. */
static bool change_matters(const Steps *steps, const unsigned char *kind, const double *misses)
{
    static const double many_rows = 0.01, much_error = 0.1;
    bool matters = false;
    for (int i = 0; i < steps->states; i++) {
        double rows = 0, changed = 0, all = 0;
        for (size_t row = 0; row < steps->count; row++) {
            double size =
                steps_sound(steps, row) ? fabs(CBF_ROW(misses, row, steps->states)[i]) : 0;
            rows += kind[row] != steps->kind[row];
            changed += kind[row] != steps->kind[row] ? size : 0;
            all += size;
        }
        matters =
            matters || rows > many_rows * (double)steps->count || !(changed <= much_error * all);
    }
    return matters;
}

/* With no `misses`, this is the first look. */
static bool screen_all(Steps *steps, const double *misses, bool *changed, Error *error)
{
    Pool pool = {0};
    Screen screen = {.steps = steps,
                     .oddness = POOL_NEW(&pool, double, steps->count),
                     .sizes = POOL_NEW(&pool, double, steps->count),
                     .kind = pool_copy(&pool, steps->kind, steps->count, 1)};
    if (pool.failed) {
        pool_free(&pool);
        return FAIL_MEMORY(error);
    }
    for (size_t row = 0; row < steps->count; row++)
        screen.kind[row] = screen.kind[row] >= STEP_GLITCH ? STEP_SOUND : screen.kind[row];
    for (screen.state = 0; !misses && screen.state < steps->system->own_states; screen.state++) {
        if (steps->is_unread[screen.state])
            continue;
        screen.quantum = find_quantum(&screen);
        find_wraps(&screen);
        find_dropouts(&screen);
    }
    /* A glitch in a velocity spoils its position's prediction too, so velocities go first. */
    for (int turn = 0; turn < 2 * steps->states; turn++) {
        screen.state = turn % steps->states;
        if (steps->is_unread[screen.state] || system_is_signal(steps->system, screen.state) ||
            nominal_driven(steps->system, screen.state) != (turn < steps->states))
            continue;
        screen.quantum = find_quantum(&screen);
        size_t *faults = CBF_ROW(steps->faults, screen.state, STEP_KINDS);
        faults[STEP_GLITCH] = faults[STEP_CRASH] = 0;
        find_glitches(&screen, misses);
        if (turn < steps->states)
            find_crashes(&screen);
    }
    *changed = misses && change_matters(steps, screen.kind, misses);
    memcpy(steps->kind, screen.kind, steps->count);
    pool_free(&pool);
    return true;
}

bool steps_screen(Steps *steps, Error *error)
{
    return screen_all(steps, NULL, &(bool){false}, error);
}

bool steps_screen_misses(Steps *steps, const double *misses, bool *changed, Error *error)
{
    return screen_all(steps, misses, changed, error);
}
