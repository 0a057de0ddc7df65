/* Networks and arrays of numbers in a model's JSON. Each *_to_json gives a new value, or NULL when
 * memory runs out or a number is not finite; json_pack's "o" passes that on. Each *_from_json reads
 * the member `key` of an object, checks every size, and begins its message with the key. */
#ifndef MODEL_NET_JSON_H
#define MODEL_NET_JSON_H

#include "base/error.h"
#include "base/pool.h"
#include "core/net.h"

#include <jansson.h>

/* An array of rows, or of numbers when there are no columns. */
json_t *array_to_json(const double *values, size_t rows, size_t columns);
/* A network that is absent becomes null. */
json_t *net_pair_to_json(const CbfNetPair *pair);

bool number_from_json(const json_t *object, const char *key, double min, double max, double *value,
                      Error *error);

/* The array lives in `pool`. One that is optional and absent is zeros. */
bool array_from_json(const json_t *object, const char *key, size_t rows, size_t columns,
                     bool optional, Pool *pool, const double **array, Error *error);

/* Fails on a negative value, and names it. */
bool check_signs(const char *key, const double *values, const char *const *names, int count,
                 Error *error);

/* Network b has `outputs` outputs, and a has `inputs` for each. Either may be null: no layers. */
typedef struct {
    int features, inputs, outputs;
} PairShape;

bool net_pair_from_json(const json_t *object, const char *key, PairShape shape, Pool *pool,
                        CbfNetPair *pair, Error *error);

#endif
