#include "cli/options.h"

#include "base/number.h"
#include "base/suggest.h"
#include "base/version.h"
#include "cli/report.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { HELP_COLUMN = 28, WORDS_SIZE = 128 };

static const char *value_name(const Option *option, char words[WORDS_SIZE])
{
    if (!option->choice)
        return option->value ? option->value : "";
    size_t used = 0;
    for (int i = 0; option->choices[i] && used < WORDS_SIZE; i++)
        used += (size_t)snprintf(words + used, WORDS_SIZE - used, "%s%s", i ? "|" : "",
                                 option->choices[i]);
    return words;
}

static void print_range(const Option *option, double value)
{
    printf(isfinite(option->max) ? " (%.10g to %.10g" : " (at least %.10g", option->min,
           option->max);
    if (value >= option->min && value <= option->max)
        printf("; default %.10g", value);
    putchar(')');
}

static void print_option(const Option *option)
{
    char words[WORDS_SIZE];
    int width = option->letter ? printf("  -%c, ", option->letter) : printf("      ");
    width += printf("--%s %s", option->name, value_name(option, words));
    if (width >= HELP_COLUMN) {
        putchar('\n');
        width = 0;
    }
    printf("%*s%s", HELP_COLUMN - width, "", option->help);
    if (option->real || option->integer)
        print_range(option, option->real ? *option->real : *option->integer);
    else if (option->choice && *option->choice >= 0)
        printf(" (default %s)", option->choices[*option->choice]);
    else if (option->text && *option->text)
        printf(" (default %s)", *option->text);
    else if (option->seed && !option->given)
        printf(" (default %" PRIu64 ")", *option->seed);
    putchar('\n');
}

static int print_help(const Command *command)
{
    printf("Usage: %s %s\n%s\n\n", command->name, command->usage, command->purpose);
    for (const Option *const *table = command->tables; *table; table++)
        for (const Option *option = *table; option->name; option++)
            print_option(option);
    print_option(&(Option){.name = "help", .letter = 'h', .help = "show this help"});
    print_option(&(Option){.name = "version", .help = "show the version"});
    printf("\nSee %s(1).\n", command->name);
    return report_flush();
}

static bool store_number(const Option *option, const char *text, Error *error)
{
    double value = 0;
    if (!number_parse(text, strlen(text), &value) || !isfinite(value))
        return FAIL(error, "'%s' is not a number", text);
    if (option->integer && value != floor(value))
        return FAIL(error, "'%s' is not a whole number", text);
    if (value < option->min)
        return FAIL(error, "%s is below the least value, %.10g", text, option->min);
    if (value > option->max)
        return FAIL(error, "%s is above the greatest value, %.10g", text, option->max);
    if (option->integer)
        *option->integer = (int)value;
    else
        *option->real = value;
    return true;
}

static bool store_seed(const Option *option, const char *text, Error *error)
{
    errno = 0;
    *option->seed = strtoull(text, NULL, 10);
    if (!*text || text[strspn(text, "0123456789")] || errno)
        return FAIL(error, "'%s' is not a whole number from 0 to %" PRIu64, text, UINT64_MAX);
    return true;
}

static bool store_choice(const Option *option, const char *text, Error *error)
{
    for (int i = 0; option->choices[i]; i++) {
        if (strcmp(option->choices[i], text) == 0) {
            *option->choice = i;
            return true;
        }
    }
    char words[WORDS_SIZE];
    return FAIL(error, "'%s' is not one of %s", text, value_name(option, words));
}

static bool store(const Option *option, const char *text, Error *error)
{
    if (option->given)
        *option->given = true;
    if (option->flag) {
        *option->flag = true;
        return !text || FAIL(error, "takes no value");
    }
    if (!text)
        return FAIL(error, "needs a value");
    if (option->text) {
        *option->text = text;
        return true;
    }
    if (option->list) {
        if (option->list->count == MOST_WORDS)
            return FAIL(error, "given more than %d times", MOST_WORDS);
        option->list->items[option->list->count++] = text;
        return true;
    }
    if (option->seed)
        return store_seed(option, text, error);
    return option->choice ? store_choice(option, text, error) : store_number(option, text, error);
}

/* Finds the option that `word` names, and the value attached to it: --name=VALUE or -xVALUE. */
static const Option *find(const Option *const *tables, const char *word, const char **value,
                          Error *error)
{
    bool is_long = word[1] == '-';
    size_t length = is_long ? strcspn(word, "=") : 2;
    *value = word[length] ? word + length + is_long : NULL;

    char name[WORDS_SIZE], known[WORDS_SIZE];
    snprintf(name, sizeof name, "%.*s", (int)length, word);
    Suggestion suggestion = suggest_for(name);
    for (const Option *const *table = tables; *table; table++) {
        for (const Option *option = *table; option->name; option++) {
            snprintf(known, sizeof known, "--%s", option->name);
            if (is_long ? strcmp(name, known) == 0 : word[1] == option->letter)
                return option;
            suggest_offer(&suggestion, known);
        }
    }
    error_set(error, "unknown option %s%s", name, is_long ? suggestion.hint : "");
    return NULL;
}

int options_take(const Option *const *tables, const char *word, const char *next, Error *error)
{
    const char *value = NULL;
    if (word[0] != '-' || !word[1])
        return error_set(error, "unexpected argument '%s'", word), 0;
    const Option *option = find(tables, word, &value, error);
    if (!option)
        return 0;
    bool takes_next = !option->flag && !value && next;
    if (!store(option, takes_next ? next : value, error))
        return error_locate(error, "--%s", option->name), 0;
    return 1 + takes_next;
}

/* --help and --version are answered before anything is stored, so that defaults show. */
static int answer_question(const Command *command, int argc, char **argv)
{
    for (int i = 1; i < argc && strcmp(argv[i], "--") != 0; i++) {
        if (strcmp(argv[i], "--help") == 0 || strcmp(argv[i], "-h") == 0)
            return print_help(command);
        if (strcmp(argv[i], "--version") == 0) {
            printf("%s (dacbarf) %s\n", command->name, DACBARF_VERSION);
            return report_flush();
        }
    }
    return OPTIONS_PROCEED;
}

int options_parse(const Command *command, int argc, char **argv, Operands *files)
{
    report_start(command->name);
    int status = answer_question(command, argc, argv);
    if (status != OPTIONS_PROCEED)
        return status;

    int count = 0;
    bool only_files = false;
    for (int i = 1; i < argc; i++) {
        char *word = argv[i];
        if (only_files || word[0] != '-' || !word[1]) {
            if (!command->takes_files)
                return report_usage("unexpected argument '%s'", word);
            argv[++count] = word;
        } else if (strcmp(word, "--") == 0) {
            only_files = true;
        } else {
            Error error;
            int taken =
                options_take(command->tables, word, i + 1 < argc ? argv[i + 1] : NULL, &error);
            if (taken == 0)
                return report_usage("%s", error.text);
            i += taken - 1;
        }
    }
    if (files)
        *files = (Operands){count, (const char *const *)argv + 1};
    return OPTIONS_PROCEED;
}
