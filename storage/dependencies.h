// Which unit a reply has to wait for: the newest that wrote a key the reply has seen.
//
// It remembers only units that are not released yet, in a table of fixed size. Where two keys meet
// in one slot, the slot stands for every key that maps to it: a read may wait without need, but
// never goes ahead of a write.
#pragma once

#include <stdint.h>

enum {
    DEPENDENCY_SLOTS = 16 * 1024
};

// Zeroed, it is ready.
struct dependencies {
    uint64_t released_lsn; // the owner moves it
    uint64_t needed_lsn;   // of the reads and writes so far; the owner resets it
    uint64_t newest_lsn;
    uint64_t keyspace_lsn; // of the newest write to the whole keyspace
    struct dependency {
        uint64_t fingerprint;
        uint64_t lsn;
    } slots[DEPENDENCY_SLOTS];
};

// Both take a key's fingerprint, or WHOLE_KEYSPACE.
void dependencies_wrote(struct dependencies *dependencies, uint64_t fingerprint, uint64_t lsn);
void dependencies_read(struct dependencies *dependencies, uint64_t fingerprint);
