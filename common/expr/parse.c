/* Recursive descent over
 *
 *     sum     = product {("+" | "-") product}
 *     product = signed {("*" | "/") signed}
 *     signed  = ("+" | "-") signed | atom [("^" | "**") signed]
 *     atom    = number | name | name "(" sum {"," sum} ")" | "(" sum ")" | "$4" | "${text}"
 */
#include "expr/parse.h"

#include "base/number.h"
#include "base/suggest.h"
#include "expr/node.h"

#include <string.h>

#define DIGITS "0123456789"
#define SPACES " \t\r\n"

typedef struct {
    Graph *graph;
    const char *at; /* the next token; after a failure, its place */
    ExprLookup *lookup;
    const ExprFunctions *functions;
    void *context;
    int depth;
    char name[EXPR_MAX_NAME + 1];
    Error *error;
} Parser;

static bool parse_sum(Parser *parser, Expr *expr);
static bool parse_signed(Parser *parser, Expr *expr);

static void advance(Parser *parser, size_t length)
{
    parser->at += length;
    parser->at += strspn(parser->at, SPACES);
}

static bool take(Parser *parser, const char *token)
{
    bool found = strncmp(parser->at, token, strlen(token)) == 0;
    if (found)
        advance(parser, strlen(token));
    return found;
}

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

/* Bytes beyond ASCII count as letters, for the column names of other people's logs. */
static bool is_letter(char c)
{
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' || (unsigned char)c >= 0x80;
}

static bool parse_number(Parser *parser, Expr *expr)
{
    const char *end = parser->at + strspn(parser->at, DIGITS ".");
    if (*end == 'e' || *end == 'E') {
        const char *exponent = end + 1 + (end[1] == '+' || end[1] == '-');
        if (is_digit(*exponent))
            end = exponent + strspn(exponent, DIGITS);
    }
    double value;
    size_t length = (size_t)(end - parser->at);
    if (!number_parse(parser->at, length, &value) || !isfinite(value))
        return FAIL(parser->error, "'%.*s' is not a finite number", length < 40 ? (int)length : 40,
                    parser->at);
    advance(parser, length);
    *expr = expr_constant(parser->graph, value);
    return true;
}

bool expr_is_function(const char *name)
{
    for (Op op = 0; op < OP_CONSTANT && *name; op++)
        if (strcmp(operations[op].name, name) == 0)
            return true;
    return false;
}

static bool find_function(Parser *parser, Op *op)
{
    for (*op = 0; *op < OP_CONSTANT; (*op)++)
        if (strcmp(operations[*op].name, parser->name) == 0)
            return true;
    Suggestion near = suggest_for(parser->name);
    for (Op known = 0; known < OP_CONSTANT; known++)
        if (*operations[known].name)
            suggest_offer(&near, operations[known].name);
    for (int k = 0; k < parser->functions->count; k++)
        suggest_offer(&near, parser->functions->names[k]);
    return FAIL(parser->error, "unknown function '%s'%s", parser->name, near.hint);
}

static bool parse_own_call(Parser *parser, int function, const char *opening, Expr *expr)
{
    const char *start = parser->at;
    Expr arguments[EXPR_MOST_ARGUMENTS] = {0};
    int count = 0, wanted = parser->functions->arguments[function];
    advance(parser, (size_t)(opening + 1 - start));
    do
        if (!parse_sum(parser, &arguments[count++ % EXPR_MOST_ARGUMENTS]))
            return false;
    while (take(parser, ","));
    if (!take(parser, ")"))
        return FAIL(parser->error, "expected an operator, ',' or ')'");
    if (count != wanted) {
        parser->at = start;
        return FAIL(parser->error, "%s takes %d arguments, not %d",
                    parser->functions->names[function], wanted, count);
    }
    *expr = parser->functions->call(parser->context, function, arguments);
    return true;
}

/* The function's name is in parser->name and at parser->at; its arguments follow `opening`. */
static bool parse_call(Parser *parser, const char *opening, Expr *expr)
{
    const char *start = parser->at;
    Op op;
    for (int k = 0; k < parser->functions->count; k++)
        if (strcmp(parser->functions->names[k], parser->name) == 0)
            return parse_own_call(parser, k, opening, expr);
    if (!find_function(parser, &op))
        return false;
    advance(parser, (size_t)(opening + 1 - start));
    if (!parse_sum(parser, expr))
        return false;

    int count = 1, wanted = operations[op].operands;
    for (Expr next; take(parser, ","); count++) {
        if (!parse_sum(parser, &next))
            return false;
        if (wanted == 2)
            *expr = expr_apply(parser->graph, op, *expr, next);
    }
    if (!take(parser, ")"))
        return FAIL(parser->error, "expected an operator, ',' or ')'");

    bool or_more = op == OP_MIN || op == OP_MAX;
    if (count < wanted || (count > wanted && !or_more)) {
        parser->at = start;
        return FAIL(parser->error, "%s takes %s%s, not %d", operations[op].name,
                    wanted == 1 ? "one argument" : "two arguments", or_more ? " or more" : "",
                    count);
    }
    if (wanted == 1)
        *expr = expr_call(parser->graph, op, *expr);
    return true;
}

/* The length of the name or column reference at `text`; zero if it is malformed. */
static size_t name_length(const char *text)
{
    if (text[0] == '$' && text[1] == '{') {
        const char *end = strchr(text, '}');
        return end ? (size_t)(end + 1 - text) : 0;
    }
    if (text[0] == '$')
        return is_digit(text[1]) ? 1 + strspn(text + 1, DIGITS) : 0;
    size_t length = 0;
    while (is_letter(text[length]) || is_digit(text[length]))
        length++;
    return length;
}

static bool parse_name(Parser *parser, Expr *expr)
{
    size_t length = name_length(parser->at);
    if (length == 0)
        return FAIL(parser->error, "a column is written $4 or ${name}");
    if (length > EXPR_MAX_NAME)
        return FAIL(parser->error, "a name is longer than the limit of %d bytes", EXPR_MAX_NAME);
    memcpy(parser->name, parser->at, length);
    parser->name[length] = '\0';

    const char *next = parser->at + length + strspn(parser->at + length, SPACES);
    if (*next == '(' && *parser->at != '$')
        return parse_call(parser, next, expr);
    if (strcmp(parser->name, "pi") == 0)
        *expr = expr_constant(parser->graph, M_PI);
    else if (!parser->lookup(parser->context, parser->name, expr, parser->error))
        return false;
    advance(parser, length);
    return true;
}

static bool parse_atom(Parser *parser, Expr *expr)
{
    char first = *parser->at;
    if (is_digit(first) || first == '.')
        return parse_number(parser, expr);
    if (is_letter(first) || first == '$')
        return parse_name(parser, expr);
    if (!take(parser, "("))
        return FAIL(parser->error, "expected a number, a name or '('");
    return parse_sum(parser, expr) &&
           (take(parser, ")") || FAIL(parser->error, "expected an operator or ')'"));
}

static bool parse_power(Parser *parser, Expr *expr)
{
    if (!parse_atom(parser, expr))
        return false;
    if (!take(parser, "^") && !take(parser, "**"))
        return true;
    Expr exponent;
    if (!parse_signed(parser, &exponent))
        return false;
    *expr = expr_power(parser->graph, *expr, exponent);
    return true;
}

/* Every cycle of the grammar passes through here, so this bounds the recursion. */
static bool parse_signed(Parser *parser, Expr *expr)
{
    if (parser->depth > EXPR_MAX_DEPTH)
        return FAIL(parser->error, "nested deeper than the limit of %d levels", EXPR_MAX_DEPTH);
    parser->depth++;
    bool minus = take(parser, "-");
    bool parsed =
        minus || take(parser, "+") ? parse_signed(parser, expr) : parse_power(parser, expr);
    parser->depth--;
    if (parsed && minus)
        *expr = expr_negate(parser->graph, *expr);
    return parsed;
}

typedef bool Rule(Parser *parser, Expr *expr);

/* Operands joined from the left by either of two operators. */
static bool parse_chain(Parser *parser, Rule *operand, const char signs[2], const Op ops[2],
                        Expr *expr)
{
    if (!operand(parser, expr))
        return false;
    while (*parser->at == signs[0] || *parser->at == signs[1]) {
        Op op = ops[*parser->at == signs[1]];
        Expr next;
        advance(parser, 1);
        if (!operand(parser, &next))
            return false;
        *expr = expr_apply(parser->graph, op, *expr, next);
    }
    return true;
}

static bool parse_product(Parser *parser, Expr *expr)
{
    return parse_chain(parser, parse_signed, "*/", (const Op[]){OP_MULTIPLY, OP_DIVIDE}, expr);
}

static bool parse_sum(Parser *parser, Expr *expr)
{
    return parse_chain(parser, parse_product, "+-", (const Op[]){OP_ADD, OP_SUBTRACT}, expr);
}

/* Quotes the text around `at`: all of it when it is short. */
static void locate(const char *text, const char *at, Error *error)
{
    const size_t reach = 40;
    size_t offset = (size_t)(at - text), before = offset < reach ? offset : reach;
    size_t after = strnlen(at, reach);
    error_locate(error, "column %zu of \"%s%.*s%s\"", offset + 1, before < offset ? "..." : "",
                 (int)(before + after), at - before, at[after] ? "..." : "");
}

bool expr_parse(Graph *graph, const char *text, ExprLookup *lookup, void *context, Expr *expr,
                Error *error)
{
    return expr_parse_with(graph, text, lookup, &(ExprFunctions){0}, context, expr, error);
}

bool expr_parse_with(Graph *graph, const char *text, ExprLookup *lookup,
                     const ExprFunctions *functions, void *context, Expr *expr, Error *error)
{
    Parser parser = {
        .graph = graph, .at = text, .lookup = lookup, .functions = functions, .context = context};
    parser.error = error;
    advance(&parser, 0);
    if (!*parser.at)
        return FAIL(error, "the expression is empty");
    if (parse_sum(&parser, expr)) {
        if (!*parser.at)
            return graph_check(graph, error);
        error_set(error, *parser.at == ')' ? "')' has no '('" : "expected an operator");
    }
    /* Text copied from a paper has an en dash or a minus sign, which looks right and is not. */
    if (strstr(text, "\u2013") || strstr(text, "\u2212")) {
        Error cause = *error;
        error_set(error, "%s (write a minus as a plain '-')", cause.text);
    }
    locate(text, parser.at, error);
    return false;
}
