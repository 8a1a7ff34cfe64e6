#include "storage/redis/rdb_compression.h"

#include <lz4frame.h>

#include "engine/base/memory.h"

#define MAGIC "VCS"

enum {
    VERSION_AT = 3,
    CODEC_AT = 4,
    FLAGS_AT = 5,
    KIND_AT = 6,
    KNOWN_VERSION = 1,
    CODEC_LZ4 = 1,
    CODEC_ZSTD = 2,
    KIND_RDB = 1,
};

struct rdb_decompressor {
    struct rdb_input *packed;
    LZ4F_dctx *frame;
    bool has_ended;
    uint64_t unpacked; // plain bytes so far
    uint64_t start;    // those before this offset are not wanted
};

// No text has so low a byte there.
bool rdb_compression_looks_like(struct slice start) {
    return slice_starts_with(start, SLICE(MAGIC)) && start.length > VERSION_AT &&
           (uint8_t)start.data[VERSION_AT] < '\t';
}

static bool check_header(const uint8_t *header, struct error *error) {
    if (header[VERSION_AT] == KNOWN_VERSION && header[CODEC_AT] == CODEC_ZSTD) {
        return error_set(error, ERROR_UNSUPPORTED,
                         "Valkey's compression with zstd is not supported; unpack the file with: "
                         "tail -c +8 FILE | zstd -d");
    }
    return (header[VERSION_AT] == KNOWN_VERSION && header[CODEC_AT] == CODEC_LZ4 &&
            header[FLAGS_AT] == 0 && header[KIND_AT] == KIND_RDB) ||
           error_set(error, ERROR_UNSUPPORTED,
                     "Valkey's compression of version %u, codec %u, flags %u and kind %u is not "
                     "supported",
                     header[VERSION_AT], header[CODEC_AT], header[FLAGS_AT], header[KIND_AT]);
}

struct rdb_decompressor *rdb_decompressor_create(struct rdb_input *packed) {
    struct slice header;
    LZ4F_dctx *frame = NULL;
    if (!rdb_read_bytes(packed, RDB_COMPRESSION_HEADER_SIZE, &header) ||
        !check_header((const uint8_t *)header.data, packed->error)) {
        return NULL;
    }
    size_t result = LZ4F_createDecompressionContext(&frame, LZ4F_VERSION);
    if (LZ4F_isError(result)) {
        error_set(packed->error, ERROR_SYSTEM, "cannot set up LZ4: %s", LZ4F_getErrorName(result));
        return NULL;
    }
    struct rdb_decompressor decompressor = {.packed = packed, .frame = frame};
    return memory_duplicate(&decompressor, sizeof decompressor);
}

void rdb_decompressor_destroy(struct rdb_decompressor *decompressor) {
    if (decompressor != NULL) {
        (void)LZ4F_freeDecompressionContext(decompressor->frame); // it says if a frame was open
        memory_free(decompressor);
    }
}

// `count` is the room on the way in. LZ4 may take bytes and give none, or the reverse.
static bool unpack_some(struct rdb_decompressor *decompressor, void *bytes, size_t *count) {
    struct rdb_input *packed = decompressor->packed;
    struct slice rest;
    if (!rdb_input_peek(packed, size_max(1, rdb_input_at_hand(packed)), &rest)) {
        return false;
    }
    size_t taken = rest.length;
    size_t result = LZ4F_decompress(decompressor->frame, bytes, count, rest.data, &taken, NULL);
    if (LZ4F_isError(result)) {
        return error_set(packed->error, ERROR_DAMAGED, "the LZ4 frame cannot be unpacked: %s",
                         LZ4F_getErrorName(result));
    }
    decompressor->has_ended = result == 0;
    decompressor->unpacked += *count;
    if (!decompressor->has_ended && rest.length == 0 && *count == 0) {
        return error_set(packed->error, ERROR_DAMAGED, "the LZ4 frame is truncated");
    }
    return rdb_read_bytes(packed, taken, &rest);
}

bool rdb_decompressor_refill(void *context, void *bytes, size_t capacity, size_t *count,
                             struct error *error) {
    (void)error;
    struct rdb_decompressor *decompressor = context;
    *count = 0;
    while (*count == 0 && !decompressor->has_ended) {
        bool is_wanted = decompressor->unpacked >= decompressor->start;
        size_t length =
            is_wanted ? capacity : size_min(capacity, decompressor->start - decompressor->unpacked);
        if (!unpack_some(decompressor, bytes, &length)) {
            return false;
        }
        *count = is_wanted ? length : 0;
    }
    return true;
}

bool rdb_decompressor_seek(struct rdb_decompressor *decompressor, uint64_t offset) {
    decompressor->start = offset;
    if (offset >= decompressor->unpacked) {
        return true;
    }
    LZ4F_resetDecompressionContext(decompressor->frame);
    decompressor->has_ended = false;
    decompressor->unpacked = 0;
    return false;
}
