#include "engine/codec/rdb_envelope.h"

#include "engine/base/byte_order.h"
#include "engine/base/checksum.h"
#include "engine/codec/rdb_output.h"
#include "engine/codec/rdb_value.h"

enum {
    VERSION_WIDTH = 2
};

void rdb_envelope_seal(struct buffer *bytes) {
    rdb_envelope_seal_version(bytes, RDB_WRITTEN_VERSION);
}

void rdb_envelope_seal_version(struct buffer *bytes, unsigned version) {
    store_little(buffer_extend(bytes, VERSION_WIDTH), VERSION_WIDTH, version);
    rdb_append_fixed(bytes, checksum_crc64(0, buffer_slice(bytes)));
}

bool rdb_envelope_open(struct slice payload, struct rdb_envelope *envelope) {
    if (payload.length < VERSION_WIDTH + RDB_CHECKSUM_WIDTH) {
        return false;
    }
    struct slice covered = slice_of(payload.data, payload.length - RDB_CHECKSUM_WIDTH);
    envelope->body = slice_of(payload.data, covered.length - VERSION_WIDTH);
    envelope->version = load_little(payload.data + envelope->body.length, VERSION_WIDTH);
    // A payload has no magic, so only Valkey's own range of numbers tells it apart.
    envelope->flavour =
        envelope->version >= RDB_VALKEY_VERSION ? RDB_FLAVOUR_VALKEY : RDB_FLAVOUR_REDIS;
    uint64_t stored = load_little(payload.data + covered.length, RDB_CHECKSUM_WIDTH);
    bool may_lack_checksum =
        envelope->flavour == RDB_FLAVOUR_REDIS && envelope->version > RDB_NEWEST_REDIS_VERSION;
    return (stored == 0 && may_lack_checksum) || stored == checksum_crc64(0, covered);
}

void rdb_envelope_dump(const struct entry *entry, struct buffer *payload) {
    buffer_append_byte(payload, 0);
    uint8_t type = rdb_value_encode_compressed(entry, payload);
    payload->data[0] = (char)type;
    rdb_envelope_seal_version(payload, rdb_version_for(type));
}
