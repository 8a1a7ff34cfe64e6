// 128 bits that stand for a value, whatever its encoding and the order of its members. They are
// keyed, so data cannot be made to collide, and compare only under the same seeds.
#pragma once

#include "engine/base/buffer.h"
#include "storage/dataset/key_record.h"

struct fingerprint {
    uint64_t halves[2];
};

static inline bool fingerprint_equal(struct fingerprint left, struct fingerprint right) {
    return left.halves[0] == right.halves[0] && left.halves[1] == right.halves[1];
}

// What two streams can differ in. When a consumer was last seen does not count: reading changes it.
enum stream_aspect {
    STREAM_ASPECT_ENTRIES,
    STREAM_ASPECT_LAST_ID,
    STREAM_ASPECT_MAX_DELETED_ID,
    STREAM_ASPECT_ENTRIES_ADDED,
    STREAM_ASPECT_GROUPS,
    STREAM_ASPECT_LAST_DELIVERED_ID,
    STREAM_ASPECT_ENTRIES_READ,
    STREAM_ASPECT_CONSUMERS,
    STREAM_ASPECT_PENDING,
    STREAM_ASPECT_DELIVERIES,
    STREAM_ASPECT_COUNT,
};

struct value_digest {
    struct fingerprint fingerprint;
    uint64_t stream_aspects[STREAM_ASPECT_COUNT]; // a shorter fingerprint of each
    uint64_t size;                                // roughly, in bytes
    uint64_t lapsed;            // a shorter fingerprint of the fields that do not count
    int64_t first_field_expiry; // or NO_EXPIRY
    bool is_empty;              // an empty collection, which is no key
    bool is_hyperloglog;
};

struct fingerprinter {
    struct hash_seed seeds[2];
    // Unless it is 0, what changes without a write does not count: hash fields that have expired
    // by this time, and the count that PFCOUNT keeps in a HyperLogLog.
    int64_t as_read_at;
    bool ignores_entries_read; // of a stream's group, which Redis 7.0 leaves out of its AOF
    struct buffer scratch;     // release it
};

bool fingerprint_value(struct fingerprinter *fingerprinter, const struct key_record *record,
                       struct value_digest *digest, struct error *error);
