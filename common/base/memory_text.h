/* Text that is printed into memory. */
#ifndef BASE_MEMORY_TEXT_H
#define BASE_MEMORY_TEXT_H

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct {
    FILE *stream;
    char *text; /* once it is closed; the caller frees it */
    size_t size;
} MemoryText;

/* NULL without memory. Close it either way, and do not move it meanwhile. */
static inline FILE *memory_text_open(MemoryText *memory)
{
    *memory = (MemoryText){0};
    return memory->stream = open_memstream(&memory->text, &memory->size);
}

/* Unless all of it was kept, this fails and leaves no text. */
static inline bool memory_text_close(MemoryText *memory)
{
    bool whole = memory->stream && !ferror(memory->stream);
    if (memory->stream && fclose(memory->stream) == 0 && whole)
        return true;
    free(memory->text);
    memory->text = NULL;
    return false;
}

#endif
