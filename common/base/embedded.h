/* Files built into the binaries: the presets, and the filter's source for export. */
#ifndef BASE_EMBEDDED_H
#define BASE_EMBEDDED_H

#include <stddef.h>

typedef struct {
    const char *path; /* below common/, as "presets/segway.json" */
    const char *text; /* ends with a NUL that `size` leaves out */
    size_t size;
} EmbeddedFile;

/* Sorted by path; the last entry has none. */
extern const EmbeddedFile embedded_files[];

#endif
