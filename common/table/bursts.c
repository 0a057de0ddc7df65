/* The device is taken to sample at a steady rate. The last row of an arrival has waited least, so
 * its stamp is the nearest to the truth; the rows between two such anchors are spaced evenly. The
 * anchors are as far apart as the bursts go on, which divides their own error among many steps. */
#include "table/bursts.h"

#include <math.h>

enum {
    LEAST_ROWS = 4, /* to speak of a usual step */
    SPANS = 15,     /* whose median gives it */
    NEAR_ROWS = 8   /* bursts with fewer rows between them share their anchors */
};

/* Rows arrived together if their step is shorter than the usual by this factor, and their stamps
 * are false if the rates between them are larger by it. Jitter stays well below it. */
static const double burst_factor = 4;
/* With false stamps a state moves as far in a short step as in a long one; this share will do. */
static const double least_motion = 0.125;
/* A state whose rates in the short and the long steps agree to this factor shows true stamps. */
static const double agreement = 2;
/* How many steps a lone burst may be off from filling the wait before it: under one lost row, and a
 * share for the error of the usual step. */
static const double lone_slack = 0.5, lone_share = 0.05;

/* The sound rows of part of a run. Those before `first` are settled. */
typedef struct {
    Record *row[BURSTS_HISTORY + BURSTS_SPAN];
    uint64_t index[BURSTS_HISTORY + BURSTS_SPAN];
    double t[BURSTS_HISTORY + BURSTS_SPAN];
    int first, count;
    bool ends_run;
    double usual; /* step, in seconds */
} Piece;

/* The median of the mean steps over quarters of the piece, which neither bursts nor a pause
 * move. */
static double usual_step(const Piece *piece)
{
    double steps[SPANS];
    int length = piece->count / 4;
    for (int i = 0; i < SPANS; i++) {
        int start = (piece->count - 1 - length) * i / (SPANS - 1), at = i;
        double step = (piece->t[start + length] - piece->t[start]) / length;
        for (; at > 0 && steps[at - 1] > step; at--)
            steps[at] = steps[at - 1];
        steps[at] = step;
    }
    return steps[SPANS / 2];
}

/* Whether row i arrived together with the one before it. */
static bool is_short(const Piece *piece, int i)
{
    return i > 0 && i < piece->count &&
           burst_factor * (piece->t[i] - piece->t[i - 1]) < piece->usual;
}

static int arrival_end(const Piece *piece, int i)
{
    while (is_short(piece, i + 1))
        i++;
    return i;
}

/* Whether the wait for the arrival that begins at row i is over twice what its rows can account
 * for, with one to spare, so that rows are missing. */
static bool follows_pause(const Piece *piece, int i)
{
    int last = arrival_end(piece, i), rows = last + 1 - i;
    return i == 0 || piece->t[last] - piece->t[i - 1] > 2 * (rows + 1) * piece->usual;
}

/* Short steps may be true, as from a solver that varies its step. The states tell: the rates in the
 * short steps are compared with those in the long steps next to them. Noise alone makes a rate too
 * large, so one state that agrees outweighs any that do not. */
static bool stamps_are_false(const Piece *piece, const Wanted *wanted)
{
    bool is_too_fast = false;
    for (int column = 0; column < wanted->count; column++) {
        double motion[2] = {0}, time[2] = {0}, steps[2] = {0}; /* of the long, and of the short */
        for (int i = piece->first ? piece->first : 1; i < piece->count; i++) {
            bool kind = is_short(piece, i);
            if (!kind && !is_short(piece, i - 1) && !is_short(piece, i + 1))
                continue;
            motion[kind] += fabs(piece->row[i]->values[column] - piece->row[i - 1]->values[column]);
            time[kind] += piece->t[i] - piece->t[i - 1];
            steps[kind]++;
        }
        if (wanted->held[column] || !(motion[1] > 0))
            continue;
        double ratio = motion[1] * time[0] / (motion[0] * time[1]);
        if (ratio < agreement && ratio > 1 / agreement)
            return false;
        is_too_fast |=
            !(ratio < burst_factor) && motion[1] * steps[0] > least_motion * motion[0] * steps[1];
    }
    return is_too_fast;
}

/* Of the bursts from the one that begins at row `head`. Returns the last row that it has dealt
 * with; `done` is that of the call before. */
static int respace(const Piece *piece, int head, int done)
{
    int last = arrival_end(piece, head), before_last = last, bursts = 1;
    /* Where the piece before ended among bursts, they go on from its last row. */
    int first = piece->first;
    bool goes_on = done < first && first > 1 && head - first <= NEAR_ROWS &&
                   piece->row[first - 2]->is_respaced;
    while (goes_on && head > first && !follows_pause(piece, head) &&
           !follows_pause(piece, head - 1))
        head--;
    bool has_anchor = !follows_pause(piece, head);
    int from = has_anchor ? head - 1 : last;
    for (int i = last + 1; i < piece->count && i - last <= NEAR_ROWS && !follows_pause(piece, i);
         i++) {
        if (!is_short(piece, i + 1))
            continue;
        before_last = i - 1;
        last = i = arrival_end(piece, i);
        bursts++;
    }
    /* A row that came alone is the better anchor. The end of the log may have cut the last
     * burst. */
    int to = last;
    if (last + 1 < piece->count && !follows_pause(piece, last + 1))
        to = ++last;
    else if (last + 1 == piece->count && piece->ends_run && (bursts > 2 || goes_on))
        to = bursts > 1 ? before_last : from;

    bool is_measured = to > from && (has_anchor || bursts > 1);
    double step = is_measured ? (piece->t[to] - piece->t[from]) / (to - from) : piece->usual;
    bool fits = bursts > 1 ||
                fabs(step / piece->usual - 1) * (to - from) < lone_slack + lone_share * (to - from);
    fits &= head == 0 || piece->t[from] + (head - from) * step > piece->t[head - 1];
    for (int i = head; i <= last; i++) {
        Record *row = piece->row[i];
        if (fits && i != from && (i != to || !is_measured)) {
            row->t = piece->t[from] + (i - from) * step;
            row->is_respaced = true;
        } else if (!fits && is_short(piece, i) && piece->t[i] > piece->t[i - 1]) {
            record_damage(row, DAMAGE_CELL, "it came in a burst, %.3g s after the row before",
                          piece->t[i] - piece->t[i - 1]);
        }
    }
    return last;
}

uint64_t bursts_settle(const Queue *queue, uint64_t first, bool at_end, const Wanted *wanted)
{
    Piece piece;
    piece.first = piece.count = 0;
    uint64_t run = queue_at(queue, first)->run,
             end = first > BURSTS_HISTORY ? first - BURSTS_HISTORY : 0;
    for (; end < queue->end && end < first + BURSTS_SPAN; end++) {
        Record *row = queue_at(queue, end);
        if (row->run != run && end > first)
            break;
        if (row->run != run || row->damage)
            continue;
        piece.row[piece.count] = row;
        piece.index[piece.count] = end;
        piece.t[piece.count++] = row->t;
        piece.first += end < first;
    }
    if (piece.count < LEAST_ROWS)
        return end;
    piece.ends_run = end < queue->end ? queue_at(queue, end)->run != run : at_end;
    piece.usual = usual_step(&piece);

    /* More of the last arrival may be to come. */
    int start = piece.count - 1;
    while (is_short(&piece, start))
        start--;
    if (!piece.ends_run && start > piece.first) {
        piece.count = start;
        end = piece.index[start];
    }
    int head = piece.first;
    while (head < piece.count && !is_short(&piece, head + 1))
        head++;
    if (head == piece.count || !stamps_are_false(&piece, wanted))
        return end;
    for (int done = -1; head < piece.count; head++)
        if (is_short(&piece, head + 1))
            head = done = respace(&piece, head, done);
    return end;
}
