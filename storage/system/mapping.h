// Reading a file through a memory map, without the SIGBUS that a bad sector or a cut would raise.
#pragma once

#include "engine/base/slice.h"

enum {
    SMALLEST_PAGE_SIZE = 4096
};

// Brings the bytes into memory. Returns 0, EIO if they cannot be read, or another errno.
int mapping_load(struct slice bytes);

// Maps the same bytes of a shared map once more. The twin outlives the first map, and needs no
// descriptor. Returns where it has the bytes, or NULL if the system refuses.
const char *mapping_twin(struct slice bytes);
void mapping_release_twin(struct slice bytes);

// These two are only hints. The first asks the kernel to read ahead. The second takes the pages out
// of this process's resident size; they stay in the page cache.
void mapping_prefetch(struct slice bytes);
void mapping_forget(struct slice bytes);
