#include "learn/stepwise.h"

/* The share of the held-out squared error that a term must remove, beyond what luck could. Terms
 * that are not linear in the state extrapolate worse, so they must do more. */
static const double price = 0.02, curved_price = 0.1;
static const double idle = 0.005;     /* of the error: two terms that gain less end the search */
static const double gain_prior = 0.5; /* how wrong a nominal gain is expected to be */
/* A term is expected to add no more than this many times the miss, anywhere in the safe set.
 * Columns that the data barely tell apart would otherwise get large values that cancel only there.
 */
static const double term_prior = 3;

double stepwise_prior(const Choice *choice, int candidate)
{
    Column column = choice->column[candidate];
    if (column.kind == COLUMN_GAIN)
        return gain_prior;
    bool grows = (int)column.kind == TERM_STATE || (int)column.kind == TERM_DRAG ||
                 (column.kind == COLUMN_MATCHED && column.state >= 0);
    double miss = sqrt(choice->label->variance * choice->label->total /
                       (choice->square[candidate] + DBL_MIN));
    return term_prior * miss / (grows ? choice->learner->reach[column.state] : 1);
}

/* What that adds to its square. Gains are drawn only lightly here: one may be wrong a hundredfold.
 */
static double ridge_of(const Choice *choice, int candidate)
{
    if (choice->column[candidate].kind == COLUMN_GAIN)
        return 1e-7 * choice->square[candidate];
    return choice->noise / pow(stepwise_prior(choice, candidate), 2);
}

/* ---- In ---- */

/* A step of Gram-Schmidt on all the candidates at once. Gives the squared error that it removes. */
static double extend_path(Choice *choice, int added)
{
    size_t lines = choice->learner->lines.count;
    int step = choice->length++;
    double *basis = CBF_ROW(choice->basis, step, choice->count);
    double length = sqrt(fmax(choice->left[added], 0) + ridge_of(choice, added) + DBL_MIN);
    double gained = choice->along[added] / length;
    const double *product = weighted(choice, lines_of(choice, added));
    choice->path[step] = added;
    for (int c = 0; c < choice->count; c++) {
        double part = choice->allowed[c] ? dot(product, lines_of(choice, c), lines) : 0;
        for (int k = 0; k < step; k++)
            part -= choice->basis[k * choice->count + added] * choice->basis[k * choice->count + c];
        basis[c] = part / length;
        choice->left[c] -= basis[c] * basis[c];
        choice->along[c] -= basis[c] * gained;
    }
    choice->left[added] = 0;
    return gained * gained;
}

double stepwise_luck(const Choice *choice)
{
    return 2 * log(choice->count) * choice->label->alike / choice->label->total;
}

static double price_of(const Choice *choice, Column column)
{
    bool curved = (int)column.kind > TERM_STATE && (int)column.kind < TERM_KINDS;
    return (curved ? curved_price : price) + stepwise_luck(choice);
}

/* Of two that explain as much, this prefers the cheaper. */
static int most_useful(const Choice *choice)
{
    int best = -1;
    double most = 0;
    for (int c = 1; c < choice->count; c++) {
        if (!choice->allowed[c] || choice->column[c].kind == COLUMN_GAIN ||
            !(choice->left[c] > 1e-7 * choice->square[c]))
            continue;
        double use = pow(choice->along[c], 2) / (choice->left[c] + ridge_of(choice, c)) /
                     (1 + price_of(choice, choice->column[c]));
        best = use > most ? c : best;
        most = fmax(most, use);
    }
    return best;
}

void stepwise_grow(Choice *choice)
{
    const Label *label = choice->label;
    size_t lines = choice->learner->lines.count;
    const double *product = weighted(choice, label->value);
    double error = dot(product, label->value, lines);
    for (int c = 0; c < choice->count; c++)
        choice->along[c] = dot(product, lines_of(choice, c), lines);
    for (int c = 0; c < choice->count; c++)
        choice->left[c] = choice->square[c] =
            choice->allowed[c]
                ? dot(weighted(choice, lines_of(choice, c)), lines_of(choice, c), lines)
                : 0;

    choice->length = 0;
    error -= extend_path(choice, 0);
    for (int c = choice->shared; c < choice->count; c++)
        if (choice->allowed[c] && choice->column[c].kind == COLUMN_GAIN)
            error -= extend_path(choice, c);
    choice->gains = choice->length - 1;
    for (int chosen = 0, idle_terms = 0, next; chosen < MOST_CHOSEN && idle_terms < 2; chosen++) {
        if (error < label->floor * label->total / 100 || (next = most_useful(choice)) < 0)
            break;
        double gained = extend_path(choice, next);
        idle_terms = gained < idle * error ? idle_terms + 1 : 0;
        error -= gained;
    }

    const double *columns[WIDTH];
    for (int k = 0; k < choice->length; k++) {
        columns[k] = lines_of(choice, choice->path[k]);
        choice->kept[k] = true;
    }
    columns[choice->length] = label->value;
    lines_products(choice->learner, columns, choice->length + 1, label->weight, choice->sums);
}

/* ---- Out ---- */

double stepwise_fit(Choice *choice, int fold)
{
    int size = choice->length + 1, last = choice->length;
    double matrix[WIDTH * WIDTH], *value = choice->value;
    lines_without(choice->sums, size, fold, matrix);
    for (int k = 0; k < last; k++)
        matrix[k * size + k] =
            choice->kept[k] ? matrix[k * size + k] + ridge_of(choice, choice->path[k]) : 0;
    eliminate(matrix, size, last);
    substitute(matrix, size, last, value);

    const double *sums = CBF_ROW(choice->sums, fold * size, size);
    double error = sums[last * size + last];
    for (int a = 0; a < last; a++)
        error += value[a] * (2 * dot(CBF_ROW(sums, a, size), value, (size_t)a) +
                             sums[a * size + a] * value[a] - 2 * sums[last * size + a]);
    return error;
}

static double held_out_error(Choice *choice)
{
    double error = choice->label->floor * choice->label->total;
    for (int fold = 0; fold < FOLDS; fold++)
        error += fmax(0, stepwise_fit(choice, fold));
    return error;
}

/* The gains go or stay together, or one of two twins would take the share of both. */
static void set_kept(Choice *choice, int step, bool kept)
{
    for (int k = 0; k < choice->length; k++)
        if (k == step || (is_gain(choice, k) && is_gain(choice, step)))
            choice->kept[k] = kept;
}

double stepwise_prune(Choice *choice)
{
    for (;;) {
        double error = held_out_error(choice), least = error;
        int worst = -1, others = 0;
        for (int k = choice->length - 1; k >= 0; k--) {
            if (!choice->kept[k] || (is_gain(choice, k) && k > 1) || (k == 0 && others > 0))
                continue;
            others += !is_gain(choice, k);
            set_kept(choice, k, false);
            double without =
                held_out_error(choice) / (1 + price_of(choice, choice->column[choice->path[k]]));
            set_kept(choice, k, true);
            worst = without <= least ? k : worst;
            least = fmin(least, without);
        }
        if (worst < 0)
            return error;
        set_kept(choice, worst, false);
    }
}
