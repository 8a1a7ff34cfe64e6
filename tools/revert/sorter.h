// Sorts any number of records by their names. It holds 8 MB of them, and then a five-hundredth of
// the rest, which waits in a spool.
#pragma once

#include "tools/revert/spool.h"

// Zeroed, it is empty.
struct sorter {
    struct spool spool;
    struct buffer records;   // that are not in a run yet
    struct buffer offsets;   // of those, as size_t
    struct sorted_run *runs; // while they are merged, a heap of those that have a record left
    size_t run_count;
};

bool sorter_add(struct sorter *sorter, struct spool_record record, struct error *error);
// Ends the adding.
bool sorter_finish(struct sorter *sorter, struct error *error);
// The first record that is left, or NULL. It is valid until sorter_advance.
const struct spool_record *sorter_peek(const struct sorter *sorter);
bool sorter_advance(struct sorter *sorter, struct error *error);
void sorter_close(struct sorter *sorter);
