// A value to and from its RDB bytes, without the type byte and without the key.
#pragma once

#include "engine/base/buffer.h"
#include "engine/base/error.h"
#include "engine/codec/rdb_format.h"
#include "engine/codec/rdb_stream.h"
#include "engine/types/entry.h"

// Appends the value without LZF, and returns its RDB type. That is one of RDB 10, unless a hash
// field has an expiry; see rdb_version_for.
uint8_t rdb_value_encode(const struct entry *entry, struct buffer *payload);
// The same, with LZF for each string that gains by it.
uint8_t rdb_value_encode_compressed(const struct entry *entry, struct buffer *payload);

// Trusts nothing in `payload`, which must be exactly one value of one of Redis's types, and not an
// empty collection. Returns NULL with ERROR_DAMAGED or ERROR_UNSUPPORTED otherwise. `rules` decide
// the encoding, and never whether the payload is accepted.
struct entry *rdb_value_decode(uint8_t type, struct slice payload, struct slice key, int64_t expiry,
                               const struct encoding_rules *rules, struct error *error);

struct rdb_value_origin {
    enum rdb_flavour flavour;
    struct rdb_stream_extras extras; // a result
};

// The same for bytes that may have come from Valkey or a newer Redis.
struct entry *rdb_value_decode_foreign(struct rdb_value_origin *origin, uint8_t type,
                                       struct slice payload, struct slice key, int64_t expiry,
                                       const struct encoding_rules *rules, struct error *error);
