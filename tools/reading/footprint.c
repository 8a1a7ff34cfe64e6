#include "tools/reading/footprint.h"

#include "engine/base/memory.h"
#include "engine/base/number.h"

// Holdfast's structures, which are in engine/.
enum {
    ENTRY_HEADER = 6,
    ENTRY_EXPIRY = 6,
    MAX_INLINE_LENGTH = 255,
    KEY_SLOT = 16, // a key's share of the buckets, at the average load
    TEXT_HEADER = 4,
    PAIR_HEADER = 8,
    TIMER_HEADER = 24,
    TIMER_SLOT = 12, // in the heap, at its average load
    TABLE_HEADER = 96,
    BUCKET_SIZE = 64,
    BUCKET_LOAD = 6,
    SKIPLIST_HEADER = 544,
    SKIPLIST_NODE = 24,
    SKIPLIST_LINK = 16,
    LIST_HEADER = 48,
    LIST_NODE = 48,
    STREAM_HEADER = 128,
    STREAM_NODE = 32,
    STREAM_PENDING = 96,
    STREAM_PARTY = 96,
    MODULE_FIELD = 8,
};

// Redis's, each as the allocator rounds it.
enum {
    REDIS_OBJECT = 16,
    REDIS_SHARED_INTEGERS = 10000,
    REDIS_MAX_EMBEDDED_LENGTH = 44,
    REDIS_EMBEDDED_OVERHEAD = 4,
    REDIS_TABLE_ENTRY = 32,
    REDIS_KEY_SLOT = 12, // a key's share of the buckets, at the average load
    REDIS_TABLE_HEADER = 64,
    REDIS_FEWEST_BUCKETS = 4,
    REDIS_SKIPLIST_HEADER = 688,
    REDIS_SKIPLIST_NODE = 53, // on average over the heights
    REDIS_LIST_HEADER = 48,
    REDIS_LIST_NODE = 48,
    REDIS_STREAM_HEADER = 112,
    // These three include their share of the radix trees.
    REDIS_STREAM_NODE = 48,
    REDIS_STREAM_PENDING = 85,
    REDIS_STREAM_PARTY = 136,
};

// jemalloc has four size classes for each doubling, and none finer than 16 bytes.
static inline uint64_t allocation(uint64_t size) {
    if (size <= 128) {
        return size <= 8 ? 8 : (size + 15) & ~UINT64_C(15);
    }
    uint64_t step = UINT64_C(1) << (61 - __builtin_clzll(size - 1));
    return (size + step - 1) & ~(step - 1);
}

// Its header grows with its length, and a NUL follows it.
static inline uint64_t redis_text(uint64_t length) {
    uint64_t header = length < 32 ? 1 : length <= UINT8_MAX ? 3 : length <= UINT16_MAX ? 5 : 9;
    return allocation(header + length + 1);
}

static struct footprint key_with(size_t key_length, bool expires, size_t bytes_in_entry) {
    uint64_t tables = expires ? 2 : 1;
    return (struct footprint){
        allocation(ENTRY_HEADER + key_length + (expires ? ENTRY_EXPIRY : 0) + bytes_in_entry) +
            tables * KEY_SLOT,
        redis_text(key_length) + tables * (REDIS_TABLE_ENTRY + REDIS_KEY_SLOT),
    };
}

struct footprint footprint_of_string(size_t key_length, bool expires, struct slice string) {
    int64_t integer = 0;
    if (number_parse_integer(string, &integer)) {
        struct footprint whole = key_with(key_length, expires, sizeof integer);
        whole.redis += integer >= 0 && integer < REDIS_SHARED_INTEGERS ? 0 : REDIS_OBJECT;
        return whole;
    }
    bool is_inline = string.length <= MAX_INLINE_LENGTH;
    struct footprint outside = {
        is_inline ? 0 : allocation(TEXT_HEADER + string.length),
        string.length <= REDIS_MAX_EMBEDDED_LENGTH
            ? allocation(REDIS_OBJECT + REDIS_EMBEDDED_OVERHEAD + string.length)
            : REDIS_OBJECT + redis_text(string.length),
    };
    return footprint_sum(key_with(key_length, expires, is_inline ? string.length : sizeof(void *)),
                         outside);
}

struct footprint footprint_of_key(size_t key_length, bool expires) {
    return footprint_sum(key_with(key_length, expires, sizeof(void *)),
                         (struct footprint){.redis = REDIS_OBJECT});
}

struct footprint footprint_of_packed(uint64_t size) {
    return (struct footprint){allocation(size), allocation(size)};
}

struct footprint footprint_of_small_list(uint64_t size) {
    return footprint_sum(footprint_of_packed(size),
                         (struct footprint){.redis = REDIS_LIST_HEADER + REDIS_LIST_NODE});
}

struct footprint footprint_of_list_frame(void) {
    return (struct footprint){LIST_HEADER, REDIS_LIST_HEADER};
}

struct footprint footprint_of_list_node(uint64_t size) {
    return (struct footprint){LIST_NODE + allocation(size), REDIS_LIST_NODE + allocation(size)};
}

static uint64_t power_of_two_from(uint64_t least) {
    return least <= 1 ? 1 : UINT64_C(2) << (63 - __builtin_clzll(least - 1));
}

// The fuller a table is, the more of its buckets have overflowed.
static uint64_t holdfast_table(uint64_t count) {
    uint64_t buckets = power_of_two_from((count + BUCKET_LOAD - 1) / BUCKET_LOAD);
    double load = (double)count / (double)(buckets * BUCKET_LOAD);
    double overflow = 0.25 * load * load * load * load;
    return TABLE_HEADER + (uint64_t)((double)(buckets * BUCKET_SIZE) * (1 + overflow));
}

struct footprint footprint_of_table_frame(uint64_t count) {
    uint64_t buckets = power_of_two_from(size_max(count, REDIS_FEWEST_BUCKETS));
    return (struct footprint){holdfast_table(count), REDIS_TABLE_HEADER + buckets * sizeof(void *)};
}

struct footprint footprint_of_member(size_t length) {
    return (struct footprint){allocation(TEXT_HEADER + length),
                              REDIS_TABLE_ENTRY + redis_text(length)};
}

struct footprint footprint_of_field(size_t length, size_t value_length) {
    return (struct footprint){allocation(PAIR_HEADER + length + value_length),
                              REDIS_TABLE_ENTRY + redis_text(length) + redis_text(value_length)};
}

struct footprint footprint_of_skiplist_frame(uint64_t count) {
    return footprint_sum(footprint_of_table_frame(count),
                         (struct footprint){SKIPLIST_HEADER, REDIS_SKIPLIST_HEADER});
}

// A node has 4/3 links on average.
struct footprint footprint_of_scored_member(size_t length) {
    return (struct footprint){allocation(SKIPLIST_NODE + SKIPLIST_LINK + length) +
                                  SKIPLIST_LINK / 3,
                              REDIS_TABLE_ENTRY + REDIS_SKIPLIST_NODE + redis_text(length)};
}

struct footprint footprint_of_stream_frame(void) {
    return (struct footprint){STREAM_HEADER, REDIS_STREAM_HEADER};
}

struct footprint footprint_of_stream_node(uint64_t size) {
    return (struct footprint){STREAM_NODE + allocation(size), REDIS_STREAM_NODE + allocation(size)};
}

struct footprint footprint_of_pending_entry(void) {
    return (struct footprint){STREAM_PENDING, REDIS_STREAM_PENDING};
}

struct footprint footprint_of_group_or_consumer(size_t name_length) {
    return (struct footprint){STREAM_PARTY + allocation(TEXT_HEADER + name_length),
                              REDIS_STREAM_PARTY + redis_text(name_length)};
}

uint64_t footprint_of_timers(uint64_t count) {
    return holdfast_table(count);
}

uint64_t footprint_of_timer(size_t field_length) {
    return allocation(TIMER_HEADER + field_length) + TIMER_SLOT;
}

struct footprint footprint_of_module_field(size_t length) {
    return (struct footprint){MODULE_FIELD + length, MODULE_FIELD + length};
}
