/* Networks and arrays of numbers in a model's JSON. Each *_to_json gives a new value, or NULL when
 * memory runs out or a number is not finite; json_pack's "o" passes that on. Each *_from_json reads
 * the member `key` of an object, checks every size, and begins its message with the key. */
#ifndef MODEL_NET_JSON_H
#define MODEL_NET_JSON_H

#include "base/error.h"
#include "base/pool.h"
#include "filter/net.h"

#include <jansson.h>

json_t *numbers_to_json(const double *values, size_t count);
/* An array of rows. */
json_t *matrix_to_json(const double *values, size_t rows, size_t columns);
/* A network that is absent becomes null. */
json_t *net_pair_to_json(const CbfNetPair *pair);

bool number_from_json(const json_t *object, const char *key, double min, double max, double *value,
                      Error *error);
bool integer_from_json(const json_t *object, const char *key, int min, int max, int *value,
                       Error *error);

/* The results live in `pool`. */
double *numbers_from_json(const json_t *object, const char *key, size_t count, Pool *pool,
                          Error *error);
double *matrix_from_json(const json_t *object, const char *key, size_t rows, size_t columns,
                         Pool *pool, Error *error);

/* Network b has `outputs` outputs, and a has `inputs` for each. Either may be null: no layers. */
typedef struct {
    int features, inputs, outputs;
} PairShape;

bool net_pair_from_json(const json_t *object, const char *key, PairShape shape, Pool *pool,
                        CbfNetPair *pair, Error *error);

#endif
