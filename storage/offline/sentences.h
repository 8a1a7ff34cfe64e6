// Lists of sentences, such as the faults that an examination finds, for a report.
#pragma once

#include <stddef.h>

// Zeroed, it is empty.
struct sentences {
    char **items;
    size_t count;
};

void sentences_add(struct sentences *sentences, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
// Fits examination_faults.
void sentences_add_text(void *sentences, const char *text);
void sentences_release(struct sentences *sentences);
