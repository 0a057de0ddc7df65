#include "audit/tactics.h"

#include "audit/space.h"
#include "core/linear.h"

enum { AIM_STEPS = 4 };

void player_open(Player *player, const Bearings *bearings, bool is_weather, Pool *pool)
{
    const System *system = bearings->system;
    *player = (Player){.bearings = bearings,
                       .is_weather = is_weather,
                       .channel = is_weather ? bearings->gust : bearings->input,
                       .channels = is_weather ? system->disturbances : system->inputs,
                       .varied = varied_copy(&bearings->varied, pool),
                       .h_registers = system_true_registers(system, system->h, pool)};
}

void player_start(Player *player, const Script *script)
{
    player->script = script;
    player->move = NULL;
}

static void set_sign(Player *player, int j, double sign)
{
    const Channel *channel = &player->channel[j];
    double level = sign * player->move->level[j];
    player->sign[j] = sign;
    player->value[j] = level == 0  ? channel->rest
                       : level > 0 ? round_within(channel->rest, channel->high, level)
                                   : round_within(channel->low, channel->rest, 1 + level);
}

static void turn_to(Player *player, int j, bool is_positive)
{
    if (is_positive != (player->sign[j] > 0))
        set_sign(player, j, -player->sign[j]);
}

/* The sum of the move's two barriers, in rooms, along the path that the values give if they are
 * held. The midpoint rule is enough to tell which way is down. */
static double foresee(Player *player, const Sight *sight)
{
    const System *system = player->bearings->system;
    const Varied *varied = &player->varied;
    double x[CBF_MAX_STATES + 1], rates[CBF_MAX_STATES + 1], h[CBF_MAX_BARRIERS];
    double step = player->move->seconds / AIM_STEPS, sum = 0;
    int size = system->states + 1;
    cbf_assign(x, sight->point, size);
    cbf_assign(varied->point + system->at.input, player->is_weather ? sight->input : player->value,
               system->inputs);
    if (player->is_weather)
        cbf_assign(varied->disturbance, player->value, player->channels);
    rates[system->at.time] = 1;
    for (int k = 0; k < AIM_STEPS; k++) {
        cbf_assign(varied->point, x, size);
        varied_rates(varied, rates);
        cbf_add_scaled(varied->point, step / 2, rates, size);
        varied_rates(varied, rates);
        cbf_add_scaled(x, step, rates, size);
        program_run(system->h, player->h_registers, x, h);
        for (int which = 0; which < 2; which++)
            sum += h[player->move->barrier[which]] /
                   player->bearings->room[player->move->barrier[which]];
    }
    return player->move->tactic == TACTIC_AIM ? sum : -sum;
}

/* A descent by one channel at a time. */
static void aim(Player *player, const Sight *sight, int channels)
{
    double best = foresee(player, sight);
    for (; channels > 0; channels--) {
        int j = player->turn = (player->turn + 1) % player->channels;
        set_sign(player, j, -player->sign[j]);
        double turned = foresee(player, sight);
        if (turned < best)
            best = turned;
        else
            set_sign(player, j, -player->sign[j]);
    }
}

static void follow(Player *player, const Sight *sight)
{
    const Bearings *bearings = player->bearings;
    const Move *move = player->move;
    double of_state = cos(2 * M_PI * move->phase);
    double of_change = sin(2 * M_PI * move->phase) * move->seconds / bearings->system->dt;
    for (int j = 0; j < player->channels; j++) {
        int i = move->state[j];
        turn_to(player, j,
                of_state * (sight->point[i] - bearings->home[i]) +
                        of_change * (sight->point[i] - sight->before[i]) >=
                    0);
    }
}

/* A channel whose state is odd is a quarter of a wave ahead, so that two can draw a circle. */
static void wave(Player *player, double t)
{
    const Move *move = player->move;
    for (int j = 0; j < player->channels; j++) {
        double waves = (t - move->start) / move->seconds + (move->state[j] % 2) / 4.0;
        turn_to(player, j, waves - floor(waves) < 0.1 + 0.8 * move->phase);
    }
}

static void throw_dice(Player *player, double t)
{
    const Move *move = player->move;
    Rng rng = rng_new((uint64_t)(move->phase * 0x1p32), RNG_AUDIT,
                      (uint64_t)((t - move->start) / move->seconds));
    for (int j = 0; j < player->channels; j++)
        turn_to(player, j, rng_below(&rng, 2));
}

static void bounce(Player *player, const Sight *sight)
{
    player->overruled = sight->was_overruled ? player->overruled + player->bearings->system->dt : 0;
    if (player->overruled < player->move->seconds)
        return;
    player->overruled = 0;
    for (int j = 0; j < player->channels; j++)
        set_sign(player, j, -player->sign[j]);
}

/* Says whether a move begins. */
static bool find_move(Player *player, double t)
{
    static const Move resting = {.tactic = TACTIC_HOLD};
    const Script *script = player->script;
    const Move *move = &resting;
    for (int k = 0; k < script->moves && script->move[k].start <= t; k++)
        move = &script->move[k];
    if (move == player->move)
        return false;
    player->move = move;
    player->overruled = player->turn = 0;
    for (int j = 0; j < player->channels; j++)
        set_sign(player, j, 1);
    return true;
}

const double *player_play(Player *player, const Sight *sight)
{
    double t = sight->point[player->bearings->system->at.time];
    bool begins = find_move(player, t);
    Tactic tactic = player->move->tactic;
    if (tactic == TACTIC_WAVE)
        wave(player, t);
    else if (tactic == TACTIC_DICE)
        throw_dice(player, t);
    else if (tactic == TACTIC_FOLLOW)
        follow(player, sight);
    else if (tactic == TACTIC_BOUNCE)
        bounce(player, sight);
    else if (tactic == TACTIC_AIM || tactic == TACTIC_FLEE)
        aim(player, sight, begins ? player->channels : 1);
    return tactic == TACTIC_OWN && !player->is_weather ? NULL : player->value;
}
