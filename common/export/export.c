/* The header is export/header.in, with each line that reads @section replaced by that section. */
#include "export/export.h"

#include "base/digest.h"
#include "base/memory_text.h"
#include "base/version.h"
#include "control/method.h"
#include "export/fields.h"
#include "export/prune.h"
#include "export/replay.h"
#include "export/sizes.h"
#include "export/surroundings.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_COMPARED = 128, ABSENT_A_LINE = 4, VALUES_A_LINE = 4 };

typedef struct {
    Source source;
    const Policy *policy;
    const char *const *command;
    const char *programs; /* their code, before its names are changed */
    const Replay *replay;
    int arrays;                 /* met so far, on this walk over the fields */
    Field array[MOST_COMPARED]; /* the first of those */
    int absent;                 /* arrays that the filter lacks, on the line in hand */
    int depth;                  /* of the braces that are open */
    uint64_t digest;            /* of the header with a digest of 0 */
    bool failed;
    Error *error;
} Export;

static const char *real_type(const Export *export)
{
    return export->source.single ? "float" : "double";
}

static void print_origin(Export *export)
{
    const Source *source = &export->source;
    const CbfFilter *filter = &export->policy->filter;
    source_print(source, " * Version: %s\n * System:  ", DACBARF_VERSION);
    source_comment_text(source, export->policy->system->name);
    source_print(source, "\n * Method:  %s, %s\n * Command:", methods[filter->method].name,
                 filter->trust > 0 ? "learned" : "model-based");
    for (const char *const *word = export->command; *word; word++) {
        source_print(source, " ");
        source_comment_text(source, *word);
    }
    source_print(source, "\n");
}

/* The system's names are identifiers, so they can end those of constants. */
static void print_indices(const Source *source, const char *kind, const char **names, int count)
{
    source_print(source, "enum {\n");
    for (int i = 0; i < count; i++) {
        source_print(source, "    PUBLIC_%s_", kind);
        fprintf(source->stream, "%s = %d,\n", names[i], i);
    }
    source_print(source, "};\n");
}

static void list_barriers(const System *system, const char **names)
{
    for (int k = 0; k < system->barriers; k++)
        names[k] = system->barrier[k].name;
}

static void print_sizes(Export *export)
{
    const Source *source = &export->source;
    const System *system = export->policy->system;
    const char *barriers[CBF_MAX_BARRIERS];
    list_barriers(system, barriers);
    source_print(source,
                 "typedef %s public_real;\n\n"
                 "#define PUBLIC_STATES %d /* the signals included, which come last */\n"
                 "#define PUBLIC_SIGNALS %d\n#define PUBLIC_INPUTS %d\n#define PUBLIC_BARRIERS %d\n"
                 "#define PUBLIC_DT ",
                 real_type(export), system->states, system->signals, system->inputs,
                 system->barriers);
    source_real(source, system->dt);
    source_print(source, " /* seconds from one step to the next */\n\n"
                         "/* Places in the arrays of states, inputs and barriers. */\n");
    print_indices(source, "STATE", system->state_names, system->states);
    print_indices(source, "INPUT", system->input_names, system->inputs);
    print_indices(source, "BARRIER", barriers, system->barriers);
}

static void print_bounds(Export *export)
{
    const Policy *policy = export->policy;
    long real = export->source.single ? sizeof(float) : sizeof(double);
    source_print(&export->source, "#define PUBLIC_MOST_RAM %ldL\n#define PUBLIC_MOST_STACK %ldL\n",
                 policy_most_ram(policy, real), policy_most_stack(policy, real));
    source_print(&export->source,
                 "/* The instructions of a step, at -O2%s. The least --budget is %lld. */\n"
                 "#define PUBLIC_MOST_INSTRUCTIONS %lldLL\n",
                 export->source.single ? "" : ", were this header in float", policy->least_budget,
                 policy->filter.cost.budget);
}

/* The caller frees it. */
static char *write_macros(const Export *export)
{
    MemoryText macros;
    FILE *stream = memory_text_open(&macros);
    if (!stream)
        return NULL;
    const CbfFilter *filter = &export->policy->filter;
    FilterSizes sizes = policy_sizes(export->policy);
#define SIZE_MACRO(macro, member) {"MAX_" #macro, sizes.member},
    const struct {
        const char *name;
        long value;
    } numbers[] = {{"METHOD(filter)", filter->method},
                   {"LOOKS_AHEAD(filter)", CBF_LOOKS_AHEAD(filter)},
                   {"BRAKES(filter)", CBF_BRAKES(filter)},
                   {"RAMPS(filter)", CBF_RAMPS(filter)},
                   {"CLOUDS(filter)", CBF_CLOUDS(filter)},
                   {"MAX_CLOUDS", CBF_CLOUDS(filter) > 0 ? CBF_CLOUDS(filter) : 1},
                   {"AIMS(filter)", CBF_AIMS(filter)},
                   {"ESTIMATES(filter)", CBF_ESTIMATES(filter)},
                   {"VARIES(estimation)", CBF_VARIES(&filter->estimation)},
                   {"FINDS_DELAY(estimation)", CBF_FINDS_DELAY(&filter->estimation)},
                   {"HAS_NETWORK(model)", CBF_HAS_NETWORK(&filter->guarded)},
                   {"CORRECTS(filter)", CBF_CORRECTS(filter)},
                   {"HAS_JACOBIAN(filter)", CBF_HAS_JACOBIAN(filter)},
                   {"HAS_LAWS(filter)", CBF_HAS_LAWS(filter)},
                   {"HAS_GOALS(filter)", CBF_HAS_GOALS(filter)},
                   {"PACED(of)", CBF_PACED(filter)},
                   {"LAGS(filter)", CBF_LAGS(filter)},
                   {"DELAYS(filter)", CBF_DELAYS(filter)},
                   {"HAS_GAPS(model)", prune_has_gaps(filter)},
                   {"HOLDS_RATES(of)", CBF_HOLDS_RATES(filter)},
                   {"NUDGED(work)", 0},
                   {"MAX_GUSTS", CBF_GUSTS(&filter->estimation)},
                   {"DECLARED(filter)", CBF_DECLARED(filter)},
                   {"STAGGERS(filter)", CBF_STAGGERS(filter)},
                   {"TRAILS(filter)", CBF_TRAILS(filter)},
                   {"SLIPS(estimation)", CBF_SLIPS(&filter->estimation)},
                   {"DISTURBED(filter)", CBF_DISTURBED(filter)},
                   {"GUSTS(estimation)", CBF_GUSTS(&filter->estimation)},
                   {"DAMPINGS(estimation)", CBF_DAMPINGS(&filter->estimation)},
                   {"BRIDGES(filter)", CBF_BRIDGES(filter)},
                   {"WATCHES(filter)", CBF_WATCHES(filter)},
                   {"IDLES(filter)", CBF_IDLES(filter)},
                   {"CURVED(of)", CBF_CURVED(filter)},
                   FILTER_SIZES(SIZE_MACRO)},
      parts[] = {{"AHEAD", CBF_LOOKS_AHEAD(filter)}, {"OPTIMISED", sizes.rollouts > 1},
                 {"ADAPT", CBF_ESTIMATES(filter)},   {"TRAILING", CBF_TRAILS(filter)},
                 {"TUBED", CBF_DISTURBED(filter)},   {"BRIDGED", CBF_BRIDGES(filter)},
                 {"WATCHED", CBF_WATCHES(filter)},   {"AIMING", CBF_AIMS(filter)}};
    for (size_t k = 0; k < sizeof numbers / sizeof *numbers; k++)
        fprintf(stream, "#define CBF_%s %ld\n", numbers[k].name, numbers[k].value);
    for (size_t k = 0; k < sizeof parts / sizeof *parts; k++)
        fprintf(stream, "#define CBF_%s(size) %s\n", parts[k].name,
                parts[k].value ? "(size)" : "1");
    if (memory_text_close(&macros))
        return macros.text;
    free(macros.text);
    return NULL;
}

/* What stands for core/config.h, then the other files. */
static void print_filter(Export *export)
{
    const Source *source = &export->source;
    source_print(source,
                 "#include <float.h>\n#include <math.h>\n#include <stdbool.h>\n\n"
                 "typedef public_real cbf_real;\n"
                 "#define CBF_EPSILON %s\n"
                 "#define CBF_MATH(function) function%s\n"
                 "#define CBF_API static inline\n#define CBF_HOT\n"
                 "#if defined(__GNUC__) && __GNUC__ >= 8 && defined(__OPTIMIZE__) && "
                 "!defined(__OPTIMIZE_SIZE__)\n"
                 "#define CBF_UNROLLED _Pragma(\"GCC unroll 16\")\n"
                 "#define CBF_KERNEL static inline __attribute__((always_inline))\n"
                 "#else\n#define CBF_UNROLLED\n#define CBF_KERNEL static inline\n#endif\n"
                 "#define CBF_SIZE(size, exact) ((void)(size), (exact))\n"
                 "#define CBF_SIZED(member, length) member[length]\n",
                 source->single ? "FLT_EPSILON" : "DBL_EPSILON", source->single ? "##f" : "");
    char *macros = write_macros(export);
    const char *users[] = {source_find("export/header.in"), export->programs,
                           surroundings_names(export->policy->system), NULL};
    if (!macros || !prune_print_filter(source, &export->policy->filter, macros, users))
        export->failed = !FAIL_MEMORY(export->error);
    free(macros);
}

/* The caller frees it. */
static char *write_programs(const Policy *policy, bool single, Error *error)
{
    MemoryText code;
    FILE *stream = memory_text_open(&code);
    bool ok = stream != NULL;
    for (int k = 0; k < CBF_PROGRAMS && ok; k++) {
        if (!policy->programs[k])
            continue;
        fprintf(stream,
                "static void cbf_program_%d(const cbf_real *in, const cbf_real *given, const int "
                "*groups,\n    int count, cbf_real *out)\n{\n"
                "    (void)given, (void)groups, (void)count;\n",
                k);
        ok = program_print_c(policy->programs[k], single ? "float" : "double", single, stream);
        fputs("}\n\n", stream);
    }
    if (stream && memory_text_close(&code) && ok)
        return code.text;
    free(stream ? code.text : NULL);
    return error_set(error, "out of memory"), NULL;
}

/* A table, not a switch: inlined into one, each program would seem to overrun others' arrays. */
static void print_programs(Export *export)
{
    const Source *source = &export->source;
    const Program *const *programs = export->policy->programs;
    source_write(source, export->programs, strlen(export->programs));
    source_print(
        source,
        "static void (*const cbf_programs[CBF_PROGRAMS])(const cbf_real *, const cbf_real *,\n"
        "    const int *, int, cbf_real *) = {\n");
    for (int k = 0; k < CBF_PROGRAMS; k++)
        source_print(source, programs[k] ? "    cbf_program_%d,\n" : "    0, /* %d */\n", k);
    source_print(source, "};\n");
}

static bool is_array(const Field *field)
{
    return field->kind == FIELD_INT_ARRAY || field->kind == FIELD_REAL_ARRAY;
}

static void print_value(Export *export, const Field *field, size_t index)
{
    if (field->kind == FIELD_INT || field->kind == FIELD_INT_ARRAY) {
        source_print(&export->source, "%d", ((const int *)field->values)[index]);
        return;
    }
    if (field->kind == FIELD_COUNT) {
        source_print(&export->source, "%lld", *(const cbf_count *)field->values);
        return;
    }
    double value = ((const double *)field->values)[index];
    if (source_real(&export->source, value))
        return;
    export->failed = true;
    error_set(export->error, "%g, in the filter's %s, is too large for a float", value,
              field->name);
}

/* The first array that has the same type and bytes. */
static int first_alike(Export *export, const Field *field)
{
    size_t size = field->count * (field->kind == FIELD_INT_ARRAY ? sizeof(int) : sizeof(double));
    if (export->arrays < MOST_COMPARED)
        export->array[export->arrays] = *field;
    for (int k = 0; k < export->arrays && k < MOST_COMPARED; k++) {
        const Field *other = &export->array[k];
        if (other->kind == field->kind && other->count == field->count &&
            memcmp(other->values, field->values, size) == 0)
            return k;
    }
    return export->arrays;
}

static void print_array(void *context, const Field *field)
{
    Export *export = context;
    const Source *source = &export->source;
    if (!is_array(field) || field->count == 0)
        return;
    int first = first_alike(export, field), own = export->arrays++;
    if (first < own) {
        source_print(source, "#define cbf_array_%d cbf_array_%d /* %s */\n", own, first,
                     field->name);
        return;
    }
    source_print(source, "static const %s cbf_array_%d[] = { /* %s */",
                 field->kind == FIELD_INT_ARRAY ? "int" : "cbf_real", own, field->name);
    for (size_t i = 0; i < field->count; i++) {
        fputs(i % VALUES_A_LINE ? " " : "\n    ", source->stream);
        print_value(export, field, i);
        fputc(',', source->stream);
    }
    source_print(source, "\n};\n");
}

static void print_member(void *context, const Field *field)
{
    Export *export = context;
    const Source *source = &export->source;
    bool is_absent = is_array(field) && field->count == 0;
    if (export->absent > 0 && (!is_absent || export->absent == ABSENT_A_LINE)) {
        source_print(source, "\n");
        export->absent = 0;
    }
    export->depth -= field->kind == FIELD_CLOSE;
    source_print(source, "%*s", export->absent > 0 ? 1 : 4 * (1 + export->depth), "");
    export->absent += is_absent;
    export->depth += field->kind == FIELD_OPEN;
    if (field->kind == FIELD_CLOSE) {
        source_print(source, "},\n");
        return;
    }
    if (field->count == 0)
        source_print(source, field->kind == FIELD_OPEN ? "{" : "0");
    else if (field->kind == FIELD_NETWORKS)
        source_print(source, "cbf_networks");
    else if (is_array(field))
        source_print(source, "cbf_array_%d", export->arrays++);
    else
        print_value(export, field, 0);
    source_print(source, "%s /* %s */%s", field->kind == FIELD_OPEN ? "" : ",", field->name,
                 is_absent ? "" : "\n");
}

static void print_constants(Export *export)
{
    const Policy *policy = export->policy;
    policy_networks(policy, print_array, export);
    policy_fields(policy, print_array, export);
    export->arrays = 0;
    if (policy->filter.paper) {
        source_print(&export->source, "\nstatic const CbfNetPair cbf_networks[] = {\n");
        policy_networks(policy, print_member, export);
        source_print(&export->source, "};\n");
    }
    source_print(&export->source, "\nstatic const CbfFilter cbf_constant = {\n");
    policy_fields(policy, print_member, export);
    source_print(&export->source, "};\n");
}

static void print_defaults(Export *export)
{
    const System *system = export->policy->system;
    for (int i = system->own_states; i < system->states; i++) {
        source_print(&export->source, "    state[%d] = ", i);
        print_value(export, &(Field){"signals", FIELD_REAL, system->defaults, 1},
                    (size_t)(i - system->own_states));
        source_print(&export->source, ";\n");
    }
}

static void print_numbers(Export *export, const double *values, int count)
{
    for (int i = 0; i < count; i++) {
        source_print(&export->source, i ? ", " : "{");
        print_value(export, &(Field){"self-test", FIELD_REAL, values, 1}, (size_t)i);
    }
    source_print(&export->source, "}, ");
}

static void print_replay(Export *export)
{
    const System *system = export->policy->system;
    const Replay *replay = export->replay;
    for (const ReplayRow *row = replay->row; row < replay->row + replay->rows; row++) {
        source_print(&export->source, "    {");
        print_numbers(export, &row->t, 1);
        print_numbers(export, row->state, system->states);
        print_numbers(export, row->desired, system->inputs);
        print_numbers(export, row->input, system->inputs);
        print_numbers(export, row->tolerance, system->inputs);
        source_print(&export->source, "%d},\n", row->status);
    }
}

/* The same header may be included twice, but not another with its prefix. */
static void print_guard(Export *export)
{
    source_print(
        &export->source,
        "#if defined(PUBLIC_FILTER_INCLUDED) && !defined(CBF_IS_%016" PRIX64 ")\n"
        "#error \"two different filters have the prefix %s: export one with another --prefix\"\n"
        "#endif\n#ifndef PUBLIC_FILTER_INCLUDED\n#define PUBLIC_FILTER_INCLUDED\n"
        "#define CBF_IS_%016" PRIX64 "\n",
        export->digest, export->source.prefix, export->digest);
}

/* CMSIS-DSP has a type arm_status. Ours has that name too only where CMSIS-DSP is not to be seen.
 */
static void print_status_alias(Export *export)
{
    if (strcmp(export->source.prefix, "arm") != 0) {
        source_print(&export->source, "typedef public_filter_status public_status;\n");
        return;
    }
    source_print(
        &export->source,
        "/* CMSIS-DSP has an arm_status of its own. */\n"
        "#if defined(__has_include)\n"
        "#if __has_include(\"arm_math.h\") || __has_include(\"arm_math_types.h\")\n"
        "#define CBF_BESIDE_CMSIS\n#endif\n#endif\n"
        "#if !defined(CBF_BESIDE_CMSIS) && !defined(_ARM_MATH_H) && !defined(ARM_MATH_H) \\\n"
        "    && !defined(_ARM_MATH_TYPES_H_) && !defined(ARM_MATH_TYPES_H_)\n"
        "#define public_status public_filter_status\n#endif\n");
}

static void print_namer(const Source *source, const char *kind, const char **names, int count)
{
    source_print(source,
                 "static inline const char *public_%s_name(int index)\n{\n"
                 "    static const char *const names[] = {",
                 kind);
    for (int i = 0; i < count; i++)
        fprintf(source->stream, "%s\"%s\"", i ? ", " : "", names[i]);
    source_print(source, "};\n    return index >= 0 && index < %d ? names[index] : 0;\n}\n", count);
}

static void print_names(Export *export)
{
    const System *system = export->policy->system;
    const char *barriers[CBF_MAX_BARRIERS];
    list_barriers(system, barriers);
    print_namer(&export->source, "state", system->state_names, system->states);
    print_namer(&export->source, "input", system->input_names, system->inputs);
    print_namer(&export->source, "barrier", barriers, system->barriers);
}

static void print_line(Export *export, const char *line, size_t size)
{
    static const struct {
        const char *line;
        void (*print)(Export *export);
    } sections[] = {{"@origin\n", print_origin},       {"@sizes\n", print_sizes},
                    {"@filter\n", print_filter},       {"@programs\n", print_programs},
                    {"@constants\n", print_constants}, {"@names\n", print_names},
                    {"@guard\n", print_guard},         {"@alias\n", print_status_alias},
                    {"@defaults\n", print_defaults},   {"@bounds\n", print_bounds},
                    {"@replay\n", print_replay}};
    for (size_t k = 0; k < sizeof sections / sizeof *sections; k++) {
        if (strncmp(line, sections[k].line, size) == 0) {
            sections[k].print(export);
            return;
        }
    }
    if (!surroundings_print(&export->source, export->policy->system, line, size))
        source_write(&export->source, line, size);
}

bool export_prefix_is_valid(const char *prefix)
{
    for (const char *c = prefix; *c; c++)
        if (!isalnum((unsigned char)*c) && *c != '_')
            return false;
    return isalpha((unsigned char)*prefix) && strlen(prefix) < SOURCE_PREFIX_SIZE;
}

static char *write_header(Export export, const ExportSettings *settings)
{
    MemoryText header;
    FILE *stream = memory_text_open(&header);
    if (!stream)
        return error_set(export.error, "out of memory"), NULL;
    export.source = source_new(stream, settings->prefix, settings->single);
    for (const char *line = source_find("export/header.in"), *end; *line; line = end) {
        end = source_next_line(line);
        print_line(&export, line, (size_t)(end - line));
    }
    if (!memory_text_close(&header))
        error_set(export.error, "out of memory");
    else if (!export.failed)
        return header.text;
    free(header.text);
    return NULL;
}

char *export_header(const Policy *policy, const ExportSettings *settings, Error *error)
{
    char *programs = write_programs(policy, settings->single, error);
    Replay *replay = programs ? replay_new(policy, settings->single, error) : NULL;
    Export export = {.policy = policy,
                     .command = settings->command,
                     .programs = programs,
                     .replay = replay,
                     .error = error};
    char *draft = replay ? write_header(export, settings) : NULL;
    export.digest = draft ? text_digest(draft) : 0;
    char *header = draft ? write_header(export, settings) : NULL;
    free(draft);
    free(replay);
    free(programs);
    return header;
}
