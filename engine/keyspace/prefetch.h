// In a large keyspace a command spends most of its time waiting for memory. Where the next commands
// are known, as in a pipeline or in the log, their waits can overlap. This changes nothing and
// trusts nothing: it only guesses that the first argument is a key.
#pragma once

#include "engine/base/memory.h"
#include "engine/codec/resp.h"
#include "engine/keyspace/database.h"

// Zeroed, it is ready.
struct prefetcher {
    size_t count;
    struct slice keys[PREFETCH_BATCH];
    struct prefetch_hint hints[PREFETCH_BATCH];
    struct argument_list arguments;
};

void prefetcher_release(struct prefetcher *prefetcher);

// Takes a command off the front of `commands`. False if the batch is full, or none is there whole.
bool prefetcher_add(struct prefetcher *prefetcher, struct slice *commands);
// Prefetches for the batch and empties it. Returns how many commands to run before the next batch:
// many, if the data is so small that it stays in the cache anyway.
size_t prefetcher_run(struct prefetcher *prefetcher, const struct database *database);
