// The memory that a store's background work may take on top of the data, and how it is shared out.
#pragma once

#include <stdint.h>

struct memory_budget {
    uint64_t total;
    uint64_t batch;  // the changes that a checkpoint, an import or a rebuild gathers for one run
    uint64_t log;    // effects that wait for the disk; two buffers of this size take turns
    uint64_t warmup; // keys that are decoded and not adopted yet
    // The rest is for the buffers of merges and exports.
};

// The lowest of the limits of this process's control groups and of its address space, or 0.
uint64_t memory_limit_of_process(void);
// Either limit may be 0 for none.
struct memory_budget memory_budget_for(uint64_t data_bytes, uint64_t max_memory,
                                       uint64_t process_limit);
