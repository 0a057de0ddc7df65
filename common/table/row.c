#include "table/row.h"

#include "table/stamp.h"

#include <math.h>

/* From here on a double keeps too few digits of a second: about 1e-8. */
static const double large_time = 1e8;

static Text cell_of(const Form *form, const Cells *cells, int field)
{
    int column = form->binding.field[field].column;
    return column < cells->count ? cells->cell[column] : text_from("");
}

/* The rest of the row may show which mark is the decimal one. Failing that, semicolons are what
 * spreadsheets part cells with when commas are decimal. */
static bool settle_mark(Marks *marks, const Cells *cells, Text cell, double *value, Error *error)
{
    for (int i = 0; i < cells->count; i++)
        numeral_read(marks, cells->cell[i], value);
    marks->seen_comma |= cells->delimiter == ';' && !marks->seen_point;
    return numeral_read(marks, cell, value) == NUMERAL_NUMBER ||
           FAIL(error,
                "the mark in '%.*s' could be decimal or part thousands; say which is the "
                "decimal one with --decimal point or --decimal comma",
                TEXT_SHOWN(cell));
}

/* Sets `all_read` to whether every field held a number. */
static bool read_fields(const Form *form, Marks *marks, const Cells *cells, Moment *moment,
                        bool *all_read, Error *error)
{
    const Binding *binding = &form->binding;
    *all_read = true;
    for (int i = 0; i < binding->fields; i++) {
        Text cell = cell_of(form, cells, i);
        Numeral kind = numeral_read(marks, cell, &binding->inputs[i]);
        if (kind == NUMERAL_NUMBER)
            continue;
        long double stamp = 0;
        if (kind == NUMERAL_AMBIGUOUS) {
            if (!settle_mark(marks, cells, cell, &binding->inputs[i], error))
                return false;
        } else if (binding->field[i].in_time && stamp_read(cell, &stamp)) {
            binding->inputs[i] = (double)stamp;
            moment->is_calendar = true;
        } else {
            *all_read = false;
        }
    }
    return true;
}

/* A field of the signal that holds no number, or -1. A function such as max would hide its NaN. */
static int unread_field(const Binding *binding, const Signal *signal)
{
    for (int i = 0; i < signal->field_count; i++)
        if (isnan(binding->inputs[signal->fields[i]]))
            return signal->fields[i];
    return -1;
}

static void explain(const Form *form, const Cells *cells, int index, Record *record)
{
    const char *name = form->plan->name[index];
    int field = unread_field(&form->binding, &form->binding.signal[index]);
    if (field < 0) {
        record_damage(record, DAMAGE_CELL, "%s is not finite", name);
        return;
    }
    double value = 0;
    Text cell = cell_of(form, cells, field);
    Damage absent = index == form->plan->t ? DAMAGE_CELL : DAMAGE_EMPTY;
    if (numeral_read(&(Marks){0}, cell, &value) != NUMERAL_ABSENT)
        record_damage(record, DAMAGE_CELL, "%s is '%.*s', not a finite number", name,
                      TEXT_SHOWN(cell));
    else if (cell.size)
        record_damage(record, absent, "%s is %.*s", name, TEXT_SHOWN(cell));
    else
        record_damage(record, absent, "%s is empty", name);
}

static long double precise_field(const Form *form, const Cells *cells, int field)
{
    long double stamp = 0;
    Text cell = cell_of(form, cells, field);
    return stamp_read(cell, &stamp) ? stamp : numeral_precise(cell, form->binding.inputs[field]);
}

/* The time that a map gave, summed again with more digits. */
static long double precise_time(const Form *form, const Cells *cells, double time)
{
    const Binding *binding = &form->binding;
    const Signal *signal = &binding->signal[form->plan->t];
    long double sum = binding->time_offset;
    for (int i = 0; i < signal->field_count; i++) {
        int field = signal->fields[i];
        sum += binding->field[field].time_slope * precise_field(form, cells, field);
    }
    /* step() has a slope of zero without being constant. */
    return binding->time_is_affine && fabsl(sum - time) <= 1e-15 * fabs(time) ? sum : time;
}

static bool read_time(const Form *form, const Cells *cells, Moment *moment, Error *error)
{
    const Signal *signal = &form->binding.signal[form->plan->t];
    double time = form->binding.outputs[form->plan->t];
    moment->seconds = time;
    if (isnan(time))
        return true;
    if (signal->column < 0) {
        moment->is_calendar |= fabs(time) >= large_time;
        moment->seconds = moment->is_calendar ? precise_time(form, cells, time) : time;
        return true;
    }
    Unit unit = signal->unit;
    if (!moment->is_calendar && fabs(time) < large_time) {
        return unit.kind == UNIT_TIME || unit.kind == UNIT_NONE ||
               FAIL(error,
                    "'%.*s' is not a known unit of time; give the time in seconds, as in "
                    "--map 't=$%d/1000'",
                    TEXT_SHOWN(unit.text), signal->column + 1);
    }
    moment->seconds = precise_field(form, cells, signal->fields[0]);
    double per_second = stamp_epoch_unit((double)moment->seconds);
    if (!moment->is_calendar && unit.kind == UNIT_TIME)
        moment->seconds = moment->seconds * unit.times / unit.over;
    else if (!moment->is_calendar && per_second > 0)
        moment->seconds /= per_second;
    moment->is_calendar = true;
    return true;
}

/* A run may be named by any text. A row that names none stays in the run that it is in. */
static void read_label(const Form *form, const Cells *cells, Moment *moment)
{
    const Signal *signal = &form->binding.signal[form->plan->run];
    double number = form->binding.outputs[form->plan->run];
    moment->label_is_number = number >= 0 && number < 0x1p53 && number == floor(number);
    moment->has_label = !isnan(number);
    if (moment->label_is_number) {
        moment->label = (uint64_t)number;
    } else if (moment->has_label) {
        moment->label = text_hash((Text){(const char *)&number, sizeof number});
    } else if (signal->present && signal->column >= 0) {
        Text cell = cell_of(form, cells, signal->fields[0]);
        moment->has_label = numeral_read(&(Marks){0}, cell, &number) != NUMERAL_ABSENT;
        moment->label = text_hash(cell);
    }
}

bool row_read(const Form *form, Marks *marks, const Cells *cells, Record *record, Moment *moment,
              Error *error)
{
    const Plan *plan = form->plan;
    const Binding *binding = &form->binding;
    bool all_read = true;
    *moment = (Moment){0};
    if (!read_fields(form, marks, cells, moment, &all_read, error))
        return false;
    program_run(binding->program, binding->registers, binding->inputs, binding->outputs);
    for (int i = 0; i < plan->signals; i++) {
        const Signal *signal = &binding->signal[i];
        bool is_sound = signal->present && isfinite(binding->outputs[i]) &&
                        (all_read || unread_field(binding, signal) < 0);
        if (!is_sound)
            binding->outputs[i] = NAN;
        if (i < plan->columns)
            record->values[i] = binding->outputs[i];
        bool matters = i == plan->t || (i < plan->t && !plan->request.columns[i].lenient);
        if (!is_sound && signal->present && matters)
            explain(form, cells, i, record);
    }
    read_label(form, cells, moment);
    return read_time(form, cells, moment, error);
}
