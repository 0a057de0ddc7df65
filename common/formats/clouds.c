#include "formats/clouds.h"

#include <inttypes.h>
#include <stdlib.h>

enum { DAMAGES_SHOWN = 5 };

typedef struct WaitingCloud {
    struct WaitingCloud *next;
    uint64_t line;
    int cloud;
    double values[];
} WaitingCloud;

void clouds_write_names(Writer *writer, const System *system)
{
    char name[CLOUD_NAME_SIZE];
    for (int k = 0; k < system->around.clouds; k++) {
        for (long cell = 0; cell < cloud_cells(&system->around.shapes[k]); cell++) {
            cloud_column_name(&system->around.shapes[k], cell, name);
            writer_text(writer, name);
        }
    }
}

void clouds_write_cells(Writer *writer, const System *system, const CloudRow *rows)
{
    for (int k = 0; k < system->around.clouds; k++) {
        for (long cell = 0; cell < cloud_cells(&system->around.shapes[k]); cell++) {
            if (rows[k].has_come && !isnan(rows[k].values[cell]))
                writer_number(writer, rows[k].values[cell]);
            else
                writer_text(writer, "");
        }
    }
}

/* ---- Reading ---- */

static WaitingCloud *take_first(CloudFeed *feed)
{
    WaitingCloud *first = feed->first;
    feed->first = first->next;
    return first;
}

static bool keep_cloud(CloudFeed *feed, int cloud, uint64_t line)
{
    size_t size = (size_t)cloud_cells(&feed->system->around.shapes[cloud]) * sizeof(double);
    WaitingCloud *next = malloc(sizeof *next + size);
    if (!next)
        return false;
    *next = (WaitingCloud){.line = line, .cloud = cloud};
    memcpy(next->values, peel_rows(feed->peel)[cloud].values, size);
    *(feed->first ? &feed->last->next : &feed->first) = next;
    feed->last = next;
    return true;
}

static bool edit_line(void *context, Line *line, Error *error)
{
    CloudFeed *feed = context;
    while (feed->first && line->number <= feed->last_line) /* it is of the next file */
        free(take_first(feed));
    feed->last_line = line->number;
    if (!peel_line(feed->peel, line->text, &line->text, error))
        return false;
    if (feed->keeps && peel_damage(feed->peel) && ++feed->damaged <= DAMAGES_SHOWN)
        feed->warn("warning: line %" PRIu64 ": its cloud is passed over: %s", line->number,
                   peel_damage(feed->peel));
    for (int k = 0; k < feed->system->around.clouds && feed->keeps; k++)
        if (peel_rows(feed->peel)[k].has_come && !keep_cloud(feed, k, line->number))
            return FAIL_MEMORY(error);
    return true;
}

bool feed_open(CloudFeed *feed, const System *system, bool keeps, TableRequest *request,
               Error *error)
{
    *feed = (CloudFeed){.system = system, .keeps = keeps, .warn = request->warn};
    if (system->around.clouds == 0)
        return true;
    feed->peel = peel_new(system->around.shapes, system->around.clouds, MAX_LINE_SIZE, &feed->pool);
    if (!feed->peel)
        return FAIL_MEMORY(error);
    feed->editor = (LineEditor){edit_line, feed, peel_longest(feed->peel)};
    request->editor = &feed->editor;
    return true;
}

void feed_close(CloudFeed *feed)
{
    while (feed->first)
        free(take_first(feed));
    for (int k = 0; k < CBF_MAX_CLOUDS; k++)
        free(feed->given[k]);
    pool_free(&feed->pool);
}

bool feed_take(CloudFeed *feed, const TableRow *row, Error *error)
{
    for (int k = 0; k < feed->system->around.clouds; k++)
        feed->row[k].has_come = false;
    while (feed->first && feed->first->line <= row->line) {
        WaitingCloud *next = take_first(feed);
        free(feed->given[next->cloud]);
        feed->given[next->cloud] = next;
        feed->row[next->cloud] = (CloudRow){!row->damage, next->values};
    }
    return !feed->peel || peel_has_all(feed->peel, error) || FAIL_AT(error, "%s", row->file);
}
