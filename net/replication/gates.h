// A short queue that ties offsets of the replication stream to LSNs of the log. Both only grow.
#pragma once

#include <stddef.h>
#include <stdint.h>

enum {
    MAX_GATES = 32
};

// The stream up to `offset` has all the units up to `lsn`, and no later one.
struct gate {
    int64_t offset;
    uint64_t lsn;
};

// Zeroed, it is empty.
struct gates {
    struct gate items[MAX_GATES];
    size_t count;
};

// If the queue is full, the last gate gives way to this one.
void gates_add(struct gates *gates, struct gate gate);
// Removes those that are within `reach` in both numbers. Returns the last of them, or `passed`.
struct gate gates_pass(struct gates *gates, struct gate reach, struct gate passed);
// The newest, or `passed` if there is none.
struct gate gates_last(const struct gates *gates, struct gate passed);
