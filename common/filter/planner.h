/* The stages of the look-ahead. Safety rests on those of rollout.c, check.c and ahead.c. Those in
 * propose/ only propose, and a fault in them costs freedom. */
#ifndef FILTER_PLANNER_H
#define FILTER_PLANNER_H

#include "core/linear.h"
#include "filter/search.h"

/* Those that give a bool say whether the meter lasted. If not, they can be called again. */

/* ---- rollout.c ---- */

/* Makes one span's model due, in turn, for the estimator's beliefs and the time; or forgets
 * all the checker's. */
CBF_API void cbf_age_models(const CbfFilter *filter, CbfPlanner *planner, bool forget);
/* One span, from a path's node to `next`, whose input is set. It renews the rollout's model of the
 * span if that was taken elsewhere, for which the span before must have its own. */
CBF_API bool cbf_integrate_span(const CbfFilter *filter, CbfWork *work, CbfRollout *rollout,
                                const CbfPath *path, int index, cbf_real *next);
/* Gives that a first guess: the span's middle, with its input, and its mean rates. */
CBF_API bool cbf_foresee_span(const CbfFilter *filter, CbfWork *work, const CbfPath *path,
                              int index, const cbf_real *middle, const cbf_real *rates);
/* What a plan's feedback gives at a knot, from that node and before any limit. */
CBF_API void cbf_feed_back(const CbfFilter *filter, const CbfPlan *plan, int knot,
                           const cbf_real *node, cbf_real *effort);
CBF_API void cbf_begin_rollout(const CbfFilter *filter, CbfRollout *rollout, const CbfPlan *plan,
                               const cbf_real *start, CbfManner manner);
/* Goes on to the rollout's end, with that share of the job's offsets on the plan's inputs. */
CBF_API bool cbf_roll_on(const CbfFilter *filter, CbfWork *work, CbfRollout *rollout,
                         const CbfPlan *plan, cbf_real share);
/* Fills the rest of a rollout from its path. */
CBF_API bool cbf_measure(const CbfFilter *filter, CbfWork *work, CbfRollout *rollout);
/* A batch of points within a span, at the shares `first`, `first + step` and so on. */
CBF_API void cbf_interpolate(const CbfFilter *filter, const CbfRollout *rollout, int span,
                             cbf_real first, cbf_real step, cbf_real *batch);
/* The gradients of some barriers at a node, a row for each, in the states that they read. */
CBF_API void cbf_barrier_slopes(const CbfFilter *filter, CbfWork *work, const cbf_real *node,
                                const int *some, int count, cbf_real *slopes);

/* ---- check.c ---- */

CBF_API CbfVerdict cbf_check(const CbfFilter *filter, CbfWork *work, CbfRollout *rollout);
/* Moves `dip` on to the barrier's next after dip->node, which begins at -1, if there is one and the
 * meter lasts. */
CBF_API bool cbf_next_dip(const CbfFilter *filter, CbfWork *work, const CbfRollout *rollout,
                          int barrier, CbfDip *dip);

/* ---- ahead.c ---- */

/* A plan's effort for this sample. */
CBF_API void cbf_plan_effort(const CbfFilter *filter, const CbfWork *work, const CbfPlan *plan,
                             cbf_real *effort);
CBF_API bool cbf_is_better(CbfVerdict one, CbfVerdict other);
/* Checks the draft from `start`. The rollout becomes its reference. */
CBF_API bool cbf_judge_draft(const CbfFilter *filter, CbfWork *work, const cbf_real *start);
/* Checks the draft from where an effort leads, and keeps it if it passes without the reserve. */
CBF_API bool cbf_try_effort(const CbfFilter *filter, CbfWork *work, const cbf_real *effort);
/* These check a plan from here. The best that is offered is followed, if no effort is accepted. */
CBF_API void cbf_offer_draft(const CbfFilter *filter, CbfWork *work);
CBF_API void cbf_offer_kept(const CbfFilter *filter, CbfWork *work);

/* ---- propose/propose.c ---- */

typedef struct {
    const cbf_real *desired;
    cbf_real *effort;
    cbf_real own[CBF_MAX_INPUTS];    /* the draft's */
    cbf_real nearer[CBF_MAX_INPUTS]; /* what is desired instead, in a hurry */
    cbf_real moved;                  /* the desired effort, since the last sample; in scales */
    CbfStatus status;                /* whether the effort meets alpha; invalid if there is none */
} CbfProposal;

/* Says whether the checker has accepted an effort. If not, it has offered the plans. */
CBF_API bool cbf_propose_efforts(const CbfFilter *filter, CbfWork *work, CbfProposal *proposal);
/* Readies the draft for a rollout from that point of the next sample. */
CBF_API void cbf_lead_draft(const CbfFilter *filter, CbfWork *work, const cbf_real *point);
/* The same after the next plan has been followed there. */
CBF_API void cbf_carry_draft(const CbfFilter *filter, CbfWork *work, const cbf_real *point);

/* ---- propose/nearest.c ---- */

/* The nearest effort that meets the search's constraints, and alpha as far as it can. */
CBF_API void cbf_find_effort(const CbfFilter *filter, CbfWork *work, CbfProposal *proposal);
/* Whether a limit on a speed is within its margin. */
CBF_API bool cbf_is_speeding(const CbfFilter *filter, const CbfWork *work);
/* Lowers the target of each of those to what an effort gives. */
CBF_API void cbf_ask_no_more(const CbfFilter *filter, CbfWork *work, const cbf_real *own);

/* ---- shield.c ---- */

/* Leaves targets for the direct guards alone, and changes the effort to meet them. */
CBF_API void cbf_keep_direct(const CbfFilter *filter, CbfWork *work, bool is_safe,
                             cbf_real *effort);
CBF_API void cbf_shield(const CbfFilter *filter, CbfWork *work, bool is_safe, cbf_real *effort);

/* ---- propose/constraints.c ---- */

/* Adds constraints on this sample's effort to the search, from the checker's rollout. That began
 * where `effort` leads if it has been tried, and else near here, where it would have that effort.
 */
CBF_API void cbf_constrain(const CbfFilter *filter, CbfWork *work, const CbfPlan *plan,
                           const cbf_real *effort, bool is_tried);

/* ---- reserve.c ---- */

/* Brings the reserve at one end of one input up to date, in turn. */
CBF_API void cbf_renew_reserve(const CbfFilter *filter, CbfWork *work);

/* ---- propose/draft.c ---- */

/* Begins the draft, or works at once on one that fails. Says whether it has changed. */
CBF_API bool cbf_mend_draft(const CbfFilter *filter, CbfWork *work);

/* ---- propose/job.c ---- */

/* Takes the job on from its stage until it is done. Its plan then has a verdict, and its rollout
 * for a reference. */
CBF_API bool cbf_work_on_job(const CbfFilter *filter, CbfWork *work);

/* ---- propose/optimise.c ---- */

/* Sets the prices from a rollout that has been checked. */
CBF_API void cbf_set_prices(const CbfFilter *filter, CbfWork *work, const CbfRollout *rollout);
/* A rollout's cost at those. The first one after them must `weigh` the nodes. */
CBF_API bool cbf_plan_cost(const CbfFilter *filter, CbfWork *work, const CbfRollout *rollout,
                           bool weigh, cbf_real *cost);
/* Goes back from the job's span, and sets its plan's gains and the offsets of its inputs. */
CBF_API bool cbf_sweep(const CbfFilter *filter, CbfWork *work);

/* ---- propose/seeds.c ---- */

CBF_API void cbf_lay_spans(const CbfFilter *filter, CbfPlan *plan);
/* These begin the job on a guess with the horizon that its plan has: a seed from `start`, or
 * another plan's reference. */
CBF_API void cbf_seed(const CbfFilter *filter, CbfWork *work, int seed, const cbf_real *start);
CBF_API void cbf_resample(const CbfFilter *filter, CbfJob *job, const CbfPlan *from);
/* Lays the job's plan by its law, from its span on. */
CBF_API bool cbf_follow_law(const CbfFilter *filter, CbfWork *work);
/* Moves a plan on by a sample, with the same spans. That makes it another plan. */
CBF_API void cbf_shift(const CbfFilter *filter, CbfPlan *plan);

/* ---- propose/brake.c ---- */

/* Begins the draft from `start`, on that share of what the inputs have to spare. Its horizon
 * follows the time that the last took. */
CBF_API void cbf_seed_brake(const CbfFilter *filter, CbfWork *work, const cbf_real *start,
                            cbf_real authority);

/* ---- propose/ramp.c ---- */

/* The same for a robot that takes velocities, on that share of the rate limits. */
CBF_API void cbf_seed_ramp(const CbfFilter *filter, CbfWork *work, const cbf_real *start,
                           cbf_real authority);

/* ---- Sizes and places ---- */

static inline int cbf_planned(const CbfFilter *filter)
{
    return CBF_SIZE(filter->planning.states, CBF_MAX_PLANNED);
}

static inline int cbf_input_count(const CbfFilter *filter)
{
    return CBF_SIZE(filter->inputs, CBF_MAX_INPUTS);
}

static inline int cbf_variables(const CbfFilter *filter)
{
    return cbf_planned(filter) + cbf_input_count(filter);
}

/* Whether no barrier depends on an input, so that the plans leave it to the operator. */
static inline bool cbf_is_free(const CbfFilter *filter, int input)
{
    return filter->planning.part[filter->states + input] == CBF_IGNORED;
}

/* How far a variable is from another value of it, within half a turn. */
CBF_KERNEL cbf_real cbf_deviation(const CbfFilter *filter, int a, const cbf_real *node,
                                  const cbf_real *reference)
{
    cbf_real period = a < cbf_planned(filter) ? filter->planning.period[a] : 0;
    cbf_real off = node[filter->planning.place[a]] - reference[filter->planning.place[a]];
    if (period > 0 && cbf_magnitude(off) > period / 2)
        off -= period * CBF_MATH(floor)(off / period + (cbf_real)0.5);
    return off;
}

/* The count of the knots, and so the node at their end. */
static inline int cbf_end(const CbfFilter *filter)
{
    return CBF_SIZE(filter->planning.knots, CBF_MAX_KNOTS);
}

static inline cbf_real cbf_last_share(const CbfFilter *filter)
{
    return filter->planning.share[cbf_end(filter) - 1];
}

/* The nearest number of seconds that is one sample or several. */
static inline cbf_real cbf_whole_samples(const CbfFilter *filter, cbf_real seconds)
{
    return filter->dt * cbf_larger(1, CBF_MATH(floor)(seconds / filter->dt + (cbf_real)0.5));
}

static inline int cbf_nodes(const CbfFilter *filter)
{
    return CBF_SIZE(filter->planning.nodes, CBF_MAX_NODES);
}

static inline CbfPlaces cbf_layout(const CbfFilter *filter)
{
    return cbf_places(CBF_SIZE(filter->states, CBF_MAX_STATES), cbf_input_count(filter));
}

#define CBF_NODE(filter, path, index) CBF_ROW((path)->node, index, cbf_layout(filter).size)
/* The input that is held from a node on. */
#define CBF_HELD(filter, path, index)                                                              \
    (CBF_NODE(filter, path, (index) + 1) + cbf_layout(filter).input)
#define CBF_GAIN(filter, plan, knot, input)                                                        \
    CBF_ROW((plan)->gain, (knot)*cbf_input_count(filter) + (input), cbf_variables(filter))

/* Whether the robot has a heading, and so a tail that may be a circle. */
static inline bool cbf_turns(const CbfFilter *filter)
{
    return cbf_nodes(filter) > cbf_end(filter) + 1 + CBF_BATCH;
}

/* Which of the linear models serves a span. Unless the robot turns, the whole tail has one. */
static inline int cbf_model_of(const CbfFilter *filter, int span)
{
    return span < cbf_end(filter) || cbf_turns(filter) ? span : cbf_end(filter);
}

#define CBF_MOVE_SLOPES(filter, rollout, span)                                                     \
    CBF_ROW((rollout)->move, cbf_model_of(filter, span),                                           \
            cbf_planned(filter) * cbf_variables(filter))

static inline CbfRollout *cbf_job_rollout(CbfPlanner *planner)
{
    return &planner->rollout[CBF_MAX_ROLLOUTS - 1];
}

/* The barriers are evaluated a batch of nodes at a time, and lie so. */
static inline cbf_real cbf_h_at(const CbfFilter *filter, const CbfRollout *rollout, int barrier,
                                int node)
{
    return rollout
        ->h[((node / CBF_BATCH) * filter->barriers + barrier) * CBF_BATCH + node % CBF_BATCH];
}

/* About the share of a plan's time that has passed at a knot. */
static inline cbf_real cbf_lateness(const CbfFilter *filter, int knot)
{
    cbf_real share = (cbf_real)knot * (1 / (cbf_real)(cbf_end(filter) - 1));
    return share * share * share;
}

/* The reserve at one end of an input, at a knot. A robot that balances blows up a rollout's error
 * as it goes, and its end may be a slow fall. So however good its model, it leaves more and more to
 * catch those. What the disturbances may take comes on top. */
static inline cbf_real cbf_reserve_at(const CbfFilter *filter, const CbfPlanner *planner, int knot,
                                      int end)
{
    cbf_real reserve = planner->reserve[end];
    if (filter->planning.balances)
        reserve += cbf_lateness(filter, knot) * cbf_larger(0, CBF_RESERVE - reserve);
    if (!CBF_DISTURBED(filter))
        return reserve;
    cbf_real way = (end % 2 ? planner->upper : planner->lower)[end / 2] - planner->rest[end / 2];
    return cbf_smaller(reserve + filter->tubing.taken[end / 2] / cbf_magnitude(way),
                       CBF_WHOLE_RESERVE);
}

/* An input's limits at a knot, short of that. */
static inline cbf_real cbf_spared(const CbfFilter *filter, const CbfPlanner *planner, int knot,
                                  int j, int end)
{
    cbf_real first = planner->spared[4 * j + end], last = planner->spared[4 * j + end + 2];
    return first + cbf_lateness(filter, knot) * (last - first);
}

/* Where plans start. The guards may be at the lead point, which is no state of the robot's. */
static inline const cbf_real *cbf_here(const CbfFilter *filter, const CbfWork *work)
{
    (void)filter;
    return CBF_TRAILS(filter) ? work->planner.start : work->point;
}

/* Behind a lag T, a node's input is the effort that has been reached there. A command u that is
 * held for a span s takes that from e to e' = e + reach (u - e), with the mean e + mean (e' - e):
 *
 *     reach = 1 - exp(-r),    mean = 1 / reach - 1 / r,    r = s / T.
 *
 * Here exp(r) is its series up to the cube, so the effort is a little slow. */
typedef struct {
    cbf_real reach, mean;
} CbfLag;

static inline CbfLag cbf_lag_over(const CbfFilter *filter, const CbfPlanner *planner, int j,
                                  cbf_real span)
{
    CbfLag lag = {1, 1};
    if (!CBF_TRAILS(filter) || !planner->trails || filter->guarded.lag[j] == 0)
        return lag;
    cbf_real r = span / filter->guarded.lag[j], tail = (3 + r) / 6, series = 1 + r * tail;
    lag.reach = 1 - 1 / (1 + r * series);
    lag.mean = 1 - tail / series;
    return lag;
}

/* What an input may be at a knot of a rollout, after the input at its node. Under a rate limit the
 * knots' inputs are the means of a ramp, so they have half of each span to change in. */
static inline void cbf_input_range(const CbfFilter *filter, const CbfPlanner *planner,
                                   const CbfPath *path, bool is_sparing, int knot, int j,
                                   cbf_real *range)
{
    range[0] = is_sparing ? cbf_spared(filter, planner, knot, j, 0) : planner->lower[j];
    range[1] = is_sparing ? cbf_spared(filter, planner, knot, j, 1) : planner->upper[j];
    if (!CBF_PACED(filter) && !CBF_TRAILS(filter))
        return;
    cbf_real before = CBF_HELD(filter, path, knot - 1)[j];
    if (CBF_TRAILS(filter)) {
        cbf_real behind = 1 - cbf_lag_over(filter, planner, j, path->span[knot]).reach;
        for (int end = 0; end < 2 && behind > 0; end++)
            range[end] += behind * (before - range[end]);
        return;
    }
    cbf_real seconds = (knot > 0 ? path->span[knot - 1] : filter->dt) + path->span[knot];
    cbf_real share = cbf_smaller(1, 1 - CBF_RESERVE + planner->urgency);
    cbf_real reach = share * filter->fastest[j] * seconds / 2;
    range[0] = cbf_within(range[0], before - reach, before + reach);
    range[1] = cbf_within(range[1], before - reach, before + reach);
}

/* The way from the fallback to the limit on an effort's side. */
static inline cbf_real cbf_way_to_limit(const CbfPlanner *planner, int j, cbf_real effort)
{
    return (effort > planner->rest[j] ? planner->upper[j] : planner->lower[j]) - planner->rest[j];
}

/* Whether an effort is at a limit where it also rests, as a heater is that is off. It has no
 * reserve there: nothing more can be done if the robot coasts further than was believed. */
static inline bool cbf_is_idle(const CbfPlanner *planner, int j, cbf_real effort)
{
    cbf_real near = CBF_IDLE_WAY * (planner->upper[j] - planner->lower[j]), rest = planner->rest[j];
    return isfinite(near) && (cbf_larger(effort, rest) - planner->lower[j] < near ||
                              planner->upper[j] - cbf_smaller(effort, rest) < near);
}

static inline cbf_real cbf_mean_rate(const CbfFilter *filter, const CbfPath *path, int span,
                                     int variable)
{
    int i = filter->planning.place[variable];
    return (CBF_NODE(filter, path, span + 1)[i] - CBF_NODE(filter, path, span)[i]) /
           path->span[span];
}

/* How far one effort is from another, in scales. */
static inline cbf_real cbf_change(const CbfFilter *filter, const cbf_real *one,
                                  const cbf_real *other)
{
    cbf_real sum = 0;
    for (int j = 0; j < filter->inputs; j++)
        sum += cbf_square((one[j] - other[j]) / filter->planning.scale[cbf_planned(filter) + j]);
    return CBF_MATH(sqrt)(sum);
}

/* What to keep on the meter for a rollout of the checker's. */
static inline cbf_count cbf_check_cost(const CbfPlanner *planner)
{
    cbf_count last = cbf_last_check(planner);
    return last + (last >> 2);
}

/* Whether to begin one, and something before it. A sample's first is always begun. */
static inline bool cbf_may_check(CbfWork *work, cbf_count before)
{
    CbfPlanner *planner = &work->planner;
    bool may = !planner->has_checked ||
               (!work->meter.is_spent && work->meter.left >= before + cbf_check_cost(planner));
    planner->was_short = planner->was_short || !may;
    return may;
}

/* A longer plan may take on more speed, by this factor. */
static inline cbf_real cbf_stretch(const CbfFilter *filter, const CbfPath *path)
{
    return cbf_larger(1, path->span[cbf_end(filter) - 1] /
                             (cbf_last_share(filter) * filter->planning.horizon));
}

/* The rate that a state may have at the end. */
static inline cbf_real cbf_steady_rate(const CbfFilter *filter, const CbfPath *path, int variable)
{
    bool is_pose = filter->planning.part[filter->planning.place[variable]] >= CBF_POSE;
    return filter->planning.steady[variable] * (is_pose ? cbf_stretch(filter, path) : 1);
}

/* A barrier's margin where a plan dips that far below its start. A rollout is not exact, and the
 * less so the further it goes. */
static inline cbf_real cbf_margin(const CbfFilter *filter, const CbfWork *work, int barrier,
                                  cbf_real dip)
{
    cbf_real least = CBF_LEAST_MARGIN * filter->planning.room[barrier];
    dip = cbf_larger(0, dip);
    return work->h_margin[barrier] + cbf_smaller(least + CBF_DIP_MARGIN * dip, CBF_DIP_ONSET * dip);
}

/* What the checker holds a plan to, from that margin: all of the tube, and half of the rest. With
 * clouds it is all of the errors, since an operator can wait for one that is lucky. A
 * robot that a straying point has reached may not move, as that one would hide any other. */
static inline cbf_real cbf_target(const CbfFilter *filter, const CbfWork *work, int barrier,
                                  cbf_real margin)
{
    cbf_real now = work->planner.h[barrier];
    cbf_real whole = CBF_CLOUDS(filter) ? cbf_smaller(margin, work->h_margin[barrier])
                                        : cbf_width(filter, barrier);
    if (CBF_CLOUDS(filter) && CBF_RAMPS(filter) && filter->planning.stands[barrier] == CBF_STRAYS)
        now = cbf_larger(now, 0);
    return cbf_smaller(now, (margin + whole) / 2);
}

/* How far above its margin a barrier begins to matter to a plan that dips that far. */
static inline cbf_real cbf_comfort(const CbfFilter *filter, int barrier, cbf_real dip)
{
    return CBF_COMFORT * filter->planning.room[barrier] + CBF_DIP_COMFORT * cbf_larger(0, dip);
}

/* Whether a barrier matters at that h on the rollout. */
static inline bool cbf_matters(const CbfFilter *filter, const CbfWork *work,
                               const CbfRollout *rollout, int barrier, cbf_real h)
{
    cbf_real dip = cbf_h_at(filter, rollout, barrier, 0) - h;
    return !(h >= cbf_margin(filter, work, barrier, dip) + cbf_comfort(filter, barrier, dip));
}

static inline void cbf_copy_path(const CbfFilter *filter, CbfPath *to, const CbfPath *from)
{
    cbf_assign(to->node, from->node, cbf_nodes(filter) * cbf_layout(filter).size);
    cbf_assign(to->span, from->span, cbf_nodes(filter));
}

static inline void cbf_copy_plan(const CbfFilter *filter, CbfPlan *to, const CbfPlan *from)
{
    to->horizon = from->horizon;
    if (CBF_RAMPS(filter))
        to->stops = from->stops;
    to->verdict = from->verdict;
    to->unchecked = from->unchecked;
    cbf_copy_path(filter, &to->reference, &from->reference);
    cbf_assign(to->gain, from->gain,
               cbf_end(filter) * cbf_input_count(filter) * cbf_variables(filter));
    cbf_assign(to->stay, from->stay, cbf_input_count(filter) * cbf_variables(filter));
    cbf_assign(to->steady, from->steady, cbf_variables(filter));
}

#endif
