// A Bloom filter as RedisBloom stores it: a value of the module type MBbloom--, version 4. With U,
// D and S the tagged fields for an unsigned number, a double and a string:
//
//   U items, U layers, U options, U growth, and for each layer:
//     U capacity, D error rate, U hashes, D bits per item, U bits, U size exponent, S bits, U items
#pragma once

#include "engine/base/buffer.h"
#include "engine/codec/rdb_visitor.h"
#include "engine/types/bloom.h"

bool rdb_bloom_is_module(const struct rdb_module *module);

// Appends the value, which is of RDB_TYPE_MODULE. See rdb_output.h for `append_string`.
void rdb_bloom_write(struct buffer *output, const struct bloom *bloom,
                     void (*append_string)(struct buffer *output, struct slice string));

// Set `bloom` to a blank one, which stays the caller's, and zero the rest.
struct rdb_bloom_builder {
    struct bloom *bloom;
    uint64_t field_count; // so far
    uint64_t layer_count; // as the input claims
};

// After a failure of either, the filter is fit only to be destroyed.
bool rdb_bloom_builder_add(struct rdb_bloom_builder *builder, const struct rdb_module_field *field,
                           struct error *error);
bool rdb_bloom_builder_finish(const struct rdb_bloom_builder *builder, struct error *error);
