// The sources of the function libraries. They are part of the data: the snapshot and every RDB hold
// them. Zeroed, the list is empty.
#pragma once

#include "engine/base/text.h"

struct libraries {
    struct text **sources;
    size_t count;
};

void libraries_add(struct libraries *libraries, struct slice source);
// Adds all of `from`.
void libraries_add_all(struct libraries *libraries, const struct libraries *from);
void libraries_clear(struct libraries *libraries);
