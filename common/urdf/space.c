#include "urdf/space.h"

#include <math.h>

static const double rounding = 1e-15;

Vector vector_of(Graph *graph, const double *numbers)
{
    Vector vector;
    for (int i = 0; i < 3; i++)
        vector.at[i] = expr_constant(graph, numbers[i] + 0.0);
    return vector;
}

Vector vector_along_z(Graph *graph, Expr length)
{
    Expr zero = expr_constant(graph, 0);
    return (Vector){{zero, zero, length}};
}

Vector vector_add(Graph *graph, Vector a, Vector b)
{
    for (int i = 0; i < 3; i++)
        a.at[i] = expr_add(graph, a.at[i], b.at[i]);
    return a;
}

Vector vector_subtract(Graph *graph, Vector a, Vector b)
{
    for (int i = 0; i < 3; i++)
        a.at[i] = expr_subtract(graph, a.at[i], b.at[i]);
    return a;
}

Vector vector_scale(Graph *graph, Expr factor, Vector a)
{
    for (int i = 0; i < 3; i++)
        a.at[i] = expr_multiply(graph, factor, a.at[i]);
    return a;
}

Vector vector_cross(Graph *graph, Vector a, Vector b)
{
    Vector product;
    for (int i = 0; i < 3; i++) {
        int j = (i + 1) % 3, k = (i + 2) % 3;
        Expr first = expr_multiply(graph, a.at[j], b.at[k]);
        product.at[i] = expr_subtract(graph, first, expr_multiply(graph, a.at[k], b.at[j]));
    }
    return product;
}

Expr vector_dot(Graph *graph, Vector a, Vector b)
{
    Expr sum = expr_constant(graph, 0);
    for (int i = 0; i < 3; i++)
        sum = expr_add(graph, sum, expr_multiply(graph, a.at[i], b.at[i]));
    return sum;
}

Expr vector_length(Graph *graph, Vector a)
{
    return expr_sqrt(graph, vector_dot(graph, a, a));
}

Matrix matrix_transpose(Matrix a)
{
    Matrix turned;
    for (int i = 0; i < 9; i++)
        turned.row[i / 3].at[i % 3] = a.row[i % 3].at[i / 3];
    return turned;
}

Vector matrix_apply(Graph *graph, Matrix a, Vector b)
{
    Vector product;
    for (int i = 0; i < 3; i++)
        product.at[i] = vector_dot(graph, a.row[i], b);
    return product;
}

Matrix matrix_product(Graph *graph, Matrix a, Matrix b)
{
    for (int i = 0; i < 3; i++)
        a.row[i] = matrix_apply(graph, matrix_transpose(b), a.row[i]);
    return a;
}

Matrix matrix_turned(Graph *graph, Matrix turn, Matrix a)
{
    Matrix product = matrix_product(graph, matrix_product(graph, turn, a), matrix_transpose(turn));
    for (int i = 1; i < 3; i++)
        for (int j = 0; j < i; j++)
            product.row[i].at[j] = product.row[j].at[i];
    return product;
}

static Expr without_rounding(Graph *graph, Expr expr)
{
    double value;
    return expr_is_constant(graph, expr, &value) && fabs(value) < rounding ? expr_constant(graph, 0)
                                                                           : expr;
}

Matrix matrix_about(Graph *graph, int axis, Expr angle)
{
    Matrix turn = frame_still(graph).turn;
    int j = (axis + 1) % 3, k = (axis + 2) % 3;
    turn.row[j].at[j] = turn.row[k].at[k] = without_rounding(graph, expr_cos(graph, angle));
    turn.row[k].at[j] = without_rounding(graph, expr_sin(graph, angle));
    turn.row[j].at[k] = expr_negate(graph, turn.row[k].at[j]);
    return turn;
}

Frame frame_still(Graph *graph)
{
    Frame frame = {.shift = vector_of(graph, (double[3]){0})};
    for (int i = 0; i < 9; i++)
        frame.turn.row[i / 3].at[i % 3] = expr_constant(graph, i / 3 == i % 3);
    return frame;
}

Frame frame_within(Graph *graph, Frame outer, Frame inner)
{
    Vector shift = frame_point(graph, outer, inner.shift);
    return (Frame){matrix_product(graph, outer.turn, inner.turn), shift};
}

Vector frame_point(Graph *graph, Frame frame, Vector point)
{
    return vector_add(graph, frame.shift, matrix_apply(graph, frame.turn, point));
}

Pose pose_of(const Graph *graph, Frame frame)
{
    Pose pose;
    for (int i = 0; i < 3; i++) {
        pose.shift.at[i] = number_of(graph, frame.shift.at[i]);
        for (int j = 0; j < 3; j++)
            pose.turn[i].at[j] = number_of(graph, frame.turn.row[i].at[j]);
    }
    return pose;
}
