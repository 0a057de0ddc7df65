/* Numbers as text. Written by hand because printf cannot give the shortest text that reads back
 * exactly, and it and strtod follow the locale and would take most of the time of every tool. */
#ifndef BASE_NUMBER_H
#define BASE_NUMBER_H

#include <stdbool.h>
#include <stddef.h>

enum { NUMBER_SIZE = 32 };

/* Writes short text that reads back as exactly `value`, with a NUL. Returns its length. */
size_t number_format(double value, char text[NUMBER_SIZE]);

/* Reads all `length` bytes as one decimal number, or as nan or inf. Never allocates. */
bool number_parse(const char *text, size_t length, double *value);

#endif
