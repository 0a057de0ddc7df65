/* Stepwise regression of one state's label. Terms go in one by one, as each explains most of the
 * rest, and then those that held-out rows do not miss come out. Private to this folder. */
#ifndef LEARN_STEPWISE_H
#define LEARN_STEPWISE_H

#include "learn/learner.h"

enum { WIDTH = MOST_TERMS + 1 }; /* the path, and the label */

typedef struct {
    Learner *learner;
    Draft *draft;
    int state;
    const Label *label;

    /* The candidates: those that all states share, then this state's own. */
    int shared, count;
    Column *column;
    double *values; /* their lines */
    bool *allowed;
    double *square, *left, *along; /* each one's square, what the path leaves of it, and of its
                                      product with the label */
    double *basis;                 /* by step of the path: each one's part along it */

    double noise; /* the variance of a line, as evidence; 0 until a first fit has shown it */

    int path[MOST_TERMS], length, gains; /* 1, then the gains, then the rest */
    double sums[(FOLDS + 1) * WIDTH * WIDTH];
    bool kept[MOST_TERMS];
    double value[MOST_TERMS];
} Choice;

static inline const double *lines_of(const Choice *choice, int candidate)
{
    return choice->values + (size_t)candidate * choice->learner->lines.count;
}

static inline const double *weighted(const Choice *choice, const double *values)
{
    double *product = choice->learner->scratch;
    for (size_t line = 0; line < choice->learner->lines.count; line++)
        product[line] = choice->label->weight[line] * values[line];
    return product;
}

static inline bool is_gain(const Choice *choice, int step)
{
    return step >= 1 && step <= choice->gains;
}

/* The standard deviation expected of a candidate's value. */
double stepwise_prior(const Choice *choice, int candidate);
/* The share of a squared error that the best of the candidates removes when none is real. */
double stepwise_luck(const Choice *choice);
/* Chooses the path afresh, and keeps all of it. */
void stepwise_grow(Choice *choice);
/* A state's column is taken about the middle of the data, so the constant leaves last. Gives the
 * held-out error of what stays. */
double stepwise_prune(Choice *choice);
/* Fits the terms that are kept to all folds but one. Gives their squared error on that one. */
double stepwise_fit(Choice *choice, int fold);

#endif
