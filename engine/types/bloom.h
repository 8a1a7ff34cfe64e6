// A scalable Bloom filter, with the same bits as RedisBloom's: a chain of layers, of which only the
// last takes new items. Each has half the error rate of the one before, so that all together stay
// under the rate that was asked for.
#pragma once

#include "engine/base/error.h"
#include "engine/types/value.h"

// As stored.
enum bloom_option {
    BLOOM_EXACT_SIZE = 1, // bit counts are not rounded up to a power of two
    BLOOM_SIZED_IN_BITS = 2,
    BLOOM_WIDE_HASH = 4,
    BLOOM_FIXED = 8, // never adds a layer
};

enum {
    // Halving the error rate ends at zero before there are this many.
    BLOOM_MAX_LAYERS = 1100
};

struct bloom_layer {
    uint64_t capacity;
    uint64_t item_count;
    double error_rate;
    double bits_per_item;
    uint64_t hash_count;
    uint64_t bit_count;
    uint64_t size_exponent; // if not 0, two to this power takes the place of `bit_count`
    uint64_t byte_count;
    char *bytes;
};

// Callers read all fields. Only a loader sets them, and then calls bloom_validate.
struct bloom {
    uint64_t item_count;
    uint64_t options;
    uint64_t growth; // of the capacity, from one layer to the next
    size_t layer_count;
    struct bloom_layer *layers;
};

struct bloom_plan {
    double error_rate; // between 0 and 1
    uint64_t capacity; // at least 1
    uint32_t growth;   // at least 1, unless `is_fixed`
    bool is_fixed;
};

// NULL if its bits would take more than `max_bytes`.
struct bloom *bloom_create(const struct bloom_plan *plan, uint64_t max_bytes);
void bloom_destroy(struct bloom *bloom);

enum bloom_outcome {
    BLOOM_ADDED,
    BLOOM_PRESENT,     // or a false positive
    BLOOM_FULL,        // of a fixed filter
    BLOOM_CANNOT_GROW, // another layer would take it past `max_bytes`, or to an error rate of zero
};

enum bloom_outcome bloom_add(struct bloom *bloom, struct slice item, uint64_t max_bytes);
bool bloom_contains(const struct bloom *bloom, struct slice item);

// Of all layers together.
uint64_t bloom_capacity(const struct bloom *bloom);
uint64_t bloom_byte_count(const struct bloom *bloom);

// For loaders: a filter without layers, and a zeroed layer at its end.
struct bloom *bloom_create_blank(void);
struct bloom_layer *bloom_append_blank_layer(struct bloom *bloom);
// Checks all but the layers' `bytes`. Sets ERROR_DAMAGED, or ERROR_UNSUPPORTED for a sound filter
// of a kind that cannot be used.
bool bloom_validate(const struct bloom *bloom, struct error *error);
