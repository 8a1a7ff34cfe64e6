#include "storage/redis/rdb_header.h"

#include "engine/base/memory.h"
#include "engine/codec/rdb_parser.h"
#include "storage/redis/rdb_compression.h"

enum {
    HEADER_SIZE = 9
};

static const char *const magics[] = {
    [RDB_FLAVOUR_REDIS] = "REDIS",
    [RDB_FLAVOUR_VALKEY] = "VALKEY",
};

// What people mistake for a dump.
static const struct {
    const char *magic;
    const char *description;
} lookalikes[] = {
    {"\x1f\x8b", "is compressed with gzip; unpack it first"},
    {"\x28\xb5\x2f\xfd", "is compressed with zstd; unpack it first"},
    {"\xfd\x37zXZ", "is compressed with xz; unpack it first"},
    {"BZh", "is compressed with bzip2; unpack it first"},
    {"PK\x03\x04", "is a zip archive; unpack it first"},
    {"*", "looks like an append-only file of commands"},
    {"file ", "looks like the manifest of an append-only folder"},
};

bool rdb_header_looks_like(struct slice start) {
    return slice_starts_with(start, slice_of_text(magics[RDB_FLAVOUR_REDIS])) ||
           slice_starts_with(start, slice_of_text(magics[RDB_FLAVOUR_VALKEY])) ||
           rdb_compression_looks_like(start);
}

const char *rdb_header_lookalike(struct slice start) {
    for (size_t index = 0; index < COUNT_OF(lookalikes); index++) {
        if (slice_starts_with(start, slice_of_text(lookalikes[index].magic))) {
            return lookalikes[index].description;
        }
    }
    return NULL;
}

static bool fail_foreign(struct slice start, struct error *error) {
    const char *description = rdb_header_lookalike(start);
    if (description != NULL) {
        return error_set(error, ERROR_INVALID, "not an RDB file: it %s", description);
    }
    return error_set(error, ERROR_DAMAGED, "not an RDB file: it starts with %s",
                     slice_quote(start).text);
}

bool rdb_header_read(struct rdb_input *input, struct rdb_header *header) {
    struct slice start;
    if (!rdb_input_peek(input, HEADER_SIZE, &start)) {
        return false;
    }
    if (start.length == 0) {
        return error_set(input->error, ERROR_DAMAGED, "the file is empty");
    }
    for (size_t flavour = 0; flavour < COUNT_OF(magics); flavour++) {
        size_t length = size_min(strlen(magics[flavour]), start.length);
        if (memcmp(start.data, magics[flavour], length) != 0) {
            continue;
        }
        uint64_t version = 0;
        if (start.length == HEADER_SIZE &&
            (!number_parse_unsigned(slice_skip(start, length), &version) || version == 0)) {
            break;
        }
        *header = (struct rdb_header){(enum rdb_flavour)flavour, (unsigned)version};
        return rdb_read_bytes(input, HEADER_SIZE, &start);
    }
    return fail_foreign(start, input->error);
}

bool rdb_header_is_known(const struct rdb_header *header) {
    return header->version <=
           (header->flavour == RDB_FLAVOUR_VALKEY ? RDB_VALKEY_VERSION : RDB_NEWEST_REDIS_VERSION);
}

bool rdb_header_has_newer_records(const struct rdb_header *header) {
    return header->flavour == RDB_FLAVOUR_REDIS && header->version > RDB_NEWEST_REDIS_VERSION;
}

bool rdb_header_allows_type(const struct rdb_header *header, uint8_t type) {
    if (type == RDB_TYPE_KEYDB_JOB) {
        return header->flavour == RDB_FLAVOUR_REDIS && header->version == RDB_KEYDB_VERSION;
    }
    return rdb_type_is_known(header->flavour, type) &&
           (type < RDB_TYPE_STREAM_4 || rdb_header_has_newer_records(header));
}
