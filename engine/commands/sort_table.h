// Copies of the elements of a list, a set or a sorted set, each with a weight to be ordered by.
#pragma once

#include "engine/base/buffer.h"
#include "engine/types/entry.h"

enum sort_method {
    SORT_BY_NUMBER,    // equal numbers by the bytes of their elements
    SORT_BY_BYTES,     // in these two, equal weights are a tie
    SORT_BY_COLLATION, // of the process's locale
};

// The fields are private, except for `count`.
struct sort_table {
    struct sort_row *rows;
    size_t count;
    struct buffer texts;
};

size_t sort_source_length(const struct entry *source);

// Copies `count` elements from the index `first` on, which counts from the end if `backwards`. A
// set has no end, and is always read forwards. The run must be within the source and not empty.
void sort_table_load(struct sort_table *table, const struct entry *source, size_t first,
                     size_t count, bool backwards);
// Also accepts a zeroed table.
void sort_table_release(struct sort_table *table);

// Valid until the next row is weighed.
struct slice sort_table_element(const struct sort_table *table, size_t index);

// Gives a row its weight, or with NULL the element itself as one. A row without a weight counts as
// the number 0, and comes before all texts. Returns false if a number is needed and this is none.
bool sort_table_weigh(struct sort_table *table, size_t index, enum sort_method method,
                      const struct slice *weight);
void sort_table_order(struct sort_table *table, enum sort_method method, bool descending);
// Orders only the `count` rows from `first` on, as partial_sort_run does, whose result it returns.
bool sort_table_order_run(struct sort_table *table, enum sort_method method, bool descending,
                          size_t first, size_t count);
// Whether nothing but the order of the collection tells these two rows apart.
bool sort_table_are_tied(const struct sort_table *table, enum sort_method method, size_t left,
                         size_t right);
