/* Clouds in a table: NAME_x0, NAME_y0 and so on, after its other columns. See dacbarf-senses(7). */
#ifndef FORMATS_CLOUDS_H
#define FORMATS_CLOUDS_H

#include "system/system.h"
#include "table/table.h"
#include "text/writer.h"

void clouds_write_names(Writer *writer, const System *system);
/* Cells are empty where there is no point, and for a cloud that has not come. */
void clouds_write_cells(Writer *writer, const System *system, const CloudRow *rows);

/* Takes the clouds out of a table's lines, and keeps each until its row is given, as a table reads
 * ahead. Start from zero. */
typedef struct {
    Pool pool;
    const System *system;
    Peel *peel;
    LineEditor editor;
    bool keeps;
    void (*warn)(const char *format, ...);
    uint64_t last_line, damaged;
    struct WaitingCloud *first, *last, *given[CBF_MAX_CLOUDS];
    CloudRow row[CBF_MAX_CLOUDS];
} CloudFeed;

/* Sets the request's editor, if the system has clouds. Unless it `keeps` them they are dropped. The
 * feed must not move, and is closed after a failure too. */
bool feed_open(CloudFeed *feed, const System *system, bool keeps, TableRequest *request,
               Error *error);
void feed_close(CloudFeed *feed);

/* Sets feed->row to the newest of each cloud that has come since the last row. Fails if the file
 * lacks one. */
bool feed_take(CloudFeed *feed, const TableRow *row, Error *error);

#endif
