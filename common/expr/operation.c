#include "expr/operation.h"

#define DESCRIBE(op, name, operands, formula) {name, operands, #formula},
const Operation operations[] = {OPERATIONS(DESCRIBE){"", 0, ""}, {"", 0, ""}};

#define EVALUATE(op, name, operands, formula)                                                      \
    case OP_##op:                                                                                  \
        return (formula);

double operation_value(Op op, double A, double B)
{
    switch (op) {
        ARITHMETIC(EVALUATE)
        FUNCTIONS(EVALUATE)
    default:
        return NAN;
    }
}
