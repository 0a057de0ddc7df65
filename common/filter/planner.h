/* The stages of the look-ahead. Safety rests on those of rollout.c, check.c and ahead.c. The others
 * only propose, and a fault in them costs freedom. */
#ifndef FILTER_PLANNER_H
#define FILTER_PLANNER_H

#include "core/linear.h"
#include "filter/search.h"

/* ---- rollout.c ---- */

/* Once a sample: makes one span's model due, in turn, for the estimator's beliefs and the time. */
CBF_API void cbf_age_models(const CbfFilter *filter, CbfLinear *linear, bool all);
/* One span, from a path's node to `next`, whose input is set. It renews the span's model if that
 * was taken elsewhere, for which the span before must have its own. */
CBF_API void cbf_integrate_span(const CbfFilter *filter, CbfWork *work, const CbfPath *path,
                                int index, cbf_real *next);
/* Gives that a first guess: the span's middle, with its input, and its mean rates. */
CBF_API void cbf_foresee_span(const CbfFilter *filter, CbfWork *work, const CbfPath *path,
                              int index, const cbf_real *middle, const cbf_real *rates);
/* The plan's rollout from `start`, with that share of the optimiser's offsets on its inputs. */
CBF_API void cbf_roll_out(const CbfFilter *filter, CbfWork *work, const CbfPlan *plan,
                          const cbf_real *start, cbf_real share);
/* A batch of points within a span of the rollout, at the shares `first`, `first + step` and so on.
 */
CBF_API void cbf_interpolate(const CbfFilter *filter, const CbfWork *work, int span, cbf_real first,
                             cbf_real step, cbf_real *batch);
/* Fills the rest of the rollout from its path. */
CBF_API void cbf_measure(const CbfFilter *filter, CbfWork *work);

/* ---- check.c ---- */

CBF_API CbfVerdict cbf_check(const CbfFilter *filter, CbfWork *work);
/* Moves `dip` on to the barrier's next after dip->node, which begins at -1, if there is one. */
CBF_API bool cbf_next_dip(const CbfFilter *filter, CbfWork *work, int barrier, CbfDip *dip);

/* ---- optimise.c ---- */

/* Both take a plan whose reference is the checked rollout. The second makes one step of Newton's
 * method on it. They give its cost before and after. */
CBF_API cbf_real cbf_appraise(const CbfFilter *filter, CbfWork *work);
CBF_API cbf_real cbf_improve(const CbfFilter *filter, CbfWork *work, CbfPlan *plan, cbf_real cost);
/* Gives feedback to a guess whose nodes need not follow from one another, and rolls it out. */
CBF_API void cbf_stabilise(const CbfFilter *filter, CbfWork *work, CbfPlan *plan);

/* ---- seeds.c ---- */

CBF_API void cbf_lay_spans(const CbfFilter *filter, CbfPlan *plan);
CBF_API int cbf_seed_count(const CbfFilter *filter);
/* Begins a plan from `start`, with the horizon that it has. */
CBF_API void cbf_seed(const CbfFilter *filter, CbfWork *work, int seed, const cbf_real *start,
                      CbfPlan *plan);
/* Begins one from another's reference. */
CBF_API void cbf_resample(const CbfFilter *filter, CbfWork *work, const CbfPlan *from,
                          CbfPlan *plan);
/* Moves a plan on by a sample, with the same spans. That makes it another plan. */
CBF_API void cbf_shift(const CbfFilter *filter, CbfPlan *plan);

/* ---- brake.c ---- */

/* Begins a plan from `start`, on that share of what the inputs have to spare. Its horizon follows
 * the time that the last took. */
CBF_API void cbf_seed_brake(const CbfFilter *filter, CbfWork *work, const cbf_real *start,
                            cbf_real authority, CbfPlan *plan);

/* ---- draft.c ---- */

/* Rolls a plan out from `start`, and checks it. The rollout becomes its reference. */
CBF_API CbfVerdict cbf_judge(const CbfFilter *filter, CbfWork *work, CbfPlan *plan,
                             const cbf_real *start);
/* Begins the draft, or works on one that has just been judged. It is left judged from here. */
CBF_API void cbf_tend_draft(const CbfFilter *filter, CbfWork *work);
/* Readies the draft for a rollout from that point of the next sample. */
CBF_API void cbf_lead_draft(const CbfFilter *filter, CbfWork *work, const cbf_real *point);
/* The same after the next plan has been followed there. The draft is left judged from that point.
 */
CBF_API void cbf_carry_draft(const CbfFilter *filter, CbfWork *work, const cbf_real *point,
                             CbfVerdict followed);
/* Counts a sample, and says whether it is time to tend the draft. */
CBF_API bool cbf_draft_is_due(const CbfFilter *filter, CbfWork *work);

/* ---- constraints.c ---- */

/* Adds constraints on this sample's effort to the search, from the draft's rollout. That began
 * where `effort` leads if it has been tried, and else here with that effort. */
CBF_API void cbf_constrain(const CbfFilter *filter, CbfWork *work, const cbf_real *effort,
                           bool is_tried);

/* ---- propose.c ---- */

typedef struct {
    const cbf_real *desired;
    cbf_real *effort;
    cbf_real own[CBF_MAX_INPUTS];
    CbfStatus status; /* whether the effort meets alpha */
} CbfProposal;

/* Says whether the checker has accepted an effort. If not, a plan has been chosen, whose effort is
 * in `own`. */
CBF_API bool cbf_propose_efforts(const CbfFilter *filter, CbfWork *work, CbfProposal *proposal);
/* A plan's first span is coarse beside the predictor. This changes its effort as little as keeps
 * the next sample from going deeper into the margins of the direct guards. A brake's also dodges.
 */
CBF_API void cbf_shield(const CbfFilter *filter, CbfWork *work, bool is_safe, cbf_real *effort);

/* ---- ahead.c ---- */

/* The effort for this sample, of a rollout from here. */
CBF_API void cbf_plan_effort(const CbfFilter *filter, const CbfWork *work, cbf_real *effort);
CBF_API bool cbf_is_better(CbfVerdict one, CbfVerdict other);
/* Checks the draft from where an effort leads, and keeps it if it passes with its reserve. */
CBF_API bool cbf_try_effort(const CbfFilter *filter, CbfWork *work, const cbf_real *effort);
/* Keeps the draft, which has just been judged from here, and gives its effort. If it has no
 * reserve, the plan that was kept before stays, unless that does worse from here. */
CBF_API void cbf_choose_plan(const CbfFilter *filter, CbfWork *work, cbf_real *effort);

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

static inline int cbf_fed_back(const CbfFilter *filter)
{
    return CBF_PACED(filter) ? cbf_variables(filter) : cbf_planned(filter);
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
    CBF_ROW((plan)->gain, (knot)*cbf_input_count(filter) + (input), cbf_fed_back(filter))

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

static inline const cbf_real *cbf_move_slopes(const CbfFilter *filter, const CbfWork *work,
                                              int span)
{
    return CBF_ROW(work->planner.linear.move, cbf_model_of(filter, span),
                   cbf_planned(filter) * cbf_variables(filter));
}

/* The barriers are evaluated a batch of nodes at a time, and lie so. */
static inline cbf_real cbf_h_at(const CbfFilter *filter, const CbfRollout *rollout, int barrier,
                                int node)
{
    return rollout
        ->h[((node / CBF_BATCH) * filter->barriers + barrier) * CBF_BATCH + node % CBF_BATCH];
}

/* What an input may be at a knot, under an authority and after the input at its node. Under a rate
 * limit the knots' inputs are the means of a ramp, so they have half of each span to change in. */
static inline void cbf_input_range(const CbfFilter *filter, const CbfWork *work,
                                   const CbfPath *path, int knot, int j, cbf_real *range)
{
    const CbfPlanner *planner = &work->planner;
    range[0] = planner->lower[j];
    range[1] = planner->upper[j];
    if (!CBF_PACED(filter))
        return;
    cbf_real before = CBF_HELD(filter, path, knot - 1)[j];
    cbf_real seconds = (knot > 0 ? path->span[knot - 1] : filter->dt) + path->span[knot];
    cbf_real reach = cbf_smaller(1, planner->authority) * filter->fastest[j] * seconds / 2;
    range[0] = cbf_within(range[0], before - reach, before + reach);
    range[1] = cbf_within(range[1], before - reach, before + reach);
}

/* The way from the fallback to the limit on an effort's side. */
static inline cbf_real cbf_way_to_limit(const CbfPlanner *planner, int j, cbf_real effort)
{
    return (effort > planner->rest[j] ? planner->upper[j] : planner->lower[j]) - planner->rest[j];
}

static inline cbf_real cbf_mean_rate(const CbfFilter *filter, const CbfPath *path, int span,
                                     int variable)
{
    int i = filter->planning.place[variable];
    return (CBF_NODE(filter, path, span + 1)[i] - CBF_NODE(filter, path, span)[i]) /
           path->span[span];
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

/* How far above its margin a barrier begins to matter to a plan that dips that far. */
static inline cbf_real cbf_comfort(const CbfFilter *filter, int barrier, cbf_real dip)
{
    return CBF_COMFORT * filter->planning.room[barrier] + CBF_DIP_COMFORT * cbf_larger(0, dip);
}

/* Whether a barrier matters at that h on the rollout. */
static inline bool cbf_matters(const CbfFilter *filter, const CbfWork *work, int barrier,
                               cbf_real h)
{
    cbf_real dip = cbf_h_at(filter, &work->planner.rollout, barrier, 0) - h;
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
    cbf_copy_path(filter, &to->reference, &from->reference);
    cbf_assign(to->gain, from->gain,
               cbf_end(filter) * cbf_input_count(filter) * cbf_fed_back(filter));
    cbf_assign(to->stay, from->stay, cbf_input_count(filter) * cbf_fed_back(filter));
}

/* The gradients of some barriers at a node, a row for each, in the planned states. */
CBF_API void cbf_barrier_slopes(const CbfFilter *filter, CbfWork *work, const cbf_real *node,
                                const int *some, int count, cbf_real *slopes);

#endif
