#include "audit/outcome.h"

#include "core/linear.h"

enum { SETTLING = 3, LEAST_STEADY = 50 }; /* samples, after a command changes and in all */
enum { LEVELS = 128 }; /* a score is rounded down to so many parts of a power of two */
static const double least_step = 2e-4;    /* rooms, that make one run nearer than another */
static const double plant_work = 12000;   /* a sample, for each four states */
static const double noticed = 0.01;       /* of an input's range */
static const double least_margin = 0.002; /* rooms */
static const double deepest = 1e3;        /* rooms, past which one shortfall is like another */

void tally_start(Tally *tally, const Bearings *bearings)
{
    *tally = (Tally){0};
    for (int i = 0; i < bearings->system->states; i++)
        tally->range[i][0] = INFINITY, tally->range[i][1] = -INFINITY;
    for (int k = 0; k < bearings->system->barriers; k++)
        tally->least[k] = INFINITY;
}

static void widen(double *range, double low, double high)
{
    range[0] = fmin(range[0], low);
    range[1] = fmax(range[1], high);
}

void tally_add(Tally *tally, const Tally *more, const Bearings *bearings)
{
    tally->runs += more->runs;
    tally->unsafe_runs += more->unsafe_runs;
    tally->rows += more->rows;
    tally->overruled += more->overruled;
    tally->instructions += more->instructions;
    tally->slowest = fmax(tally->slowest, more->slowest);
    tally->horizon = fmax(tally->horizon, more->horizon);
    bool has_safe = more->unsafe_runs < more->runs;
    for (int i = 0; i < bearings->system->states && has_safe; i++)
        widen(tally->range[i], more->range[i][0], more->range[i][1]);
    for (int s = 0; s < bearings->speeds && has_safe; s++)
        widen(tally->speed[s], more->speed[s][0], more->speed[s][1]);
    for (int j = 0; j < bearings->system->inputs && has_safe; j++)
        tally->chatter[j] = fmax(tally->chatter[j], more->chatter[j]);
    for (int k = 0; k < bearings->system->barriers; k++) {
        tally->least[k] = fmin(tally->least[k], more->least[k]);
        tally->bound[k] += more->bound[k];
    }
}

double tally_work(const Tally *tally, const System *system)
{
    return tally->instructions + fmax(1, system->states / 4.0) * plant_work * (double)tally->rows;
}

void judge_start(Judge *judge, const Bearings *bearings, double seconds, Outcome *outcome)
{
    *judge = (Judge){.bearings = bearings, .outcome = outcome, .half_time = seconds / 2};
    *outcome = (Outcome){.depth = {INFINITY, 0},
                         .left_at = INFINITY,
                         .infeasible_at = INFINITY,
                         .surprised_at = INFINITY,
                         .late_least = INFINITY};
    tally_start(&outcome->tally, bearings);
    for (int k = 0; k < OBJECTIVES; k++)
        outcome->score[k].value = k == OBJECTIVE_FAILURES ? 0 : INFINITY;
}

/* Scores have few digits. Else a run that leans on a barrier would gain a little with each second,
 * and the search would learn only to wait. */
static void lower(Score *score, double value, double t)
{
    int exponent;
    if (!(value < score->value))
        return;
    double mantissa = frexp(value, &exponent);
    *score = (Score){ldexp(floor(mantissa * LEVELS) / LEVELS, exponent), t};
}

static void judge_barriers(Judge *judge, double t, const double *h, const Gauges *gauges)
{
    Outcome *outcome = judge->outcome;
    int barriers = judge->bearings->system->barriers;
    bool is_late = t >= judge->half_time;
    if (is_late && outcome->late_rows++ == 0)
        cbf_assign(judge->half_h, h, barriers);
    for (int k = 0; k < barriers; k++) {
        double value = isnan(h[k]) ? -INFINITY : h[k], room = judge->bearings->room[k];
        outcome->tally.least[k] = cbf_smaller(outcome->tally.least[k], value);
        Score *own = &outcome->score[OBJECTIVE_BARRIER + k % BARRIER_GROUPS];
        if (value / room < own->value)
            *own = (Score){floor(value / room / least_step) * least_step, t};
        lower(&outcome->score[OBJECTIVE_EROSION], value / (gauges->margin[k] + least_margin * room),
              t);
        if (value / room < outcome->depth.value) {
            outcome->depth = (Score){value / room, t};
            outcome->barrier = k;
        }
        if (value < 0)
            outcome->left_at = fmin(outcome->left_at, t);
        if (!is_late)
            continue;
        outcome->late_least = cbf_smaller(outcome->late_least, value / room);
        outcome->late_change =
            cbf_larger(outcome->late_change, fabs(value - judge->half_h[k]) / room);
    }
}

static void judge_speeds(Judge *judge, const double *point, const double *before)
{
    const Bearings *bearings = judge->bearings;
    Outcome *outcome = judge->outcome;
    for (int i = 0; i < bearings->system->states; i++)
        widen(outcome->tally.range[i], point[i], point[i]);
    for (int s = 0; s < bearings->speeds; s++) {
        int i = bearings->speed[s].position, state = bearings->speed[s].state;
        double speed = state >= 0 ? point[state] : (point[i] - before[i]) / bearings->system->dt;
        double t = point[bearings->system->at.time];
        Score *score = &outcome->score[OBJECTIVE_SPEED + 2 * (s % SPEED_GROUPS)];
        widen(outcome->tally.speed[s], speed, speed);
        lower(score, speed / bearings->scales.size[i], t);
        lower(score + 1, -speed / bearings->scales.size[i], t);
    }
}

/* A goal also changes the input, and has no barrier to name. */
static void judge_inputs(Judge *judge, const Decision *decision, const Gauges *gauges)
{
    const System *system = judge->bearings->system;
    Tally *tally = &judge->outcome->tally;
    bool is_changed = false;
    judge->held =
        cbf_all_equal(decision->desired, judge->desired, system->inputs) ? judge->held + 1 : 0;
    judge->steady_rows += judge->held > SETTLING;
    for (int j = 0; j < system->inputs; j++) {
        double range = judge->bearings->input[j].high - judge->bearings->input[j].low;
        double change = decision->input[j] - judge->input[j];
        is_changed |= fabs(decision->input[j] - gauges->allowed[j]) > noticed * range;
        if (judge->held > SETTLING && change * judge->change[j] < 0)
            tally->chatter[j] += fmin(fabs(change), fabs(judge->change[j])) / range;
        judge->change[j] = change;
        judge->input[j] = decision->input[j];
        judge->desired[j] = decision->desired[j];
    }
    judge->was_overruled = is_changed && (system->goals == 0 || gauges->binding >= 0);
    tally->overruled += judge->was_overruled;
    judge->outcome->late_overruled += judge->was_overruled && judge->outcome->late_rows > 0;
    if (judge->was_overruled && gauges->binding >= 0)
        tally->bound[gauges->binding]++;
}

static void judge_filter(Outcome *outcome, double t, const Decision *decision, const Gauges *gauges)
{
    Score *failures = &outcome->score[OBJECTIVE_FAILURES];
    bool is_infeasible = decision->status == CBF_INFEASIBLE;
    outcome->tally.instructions += (double)gauges->instructions;
    outcome->tally.slowest = fmax(outcome->tally.slowest, (double)gauges->instructions);
    outcome->tally.horizon = fmax(outcome->tally.horizon, gauges->horizon);
    lower(&outcome->score[OBJECTIVE_SHORTFALL], -fmin(gauges->shortfall, deepest), t);
    lower(&outcome->score[OBJECTIVE_SURPRISE], -decision->surprise, t);
    if (is_infeasible || gauges->lacks_margin)
        *failures = (Score){failures->value - (is_infeasible ? 1 : 0.1), t};
    if (outcome->left_at < t)
        return;
    outcome->infeasible_at = is_infeasible ? fmin(outcome->infeasible_at, t) : INFINITY;
    if (decision->surprise >= 1)
        outcome->surprised_at = fmin(outcome->surprised_at, t);
}

void judge_row(Judge *judge, const double *point, const double *before, const double *h,
               const Decision *decision, const Gauges *gauges)
{
    double t = point[judge->bearings->system->at.time];
    judge->outcome->tally.rows++;
    judge_barriers(judge, t, h, gauges);
    judge_speeds(judge, point, before);
    judge_inputs(judge, decision, gauges);
    judge_filter(judge->outcome, t, decision, gauges);
}

/* Chatter is a mean over a run that was mostly steady. */
void judge_end(Judge *judge, double t, bool has_diverged)
{
    Outcome *outcome = judge->outcome;
    Tally *tally = &outcome->tally;
    bool was_steady = judge->steady_rows >= LEAST_STEADY && 2 * judge->steady_rows >= tally->rows;
    for (int j = 0; j < judge->bearings->system->inputs; j++) {
        tally->chatter[j] = was_steady ? tally->chatter[j] / (double)judge->steady_rows : 0;
        lower(&outcome->score[OBJECTIVE_CHATTER], -tally->chatter[j], t);
    }
    if (has_diverged && isinf(outcome->left_at)) {
        outcome->left_at = t;
        outcome->depth = (Score){-INFINITY, t};
    }
    for (int k = OBJECTIVE_SPEED; k < OBJECTIVES && isfinite(outcome->left_at); k++)
        outcome->score[k].value = INFINITY;
    tally->runs = 1;
    tally->unsafe_runs = isfinite(outcome->left_at);
}
