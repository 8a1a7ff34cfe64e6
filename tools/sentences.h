// Lists of sentences, such as the faults that `check` finds, for a report in text or in JSON.
#pragma once

#include "tools/json.h"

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

// A line for each, after the label.
void sentences_print(const struct sentences *sentences, const char *label, struct buffer *text);
void sentences_print_json(const struct sentences *sentences, const char *name, struct json *json);
