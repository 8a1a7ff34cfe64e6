// 128 bits that stand for a value, whatever its encoding and the order of its members. They are
// keyed, so data cannot be made to collide, and compare only under the same seeds.
#pragma once

#include "engine/base/buffer.h"
#include "storage/dataset/key_record.h"

struct fingerprint {
    uint64_t halves[2];
};

struct fingerprinter {
    struct hash_seed seeds[2];
    struct buffer scratch; // release it
};

// When a consumer of a stream was last seen does not count: reading a stream changes that.
bool fingerprint_value(struct fingerprinter *fingerprinter, const struct key_record *record,
                       struct fingerprint *fingerprint, bool *is_empty, struct error *error);
