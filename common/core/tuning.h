/* Every tuning constant of the filter, with its unit and reason. A *scale* is the change in a state
 * or an input that matters, and a *room* the same for a barrier: see system/scales.h. */
#ifndef CORE_TUNING_H
#define CORE_TUNING_H

#include "core/config.h"

/* ---- The checker. Of all these constants, safety rests on this group and on the next. ---- */

/* A dip adds a share of the room and one of itself to the margin, since a rollout is not exact. It
 * adds at most so many times itself, so that a plan with no dip needs nothing. */
#define CBF_LEAST_MARGIN ((cbf_real)0.008)
#define CBF_DIP_MARGIN ((cbf_real)0.04)
#define CBF_DIP_ONSET ((cbf_real)4)
/* The *reserve* is the share of the way from the fallback to a limit that a proposal's plan must
 * leave, for what the model has wrong. Each input has at least this until it has been estimated.
 * The optimiser aims to leave as much again, up to this. */
#define CBF_FIRST_RESERVE ((cbf_real)0.1)
#define CBF_RESERVE                                                                                \
    ((cbf_real)0.2) /* that of a rate limit, of a brake, and of a balancer's end                   \
                     */
/* Samples in a row, in which a plan may be followed on a verdict that the meter left standing. */
#define CBF_MOST_UNCHECKED 2
#define CBF_SPARE ((cbf_real)0.05) /* of that way, where the fallback itself is at a limit */
/* The share by which a move may be longer than is predicted. Between these the ranges decide. */
#define CBF_LEAST_OVERREACH 0.5
#define CBF_MOST_OVERREACH 1.5
#define CBF_IDLE_WAY ((cbf_real)0.05)   /* of an input's range: a way too short to hold a reserve */
#define CBF_TAIL ((cbf_real)2)          /* horizons past the end, unless a turn closes sooner */
#define CBF_BRAKE_TAIL ((cbf_real)0.05) /* the same for a brake, which ends at rest */
#define CBF_STAY_DAMPING ((cbf_real)0.01) /* the cost of a scale, on the way to a steady state */
#define CBF_LOOSE ((cbf_real)0.002) /* rooms: a bound between nodes that needs a closer look */
/* Scales: the step of Newton's method at which a span counts as solved, and the most that may be
 * left after so many. */
#define CBF_EXACT ((cbf_real)0.003)
#define CBF_INEXACT ((cbf_real)0.1)
#define CBF_REFINEMENTS 8

/* ---- Margins ---- */

/* Standard deviations of an estimate, and of a reading that is taken as it is. At four, a robot
 * that leans on a barrier would cross it in a thousandth of its runs. */
#define CBF_COVER ((cbf_real)5)
/* The same of a cloud's noise. It can be few, since the nearest of many points is already too near.
 */
#define CBF_CLOUD_COVER ((cbf_real)2)
#define CBF_CLOUD_STRIDE ((cbf_real)5)     /* of those: a move whose gain in h is no noise */
#define CBF_CLOUD_STILL ((cbf_real)0.0001) /* of that: no move at all */
#define CBF_CREEP 2 /* of the robot's times: a signal's drift over so long is a margin */
#define CBF_FLOOR ((cbf_real)0.001)      /* rooms: the least margin beside a plan */
#define CBF_LEAST_ERROR ((cbf_real)1e-7) /* of a state's size: no prediction is better */
/* The least error of a robot that brakes, whose load may be far from what is believed: in scales,
 * and for a speed as a share of itself. */
#define CBF_BRAKE_ERROR ((cbf_real)0.01)
#define CBF_SPEED_ERROR ((cbf_real)0.07)
/* Of the fastest speed: what counts for each of the others. */
#define CBF_COUPLING ((cbf_real)0.5)
/* A reserve is the least, and so many standard deviations of what the input gives at its limit:
 * the end of an even range. It falls towards that over a share of the horizon. It rises to the
 * most, or to what it was at first; and nothing takes more than the whole. */
#define CBF_LEAST_RESERVE ((cbf_real)0.05)
#define CBF_MOST_RESERVE ((cbf_real)0.5)
#define CBF_WHOLE_RESERVE ((cbf_real)0.95)
#define CBF_RESERVE_COVER ((cbf_real)1.732)
/* Of its first reserve: what a robot that balances keeps until it has a model. Many parameters can
 * fit its gentle motion and be wrong at speed, with a small spread, and it has no second chance. */
#define CBF_UNPROVEN ((cbf_real)0.5)
#define CBF_RESERVE_HALVINGS 5 /* on the share of an input that gives a share of its effect */
#define CBF_RESERVE_FADE ((cbf_real)0.15)
/* A precaution and no bound: a model's errors are doubled a third beyond the edge of its data. */
#define CBF_WIDENING_RATE ((cbf_real)3)
#define CBF_MOST_WIDENING ((cbf_real)8)

/* ---- The tube ---- */

#define CBF_STRAY_JUMP 2                /* of a state's reach: a stray that is taken for a jump */
#define CBF_STRAY_SPARE ((cbf_real)0.6) /* of a width: what is left beyond the present stray */
#define CBF_FAR_STRAY ((cbf_real)0.25)  /* of h: a stray that does not count, far from a barrier */
/* The most that the regulator asks for: so many times what was left it, and this share of a span.
 */
#define CBF_MOST_OFFSET ((cbf_real)1.5)
#define CBF_LEAST_OFFSET ((cbf_real)0.02)
#define CBF_LEAN 2 /* horizons, over which plans lean; and robot's times, over which that fades */

/* ---- The layout of a plan ---- */

/* Each span is so many times the last, from the first share of the horizon, until they are even:
 * short while the robot reacts. A brake is simple, and needs few. The nodes make whole batches. */
#define CBF_KNOTS 23
#define CBF_FIRST_SPAN 0.005
#define CBF_SPAN_GROWTH 1.3
#define CBF_BRAKE_KNOTS 7
#define CBF_RAMP_KNOTS 15 /* it is long, and a link must not step over a small obstacle */
#define CBF_BRAKE_FIRST_SPAN 0.03
#define CBF_BRAKE_SPAN_GROWTH 2
/* The horizon, in the robot's own time, and the most that it may be stretched. */
#define CBF_HORIZON_TIMES 4
#define CBF_BRAKE_TIMES 2
/* A plan lasts as long as its ramp and so many lags, and this share of the longest ramp; or else so
 * many samples, up to the robot's own time. */
#define CBF_RAMP_LAGS 5
#define CBF_RAMP_AHEAD 0.5
#define CBF_RAMP_SAMPLES 32
#define CBF_MOST_STRETCH 1024
/* What one span may hold: time constants of an unstable mode, and radians of a turn. */
#define CBF_UNSTABLE_SPAN 0.8
#define CBF_BRAKE_UNSTABLE_SPAN 0.6
#define CBF_TURNING_SPAN 0.7
/* At a plan's end the shape may move by this share of its scale in the time in which it answers, or
 * as fast as this share of the inputs would move it. The pose may move at its usual rate, and
 * that of a robot that turns at so many times that. */
#define CBF_STEADY 0.05
#define CBF_STEADY_PUSH 0.02
#define CBF_STEADY_TURN 4

/* ---- Linear models ---- */

#define CBF_CHORD ((cbf_real)0.05)        /* scales, for slopes of rates that may jump */
#define CBF_SHORT_CHORD ((cbf_real)0.005) /* and for other slopes */
#define CBF_NEAR ((cbf_real)0.1)          /* scales, within which a span keeps its model */
#define CBF_BRAKE_NEAR ((cbf_real)0.4)    /* a brake's spans need no model to be solved */
#define CBF_RENEWAL 24                    /* samples, after which each has had a new one */

/* ---- The optimiser ---- */

/* A barrier is priced within this share of its room, and of its dip, from the margin. A brake has
 * no prices to keep it clear, so there its constraints begin so many times further out. */
#define CBF_COMFORT ((cbf_real)0.3)
#define CBF_DIP_COMFORT ((cbf_real)0.2)
#define CBF_BRAKE_COMFORT ((cbf_real)5)
#define CBF_SOFTNESS ((cbf_real)0.15) /* of that: the price at the margin is about 1 over this */
#define CBF_FOREMOST 100              /* the price of the highest priority over the lowest */
/* Costs: of a whole input, and of the pose at its usual speed, for the whole horizon; and of an end
 * that is only just steady. */
#define CBF_EFFORT_WEIGHT ((cbf_real)20)
#define CBF_MOTION_WEIGHT ((cbf_real)40)
#define CBF_END_WEIGHT ((cbf_real)30)
/* The last so many spans pay for not being steady, each this share of what the next does. */
#define CBF_SETTLING 3
#define CBF_EARLY_WEIGHT ((cbf_real)0.15)
/* An input is priced as a barrier is, within this share of its way from the authority, and with
 * this weight beside its square. At a limit it would have no feedback left, and a robot that
 * balances would then fall. */
#define CBF_EDGE ((cbf_real)0.3)
#define CBF_EDGE_WEIGHT ((cbf_real)1)
#define CBF_BALANCER_EDGE_WEIGHT ((cbf_real)5)
/* A plan that is as quick as the samples makes the filter chatter. So a change of input costs as
 * its size does, when made in so many samples or in this share of the horizon, whichever is less.
 */
#define CBF_SMOOTH_SAMPLES 30
#define CBF_SMOOTH_SHARE 0.3
#define CBF_DAMPING ((cbf_real)0.1) /* the least cost of moving a node by a scale in one step */
#define CBF_PRICED_AT_ONCE 32       /* barriers */
/* A guess is refined, at most so many times, while its step misses a target by this many rooms. */
#define CBF_GUESSES 4
#define CBF_ASTRAY ((cbf_real)1)
#define CBF_LINE_SEARCHES 3 /* each a quarter as long as the last */

/* ---- The care of the draft, in jobs ---- */

#define CBF_CALM_SPANS 4    /* first spans between jobs while no barrier is near; else it is one */
#define CBF_FIRST_ROUNDS 64 /* on a first draft, until it passes */
#define CBF_PATIENCE 6      /* on a draft that fails, before it has rivals */
#define CBF_RIVAL_STEPS 4   /* that a seed gets, and the draft before the next */
#define CBF_CLEARLY ((cbf_real)0.7) /* of the draft's cost, at which a rival takes its place */
#define CBF_LENIENT ((cbf_real)1.1) /* the same for a longer one */
/* Of the inputs: the most that a failing draft is to use beyond its usual share, which frees all of
 * them from their price; and what a passing one gives back in a job. */
#define CBF_MOST_URGENCY (CBF_RESERVE + CBF_EDGE)
#define CBF_RELAX ((cbf_real)0.02)
/* A plan is stretched by a factor, once in so many jobs, while its last inputs differ by this share
 * of their scale. It is shortened more rarely. */
#define CBF_STRAINED ((cbf_real)0.5)
#define CBF_STRETCH ((cbf_real)1.25)
#define CBF_SHORTEST ((cbf_real)0.25) /* horizons, for a draft that keeps running away */
#define CBF_FIT_TURN 3
#define CBF_SHORTEN_TURN 12
#define CBF_SEED_TURNS 3 /* sizes of a held input, each smaller than the last */
#define CBF_LAW_PIECES 8 /* of a span, over each of which a backup law's input is held */

/* ---- The brake ---- */

/* Its horizon over its time to stop, so that its last knot is at rest. */
#define CBF_STOPS ((cbf_real)1.45)
#define CBF_HOLD_ERROR ((cbf_real)0.07) /* scales, in the effort that keeps the speeds */
/* Rooms: a fall along its tail that shows an obstacle to move. */
#define CBF_COMING ((cbf_real)1e-4)
#define CBF_BRAKE_ROUNDS 3       /* on the share that a knot takes off the speeds */
#define CBF_LOAD ((cbf_real)0.8) /* of what an input has to spare at rest, that motion may take */
#define CBF_FADE ((cbf_real)0.3) /* the last part of its reserve, over which the operator fades */
#define CBF_UNTRIED                                                                                \
    ((cbf_real)0.25) /* of its room, that a speed may gain in a run's first sample */

/* ---- Proposals ---- */

/* A dip may fall towards its margin at alpha's rate, or at so many over the horizon if that is
 * more. The draft has one job in a sample to keep up, so that second rate is held to a share of it.
 */
#define CBF_ARRIVAL ((cbf_real)250)
#define CBF_MOST_ARRIVAL ((cbf_real)0.25)
#define CBF_PLAN_ERROR ((cbf_real)0.003) /* scales: the least error of a state that they allow */
#define CBF_GENTLE ((cbf_real)0.03) /* scales: a state's move in a sample, to win back a margin */
#define CBF_SLEW 0.25               /* the same, by a change of effort while no plan is safe */
#define CBF_PLAY ((cbf_real)0.01)   /* of what that gives: how far a constraint may be missed */
/* Rooms: a dip that the reserve would move by less in a whole horizon is left to the optimiser. */
#define CBF_LEAST_GRIP ((cbf_real)0.02)
/* The least share of its way that a hurried proposal goes, and its growth at each acceptance. */
#define CBF_SHORTEST_LEASH ((cbf_real)0.002)
#define CBF_SLACKEN ((cbf_real)1.5)
/* Of the way to the nearest effort: the least that a sample goes. */
#define CBF_EASE ((cbf_real)0.3)
#define CBF_OVERSHOOT ((cbf_real)1.5)   /* of what a rejected effort lacked */
#define CBF_CONCESSION ((cbf_real)0.75) /* of a lack, that is first given up beside a brake */

/* ---- The guards, and the search for the nearest effort ---- */

#define CBF_COAST ((cbf_real)0.15) /* how long positions coast, as a share of 1 / alpha */
/* Of the change that a target allows: what is left over. A search is *rough* beside a brake, whose
 * many guards need the time, and when the meter is low. */
#define CBF_AIM ((cbf_real)1e-6)
#define CBF_ROUGH_AIM ((cbf_real)0.05)
#define CBF_ROUNDS 48                /* of cuts */
#define CBF_SPARE_CUTS 3             /* of a round beside a brake, beyond one for each input */
#define CBF_PLANNED_ROUNDS 6         /* the same beside a plan, whose check has the last word */
#define CBF_HALVINGS 24              /* of a bisection */
#define CBF_SETTLED ((cbf_real)1e-4) /* relative progress that is not worth another round */
/* An effort's slope is a chord that moves a state by this share of its size: long enough to keep
 * its digits in float and to span dry friction, and short enough to be a slope. */
#define CBF_EFFORT_CHORD ((cbf_real)0.1)
#define CBF_FAR_CHORDS 8 /* stand for the end of an input that has none */
#define CBF_DETOURS 2    /* further filterings of one sample, for the sake of the goals */
/* Of what the barriers took from a wish: how far another way to the goals may be from it. Head-on
 * to an obstacle, the way round would else be infinitely fast. */
#define CBF_DETOUR ((cbf_real)4)
/* Of a dead band: an end that jumps is never known exactly. */
#define CBF_CLEARANCE ((cbf_real)1.1)

/* ---- Predictions of the next sample ---- */

#define CBF_STEP_ERROR ((cbf_real)0.02)   /* of a state's move, above which a step is divided */
#define CBF_SLIGHT_ERROR ((cbf_real)1e-6) /* of its size, below which it is not */
#define CBF_MOST_PIECES 32 /* stable for a mode that is 80 times as fast as the samples */
#define CBF_ROUGH_SHARES 4 /* of what is left on the meter: one may go on a step that is stable */
#define CBF_BLOW_UP 16     /* a step's error over that of its first half, where it is unstable */
#define CBF_STIFF_PIECES 4 /* of the implicit rule that then takes over */
/* Of what physics gives: the least of a gain that may not reverse. */
#define CBF_LEAST_GAIN ((cbf_real)0.1)

/* ---- The estimator ---- */

#define CBF_ONSET ((cbf_real)4)   /* samples in which a change of rate shows as one of the state */
#define CBF_LONGEST_DELAY 3       /* samples, that it can find by itself */
#define CBF_LONGEST_GAP 32        /* samples, that it predicts through */
#define CBF_EVEN ((cbf_real)1e-3) /* of a sample: how far a written time may have been rounded */
/* No prediction is better than this share of its move, or than this share of the model's error,
 * spread over the horizon. */
#define CBF_OF_MOVE ((cbf_real)1e-3)
#define CBF_OF_ERROR ((cbf_real)0.1)
#define CBF_LEAST_NOISE ((cbf_real)1e-6) /* of a state's size: no reading is better */
#define CBF_WEAR ((cbf_real)1000) /* seconds in which a parameter may cross its range unnoticed */
#define CBF_ALARM ((cbf_real)8)   /* standard deviations of a revision, that are a surprise */
#define CBF_HARMLESS ((cbf_real)0.002) /* of a state's size: a revision that never is */
#define CBF_SLOW_TO_EXPECT 4           /* horizons, before a new doubt excuses a revision */
#define CBF_SLOW_MEMORY 128            /* samples, of the two means of the noise */
#define CBF_QUICK_MEMORY 8
#define CBF_FEW 16 /* samples: a mean of so few is doubled, for safety */
/* Of a state's size: what the model may move it by while its reading stands still, and a fifth of
 * that for a position. More is a surprise. */
#define CBF_UNSEEN ((cbf_real)0.1)
#define CBF_SLIP_MEMORY 5 /* the lag, over what it may be off by */
/* Horizons, in which a disturbance is expected to cross its range. */
#define CBF_GUST ((cbf_real)1)
/* Of all that the ranges allow: how far beyond them a state may keep being pushed. */
#define CBF_GALE ((cbf_real)0.2)
/* Of a state's size: the most that a reading is taken to be rounded to, until it moves. */
#define CBF_STUCK ((cbf_real)0.01)
/* A differenced rate is this many times nearer to its position's move than to its prediction. */
#define CBF_NEARER ((cbf_real)8)
#define CBF_BIAS_FADE ((cbf_real)0.9) /* a sample, of the sum of the innovations */
#define CBF_USUAL ((cbf_real)3)       /* standard deviations of an innovation, or of their bias */
#define CBF_CLEAR_DRIFT ((cbf_real)4) /* and of a drift that shows the system to lack something */
#define CBF_DRIFT_SHARE ((cbf_real)0.25) /* of the blame for a misfit, beside the parameters' */
/* Standard deviations of the noise: an estimate keeps this near to its reading. */
#define CBF_NEAR_READING ((cbf_real)4)
/* A jump is a miss of more than this share of a state's size, or a fifth of it for a position, and
 * this many times its move and its noise besides. */
#define CBF_JUMP_SHARE ((cbf_real)0.05)
#define CBF_JUMP_TIMES ((cbf_real)8)

/* ---- Numbers ---- */

#define CBF_ROUNDING (4 * CBF_EPSILON) /* of a value: what a few operations may lose */
/* The chord of a derivative, as a share of its variable's size, and at least in roundings. */
#define CBF_NUDGE (CBF_EPSILON < (cbf_real)1e-10 ? (cbf_real)1e-6 : (cbf_real)2e-3)
#define CBF_NUDGE_ROUNDINGS 256

#endif
