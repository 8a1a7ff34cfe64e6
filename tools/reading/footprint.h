// What each piece of a key takes in memory, in Holdfast and in Redis 7.0, both on a 64-bit machine
// with jemalloc. The sizes mirror the structures of the two, and tests compare them with each.
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "engine/base/slice.h"

struct footprint {
    uint64_t holdfast;
    uint64_t redis;
};

static inline struct footprint footprint_sum(struct footprint left, struct footprint right) {
    return (struct footprint){left.holdfast + right.holdfast, left.redis + right.redis};
}

// A whole key that holds a string.
struct footprint footprint_of_string(size_t key_length, bool expires, struct slice string);
// Any other key, without its value.
struct footprint footprint_of_key(size_t key_length, bool expires);

// A listpack or an intset of this many bytes, as a whole value.
struct footprint footprint_of_packed(uint64_t size);
// A list of one listpack.
struct footprint footprint_of_small_list(uint64_t size);

// The other values are the sum of a frame and of their parts.
struct footprint footprint_of_list_frame(void);
struct footprint footprint_of_list_node(uint64_t size);

struct footprint footprint_of_table_frame(uint64_t count);
struct footprint footprint_of_member(size_t length);
struct footprint footprint_of_field(size_t length, size_t value_length);

struct footprint footprint_of_skiplist_frame(uint64_t count);
struct footprint footprint_of_scored_member(size_t length);

struct footprint footprint_of_stream_frame(void);
struct footprint footprint_of_stream_node(uint64_t size);
struct footprint footprint_of_pending_entry(void);
struct footprint footprint_of_group_or_consumer(size_t name_length);

// Redis 7.0 has no field expiries, so these are for Holdfast alone.
uint64_t footprint_of_timers(uint64_t count);
uint64_t footprint_of_timer(size_t field_length);

// Only a module knows its structures, so this is little more than the bytes themselves.
struct footprint footprint_of_module_field(size_t length);
