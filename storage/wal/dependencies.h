// Which unit a reply has to wait for: the newest that wrote a key the reply has seen.
//
// It remembers only units that are not released yet, in a table of fixed size. Where two keys meet
// in one slot, the slot stands for every key that maps to it: a read may wait without need, but
// never goes ahead of a write. Units that wait for replicas can pile up for a long time, so for
// them the table can be made exact: the older of the two keys then moves to a second table, which
// grows.
//
// A visit to the table misses the cache, and a command that writes waits for its own unit anyway.
// So writes are only queued, and a read is only noted, until a reply depends on the answer.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    DEPENDENCY_SLOTS = 16 * 1024,
    DEPENDENCY_QUEUE_SIZE = 4 * 1024,
};

struct dependency {
    uint64_t fingerprint;
    uint64_t lsn;
};

// Zeroed, it is ready.
struct dependencies {
    uint64_t released_lsn; // the owner moves it, with dependencies_advance
    bool is_exact;         // the owner sets it
    uint64_t needed_lsn;   // of the reads and writes since the last reset, but for `noted_read`
    uint64_t newest_lsn;
    uint64_t keyspace_lsn; // of the newest write to the whole keyspace
    uint64_t noted_read;
    bool has_noted_read;
    size_t queued;
    struct overflow {
        struct dependency *entries; // open addressing; an LSN of 0 marks a free one
        size_t capacity;
        size_t count;
        uint64_t newest_lsn;
    } overflow;
    struct dependency queue[DEPENDENCY_QUEUE_SIZE];
    struct dependency slots[DEPENDENCY_SLOTS];
};

void dependencies_release(struct dependencies *dependencies);
// Raises `released_lsn` to `lsn`, if it is lower.
void dependencies_advance(struct dependencies *dependencies, uint64_t lsn);

// Both take a key's fingerprint, or WHOLE_KEYSPACE.
void dependencies_wrote(struct dependencies *dependencies, uint64_t fingerprint, uint64_t lsn);
void dependencies_read(struct dependencies *dependencies, uint64_t fingerprint);
// The LSN that the reads and writes since the last reset have to wait for.
uint64_t dependencies_needed(struct dependencies *dependencies);
void dependencies_reset(struct dependencies *dependencies);
