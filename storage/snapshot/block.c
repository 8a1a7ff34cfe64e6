#include "storage/snapshot/block.h"

#include <lz4.h>

#include "engine/base/checksum.h"
#include "engine/base/fields.h"
#include "engine/base/memory.h"

enum {
    CRC_SIZE = 4
};

void part_name_encode(const struct part_name *name, char *bytes) {
    store_big(bytes, 8, name->table);
    store_big(bytes + 8, 8, name->first_rank);
    store_big(bytes + 16, 8, name->last_rank);
    store_big(bytes + 24, 4, name->number);
}

struct part_name part_name_decode(const char *bytes) {
    return (struct part_name){load_big(bytes, 8), load_big(bytes + 8, 8), load_big(bytes + 16, 8),
                              (uint32_t)load_big(bytes + 24, 4)};
}

static uint32_t part_crc(uint64_t file_id, const struct part_name *name, struct slice stored) {
    char salt[8 + PART_NAME_SIZE];
    store_little(salt, 8, file_id);
    part_name_encode(name, salt + 8);
    return checksum_crc32c(checksum_crc32c(0, slice_of(salt, sizeof salt)),
                           slice_skip(stored, CRC_SIZE));
}

bool part_seal(uint64_t file_id, const struct part_name *name, struct slice raw, size_t lz4_limit,
               struct buffer *stored) {
    stored->length = 0;
    char *header = buffer_reserve(stored, PART_HEADER_SIZE + raw.length);
    char *content = header + PART_HEADER_SIZE;
    int compressed = lz4_limit > 0 && raw.length > 1
                         ? LZ4_compress_default(raw.data, content, (int)raw.length,
                                                (int)size_min(lz4_limit, raw.length - 1))
                         : 0;
    if (compressed <= 0) {
        memcpy(content, raw.data, raw.length);
    }
    stored->length = PART_HEADER_SIZE + (compressed > 0 ? (size_t)compressed : raw.length);
    store_little(header + CRC_SIZE, 4, raw.length);
    store_little(header, CRC_SIZE, part_crc(file_id, name, buffer_slice(stored)));
    return compressed > 0;
}

bool part_unseal(uint64_t file_id, const struct part_name *name, struct slice stored,
                 struct buffer *raw, struct error *error) {
    struct fields fields = {.rest = stored};
    uint64_t crc = field_take(&fields, CRC_SIZE);
    size_t length = field_take(&fields, 4);
    if (fields.overrun || crc != part_crc(file_id, name, stored)) {
        return error_set(error, ERROR_DAMAGED, "a block fails its checksum");
    }
    if (fields.rest.length == length) {
        buffer_append(raw, fields.rest);
        return true;
    }
    return (length <= PART_MAX_LENGTH && fields.rest.length < length &&
            LZ4_decompress_safe(fields.rest.data, buffer_extend(raw, length),
                                (int)fields.rest.length, (int)length) == (int)length) ||
           error_set(error, ERROR_DAMAGED, "a block does not decompress to its stated length");
}
