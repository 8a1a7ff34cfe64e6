// What DUMP and FUNCTION DUMP put round a body of RDB bytes:
//
//   body | RDB version (2) | CRC64 of both (8)          little-endian
#pragma once

#include "engine/base/buffer.h"
#include "engine/codec/rdb_format.h"
#include "engine/types/entry.h"

struct rdb_envelope {
    struct slice body;
    unsigned version;
    enum rdb_flavour flavour;
};

// Makes a payload of the body that `bytes` holds.
void rdb_envelope_seal(struct buffer *bytes);
void rdb_envelope_seal_version(struct buffer *bytes, unsigned version);
// Fails if the payload is too short or its checksum is wrong. Any version passes: whether the body
// can be read depends on the types in it. From Redis 8.6 on, a checksum of 0 stands for none.
bool rdb_envelope_open(struct slice payload, struct rdb_envelope *envelope);
// Fills an empty buffer with what DUMP gives for the entry.
void rdb_envelope_dump(const struct entry *entry, struct buffer *payload);
