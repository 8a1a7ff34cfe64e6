#include "storage/redis/replication_position.h"

#include "engine/base/fields.h"

struct replication_id_text replication_id_format(const struct replication_id *id) {
    struct replication_id_text formatted = {0};
    slice_write_hex(slice_of(id->bytes, sizeof id->bytes), formatted.text);
    return formatted;
}

bool replication_id_parse(struct slice text, struct replication_id *id) {
    static const char digits[] = "0123456789abcdef";
    *id = (struct replication_id){0};
    if (text.length != 2 * sizeof id->bytes) {
        return false;
    }
    for (size_t index = 0; index < text.length; index++) {
        const char *digit = memchr(digits, ascii_lower(text.data[index]), sizeof digits - 1);
        if (digit == NULL) {
            return false;
        }
        id->bytes[index / 2] = (uint8_t)(id->bytes[index / 2] << 4 | (digit - digits));
    }
    return true;
}

bool replication_id_equal(const struct replication_id *first, const struct replication_id *second) {
    return memcmp(first->bytes, second->bytes, sizeof first->bytes) == 0;
}

void replication_position_encode(const struct replication_position *position, char *bytes) {
    field_put_bytes(&bytes, slice_of(position->id.bytes, sizeof position->id.bytes));
    field_put(&bytes, 8, (uint64_t)position->offset);
    field_put(&bytes, 2, (uint64_t)position->database);
}

struct replication_position replication_position_decode(const char *bytes) {
    struct fields fields = {.rest = slice_of(bytes, REPLICATION_POSITION_SIZE)};
    struct replication_position position = {.known = true};
    field_copy(&fields, position.id.bytes, sizeof position.id.bytes);
    position.offset = (int64_t)field_take(&fields, 8);
    position.database = (int)field_take(&fields, 2);
    return position;
}
