/* Controls one run of a device on the standard streams, with an exported filter. */
#include "filter.h"

#include <stdio.h>
#include <stdlib.h>

int main(void)
{
    static cbf_filter filter;
    char line[1024], *cell;
    puts("#start");
    if (fflush(stdout) != 0 || !fgets(line, sizeof line, stdin))
        return 1;
    while (fgets(line, sizeof line, stdin) && line[0] != '#') {
        cbf_real t = (cbf_real)strtod(line, &cell), state[CBF_STATES], input[CBF_INPUTS];
        printf("%.*s", (int)(cell - line), line);
        for (int i = 0; i < CBF_STATES; i++)
            state[i] = (cbf_real)strtod(cell + 1, &cell);
        cbf_step(&filter, t, state, NULL, input);
        for (int j = 0; j < CBF_INPUTS; j++)
            printf(",%.9g", (double)input[j]);
        putchar('\n');
        fflush(stdout);
    }
    return 0;
}
