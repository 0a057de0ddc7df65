/* A map's picture, from the bytes of a PGM or a PNG file. */
#ifndef MAP_IMAGE_H
#define MAP_IMAGE_H

#include "base/error.h"
#include "base/pool.h"

typedef struct {
    int columns, rows;
    int white;
    /* By pixel, from the top row down: the sum of its colours, or -1 if it is not opaque. */
    int *shade;
} Image;

/* It lives in `pool`. */
bool image_decode(const unsigned char *bytes, size_t size, Pool *pool, Image *image, Error *error);

#endif
