/* The step of a robot whose backup is to brake. Every barrier is kept at each node of the way on
 * which it would stop: see stop.h. That takes only the barriers' values, a batch at a time. Slopes
 * are finite differences, and are taken only of the few that an effort falls short of. cbf_brake,
 * at the end, lists the stages. */
#include "filter/shortlist.h"
#include "filter/stop_rows.h"

#define CBF_BRAKE_ROUNDS 6
#define CBF_NEW_ROWS 16                    /* in one round */
#define CBF_BEARABLE ((cbf_real)0.25)      /* see cbf_bearable_share */
#define CBF_RECOVERY_REACH ((cbf_real)0.1) /* of each input's range */

/* Written without a branch, for nearly every barrier does. */
static bool cbf_batch_reaches(const cbf_real *h, const cbf_real *target)
{
    cbf_real slack[CBF_BATCH];
    for (int node = 0; node < CBF_BATCH; node++)
        slack[node] = h[node] - target[node];
    return cbf_batch_least(slack) >= 0;
}

/* Whether a row has this barrier and node right already, so the QP gave way on it knowingly. */
static bool cbf_is_conceded(const CbfFilter *filter, const CbfWork *work, int at,
                            const cbf_real *effort)
{
    const CbfBrake *brake = &work->brake;
    for (int row = 0, m = filter->inputs; row < brake->rows; row++) {
        if (brake->barrier[row] * CBF_BATCH + brake->node[row] != at)
            continue;
        cbf_real lack = work->b[row] - cbf_inner(CBF_ROW(work->a, row, m), effort, m);
        if (brake->target[at] - brake->h[at] <= (1 + CBF_BRAKE_PLAY) * lack)
            return true;
    }
    return false;
}

/* A barrier within its margin needs a row, to win that back. If it has none, gives the node for
 * one: a position's last, which the inputs move most, or else the lowest. */
static int cbf_needs_row(const CbfFilter *filter, const CbfBrake *brake, int k)
{
    const cbf_real *h = CBF_ROW(brake->h, k, CBF_BATCH);
    int lowest = filter->degree[k] > 1 ? CBF_BATCH - 1 : 0;
    for (int node = 1; node < CBF_BATCH && filter->degree[k] == 1; node++)
        lowest = h[node] < h[lowest] ? node : lowest;
    for (int row = 0; row < brake->rows; row++)
        if (brake->barrier[row] == k)
            return -1;
    return lowest;
}

/* Evaluates the way that an effort leads to. Adds rows for the barriers that miss their targets by
 * the largest share of what they have left, each at its worst node. Says whether the way is lost.
 */
CBF_HOT static bool cbf_add_rows(const CbfFilter *filter, CbfWork *work, const cbf_real *effort,
                                 bool speeds_only)
{
    CbfBrake *brake = &work->brake;
    cbf_real points[(CBF_MAX_STATES + 1) * CBF_BATCH], score[CBF_NEW_ROWS];
    int item[CBF_NEW_ROWS];
    CbfShortlist list = {0, CBF_NEW_ROWS, item, score};
    CbfStop stop;
    cbf_plan_stop(filter, work, CBF_SURVEYS, effort, &stop);
    cbf_next_nodes(filter, brake, points);
    for (int node = 0; node < CBF_BATCH; node++)
        cbf_put_node(filter, work, &stop, node, points + node);
    cbf_evaluate_batch(work->context, CBF_BARRIERS, 0, 0, points, brake->h);
    bool is_lost = false;
    for (int k = 0; k < filter->barriers; k++) {
        const cbf_real *h = CBF_ROW(brake->h, k, CBF_BATCH),
                       *target = CBF_ROW(brake->target, k, CBF_BATCH);
        int worst = brake->prospect[k] < work->own_margin[k] ? cbf_needs_row(filter, brake, k) : -1;
        if (worst < 0 && cbf_batch_reaches(h, target))
            continue;
        for (int node = 0; node < CBF_BATCH; node++) {
            is_lost = is_lost ||
                      !(h[node] >=
                        cbf_smaller(0, cbf_larger(target[node],
                                                  filter->degree[k] > 1 ? h[0] : target[node])));
            if (h[node] < target[node] &&
                (worst < 0 || h[node] - target[node] < h[worst] - target[worst]) &&
                !cbf_is_conceded(filter, work, k * CBF_BATCH + node, effort))
                worst = node;
        }
        if (worst >= 0 && (filter->degree[k] == 1 || !speeds_only))
            cbf_offer_item(&list, k * CBF_BATCH + worst,
                           (target[worst] - h[worst] + cbf_recovery(filter, work, k)) /
                               (cbf_magnitude(target[worst]) + work->own_margin[k]));
    }
    for (int r = 0; r < list.count && brake->rows < CBF_BRAKE_ROWS; r++) {
        brake->barrier[brake->rows] = item[r] / CBF_BATCH;
        brake->node[brake->rows++] = item[r] % CBF_BATCH;
    }
    return is_lost;
}

/* Drops the rows that the effort is clear of by more than a target allows in one sample. With
 * `once`, also those that repeat a barrier and node. */
static void cbf_prune_rows(const CbfFilter *filter, CbfWork *work, const cbf_real *effort,
                           bool once)
{
    CbfBrake *brake = &work->brake;
    int m = filter->inputs, kept = 0;
    for (int row = 0; row < brake->rows; row++) {
        int k = brake->barrier[row];
        cbf_real slack = cbf_inner(CBF_ROW(work->a, row, m), effort, m) - work->b[row];
        bool stays =
            slack <= cbf_recovery(filter, work, k) +
                         filter->share[k] * (work->own_margin[k] +
                                             cbf_magnitude(cbf_row_aim(filter, work, row)) / 2);
        for (int other = 0; other < kept && once; other++)
            stays =
                stays && !(brake->barrier[other] == k && brake->node[other] == brake->node[row]);
        if (!stays)
            continue;
        cbf_assign(CBF_ROW(work->a, kept, m), CBF_ROW(work->a, row, m), m);
        work->b[kept] = work->b[row];
        work->ranked.rank[kept] = work->ranked.rank[row];
        brake->barrier[kept] = k;
        brake->node[kept++] = brake->node[row];
    }
    brake->rows = kept;
}

/* Wins back margins, as far as an effort near this one can: first the speeds', then the positions'.
 * In a corner of the set that could take the whole of every input, and only upset the robot. So the
 * reach is whole only once a prospect is a margin below zero. */
static void cbf_recover(const CbfFilter *filter, CbfWork *work, const CbfQp *qp, cbf_real *effort)
{
    const CbfBrake *brake = &work->brake;
    cbf_real lower[CBF_MAX_INPUTS], upper[CBF_MAX_INPUTS], *b = work->ranked.kept,
                                                           *give = work->ranked.give;
    CbfQp near = {qp->inputs, qp->rows, qp->desired, lower, upper, qp->a, b, give, qp->unit};
    cbf_real share = CBF_RECOVERY_REACH;
    for (int row = brake->rows; row < qp->rows; row++)
        give[row] = 0;
    for (int row = 0; row < brake->rows; row++) {
        int k = brake->barrier[row];
        if (brake->prospect[k] < 0)
            share = cbf_larger(share, cbf_smaller(1, CBF_RECOVERY_REACH -
                                                         brake->prospect[k] / work->own_margin[k]));
    }
    for (int j = 0; j < qp->inputs; j++) {
        cbf_real reach = share * (brake->upper[j] - brake->lower[j]);
        lower[j] = cbf_larger(qp->lower[j], effort[j] - reach);
        upper[j] = cbf_smaller(qp->upper[j], effort[j] + reach);
    }
    for (int of_positions = 0; of_positions < 2; of_positions++) {
        bool is_needed = false;
        for (int row = 0; row < brake->rows; row++) {
            int k = brake->barrier[row];
            give[row] = (filter->degree[k] > 1) == of_positions ? cbf_recovery(filter, work, k) : 0;
            b[row] += give[row];
            is_needed = is_needed || (give[row] > 0 && cbf_inner(CBF_ROW(qp->a, row, qp->inputs),
                                                                 effort, qp->inputs) < b[row]);
        }
        if (is_needed)
            cbf_settle_level(&near, &work->ranked, effort);
    }
}

/* No gain is sure until it has been used, and a wrong mass carries one joint's motion into
 * another's. So in one sample, a change of effort may move any speed by only a share of what the
 * nearest speed to its limit has left. Gives that share of a change. */
static cbf_real cbf_bearable_share(const CbfFilter *filter, const CbfWork *work,
                                   const cbf_real *last, const cbf_real *effort)
{
    cbf_real share = 1, leeway = cbf_larger(CBF_LEAST_OFF, CBF_BEARABLE * work->brake.leeway);
    for (int j = 0, m = filter->inputs; j < m; j++) {
        cbf_real effect = 0, bearable = leeway * filter->length[filter->speed[j]];
        for (int c = 0; c < m; c++)
            effect +=
                filter->dt * cbf_magnitude(work->brake.gain[j * m + c] * (effort[c] - last[c]));
        share = effect * share > bearable ? bearable / effect : share;
    }
    return share;
}

/* The nearest effort that meets the rows; or if the way to that is not bearable, the nearest to a
 * point on the way. The barriers' own needs are never held back, but the bound on power is. */
static bool cbf_solve_rows(const CbfFilter *filter, CbfWork *work, CbfQp qp, cbf_real *effort)
{
    const cbf_real *last = work->point + cbf_places(filter->states, filter->inputs).input;
    cbf_real nearer[CBF_MAX_INPUTS];
    qp.rows += cbf_write_power_row(filter, work);
    if (cbf_ranked_solve(&qp, qp.rows, &work->ranked, effort) == CBF_QP_FAILED)
        return false;
    cbf_real share = cbf_bearable_share(filter, work, last, effort);
    if (share < 1) {
        for (int j = 0; j < qp.inputs; j++)
            nearer[j] = last[j] + share * (effort[j] - last[j]);
        qp.desired = nearer;
        qp.rows = work->brake.rows;
        if (cbf_ranked_solve(&qp, qp.rows, &work->ranked, effort) == CBF_QP_FAILED)
            return false;
    }
    cbf_recover(filter, work, &qp, effort);
    return true;
}

/* As a way comes to be lost, braking takes the operator's place. It slows every joint, which frees
 * the effort that their motion takes from the others. */
static void cbf_heed_alarm(const CbfFilter *filter, const CbfWork *work, const cbf_real *desired,
                           cbf_real *wish)
{
    const CbfBrake *brake = &work->brake;
    int m = filter->inputs;
    for (int j = 0; j < m; j++) {
        cbf_real braking = brake->inertia[0].hold[j];
        for (int c = 0; c < m && brake->alarm > 0; c++)
            braking -= brake->inertia[0].mass[j * m + c] * work->point[filter->speed[c]] /
                       (2 * filter->brake_time);
        cbf_real asked = cbf_within(desired[j], brake->lower[j], brake->upper[j]);
        wish[j] = brake->alarm > 0 ? asked + brake->alarm * (braking - asked) : desired[j];
    }
}

/* Starts from the rows that bound the last sample. Each round solves those, evaluates all the
 * barriers where that leads, and adds the ones that fall short. The last rounds are for the speeds
 * alone: a position that is missed by one sample is still ahead, and a speed is not. */
static CbfStatus cbf_find_effort(const CbfFilter *filter, CbfWork *work, CbfQp *qp,
                                 cbf_real *effort)
{
    CbfBrake *brake = &work->brake;
    bool is_lost = false;
    if (brake->rows > 0)
        cbf_linearise_rows(filter, work, 0,
                           work->point + cbf_places(filter->states, filter->inputs).input);
    for (int round = 1;; round++) {
        qp->rows = brake->rows;
        if (!cbf_solve_rows(filter, work, *qp, effort))
            return brake->rows = 0, CBF_INVALID;
        if (brake->rows > CBF_BRAKE_ROWS - 2 * CBF_NEW_ROWS)
            cbf_prune_rows(filter, work, effort, false);
        qp->rows = brake->rows;
        bool speeds_only =
            round > CBF_BRAKE_ROUNDS / 2 || brake->rows > CBF_BRAKE_ROWS - 2 * CBF_NEW_ROWS;
        is_lost = cbf_add_rows(filter, work, effort, speeds_only);
        if (round == CBF_BRAKE_ROUNDS || brake->rows == qp->rows)
            break;
        cbf_linearise_rows(filter, work, qp->rows, effort);
    }
    brake->rows = qp->rows;
    for (int row = 0, best = 0; row < qp->rows; row++) {
        best =
            cbf_row_clearance(qp, row, effort) < cbf_row_clearance(qp, best, effort) ? row : best;
        work->binding = brake->barrier[best];
    }
    cbf_prune_rows(filter, work, effort, true);
    return is_lost ? CBF_INFEASIBLE : CBF_FILTERED;
}

CBF_API CbfStatus cbf_brake(const CbfFilter *filter, CbfWork *work, const cbf_real *desired,
                            cbf_real *effort)
{
    CbfBrake *brake = &work->brake;
    const CbfLearned *model = work->predictor.model;
    cbf_real lower[CBF_MAX_INPUTS], upper[CBF_MAX_INPUTS];
    cbf_real wish[CBF_MAX_INPUTS];
    CbfQp qp = {filter->inputs, 0, wish, lower, upper, work->a, work->b, 0, filter->unit};
    cbf_efforts(filter, model, work->lower, lower);
    cbf_efforts(filter, model, work->upper, upper);
    cbf_efforts(filter, model, filter->lower, brake->lower);
    cbf_efforts(filter, model, filter->upper, brake->upper);
    if (!cbf_survey_stop(filter, work))
        return CBF_INVALID;
    if (cbf_renew_errors(filter, work))
        cbf_size_margins(filter, work);
    if (!cbf_set_node_targets(filter, work))
        return CBF_INVALID;
    cbf_heed_alarm(filter, work, desired, wish);
    return cbf_find_effort(filter, work, &qp, effort);
}
