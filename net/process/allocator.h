// What the server asks of its allocator. Under jemalloc the serving thread has an arena of its own,
// so the memory that checkpoints and exports borrow is not counted as the data's.
#pragma once

#include <stdint.h>

#include "engine/base/buffer.h"
#include "engine/base/error.h"

// The memory of one thread, and of those that allocate for it.
struct memory_meter {
    unsigned arena;
    const uint64_t *thread_allocated;
    const uint64_t *thread_freed;
    uint64_t others; // what must be added to the balance of those two
};

// The calling thread owns the meter, and is the one to read and measure it.
bool meter_init(struct memory_meter *meter, struct error *error);
// Counts what the calling thread allocates from now on.
void meter_join(const struct memory_meter *meter);
// Takes in what other threads have allocated and freed. It takes some tens of microseconds.
void meter_measure(struct memory_meter *meter);
// In a few instructions: the last measurement, and what the owner has done since.
size_t meter_read(const struct memory_meter *meter);

// Of the whole process, as of the last meter_measure.
struct allocator_figures {
    size_t allocated;
    size_t active;
    size_t resident;
};
struct allocator_figures allocator_figures(void);
const char *allocator_name(void);
void allocator_describe(struct buffer *text);
// Gives unused pages back to the system.
bool allocator_purge(void);
// Until then, some of what the calling thread has freed counts as in use.
void allocator_flush_thread_cache(void);
