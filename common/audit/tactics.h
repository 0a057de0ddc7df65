/* Commands that follow the state. A *script* is a few moves, each of which plays one tactic from
 * its start until the next. The operator has one for the inputs, and the weather one for the
 * disturbances. Both see the true state. */
#ifndef AUDIT_TACTICS_H
#define AUDIT_TACTICS_H

#include "audit/bearings.h"

/* Each gives every channel its level, or the opposite. */
typedef enum {
    TACTIC_HOLD,
    TACTIC_OWN,    /* the system's controller; the weather holds */
    TACTIC_WAVE,   /* a square wave of so many seconds, with the phase for its duty */
    TACTIC_DICE,   /* a sign by chance every so many seconds, which the phase decides */
    TACTIC_FOLLOW, /* the sign of a state or, a quarter of a phase on, of its rate: a resonance */
    TACTIC_BOUNCE, /* turns round once the filter has overruled it for so many seconds */
    TACTIC_AIM,    /* whichever lowers two barriers over so many seconds, on the nominal model */
    TACTIC_FLEE,   /* or raises them, for a run-up */
    TACTICS
} Tactic;

enum { MOST_CHANNELS = CBF_MAX_INPUTS, MOST_MOVES = 8 };
_Static_assert(CBF_MAX_GUSTS <= MOST_CHANNELS, "the weather has a channel for each disturbance");

typedef struct {
    Tactic tactic;
    double start, seconds, phase; /* the phase is from 0 to 1 */
    int barrier[2];
    /* By channel: -1 is its low end, 0 its rest and 1 its high end; and the state that it follows.
     */
    float level[MOST_CHANNELS];
    uint8_t state[MOST_CHANNELS];
} Move;

/* The starts rise, from 0. With no moves, every channel rests. */
typedef struct {
    int moves;
    Move move[MOST_MOVES];
} Script;

/* What a player sees at a sample. */
typedef struct {
    const double *point, *before; /* the true state and t, now and a sample ago */
    const double *input;          /* the last that was applied */
    bool was_overruled;
} Sight;

typedef struct {
    const Bearings *bearings;
    bool is_weather;
    const Channel *channel;
    int channels;
    Varied varied;
    double *h_registers;

    const Script *script;
    const Move *move;
    int turn;         /* the channel that AIM tries next */
    double overruled; /* for so many seconds */
    double sign[MOST_CHANNELS], value[MOST_CHANNELS];
} Player;

/* A failure shows in the pool. */
void player_open(Player *player, const Bearings *bearings, bool is_weather, Pool *pool);
void player_start(Player *player, const Script *script);
/* Call it once a sample. NULL asks for the system's controller. */
const double *player_play(Player *player, const Sight *sight);

#endif
