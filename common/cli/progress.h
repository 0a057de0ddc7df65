/* A line of progress on standard error, when that is a terminal. Start from zeroed memory. */
#ifndef CLI_PROGRESS_H
#define CLI_PROGRESS_H

typedef struct {
    double drawn_at; /* seconds; 0 while the line is clear */
} Progress;

/* `done` is a share, and `note` a few words. */
void progress_draw(Progress *progress, const char *tool, double done, const char *note);
void progress_clear(Progress *progress);

#endif
