#include "engine/encodings/ziplist.h"

#include "engine/base/byte_order.h"

enum {
    TAIL_FIELD = 4,
    COUNT_FIELD = 8,
    HEADER_SIZE = 10,
    UNKNOWN_COUNT = UINT16_MAX,
    WIDE_PREVIOUS_SIZE = 0xfe,
    END_MARK = 0xff,
};

enum tag {
    TAG_STRING_14_BITS = 0x40,
    TAG_STRING_32_BITS = 0x80,
    TAG_INT16 = 0xc0,
    TAG_INT32 = 0xd0,
    TAG_INT64 = 0xe0,
    TAG_INT24 = 0xf0,
    TAG_ZERO = 0xf1,
    TAG_TWELVE = 0xfd,
    TAG_INT8 = 0xfe,
};

struct ziplist_entry {
    size_t previous_size;
    uint8_t tag;
    struct slice content;
};

static bool take_content(struct slice *rest, struct ziplist_entry *entry) {
    struct slice *content = &entry->content;
    switch (entry->tag) {
    case TAG_INT8:
        return slice_take(rest, 1, content);
    case TAG_INT16:
        return slice_take(rest, 2, content);
    case TAG_INT24:
        return slice_take(rest, 3, content);
    case TAG_INT32:
        return slice_take(rest, 4, content);
    case TAG_INT64:
        return slice_take(rest, 8, content);
    default:
        break;
    }
    struct slice field;
    if (entry->tag < TAG_STRING_14_BITS) {
        return slice_take(rest, entry->tag, content);
    }
    if (entry->tag < TAG_STRING_32_BITS) {
        size_t high_bits = (size_t)(entry->tag - TAG_STRING_14_BITS) << 8;
        return slice_take(rest, 1, &field) &&
               slice_take(rest, high_bits | (uint8_t)field.data[0], content);
    }
    if (entry->tag == TAG_STRING_32_BITS) {
        return slice_take(rest, 4, &field) && slice_take(rest, load_big(field.data, 4), content);
    }
    return entry->tag >= TAG_ZERO && entry->tag <= TAG_TWELVE && slice_take(rest, 0, content);
}

// Fails unless `rest` starts with a whole entry.
static bool take_entry(struct slice *rest, struct ziplist_entry *entry) {
    struct slice field;
    if (!slice_take(rest, 1, &field) || (uint8_t)field.data[0] == END_MARK) {
        return false;
    }
    if ((uint8_t)field.data[0] == WIDE_PREVIOUS_SIZE && !slice_take(rest, 4, &field)) {
        return false;
    }
    entry->previous_size = load_little(field.data, field.length);
    if (!slice_take(rest, 1, &field)) {
        return false;
    }
    entry->tag = (uint8_t)field.data[0];
    return take_content(rest, entry);
}

bool ziplist_validate(struct slice bytes, size_t *count, struct error *error) {
    if (bytes.length <= HEADER_SIZE || load_little(bytes.data, 4) != bytes.length ||
        (uint8_t)bytes.data[bytes.length - 1] != END_MARK) {
        return error_set(error, ERROR_DAMAGED, "a ziplist does not end where its header says");
    }
    struct slice rest = ziplist_iterate(bytes).rest;
    const char *last = rest.data;
    for (*count = 0; rest.length > 0; ++*count) {
        const char *start = rest.data;
        struct ziplist_entry entry;
        if (!take_entry(&rest, &entry) || entry.previous_size != (size_t)(start - last)) {
            return error_set(error, ERROR_DAMAGED, "entry %zu of a ziplist is malformed", *count);
        }
        last = start;
    }
    size_t stated_count = load_little(bytes.data + COUNT_FIELD, 2);
    if (load_little(bytes.data + TAIL_FIELD, 4) != (size_t)(last - bytes.data) ||
        (stated_count != UNKNOWN_COUNT && stated_count != *count)) {
        return error_set(error, ERROR_DAMAGED, "a ziplist's header does not fit its entries");
    }
    return true;
}

struct ziplist_iterator ziplist_iterate(struct slice bytes) {
    return (struct ziplist_iterator){
        slice_of(bytes.data + HEADER_SIZE, bytes.length - HEADER_SIZE - 1)};
}

bool ziplist_next(struct ziplist_iterator *iterator, struct slice *element, struct digits *digits) {
    struct ziplist_entry entry;
    if (!take_entry(&iterator->rest, &entry)) {
        return false;
    }
    if (entry.tag <= TAG_STRING_32_BITS) {
        *element = entry.content;
    } else if (entry.content.length == 0) {
        *element = number_format_integer(entry.tag - TAG_ZERO, digits);
    } else {
        int64_t value = load_little_signed(entry.content.data, entry.content.length);
        *element = number_format_integer(value, digits);
    }
    return true;
}

static void append_integer(struct buffer *bytes, int64_t value) {
    if (value >= 0 && value <= TAG_TWELVE - TAG_ZERO) {
        buffer_append_byte(bytes, TAG_ZERO + (int)value);
        return;
    }
    size_t width = value == (int16_t)value ? 2 : value == (int32_t)value ? 4 : 8;
    buffer_append_byte(bytes, width == 2 ? TAG_INT16 : width == 4 ? TAG_INT32 : TAG_INT64);
    store_little(buffer_extend(bytes, width), width, (uint64_t)value);
}

static void append_string(struct buffer *bytes, struct slice string) {
    if (string.length < TAG_STRING_14_BITS) {
        buffer_append_byte(bytes, (int)string.length);
    } else if (string.length < TAG_STRING_14_BITS << 8) {
        store_big(buffer_extend(bytes, 2), 2, TAG_STRING_14_BITS << 8 | string.length);
    } else {
        buffer_append_byte(bytes, TAG_STRING_32_BITS);
        store_big(buffer_extend(bytes, 4), 4, string.length);
    }
    buffer_append(bytes, string);
}

void ziplist_builder_add(struct ziplist_builder *builder, struct slice element) {
    struct buffer *bytes = &builder->bytes;
    size_t previous_size = bytes->length - builder->last_offset;
    int64_t value = 0;
    if (builder->count++ == 0) {
        buffer_extend(bytes, HEADER_SIZE);
    }
    builder->last_offset = bytes->length;
    if (previous_size < WIDE_PREVIOUS_SIZE) {
        buffer_append_byte(bytes, (int)previous_size);
    } else {
        buffer_append_byte(bytes, WIDE_PREVIOUS_SIZE);
        store_little(buffer_extend(bytes, 4), 4, previous_size);
    }
    if (number_parse_integer(element, &value)) {
        append_integer(bytes, value);
    } else {
        append_string(bytes, element);
    }
}

struct slice ziplist_builder_finish(struct ziplist_builder *builder) {
    struct buffer *bytes = &builder->bytes;
    buffer_append_byte(bytes, END_MARK);
    store_little(bytes->data, 4, bytes->length);
    store_little(bytes->data + TAIL_FIELD, 4, builder->last_offset);
    store_little(bytes->data + COUNT_FIELD, 2,
                 builder->count < UNKNOWN_COUNT ? builder->count : UNKNOWN_COUNT);
    return buffer_slice(bytes);
}
