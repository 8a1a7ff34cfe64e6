// The sources of the function libraries. They are part of the data: the snapshot and every RDB hold
// them, and they need no Lua. catalog.h has what they compile to. Zeroed, the list is empty.
#pragma once

#include "engine/base/text.h"

struct libraries {
    struct text **sources;
    size_t count;
    uint64_t version; // grows with every change
};

void libraries_add(struct libraries *libraries, struct slice source);
// Adds all of `from`.
void libraries_add_all(struct libraries *libraries, const struct libraries *from);
void libraries_clear(struct libraries *libraries);

// A library's name is in the first line of its source.
bool libraries_contain(const struct libraries *libraries, struct slice name);
// Returns whether it was there.
bool libraries_remove(struct libraries *libraries, struct slice name);
