#include "base/number.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

size_t number_format(double value, char text[NUMBER_SIZE])
{
    int length = 0;
    for (int digits = 15; digits <= 17; digits++) {
        length = snprintf(text, NUMBER_SIZE, "%.*g", digits, value);
        if (strtod(text, NULL) == value)
            break;
    }
    return (size_t)length;
}

bool number_parse(const char *text, size_t length, double *value)
{
    char copy[512], *end = NULL;
    if (length == 0 || length >= sizeof copy)
        return false;
    memcpy(copy, text, length);
    copy[length] = '\0';
    *value = strtod(copy, &end);
    return end == copy + length && !strpbrk(copy, "xX");
}
