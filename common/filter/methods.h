/* The stages behind cbf_answer. Each gives CBF_FILTERED when it has met its conditions. */
#ifndef FILTER_METHODS_H
#define FILTER_METHODS_H

#include "filter/filter.h"

/* The barriers' answer to a desired input, with the goals' say in it. */
CBF_API CbfStatus cbf_pursue_goals(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                                   cbf_real *u);
/* (1 - trust) of the model-based answer and trust of the learned one, with the worse status. */
CBF_API CbfStatus cbf_blend(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                            cbf_real *u);

static inline int cbf_passes(const CbfFilter *filter)
{
    return filter->trust > 0 && filter->trust < 1 ? 2 : 1;
}

/* What a blend cannot do without. Each of its passes releases a search's worth when it needs it. */
static inline cbf_count cbf_blend_cost(const CbfFilter *filter)
{
    return cbf_passes(filter) * (filter->cost.pass + filter->cost.search);
}

/* What the checker's last rollout needed, with its brake. */
static inline cbf_count cbf_last_check(const CbfPlanner *planner)
{
    return planner->check_cost + planner->brake_cost;
}

/* Pays for a further blend in this step, if enough would be left for it to check a proposal. */
static inline bool cbf_afford_blend(const CbfFilter *filter, CbfWork *work)
{
    cbf_count check = CBF_LOOKS_AHEAD(filter) ? cbf_last_check(&work->planner) : 0;
    return work->meter.left >= 2 * (cbf_blend_cost(filter) + check) &&
           cbf_afford(&work->meter, cbf_blend_cost(filter));
}

/* Both start from the state and time in work->point. */
CBF_API CbfStatus cbf_paper(const CbfFilter *filter, CbfWork *work, bool learned,
                            const cbf_real *desired, cbf_real *u);
CBF_API CbfStatus cbf_guarded(const CbfFilter *filter, CbfWork *work, bool learned,
                              const cbf_real *desired, cbf_real *u);

/* Once the margins are sized, these find the nearest effort that meets alpha. The first sets the
 * targets. The second searches, unless the effort `is_found`, and keeps it out of any dead band. */
CBF_API bool cbf_open_search(const CbfFilter *filter, CbfWork *work);
CBF_API CbfStatus cbf_nearest_effort(const CbfFilter *filter, CbfWork *work, bool is_found,
                                     const cbf_real *desired, cbf_real *effort);
/* The plain targets leave out the coasting guards, and win back a margin only at alpha's rate. */
CBF_API bool cbf_set_targets(const CbfFilter *filter, CbfWork *work, bool plain);
/* Adds to each guard's sum what it can change by, if each state does by so much. */
CBF_API void cbf_add_sensitivity(const CbfFilter *filter, const CbfWork *work,
                                 const cbf_real *change, cbf_real *CBF_RESTRICT sum);

/* Needs the guards at work->point, the predictor started, and the search's targets and limits and
 * their ranks. Leaves the effort that it chose, and its slacks, in `best`. If the meter is spent
 * before it has begun, it is infeasible and leaves `effort` as it was. */
CBF_API CbfStatus cbf_search(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                             cbf_real *effort);

/* From the point to where it will be at the next sample. */
CBF_API bool cbf_next_move(const CbfFilter *filter, CbfWork *work, const cbf_real *effort,
                           cbf_real *move, cbf_real *error);

/* The same of the state itself behind its actuators, with the efforts that they then have. */
CBF_API bool cbf_lagged_move(const CbfFilter *filter, CbfWork *work, const cbf_real *effort,
                             cbf_real *move, cbf_real *error, cbf_real *end);

/* ---- The readings, against their prediction in work->seen ---- */

static inline bool cbf_is_blind(const CbfFilter *filter, const CbfWork *work)
{
    (void)filter;
    return (CBF_BRIDGES(filter) && work->sight == CBF_BLIND) ||
           (CBF_CLOUDS(filter) && work->staleness > 1);
}

/* Gives each new cloud the time and the place of the sample in work->seen, and sets the staleness.
 */
CBF_API void cbf_date_clouds(const CbfFilter *filter, CbfWork *work);
/* No plan can keep for ever from what may stray. But a ramp ends at rest, and whoever then walks
 * into the robot is the one who moves. So for a ramp such points stand from that time on. */
CBF_API void cbf_halt_clouds(const CbfFilter *filter, CbfWork *work, cbf_real t);
/* Makes the errors of a sensor's place no less than its noise. */
CBF_API void cbf_doubt_clouds(const CbfFilter *filter, CbfWork *work);

/* Sets work->sight. A reading that is lost keeps its prediction, if there is one. */
CBF_API void cbf_bridge_losses(const CbfFilter *filter, CbfWork *work, const cbf_real *x,
                               cbf_real seconds);
CBF_API void cbf_watch_signals(const CbfFilter *filter, CbfWork *work, const cbf_real *x,
                               cbf_real seconds);
CBF_API cbf_real cbf_signal_surprise(const CbfFilter *filter, const CbfWork *work);
/* Of a signal, by its place among the states: how far it may be off, and how far its drift would
 * carry it in twice the robot's time. */
CBF_API cbf_real cbf_signal_error(const CbfFilter *filter, const CbfWork *work, int i);
CBF_API cbf_real cbf_signal_creep(const CbfFilter *filter, const CbfWork *work, int i);

/* ---- The tube ---- */

CBF_API void cbf_reset_tube(const CbfFilter *filter, CbfTube *tube);
/* Begins a sample, which may be the very next. */
CBF_API void cbf_carry_tube(const CbfFilter *filter, CbfWork *work, bool is_next);
/* Puts the nominal robot in the place of the real one in work->point, with its last effort. */
CBF_API void cbf_enter_tube(const CbfFilter *filter, CbfWork *work);

/* The lagged effort of the robot that is steered, and how far that must keep from a barrier. */
static inline const cbf_real *cbf_level(const CbfFilter *filter, const CbfWork *work)
{
    (void)filter;
    return CBF_DISTURBED(filter) ? work->tube.level : work->actuator.level;
}

static inline cbf_real cbf_width(const CbfFilter *filter, int barrier)
{
    return CBF_DISTURBED(filter) ? filter->tubing.width[barrier] : 0;
}

/* ---- The look-ahead, over the samples ---- */

CBF_API void cbf_forget_plans(const CbfFilter *filter, CbfPlanner *planner);
/* Begins a sample, which may follow from the last. */
CBF_API void cbf_carry_plans(const CbfFilter *filter, CbfWork *work, bool is_next);
/* The optimiser's share of the meter is held back while a sample is decided, and then released. It
 * may then work, with all that is left. */
CBF_API cbf_count cbf_hold_slice(const CbfFilter *filter, CbfWork *work);
CBF_API void cbf_spend_slice(const CbfFilter *filter, CbfWork *work, cbf_count slice,
                             bool may_work);
/* In place of cbf_nearest_effort: one from which there is a checked plan, or else that plan's. */
CBF_API CbfStatus cbf_look_ahead(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                                 cbf_real *effort);

/* The guards of a search, its constraints included. */
static inline int cbf_searched(const CbfFilter *filter, const CbfWork *work)
{
    return filter->guards + (CBF_LOOKS_AHEAD(filter) ? work->search.constraints : 0);
}

/* Whether a guard is h itself, and the inputs move that at once. */
static inline bool cbf_is_direct(const CbfFilter *filter, int guard)
{
    return guard < filter->barriers && filter->degree[guard] == 1;
}

static inline bool cbf_is_coasting(const CbfFilter *filter, int guard)
{
    return guard >= filter->barriers && guard < filter->guards &&
           filter->degree[filter->owner[guard]] == 1;
}

/* The share of a value that decays at `rate` within one sample. */
static inline cbf_real cbf_share(const CbfFilter *filter, cbf_real rate)
{
    return 1 - CBF_MATH(exp)(-filter->dt * cbf_larger(0, rate));
}

/* The samples by which an input acts before the latest. */
static inline cbf_real cbf_earlier(const CbfFilter *filter, int input)
{
    return CBF_STAGGERS(filter) ? filter->guarded.earlier[input] / filter->dt : 0;
}

/* Whether this pass steers a point ahead of the state: see cbf_predict_lead. */
/* Whether the plan is a brake on the speeds, and whether a guard is one of their limits. */
static inline bool cbf_brakes_speeds(const CbfFilter *filter)
{
    (void)filter;
    return CBF_BRAKES(filter) && !CBF_RAMPS(filter);
}

static inline bool cbf_limits_speed(const CbfFilter *filter, int guard)
{
    return cbf_brakes_speeds(filter) && cbf_is_direct(filter, guard);
}

static inline bool cbf_leads(const CbfFilter *filter, const CbfWork *work)
{
    (void)filter;
    return work->actuators && (CBF_LAGS(filter) || CBF_STAGGERS(filter));
}

/* Whether its plans have the lags in them, and so leave that point to the guards. */
static inline bool cbf_trails(const CbfFilter *filter, const CbfWork *work)
{
    (void)filter;
    return CBF_TRAILS(filter) && work->actuators;
}

/* Unless a plan trails, its efforts act on the lead point at once, as those with the longest lag T
 * and the longest delay do. One with a shorter lag, that acts E earlier, moves that point by dt
 * mean + (T + E) (end - level), which is more by this factor. */
static inline cbf_real cbf_lead_gain(const CbfFilter *filter, int input)
{
    return 1 - filter->lag_mean[input] +
           (filter->lead / filter->dt + cbf_earlier(filter, input)) * (1 - filter->lag_end[input]);
}

/* Takes the last input as held for that many samples. */
CBF_API void cbf_actuator_advance(const CbfFilter *filter, CbfActuator *actuator, cbf_real samples);
/* The mean effort that acts over the next sample, if the last input is held; and, if there can be a
 * delay, what one sample more of it would add. Gives the older effort's share of that mean. */
CBF_API cbf_real cbf_acting(const CbfFilter *filter, const CbfWork *work, cbf_real *effort,
                            cbf_real *if_later);

/* How many inputs the delay reaches back over, and what `part` of a sample the oldest has left. */
static inline int cbf_in_flight(const CbfFilter *filter, const CbfWork *work, cbf_real *part)
{
    int count = filter->in_flight;
    cbf_real samples = filter->guarded.delay / filter->dt;
    if (CBF_ESTIMATES(filter) && CBF_FINDS_DELAY(&filter->estimation)) {
        samples = work->estimator.value[cbf_delay_place(&filter->estimation)];
        for (count = 1; count < filter->in_flight && samples > (cbf_real)count;)
            count++;
    }
    *part = samples - (cbf_real)(count - 1);
    return count;
}

/* The mean efforts of the sample that is `age` back in the ring, from 1. */
static inline const cbf_real *cbf_sent_before(const CbfFilter *filter, const CbfActuator *actuator,
                                              int age)
{
    int slot = actuator->newest + 1 - age;
    return CBF_ROW(actuator->means, slot < 0 ? slot + filter->in_flight : slot, filter->inputs);
}

/* One input's mean effort over a sample that began so many back, which need not be a whole number.
 * That of none is `newest`. */
CBF_API cbf_real cbf_sent_between(const CbfFilter *filter, const CbfActuator *actuator, int input,
                                  cbf_real back, cbf_real newest);

static inline bool cbf_has_actuator(const CbfFilter *filter)
{
    (void)filter;
    return CBF_DELAYS(filter) || CBF_LAGS(filter);
}

/* What guarded has learned, if that has any trust. */
static inline const CbfLearned *cbf_trusted(const CbfFilter *filter)
{
    return CBF_METHOD(filter) == CBF_GUARDED && filter->trust > 0 ? &filter->guarded : 0;
}

/* Where the lags, the delays and the dead bands are, for the learned pass or the nominal one; or
 * null. */
static inline const CbfLearned *cbf_actuators(const CbfFilter *filter, bool learned)
{
    return CBF_DECLARED(filter) ? &filter->guarded : learned ? cbf_trusted(filter) : 0;
}

/* The mean of the lagged effort over the next sample, and its level at the end. */
CBF_API void cbf_lagged(const CbfFilter *filter, const cbf_real *level, const cbf_real *effort,
                        cbf_real *mean, cbf_real *end);

/* With no model, efforts are inputs. */
CBF_API void cbf_efforts(const CbfFilter *filter, const CbfLearned *model, const cbf_real *u,
                         cbf_real *effort);
/* Sets work->point to the sample, under the effort that was last sent. */
static inline void cbf_start_point(const CbfFilter *filter, CbfWork *work, bool learned)
{
    CbfPlaces at = cbf_places(filter->states, filter->inputs);
    cbf_set_point(filter->states, filter->inputs, work->point, work->seen[at.time], work->state, 0);
    cbf_efforts(filter, cbf_actuators(filter, learned), work->actuator.last,
                work->point + at.input);
    work->point[at.learned] = learned;
}

/* Turns the efforts in u into inputs. Of several that give an effort, it takes the nearest to the
 * desired one, or zero where the effort jumps. */
CBF_API void cbf_inputs(const CbfFilter *filter, const CbfLearned *model, const cbf_real *desired,
                        cbf_real *u);
/* The targets: at a reset, at a sample, and when others were sent than the answer. */
CBF_API void cbf_forget_targets(const CbfFilter *filter, CbfWork *work);
CBF_API void cbf_begin_targets(const CbfFilter *filter, CbfWork *work);
CBF_API void cbf_take_targets(const CbfFilter *filter, CbfWork *work, const cbf_real *u);
/* From desired targets to their rates, and from the rates in u to targets. */
CBF_API void cbf_aim(const CbfFilter *filter, const CbfWork *work, const cbf_real *desired,
                     cbf_real *rates);
CBF_API void cbf_place_targets(const CbfFilter *filter, const CbfWork *work,
                               const cbf_real *desired, cbf_real *u);
/* After a search: moves each effort that no input can give to one that some input can. */
CBF_API CbfStatus cbf_leave_gaps(const CbfFilter *filter, CbfWork *work, const CbfLearned *model,
                                 CbfStatus status, const cbf_real *desired, cbf_real *effort);

#endif
