#include "engine/encodings/zipmap.h"

#include <stdint.h>

#include "engine/base/byte_order.h"

enum {
    UNKNOWN_COUNT = 0xfe,
    WIDE_LENGTH = 0xfe,
    END_MARK = 0xff,
};

static bool take_length(struct slice *rest, size_t *length) {
    struct slice field;
    if (!slice_take(rest, 1, &field) || (uint8_t)field.data[0] == END_MARK) {
        return false;
    }
    if ((uint8_t)field.data[0] == WIDE_LENGTH && !slice_take(rest, 4, &field)) {
        return false;
    }
    *length = load_little(field.data, field.length);
    return true;
}

bool zipmap_validate(struct slice bytes, struct error *error) {
    if (bytes.length < 2 || (uint8_t)bytes.data[bytes.length - 1] != END_MARK) {
        return error_set(error, ERROR_DAMAGED, "a zipmap lacks its end mark");
    }
    size_t count = 0;
    for (struct zipmap_iterator pairs = zipmap_iterate(bytes); pairs.rest.length > 0; count++) {
        struct slice field;
        struct slice value;
        if (!zipmap_next(&pairs, &field, &value)) {
            return error_set(error, ERROR_DAMAGED, "pair %zu of a zipmap is malformed", count);
        }
    }
    uint8_t stated_count = (uint8_t)bytes.data[0];
    return stated_count >= UNKNOWN_COUNT || stated_count == count ||
           error_set(error, ERROR_DAMAGED, "a zipmap's count does not fit its pairs");
}

struct zipmap_iterator zipmap_iterate(struct slice bytes) {
    return (struct zipmap_iterator){slice_of(bytes.data + 1, bytes.length - 2)};
}

bool zipmap_next(struct zipmap_iterator *iterator, struct slice *field, struct slice *value) {
    struct slice *rest = &iterator->rest;
    size_t length = 0;
    struct slice spare;
    return take_length(rest, &length) && slice_take(rest, length, field) &&
           take_length(rest, &length) && slice_take(rest, 1, &spare) &&
           slice_take(rest, length, value) && slice_take(rest, (uint8_t)spare.data[0], &spare);
}
