/* The scales come from the sizes of the rates' slopes, averaged about the centre. In a time T an
 * input gives a state its slope times its span, times T, and that state gives the next its own. */
#include "system/scales.h"

#include "base/rng.h"
#include "core/linear.h"
#include "system/room.h"

enum {
    SAMPLES = 24,      /* of the slopes, in pairs about the centre */
    PASSES = 3,        /* since the slopes are sampled as far as the last pass found states to go */
    LEAST_SAMPLES = 8, /* in the robot's time */
    SQUARINGS = 30,
    UNREACHED = CBF_MAX_STATES + 1
};
static const double shortest_time = 0x1p-20, longest_time = 0x1p24; /* seconds */
static const double time_step = 1.189207115002721;                  /* a quarter of a doubling */
static const double sampled_share = 0.6; /* of a state's reach, over which slopes are averaged */
static const double chord_share = 0.1;
static const double alike = 3.5e-4; /* relative: a formula may give pi to a few digits */
/* How much a reach still grows when its time doubles: once a speed has settled, and once the speed
 * behind a position has. */
static const double settled_speed = 1.3, settled_position = 2.5;
static const double unstable_times = 3; /* time constants, in which a robot catches itself */

typedef struct {
    const System *system;
    Scales *scales;
    const Program *program;
    double *registers;
    Rng rng;
    /* By state: the mean size of its rate's slope in each state and input; and that in itself is
     * signed. */
    double *slope, *square;
    int layer[CBF_MAX_STATES]; /* how many rates lie between it and an input */
    int rank[CBF_MAX_STATES];  /* above those of the states that lead to it; by layer in a loop */
    double reach[CBF_MAX_STATES];  /* from the centre; 0 while it is not known */
    double drift[CBF_MAX_STATES];  /* the mean size of its rate */
    bool (*feeds)[CBF_MAX_STATES]; /* by rate and state */
} Survey;

double scales_radian(const Scales *scales, int state)
{
    return scales->period[state] > 0   ? scales->period[state] / (2 * M_PI)
           : scales->is_heading[state] ? 1
                                       : INFINITY;
}

void scales_sample(const System *system, const Scales *scales, int index, double share,
                   double *point)
{
    Rng rng = rng_new(0, RNG_PROBE, (uint64_t)index / 2);
    system_point(system, point, 0, scales->center, system->fallback);
    for (int i = 0; i < system->states; i++) {
        bool turns = scales->is_heading[i] && scales->period[i] > 0 && isinf(scales->width[i]);
        double reach = turns ? scales->period[i] / 2 : share * scales->scale[i];
        point[i] += (index % 2 ? reach : -reach) * rng_uniform(&rng, -1, 1);
    }
}

static double *slopes_of(const Survey *survey, int state)
{
    return CBF_ROW(survey->slope, state, survey->system->states + survey->system->inputs);
}

/* A point at that share of each reach from the centre, and of each span from the middle. A free
 * heading is at that share of a turn. */
static void draw_point(const Survey *survey, Rng *rng, double share, double turn, double *point)
{
    const System *system = survey->system;
    double effort[CBF_MAX_INPUTS];
    for (int j = 0; j < system->inputs; j++) {
        double span = survey->scales->span[j];
        effort[j] =
            cbf_within(system->fallback[j], system->lower[j] + span, system->upper[j] - span) +
            share * span * rng_uniform(rng, -1, 1);
    }
    system_point(system, point, 0, survey->scales->center, effort);
    for (int i = 0; i < system->states; i++) {
        bool turns = survey->scales->is_heading[i] && survey->scales->period[i] > 0 &&
                     isinf(survey->scales->width[i]);
        point[i] += turns ? turn * survey->scales->period[i]
                          : share * survey->reach[i] * rng_uniform(rng, -1, 1);
    }
}

/* The slope of every rate in one variable, by a chord. */
static void find_column(Survey *survey, double *point, int variable, double *column)
{
    const System *system = survey->system;
    int n = system->states, place = variable < n ? variable : system->at.input + variable - n;
    double was = point[place], below[CBF_MAX_STATES];
    double reach = variable < n ? survey->reach[variable] : survey->scales->span[variable - n];
    double chord = reach > 0 ? chord_share * reach : sqrt(DBL_EPSILON) * (1 + fabs(was));
    point[place] = was - chord;
    program_run(survey->program, survey->registers, point, below);
    point[place] = was + chord;
    program_run(survey->program, survey->registers, point, column);
    point[place] = was;
    for (int i = 0; i < n; i++)
        column[i] = isfinite(column[i] - below[i]) ? (column[i] - below[i]) / (2 * chord) : 0;
}

static void sample_slopes(Survey *survey)
{
    int n = survey->system->states, width = n + survey->system->inputs;
    double point[CBF_MAX_POINT], column[CBF_MAX_STATES];
    cbf_clear(survey->slope, n * width);
    cbf_clear(survey->drift, n);
    for (int sample = 0; sample < SAMPLES; sample++) {
        Rng rng = rng_new(0, RNG_BACKUP, (uint64_t)(sample / 2));
        draw_point(survey, &rng, sample % 2 ? sampled_share : -sampled_share,
                   (sample + 0.5) / SAMPLES, point);
        program_run(survey->program, survey->registers, point, column);
        for (int i = 0; i < n; i++)
            survey->drift[i] += isfinite(column[i]) ? fabs(column[i]) / SAMPLES : 0;
        for (int c = 0; c < width; c++) {
            find_column(survey, point, c, column);
            for (int i = 0; i < n; i++)
                slopes_of(survey, i)[c] += (i == c ? column[i] : fabs(column[i])) / SAMPLES;
        }
    }
}

static void find_layers(Survey *survey)
{
    int n = survey->system->states, width = n + survey->system->inputs;
    for (int i = 0; i < n; i++)
        survey->layer[i] = UNREACHED;
    for (int layer = 1, found = 1; found > 0; layer++) {
        found = 0;
        for (int i = 0; i < n; i++) {
            for (int c = 0; c < width && survey->layer[i] == UNREACHED; c++) {
                if (slopes_of(survey, i)[c] != 0 && (c >= n || survey->layer[c] < layer)) {
                    survey->layer[i] = layer;
                    found++;
                }
            }
        }
    }
}

/* A state has more that lead to it than any of those has, unless they are in one loop. */
static void find_ranks(Survey *survey)
{
    int n = survey->system->states, key[CBF_MAX_STATES];
    for (int i = 0; i < n; i++) {
        bool leads[CBF_MAX_STATES] = {false};
        int queue[CBF_MAX_STATES] = {i}, count = 1;
        leads[i] = true;
        for (int done = 0; done < count; done++) {
            for (int c = 0; c < n; c++) {
                if (!leads[c] && survey->feeds[queue[done]][c])
                    leads[queue[count++] = c] = true;
            }
        }
        key[i] = count * (UNREACHED + 1) + survey->layer[i];
    }
    for (int i = 0; i < n; i++) {
        survey->rank[i] = 0;
        for (int c = 0; c < n; c++)
            survey->rank[i] += key[c] < key[i];
    }
}

/* Whether a state's reach is known before those of that rank. A bounded one's is at most its bound.
 */
static bool is_known(const Survey *survey, int state, int rank)
{
    return survey->layer[state] != UNREACHED &&
           (survey->rank[state] < rank || isfinite(survey->scales->width[state]));
}

/* How far the inputs move each state in that time, before its own bound. A bounded state gives only
 * so much to the next, and an angle only a radian. */
static void find_reach(Survey *survey, double seconds, double *free)
{
    Scales *scales = survey->scales;
    int n = survey->system->states;
    for (int i = 0; i < n; i++) {
        scales->pace[i] = 1 / seconds + fmax(0, -slopes_of(survey, i)[i]);
        free[i] = scales->rate[i] = 0;
        survey->reach[i] = isfinite(scales->width[i]) ? scales->width[i] / 2 : 0;
    }
    for (int rank = 0; rank < n; rank++) {
        for (int i = 0; i < n; i++) {
            const double *slope = slopes_of(survey, i);
            if (survey->rank[i] != rank || survey->layer[i] == UNREACHED)
                continue;
            scales->rate[i] = cbf_inner(slope + n, scales->span, survey->system->inputs);
            for (int c = 0; c < n; c++)
                scales->rate[i] +=
                    c != i && is_known(survey, c, rank) ? slope[c] * survey->reach[c] : 0;
            free[i] = scales->rate[i] / scales->pace[i];
            double radian = scales_radian(scales, i);
            survey->reach[i] = fmin(fmin(free[i], scales->width[i] / 2), radian);
        }
    }
}

/* The time until a state is at its bound, or has settled as far as that goes; or 0. A position that
 * has reached its top speed can stop in the time that this took. */
static double time_of(Survey *survey, int state, bool may_settle)
{
    const Scales *scales = survey->scales;
    double free[CBF_MAX_STATES], bound = scales->width[state] / 2;
    bool is_driven = survey->layer[state] == 1;
    if (isinf(bound) && scales->is_heading[state])
        bound = scales_radian(scales, state) * M_PI / 2;
    if (survey->layer[state] == UNREACHED ||
        (isinf(bound) && (is_driven || !(slopes_of(survey, state)[state] < 0))))
        return 0;
    bool is_speed = (is_driven && !scales->is_cyclic[state]) || scales->is_heading[state];
    double settled = is_speed ? settled_speed : settled_position;
    double low = shortest_time, high = longest_time;
    while (high > low * time_step) {
        double seconds = sqrt(low * high);
        find_reach(survey, seconds, free);
        double reach = free[state];
        find_reach(survey, 2 * seconds, free);
        *(reach >= bound || (may_settle && free[state] < settled * reach) ? &high : &low) = seconds;
    }
    return high < longest_time ? high : 0;
}

/* From the growth of the flow about the centre, as it is squared. */
static double find_instability(Survey *survey)
{
    int n = survey->system->own_states;
    double point[CBF_MAX_POINT], column[CBF_MAX_STATES], *flow = survey->square;
    double *wide = flow + n * n, seconds = survey->system->dt / 4, rate = 0;
    draw_point(survey, &survey->rng, 0, 0, point);
    for (int c = 0; c < n; c++) {
        find_column(survey, point, c, column);
        for (int i = 0; i < n; i++) {
            bool counts = survey->layer[i] != UNREACHED && survey->reach[i] > 0;
            double half =
                counts ? seconds / 2 * column[i] * survey->reach[c] / survey->reach[i] : 0;
            wide[i * 2 * n + c] = (i == c) - half;
            wide[i * 2 * n + n + c] = (i == c) + half;
        }
    }
    cbf_solve(wide, n, 2 * n);
    for (int i = 0; i < n; i++)
        cbf_assign(CBF_ROW(flow, i, n), CBF_ROW(wide, i, 2 * n) + n, n);
    for (int k = 0; k < SQUARINGS; k++) {
        cbf_clear(wide, n * n);
        for (int at = 0; at < n * n; at++)
            cbf_add_scaled(CBF_ROW(wide, at / n, n), flow[at], CBF_ROW(flow, at % n, n), n);
        double size = cbf_length(wide, n * n);
        if (!isnormal(size))
            break;
        for (int at = 0; at < n * n; at++)
            flow[at] = wide[at] / size;
        rate += log(size) / (seconds *= 2);
    }
    return fmax(rate, 0);
}

/* A barrier's time is that of the slowest of its states, where of positions only the nearest
 * counts. A robot that settles long before it has crossed the set is given as long as alpha takes,
 * up to that crossing. So is one whose states give no time, as before a wall with open space
 * behind; an automatic alpha is then no guide, since it came from that time. */
static double barrier_seconds(const Survey *survey, const Barrier *barrier, const double *times,
                              const double *crossings)
{
    const System *system = survey->system;
    bool used[CBF_MAX_STATES] = {false};
    double own = 0, crossing = 0, nearest = INFINITY, of_alpha = 1 / barrier->decay[0];
    expr_mark_variables(system->graph, &barrier->h, 1, system->states, used);
    for (int i = 0; i < system->states; i++) {
        if (!used[i])
            continue;
        if (survey->scales->is_cyclic[i] && times[i] > 0)
            nearest = fmin(nearest, times[i]);
        else
            own = fmax(own, times[i]);
        crossing = fmax(crossing, crossings[i]);
    }
    own = isfinite(nearest) ? fmax(own, nearest) : own;
    if (crossing > 0)
        return fmax(own, fmin(crossing, of_alpha));
    return own > 0 ? own : barrier->is_auto ? 1 / DEFAULT_GAIN : of_alpha;
}

/* A robot that cannot stop also needs the time to turn. A barrier that the inputs move at once
 * needs no time to be kept, so it counts only where all are such. */
static double find_seconds(Survey *survey)
{
    const System *system = survey->system;
    double times[CBF_MAX_STATES] = {0}, crossings[CBF_MAX_STATES] = {0};
    double seconds = 0, of_direct = 0;
    for (int i = 0; i < system->states; i++) {
        times[i] = time_of(survey, i, true);
        crossings[i] = time_of(survey, i, false);
        for (int c = 0; c < system->states && survey->scales->is_heading[i]; c++)
            if (survey->feeds[c][i] && !survey->scales->can_stop[c])
                seconds = fmax(seconds, times[i]);
    }
    for (int k = 0; k < system->barriers; k++) {
        double *longest = system->barrier[k].degree == 1 ? &of_direct : &seconds;
        *longest = fmax(*longest, barrier_seconds(survey, &system->barrier[k], times, crossings));
    }
    return fmax(seconds > 0 ? seconds : of_direct, LEAST_SAMPLES * system->dt);
}

/* A state that no barrier uses matters by as much as moves one that some barrier is nearer to. */
static void find_what_matters(Survey *survey)
{
    const System *system = survey->system;
    Scales *scales = survey->scales;
    int n = system->states;
    bool is_set[CBF_MAX_STATES] = {false}, is_new[CBF_MAX_STATES], any = true;
    Expr h[CBF_MAX_BARRIERS];
    system_functions(system, h);
    expr_mark_variables(system->graph, h, system->barriers, n, is_set);
    for (int i = 0; i < n; i++)
        scales->scale[i] = survey->reach[i] > 0 ? survey->reach[i] : scales->size[i];
    while (any) {
        any = false;
        for (int c = 0; c < n; c++) {
            is_new[c] = false;
            for (int i = 0; i < n && !is_set[c]; i++) {
                if (!is_set[i] || slopes_of(survey, i)[c] == 0)
                    continue;
                any = is_new[c] = true;
                scales->scale[c] = fmin(scales->scale[c], scales->scale[i] * scales->pace[i] /
                                                              slopes_of(survey, i)[c]);
            }
        }
        for (int c = 0; c < n; c++)
            is_set[c] = is_set[c] || is_new[c];
    }
}

/* A period is guessed from the sines and cosines of a state, and then tried. */
static double find_period(Survey *survey, int state)
{
    const System *system = survey->system;
    int n = system->states;
    double point[CBF_MAX_POINT], rates[2][CBF_MAX_STATES];
    double period = system->is_angle[state]
                        ? 2 * M_PI
                        : 2 * M_PI / expr_frequency(system->graph, system->rate, n, state);
    for (int probe = 0; probe < SAMPLES && isfinite(period) && !system->is_angle[state]; probe++) {
        draw_point(survey, &survey->rng, 1, 0, point);
        for (int i = 0; i < n; i++)
            point[i] += rng_normal(&survey->rng);
        program_run(survey->program, survey->registers, point, rates[0]);
        point[state] += period;
        program_run(survey->program, survey->registers, point, rates[1]);
        for (int i = 0; i < n; i++)
            if (fabs(rates[1][i] - rates[0][i]) > alike * fabs(rates[0][i]))
                return 0;
    }
    return isfinite(period) ? period : 0;
}

/* Whether some rates depend on a state, and none but those on their states, as in a wind that
 * differs from place to place. One such rate alone, as across a lane, it can bring to rest. */
static bool only_steers(const Survey *survey, int state)
{
    int steered = 0;
    for (int moved = 0; moved < survey->system->states; moved++) {
        for (int i = 0; i < survey->system->states && survey->feeds[moved][state]; i++)
            if (moved == state || (survey->feeds[i][moved] && !survey->feeds[i][state]))
                return false;
        steered += survey->feeds[moved][state] && survey->scales->is_relevant[moved];
    }
    return steered > 1;
}

/* Whether two states are a heading written as a vector: they turn into one another at a constant
 * length, and nothing else depends on them but positions. */
static bool is_unit_vector(Survey *survey, int one, int other)
{
    int n = survey->system->states;
    double point[CBF_MAX_POINT], rates[CBF_MAX_STATES];
    if (!survey->feeds[one][other] || !survey->feeds[other][one])
        return false;
    for (int i = 0; i < n; i++)
        if (i != one && i != other && (survey->feeds[i][one] || survey->feeds[i][other]) &&
            !survey->scales->is_cyclic[i])
            return false;
    for (int probe = 0; probe < SAMPLES; probe++) {
        draw_point(survey, &survey->rng, 1, 0, point);
        for (int i = 0; i < n; i++)
            point[i] += rng_normal(&survey->rng);
        program_run(survey->program, survey->registers, point, rates);
        double along = point[one] * rates[one];
        if (!(fabs(along + point[other] * rates[other]) <= alike * fabs(along)))
            return false;
    }
    return true;
}

void scales_mark_relevant(const System *system, bool *is_relevant)
{
    Expr exprs[CBF_MAX_BARRIERS + CBF_MAX_STATES];
    system_functions(system, exprs);
    for (int count = 0, before = -1; count > before;) {
        before = count;
        expr_mark_variables(system->graph, exprs, system->barriers + count, system->at.size,
                            is_relevant);
        count = 0;
        for (int i = 0; i < system->states; i++)
            if (is_relevant[i])
                exprs[system->barriers + count++] = system->rate[i];
    }
}

static void classify_states(Survey *survey)
{
    const System *system = survey->system;
    Scales *scales = survey->scales;
    int n = system->states;
    scales_mark_relevant(system, scales->is_relevant);
    for (int i = 0; i < n; i++)
        expr_mark_variables(system->graph, &system->rate[i], 1, n, survey->feeds[i]);
    for (int c = 0; c < n; c++) {
        scales->is_cyclic[c] = true;
        for (int i = 0; i < n; i++)
            scales->is_cyclic[c] = scales->is_cyclic[c] && !survey->feeds[i][c];
    }
    for (int c = 0; c < n; c++) {
        scales->period[c] = find_period(survey, c);
        scales->is_heading[c] = scales->period[c] > 0 && only_steers(survey, c);
        for (int i = 0; i < n && scales->is_heading[c] && isinf(scales->width[c]); i++)
            scales->is_cyclic[i] = scales->is_cyclic[i] || survey->feeds[i][c];
    }
    for (int one = 0; one < n; one++)
        for (int other = 0; other < one; other++)
            if (isinf(scales->width[one]) && isinf(scales->width[other]) &&
                is_unit_vector(survey, one, other))
                scales->is_heading[one] = scales->is_heading[other] = true;
    for (int i = 0; i < n; i++) {
        scales->can_stop[i] = false;
        for (int j = 0; j < system->inputs; j++)
            scales->can_stop[i] |= !expr_is_zero(system->graph, system->g[i * system->inputs + j]);
        for (int c = 0; c < system->own_states; c++)
            scales->can_stop[i] |=
                survey->feeds[i][c] && !scales->is_heading[c] && !scales->is_cyclic[c];
    }
}

/* An input with no end is given one, for want of better. Says whether any has its own. */
static bool find_spans(const System *system, double *span)
{
    bool any = false;
    for (int j = 0; j < system->inputs; j++) {
        double below = system->fallback[j] - system->lower[j];
        double above = system->upper[j] - system->fallback[j];
        span[j] = isfinite(below + above) ? (below + above) / 2 : fmin(below, above);
        any = any || isnormal(span[j]);
        span[j] = isnormal(span[j]) ? span[j] : 1 + fabs(system->fallback[j]);
    }
    return any;
}

/* Such a robot can only catch itself by way of its own fall. */
static bool is_underactuated(const Survey *survey)
{
    int driven = 0;
    for (int i = 0; i < survey->system->states; i++)
        driven += survey->layer[i] == 1;
    return driven > survey->system->inputs;
}

static void survey_robot(Survey *survey)
{
    const System *system = survey->system;
    Scales *scales = survey->scales;
    double free[CBF_MAX_STATES];
    bool is_bounded = find_spans(system, scales->span);
    for (int i = 0; i < system->states; i++)
        survey->reach[i] = isfinite(scales->width[i]) ? scales->width[i] / 2 : 0;
    classify_states(survey);
    for (int pass = 0; pass < PASSES; pass++) {
        sample_slopes(survey);
        find_layers(survey);
        find_ranks(survey);
        scales->seconds = find_seconds(survey);
        find_reach(survey, scales->seconds, free);
        scales->instability = find_instability(survey);
        /* Less than that is the growth of a chain of integrators, or rounding. */
        if (scales->instability * scales->seconds < 1 / (double)SAMPLES)
            scales->instability = 0;
        if (scales->instability > 0 && is_underactuated(survey))
            scales->seconds = fmax(scales->seconds, unstable_times / scales->instability);
        find_reach(survey, scales->seconds, free);
    }
    for (int i = 0; i < system->states; i++) {
        scales->is_reached[i] = survey->layer[i] != UNREACHED;
        scales->push[i] = is_bounded ? cbf_inner(slopes_of(survey, i) + system->states,
                                                 scales->span, system->inputs)
                                     : 0;
        double size = !scales->is_reached[i] ? survey->drift[i] / scales->pace[i]
                      : is_bounded           ? survey->reach[i]
                                             : 0;
        scales->size[i] = isfinite(scales->width[i]) ? scales->width[i] : size > 0 ? size : 1;
    }
    find_what_matters(survey);
}

/* Whether an input has no effect about the centre where the formulas give it one, as when a heading
 * is written as a unit vector, and the centre has that at zero. */
static bool is_degenerate(const Survey *survey)
{
    const System *system = survey->system;
    for (int at = 0; at < system->own_states * system->inputs; at++)
        if (!survey->scales->is_reached[at / system->inputs] &&
            !expr_is_zero(system->graph, system->g[at]))
            return true;
    return false;
}

bool scales_find(const System *system, const double *near, Scales *scales, Error *error)
{
    int n = system->states;
    Pool pool = {0};
    Survey survey = {.system = system,
                     .scales = scales,
                     .program = program_compile(system->graph, system->rate, n, &pool, error),
                     .rng = rng_new(0, RNG_BACKUP, SAMPLES),
                     .slope = POOL_NEW(&pool, double, (n * (n + system->inputs))),
                     .square = POOL_NEW(&pool, double, (3 * n * n)),
                     .feeds = pool_alloc(&pool, (size_t)n, sizeof *survey.feeds)};
    survey.registers = survey.program ? program_registers(survey.program, &pool) : NULL;
    *scales = (Scales){0};
    if (near)
        cbf_assign(scales->center, near, n);
    bool ok = survey.program && (!pool.failed || FAIL_MEMORY(error)) &&
              room_center(system, scales->center, scales->width, error);
    if (ok)
        survey_robot(&survey);
    if (ok && is_degenerate(&survey)) {
        for (int i = 0; i < n; i++)
            scales->center[i] =
                isinf(scales->width[i]) ? system_usual_start(system, i) : scales->center[i];
        survey_robot(&survey);
    }
    pool_free(&pool);
    return ok;
}
