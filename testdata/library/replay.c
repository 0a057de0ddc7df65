/* usage: replay SYSTEM MODEL [OPTION]...
 * A user's program, in C or C++. It answers lines of a time, the states and the desired inputs. */
#include <dacbarf.h>

#include <locale.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    dacbarf_error error;
    double row[256];
    if (argc < 3)
        return 2;
    setlocale(LC_ALL, "");
    dacbarf_system *system =
        dacbarf_load(argv[1], *argv[2] ? argv[2] : NULL, (const char *const *)argv + 3, &error);
    setlocale(LC_ALL, "C");
    dacbarf_filter *filter = system ? dacbarf_new(system, &error) : NULL;
    if (!filter) {
        printf("%s\n", error.text);
        return 1;
    }
    int n = dacbarf_count(system, DACBARF_STATES), m = dacbarf_count(system, DACBARF_INPUTS);
    double *input = row + 1 + n;
    for (int k = 0; scanf("%lf", &row[k]) == 1; k = (k + 1) % (1 + n + m)) {
        if (k < n + m)
            continue;
        if (row[0] == 0)
            dacbarf_reset(filter);
        dacbarf_status status = dacbarf_step(filter, row[0], row + 1, input, input);
        const char *why = dacbarf_name(system, DACBARF_BARRIERS, dacbarf_why(filter, 0, 0, 0));
        printf("%.17g,%s,%s\n", input[0], dacbarf_status_name(status), why ? why : "");
    }
    dacbarf_free(filter);
    dacbarf_unload(system);
    return 0;
}
