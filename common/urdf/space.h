/* Vectors and matrices of expressions. The graph folds what is constant and drops what is zero, so
 * a robot pays only for the terms that its geometry has. Private to this folder. */
#ifndef URDF_SPACE_H
#define URDF_SPACE_H

#include "expr/graph.h"
#include "shape/geometry.h"

typedef struct {
    Expr at[3];
} Vector;

typedef struct {
    Vector row[3];
} Matrix;

/* A frame, within another. */
typedef struct {
    Matrix turn;
    Vector shift;
} Frame;

Vector vector_of(Graph *graph, const double *numbers);
Vector vector_along_z(Graph *graph, Expr length);
Vector vector_add(Graph *graph, Vector a, Vector b);
Vector vector_subtract(Graph *graph, Vector a, Vector b);
Vector vector_scale(Graph *graph, Expr factor, Vector a);
Vector vector_cross(Graph *graph, Vector a, Vector b);
Expr vector_dot(Graph *graph, Vector a, Vector b);
Expr vector_length(Graph *graph, Vector a);

Matrix matrix_transpose(Matrix a);
Vector matrix_apply(Graph *graph, Matrix a, Vector b);
Matrix matrix_product(Graph *graph, Matrix a, Matrix b);
/* turn a turn', for a symmetric a. */
Matrix matrix_turned(Graph *graph, Matrix turn, Matrix a);
/* About the axis 0, 1 or 2. A constant angle within rounding of a quarter turn gives exact zeros.
 */
Matrix matrix_about(Graph *graph, int axis, Expr angle);

Frame frame_still(Graph *graph);
Frame frame_within(Graph *graph, Frame outer, Frame inner);
Vector frame_point(Graph *graph, Frame frame, Vector point);

/* A constant frame in numbers. */
Pose pose_of(const Graph *graph, Frame frame);

/* The value of what is constant. */
static inline double number_of(const Graph *graph, Expr expr)
{
    double value = 0;
    expr_is_constant(graph, expr, &value);
    return value;
}

static inline double constant_length(Graph *graph, Vector vector)
{
    return number_of(graph, vector_length(graph, vector));
}

#endif
