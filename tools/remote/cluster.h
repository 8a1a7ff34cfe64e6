// What concerns a target as a whole, and not one of its keys.
#pragma once

#include "tools/remote/target.h"

// A server that refuses to tell is taken for a single one.
bool cluster_detect(struct target *target, bool *is_cluster, struct error *error);

struct library_counts {
    size_t primaries;
    uint64_t existing; // times that a primary had a library of that name already, and kept it
};

// Loads the function libraries on every primary, also on one that has no slots yet.
bool cluster_load_libraries(struct target *target, const struct argument_list *sources,
                            bool replaces, struct library_counts *counts, struct error *error);
