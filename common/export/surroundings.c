#include "export/surroundings.h"

#include <string.h>

enum { NUMBERS_A_LINE = 8 };

const char *surroundings_names(const System *system)
{
    return system->around.clouds > 0 ? "cbf_cloud_fill CBF_CLOUD_HEAD" : "";
}

static long numbers_of(const CloudShape *shape)
{
    return CBF_CLOUD_NUMBERS(shape->points, shape->axes, shape->width);
}

static long most_points(const Surroundings *around)
{
    long most = 0;
    for (int k = 0; k < around->clouds; k++)
        most = around->shapes[k].points > most ? around->shapes[k].points : most;
    return most;
}

long surroundings_ram(const System *system, long real)
{
    long bytes = 2 * most_points(&system->around) * (long)sizeof(cbf_key);
    for (int k = 0; k < system->around.clouds; k++)
        bytes += real * numbers_of(&system->around.shapes[k]) + 2 * (long)sizeof(cbf_key);
    return bytes;
}

static void print_api(const Source *source, const Surroundings *around)
{
    source_print(
        source, "/* The clouds: the number of each, its most points, and the numbers in one. */\n");
    for (int k = 0; k < around->clouds; k++) {
        const CloudShape *shape = &around->shapes[k];
        const char *const kinds[] = {"CLOUD", "POINTS", "WIDTH"};
        for (int kind = 0; kind < 3; kind++) {
            source_print(source, "#define PUBLIC_%s_", kinds[kind]);
            fprintf(source->stream, "%s %d\n", shape->name,
                    (int[]){k, shape->points, shape->width}[kind]);
        }
    }
    source_print(
        source,
        "\n/* Hands over a cloud as it comes, before the step of its sample. The points are "
        "copied. Gives\n"
        " * 0; or -1, and changes nothing, if there is no such cloud or it has no room for so "
        "many. */\n"
        "static inline int public_cloud(public_filter *filter, int cloud, const public_real "
        "*points,\n"
        "    long count);\n\n"
        "/* The barriers at the last step, by the clouds that it had. */\n"
        "static inline void public_last_barriers(public_filter *filter, public_real *h);\n\n");
}

static void print_fields(const Source *source, const Surroundings *around)
{
    for (int k = 0; k < around->clouds + around->maps; k++) {
        const double *field =
            k < around->clouds ? around->cloud[k].none : around->map[k - around->clouds].field;
        source_print(source, "static const cbf_real cbf_field_%d[] = {", k);
        for (long at = 0; at < (long)field[CBF_FIELD_SIZE]; at++) {
            fputs(at % NUMBERS_A_LINE ? " " : "\n    ", source->stream);
            source_real(source, field[at]);
            fputc(',', source->stream);
        }
        source_print(source, "\n};\n");
    }
    source_print(source, "static const cbf_real *const cbf_fields[] = {");
    for (int k = 0; k < around->clouds + around->maps; k++)
        source_print(source, "cbf_field_%d, ", k);
    source_print(source, "};\n\n");
    if (around->clouds == 0) {
        source_print(source, "#define cbf_field(given, field) cbf_fields[field]\n\n");
        return;
    }
    source_print(
        source, "#include <stddef.h>\n\n"
                "/* With no filter there are no given values, and a cloud has no points. */\n"
                "static inline const cbf_real *cbf_field(const cbf_real *given, int field)\n{\n"
                "    if (!given || field >= CBF_CLOUDS(0))\n        return cbf_fields[field];\n"
                "    const void *work = (const char *)given - offsetof(CbfWork, estimator.given);\n"
                "    return ((const CbfWork *)work)->cloud[field];\n}\n\n");
}

static void print_members(const Source *source, const Surroundings *around)
{
    for (int k = 0; k < around->clouds; k++)
        source_print(source, "    cbf_real cloud_%d[%ld];\n", k, numbers_of(&around->shapes[k]));
    source_print(source, "    cbf_key keys[%ld];\n", 2 * most_points(around));
}

static void print_code(const Source *source, const Surroundings *around)
{
    source_print(source, "\nstatic inline void cbf_find_clouds(public_filter *filter)\n{\n");
    for (int k = 0; k < around->clouds; k++)
        source_print(source, "    filter->work.cloud[%d] = filter->cloud_%d;\n", k, k);
    source_print(
        source,
        "}\n\nstatic inline int public_cloud(public_filter *filter, int cloud, const public_real "
        "*points,\n"
        "    long count)\n{\n"
        "    if (cloud < 0 || cloud >= CBF_CLOUDS(0) || count < 0 ||\n"
        "        count > (long)cbf_fields[cloud][CBF_CLOUD_MOST])\n        return -1;\n"
        "    if (!filter->ready)\n        public_reset(filter);\n"
        "    cbf_find_clouds(filter);\n"
        "    cbf_cloud_fill(filter->work.cloud[cloud], points, count, filter->keys);\n"
        "    return 0;\n}\n\n"
        "static inline void public_last_barriers(public_filter *filter, public_real *h)\n{\n"
        "    if (!filter->ready)\n        public_reset(filter);\n"
        "    cbf_find_clouds(filter);\n"
        "    cbf_evaluate(filter->work.estimator.given, CBF_BARRIERS, filter->work.seen, h);\n}\n");
}

bool surroundings_print(const Source *source, const System *system, const char *line, size_t size)
{
    static const struct {
        const char *line, *text;
        void (*print)(const Source *source, const Surroundings *around);
    } parts[] = {{"@fields\n", NULL, print_fields},
                 {"@cloud_api\n", NULL, print_api},
                 {"@cloud_members\n", NULL, print_members},
                 {"@cloud_code\n", NULL, print_code},
                 {"@cloud_step\n", "    cbf_find_clouds(filter);\n", NULL},
                 {"@cloud_reset\n",
                  "    cbf_find_clouds(filter);\n    for (int k = 0; k < CBF_CLOUDS(0); k++)\n"
                  "        cbf_assign(filter->work.cloud[k], cbf_fields[k], CBF_CLOUD_HEAD);\n",
                  NULL},
                 {"@cloud_test\n",
                  "        for (int k = 0; k < CBF_CLOUDS(0); k++)\n            "
                  "public_cloud(filter, k, 0, 0);\n",
                  NULL}};
    const Surroundings *around = &system->around;
    for (size_t k = 0; k < sizeof parts / sizeof *parts; k++) {
        if (strncmp(line, parts[k].line, size) != 0)
            continue;
        if (around->clouds + (k == 0 ? around->maps : 0) == 0)
            return true;
        if (parts[k].print)
            parts[k].print(source, around);
        else
            source_print(source, "%s", parts[k].text);
        return true;
    }
    return false;
}
