/* A list of strings that belong to someone else, as a repeated option gives. */
#ifndef BASE_WORDS_H
#define BASE_WORDS_H

enum { MOST_WORDS = 1024 };

typedef struct {
    int count;
    const char *items[MOST_WORDS];
} Words;

#endif
