// What the two families of Bloom filter commands share. The key is always the first argument.
#pragma once

#include "engine/commands/call.h"
#include "engine/types/bloom.h"

#define ERROR_TEXT_NO_FILTER "ERR not found"

// A few bytes of a request can ask for any size, so a filter has the same limit as a string.
uint64_t bloom_access_max_bytes(const struct call *call);

// As call_find.
bool bloom_access_find(struct call *call, struct bloom **bloom);
// NULL after an error reply.
const struct bloom *bloom_access_read_existing(struct call *call);

// Announces a change, with no keyspace event, as RedisBloom has none.
void bloom_access_announce(struct call *call);
// Takes over the filter, and announces it.
void bloom_access_put(struct call *call, struct bloom *bloom);
