// The value types, and what all collections have in common.
#pragma once

#include "engine/base/siphash.h"

enum value_type {
    VALUE_STRING,
    VALUE_LIST,
    VALUE_SET,
    VALUE_ZSET,
    VALUE_HASH,
    VALUE_STREAM,
    VALUE_BLOOM,
};

// Decides the encoding of a collection. It never changes what a collection holds.
struct encoding_rules {
    int64_t hash_max_listpack_entries;
    int64_t hash_max_listpack_value;
    int64_t set_max_intset_entries;
    int64_t zset_max_listpack_entries;
    int64_t zset_max_listpack_value;
    int64_t list_max_listpack_size; // elements in a node, or -1 to -5 for 4 to 64 KB
    int64_t list_compress_depth;
    // An element of this size has a node of its own; 0 for the default.
    int64_t list_plain_threshold;
    int64_t stream_node_max_entries;
    int64_t stream_node_max_bytes;
    int64_t hll_sparse_max_bytes;
    struct hash_seed seed;
};

// Takes the elements of a scan. The value is empty in a set, and the score's text in a sorted set.
typedef void element_visit_function(void *context, struct slice element, struct slice value);

// Of a command that is about to run: the argument after its key, and its last one.
struct prefetch_hint {
    struct slice first;
    struct slice last;
};

// What the keyspace needs of every type but the string, which lives in its entry.
struct value_class {
    const char *name; // as TYPE gives it
    void (*destroy)(void *object);
    // Only for a type that is a handle: frees all but the object itself.
    void (*release)(void *object);
    void *(*copy)(const void *object);
    const char *(*encoding_name)(const void *object);
    // About how many allocations `destroy` frees.
    size_t (*allocation_count)(const void *object);
    // The bytes in use, without a handle. They are extrapolated from `samples` elements, or from
    // all if that is 0.
    size_t (*memory)(const void *object, size_t samples);
    // May be NULL. Prepares the cache for up to PREFETCH_BATCH commands, if the object is large.
    bool (*prefetch)(const void *object, size_t count, const struct prefetch_hint *hints);
};

extern const struct value_class list_class;
extern const struct value_class set_class;
extern const struct value_class zset_class;
extern const struct value_class hash_class;
extern const struct value_class stream_class;
extern const struct value_class bloom_class;

// Whether the type's struct is a `struct handle` (handle.h).
static inline bool value_is_handle(enum value_type type) {
    return type >= VALUE_LIST && type <= VALUE_HASH;
}

// NULL for VALUE_STRING.
const struct value_class *value_class_of(enum value_type type);
const char *value_type_name(enum value_type type);

// Redis's defaults, with a zero seed.
struct encoding_rules encoding_rules_default(void);
