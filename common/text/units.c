#include "text/units.h"

#include <math.h>
#include <string.h>

enum { MAX_SPELLINGS = 10, UNIT_SIZE = 40 };

typedef struct {
    UnitKind kind;
    double times, over;
    const char *any_case[MAX_SPELLINGS];
    const char *exact[4]; /* where the case of a letter is its meaning */
    const char *marked[4];
} Spelling;

#define DEGREE "\xc2\xb0"
#define ORDINAL "\xc2\xba" /* often typed for the degree sign */
#define MICRO "\xc2\xb5"
#define MU "\xce\xbc"

static const Spelling spellings[] = {
    {UNIT_TIME, 1, 1, {"s", "sec", "secs", "second", "seconds"}, {0}, {0}},
    {UNIT_TIME, 1, 1e3, {"ms", "msec", "msecs", "millis", "millisecond", "milliseconds"}, {0}, {0}},
    {UNIT_TIME,
     1,
     1e6,
     {"us", "usec", "micros", "microsecond", "microseconds"},
     {(MICRO "s"), (MU "s")},
     {0}},
    {UNIT_TIME, 1, 1e9, {"ns", "nsec", "nanos", "nanosecond", "nanoseconds"}, {0}, {0}},
    {UNIT_TIME, 60, 1, {"minute", "minutes"}, {0}, {"min"}},
    {UNIT_TIME, 3600, 1, {"hour", "hours"}, {0}, {"h", "hr"}},
    {UNIT_OTHER,
     1,
     1,
     {"rad", "rads", "radian", "radians", "radps", "m", "mps", "nm"},
     {"N", "V", "A"},
     {"kg", "pwm"}},
    {UNIT_OTHER,
     M_PI,
     180,
     {"deg", "degs", "degree", "degrees", "dps", "degps", DEGREE, ORDINAL},
     {0},
     {0}},
    {UNIT_OTHER, M_PI, 180e2, {"cdeg", "centidegrees"}, {0}, {0}},
    {UNIT_OTHER, M_PI, 180e3, {"mdeg", "mdps", "millidegrees", ("m" DEGREE)}, {0}, {0}},
    {UNIT_OTHER, M_PI, 30, {"rpm"}, {0}, {0}},
    {UNIT_OTHER, 2 * M_PI, 1, {"revs", "turns"}, {0}, {"rev", "turn"}},
    {UNIT_OTHER, 1, 1e2, {"cm"}, {0}, {0}},
    {UNIT_OTHER, 1, 1e3, {"mm", "mrad"}, {"mV", "mA", "mNm"}, {0}},
    {UNIT_OTHER, 1, 1e6, {"um", "urad"}, {(MICRO "m"), (MU "m")}, {0}},
    {UNIT_OTHER, 1e3, 1, {"km", "kn"}, {0}, {0}},
    {UNIT_OTHER, 1e3, 3600, {"kph", "kmh", "kmph"}, {0}, {0}},
    {UNIT_OTHER, 1852, 3600, {"knot", "knots", "kts"}, {0}, {"kt"}},
    {UNIT_OTHER, 0.0254, 1, {"inch", "inches"}, {0}, {"in"}},
    {UNIT_OTHER, 0.3048, 1, {"feet"}, {0}, {"ft"}},
    {UNIT_OTHER, 0.44704, 1, {"mph"}, {0}, {0}},
};

static const Spelling *find_spelling(Text word, bool is_marked)
{
    for (size_t i = 0; i < sizeof spellings / sizeof *spellings; i++) {
        const Spelling *spelling = &spellings[i];
        if (text_is_any(word, spelling->any_case) ||
            (is_marked && text_is_any(word, spelling->marked)))
            return spelling;
        for (const char *const *exact = spelling->exact; *exact; exact++)
            if (text_equals(word, text_from(*exact)))
                return spelling;
    }
    return NULL;
}

/* Takes `ending` off the text if it is there. */
static bool take_ending(Text *text, const char *ending)
{
    size_t size = strlen(ending);
    bool found = text->size > size && text_starts(text_after(*text, text->size - size), ending);
    text->size -= found ? size : 0;
    return found;
}

/* Divides the unit by one of time, written "s", "per_s", "s^2" or "s-1". */
static bool divide(Unit *unit, Text time)
{
    if (text_starts(time, "per_") || text_starts(time, "per "))
        time = text_after(time, strlen("per_"));
    bool squared = take_ending(&time, "^2") || take_ending(&time, "\xc2\xb2") ||
                   take_ending(&time, "/s") || take_ending(&time, "2");
    if (!take_ending(&time, "^-1"))
        take_ending(&time, "-1");
    const Spelling *spelling = find_spelling(time, true);
    if (!spelling || spelling->kind != UNIT_TIME)
        return false;
    for (int i = 0; i <= squared; i++) {
        unit->times *= spelling->over;
        unit->over *= spelling->times;
    }
    unit->kind = UNIT_OTHER;
    return true;
}

static bool may_mean_degrees(Text text)
{
    char string[UNIT_SIZE] = {0};
    memcpy(string, text.start, text.size < UNIT_SIZE ? text.size : UNIT_SIZE - 1);
    if (strchr("CFK", text.start[text.size - 1]))
        return false; /* a temperature */
    /* In a code page other than Latin-1, the degree sign arrives as some other letter. */
    bool is_foreign = (unsigned char)string[0] >= 0x80 && !text_starts(text, MICRO) &&
                      !text_starts(text, MU) && !text_starts(text, "\xce\xa9");
    return is_foreign || strcasestr(string, "deg") || strcasestr(string, "grad") ||
           strstr(string, DEGREE);
}

/* Only the usual capitals tell these from their other meanings. */
static const char *find_doubt(Text word)
{
    if (text_is_any(word, (const char *const[]){"kn", NULL}) && !text_equals(word, text_from("kN")))
        return "kilonewtons, not knots";
    return text_equals(word, text_from("nm")) ? "newton metres, not nanometres" : NULL;
}

/* Such as N*m, W or kg/s: it needs no scale, whatever it measures. */
static bool is_coherent(Text text)
{
    static const char *const bases[] = {"m", "s", "kg", "rad", "N",  "Nm", "V",
                                        "A", "W", "J",  "K",   "Pa", "Hz", NULL};
    for (size_t start = 0, at = 0; at <= text.size; at++) {
        if (at < text.size && !strchr("/* .^-123", text.start[at]))
            continue;
        const char *const *base = bases;
        while (*base && !text_equals((Text){text.start + start, at - start}, text_from(*base)))
            base++;
        if (!*base && at > start)
            return false;
        start = at + 1;
    }
    return true;
}

bool unit_is_unexplained(Unit unit)
{
    return unit.kind == UNIT_UNKNOWN && !is_coherent(unit.text);
}

Unit unit_read(Text text, bool is_marked)
{
    text = text_trim(text);
    if (text.size == 0 || text_is_any(text, (const char *const[]){"-", "--", NULL}))
        return (Unit){UNIT_NONE, 1, 1, text, NULL};
    size_t first = 0;
    while (first < text.size && !strchr("/_ *", text.start[first]))
        first++;
    const Spelling *spelling = find_spelling((Text){text.start, first}, is_marked);
    if (spelling) {
        Unit unit = {spelling->kind, spelling->times, spelling->over, text,
                     find_doubt((Text){text.start, first})};
        if (first == text.size)
            return unit;
        Text rest = text_trim(text_after(text, first + 1));
        if (divide(&unit, text_trim(text_after(rest, text_starts(rest, "/")))))
            return unit;
    }
    return (Unit){may_mean_degrees(text) ? UNIT_DOUBTFUL : UNIT_UNKNOWN, 1, 1, text, NULL};
}

bool unit_is_known(Unit unit)
{
    return unit.kind == UNIT_TIME || unit.kind == UNIT_OTHER;
}

bool unit_converts(Unit unit)
{
    return unit.times != unit.over;
}
