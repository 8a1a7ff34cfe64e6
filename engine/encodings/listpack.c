// The layout, with integers little-endian unless it says otherwise:
//
//   listpack   size (4) | count (2; 65535 if it is that or more) | element ... | 0xff
//   element    head | string bytes, if any | trailer
//
//   head       0xxxxxxx            integer from 0 to 127
//              10xxxxxx            string of up to 63 bytes
//              110xxxxx xxxxxxxx   signed integer of 13 bits, big-endian
//              1110xxxx xxxxxxxx   string of up to 4095 bytes, its length big-endian
//              0xf0, 4 bytes       longer string
//              0xf1 to 0xf4        signed integer in the next 2, 3, 4 or 8 bytes
//
// The trailer is the size of head and string, for walking backwards: groups of 7 bits, the most
// significant first, with the top bit set in every byte but the first.
//
// Writing picks the shortest head. Reading accepts any, as other writers may not.
#include "engine/encodings/listpack.h"

#include <assert.h>

#include "engine/base/byte_order.h"
#include "engine/base/memory.h"

enum {
    SIZE_BYTES = 4,
    COUNT_BYTES = 2,
    HEADER_SIZE = SIZE_BYTES + COUNT_BYTES,
    COUNT_SATURATED = 65535,

    TAG_STRING_6 = 0x80,
    TAG_INTEGER_13 = 0xc0,
    TAG_STRING_12 = 0xe0,
    TAG_STRING_32 = 0xf0,
    TAG_INTEGER_16 = 0xf1,
    TAG_INTEGER_24 = 0xf2,
    TAG_INTEGER_32 = 0xf3,
    TAG_INTEGER_64 = 0xf4,
    TAG_TERMINATOR = 0xff,

    MAX_HEAD_SIZE = 9,
    MAX_TRAILER_SIZE = 5,
    MAX_ELEMENT_OVERHEAD = 10, // the head and trailer of the longest string
};

// Elements

// The size of the head that starts with `tag`, or 0 if none does.
static inline size_t head_size(uint8_t tag) {
    static const uint8_t wide_sizes[16] = {5, 3, 4, 5, 9};
    if (tag < TAG_INTEGER_13) {
        return 1;
    }
    return tag < TAG_STRING_32 ? 2 : wide_sizes[tag - TAG_STRING_32];
}

static inline bool is_string(uint8_t tag) {
    return (tag & 0xc0) == TAG_STRING_6 || (tag & 0xf0) == TAG_STRING_12 || tag == TAG_STRING_32;
}

// The bytes between head and trailer: none for an integer.
static inline struct slice string_of(const uint8_t *head) {
    size_t length = 0;
    if ((*head & 0xc0) == TAG_STRING_6) {
        length = *head & 0x3f;
    } else if ((*head & 0xf0) == TAG_STRING_12) {
        length = load_big(head, 2) & 0xfff;
    } else if (*head == TAG_STRING_32) {
        length = load_little(head + 1, 4);
    }
    return slice_of(head + head_size(*head), length);
}

static inline int64_t integer_of(const uint8_t *head) {
    switch (*head) {
    case TAG_INTEGER_16:
        return load_little_signed(head + 1, 2);
    case TAG_INTEGER_24:
        return load_little_signed(head + 1, 3);
    case TAG_INTEGER_32:
        return load_little_signed(head + 1, 4);
    case TAG_INTEGER_64:
        return load_little_signed(head + 1, 8);
    default:
        if (*head < TAG_STRING_6) {
            return *head;
        }
        return (int64_t)((load_big(head, 2) & 0x1fff) ^ 0x1000) - 0x1000;
    }
}

static inline struct slice text_of(const uint8_t *head, struct digits *digits) {
    return is_string(*head) ? string_of(head) : number_format_integer(integer_of(head), digits);
}

// Head and string: the number that the trailer holds.
static inline size_t body_size(const uint8_t *head) {
    if ((*head & 0xc0) == TAG_STRING_6) { // by far the most common
        return 1 + (size_t)(*head & 0x3f);
    }
    return head_size(*head) + string_of(head).length;
}

// From 2 bytes on, each width stops one short of what it could hold. Redis's readers compute the
// width the same way, so this is part of the format.
static inline size_t trailer_size(size_t body) {
    if (body < 128) {
        return 1;
    }
    return 2 + (body >= (1 << 14) - 1) + (body >= (1 << 21) - 1) + (body >= (1 << 28) - 1);
}

static inline size_t element_size(size_t body) {
    return body + trailer_size(body);
}

static void write_trailer(uint8_t *trailer, size_t body) {
    for (size_t index = trailer_size(body) - 1; index > 0; index--) {
        trailer[index] = (uint8_t)(body | 0x80);
        body >>= 7;
    }
    trailer[0] = (uint8_t)body;
}

// Reads the trailer that ends just before `end`.
static size_t read_trailer(const uint8_t *end) {
    size_t body = 0;
    unsigned shift = 0;
    do {
        end--;
        body |= (size_t)(*end & 0x7f) << shift;
        shift += 7;
    } while (*end & 0x80);
    return body;
}

// A value that is ready to be written.
struct encoded {
    uint8_t head[MAX_HEAD_SIZE];
    struct slice string;
};

static bool fits_signed(int64_t value, unsigned bits) {
    int64_t bound = INT64_C(1) << (bits - 1);
    return value >= -bound && value < bound;
}

static void encode_integer(uint8_t *head, int64_t value) {
    if (value >= 0 && value < TAG_STRING_6) {
        head[0] = (uint8_t)value;
    } else if (fits_signed(value, 13)) {
        store_big(head, 2, TAG_INTEGER_13 << 8 | ((uint64_t)value & 0x1fff));
    } else {
        head[0] = TAG_INTEGER_64 - fits_signed(value, 32) - fits_signed(value, 24) -
                  fits_signed(value, 16);
        store_little(head + 1, 8, (uint64_t)value);
    }
}

static void encode_length(uint8_t *head, size_t length) {
    if (length < 1 << 6) {
        head[0] = (uint8_t)(TAG_STRING_6 | length);
    } else if (length < 1 << 12) {
        store_big(head, 2, TAG_STRING_12 << 8 | length);
    } else {
        head[0] = TAG_STRING_32;
        store_little(head + 1, 4, length);
    }
}

static inline struct encoded encode(struct slice value) {
    struct encoded encoded = {.string = SLICE("")};
    int64_t integer = 0;
    if (number_parse_integer(value, &integer)) {
        encode_integer(encoded.head, integer);
    } else {
        encode_length(encoded.head, value.length);
        encoded.string = value;
    }
    return encoded;
}

// Returns where the next element goes.
static uint8_t *write_element(uint8_t *target, struct slice value) {
    struct encoded encoded = encode(value);
    size_t head = head_size(encoded.head[0]);
    size_t body = head + encoded.string.length;
    memcpy(target, encoded.head, head);
    if (encoded.string.length > 0) {
        memcpy(target + head, encoded.string.data, encoded.string.length);
    }
    write_trailer(target + body, body);
    return target + element_size(body);
}

size_t listpack_encoded_size(struct slice value) {
    struct encoded encoded = encode(value);
    return element_size(head_size(encoded.head[0]) + encoded.string.length);
}

// The whole. `struct listpack` is never defined: a pointer to one points at its first byte.

static inline const uint8_t *at(const struct listpack *pack, size_t offset) {
    return (const uint8_t *)pack + offset;
}

static inline size_t stored_size(const struct listpack *pack) {
    return load_little(pack, SIZE_BYTES);
}

static size_t stored_count(const struct listpack *pack) {
    return load_little(at(pack, SIZE_BYTES), COUNT_BYTES);
}

static void store_count(struct listpack *pack, size_t count) {
    store_little((uint8_t *)pack + SIZE_BYTES, COUNT_BYTES, size_min(count, COUNT_SATURATED));
}

// An offset differs from a position only at the end, where it is that of the terminator.
static size_t offset_of(const struct listpack *pack, size_t position) {
    return position != LISTPACK_END ? position : stored_size(pack) - 1;
}

static inline size_t position_of(const struct listpack *pack, size_t offset) {
    return *at(pack, offset) != TAG_TERMINATOR ? offset : LISTPACK_END;
}

// Moves `offset` over up to `limit` elements, and returns how many there were.
static inline size_t skip(const struct listpack *pack, size_t *offset, size_t limit) {
    const uint8_t *head = at(pack, *offset);
    size_t skipped = 0;
    for (; skipped < limit && *head != TAG_TERMINATOR; skipped++) {
        head += element_size(body_size(head));
    }
    *offset = (size_t)(head - at(pack, 0));
    return skipped;
}

static size_t count_up_to(const struct listpack *pack, size_t limit) {
    size_t offset = HEADER_SIZE;
    return skip(pack, &offset, limit);
}

struct listpack *listpack_new(void) {
    static const uint8_t empty[] = {LISTPACK_EMPTY_SIZE, 0, 0, 0, 0, 0, TAG_TERMINATOR};
    return memory_duplicate(empty, sizeof empty);
}

struct listpack *listpack_copy(const struct listpack *pack) {
    return memory_duplicate(pack, stored_size(pack));
}

void listpack_free(struct listpack *pack) {
    memory_free(pack);
}

const struct listpack *listpack_view(struct slice bytes) {
    const struct listpack *pack = (const struct listpack *)bytes.data;
    assert(bytes.length >= LISTPACK_EMPTY_SIZE && stored_size(pack) == bytes.length);
    return pack;
}

struct listpack *listpack_from_bytes(struct slice bytes) {
    struct listpack *pack = listpack_copy(listpack_view(bytes));
    // Redis leaves the count saturated when a listpack shrinks.
    if (stored_count(pack) == COUNT_SATURATED) {
        store_count(pack, count_up_to(pack, COUNT_SATURATED));
    }
    return pack;
}

struct slice listpack_bytes(const struct listpack *pack) {
    return slice_of(pack, stored_size(pack));
}

size_t listpack_count(const struct listpack *pack) {
    size_t count = stored_count(pack);
    return count != COUNT_SATURATED ? count : count_up_to(pack, SIZE_MAX);
}

size_t listpack_longest(const struct listpack *pack) {
    size_t longest = 0;
    struct digits digits;
    for (const uint8_t *head = at(pack, HEADER_SIZE); *head != TAG_TERMINATOR;) {
        longest = size_max(longest, text_of(head, &digits).length);
        head += element_size(body_size(head));
    }
    return longest;
}

bool listpack_has_room(const struct listpack *pack, size_t count, size_t length) {
    return count <= LISTPACK_SAFE_SIZE && length <= LISTPACK_SAFE_SIZE &&
           stored_size(pack) + count * MAX_ELEMENT_OVERHEAD + length <= LISTPACK_SAFE_SIZE;
}

// Validation

static inline bool is_trailer(const uint8_t *bytes, size_t body) {
    if (trailer_size(body) == 1) {
        return *bytes == body;
    }
    uint8_t trailer[MAX_TRAILER_SIZE];
    write_trailer(trailer, body);
    return memcmp(bytes, trailer, trailer_size(body)) == 0;
}

// What is wrong with the element at `head`, which has `room` bytes before the terminator, or NULL.
static const char *element_fault(const uint8_t *head, size_t room) {
    if (head_size(*head) == 0) {
        return "has an unknown encoding";
    }
    if (head_size(*head) > room || element_size(body_size(head)) > room) {
        return "runs past the end";
    }
    size_t body = body_size(head);
    return is_trailer(head + body, body) ? NULL : "has a wrong back length";
}

bool listpack_validate(struct slice bytes, size_t *count, struct error *error) {
    if (bytes.length < LISTPACK_EMPTY_SIZE) {
        return error_set(error, ERROR_DAMAGED, "a listpack of %zu bytes is too short",
                         bytes.length);
    }
    const struct listpack *pack = (const struct listpack *)bytes.data;
    if (stored_size(pack) != bytes.length) {
        return error_set(error, ERROR_DAMAGED, "a listpack of %zu bytes says that it has %zu",
                         bytes.length, stored_size(pack));
    }
    size_t end = bytes.length - 1;
    if (*at(pack, end) != TAG_TERMINATOR) {
        return error_set(error, ERROR_DAMAGED, "a listpack lacks its terminator");
    }
    size_t found = 0;
    for (size_t offset = HEADER_SIZE; offset < end; found++) {
        const char *fault = element_fault(at(pack, offset), end - offset);
        if (fault != NULL) {
            return error_set(error, ERROR_DAMAGED, "the listpack element at byte %zu %s", offset,
                             fault);
        }
        offset += element_size(body_size(at(pack, offset)));
    }
    *count = found;
    if (stored_count(pack) != *count && stored_count(pack) != COUNT_SATURATED) {
        return error_set(error, ERROR_DAMAGED, "a listpack of %zu elements says that it has %zu",
                         *count, stored_count(pack));
    }
    return true;
}

// Reading

size_t listpack_first(const struct listpack *pack) {
    return position_of(pack, HEADER_SIZE);
}

size_t listpack_next(const struct listpack *pack, size_t position) {
    assert(position != LISTPACK_END);
    return position_of(pack, position + element_size(body_size(at(pack, position))));
}

size_t listpack_previous(const struct listpack *pack, size_t position) {
    size_t offset = offset_of(pack, position);
    if (offset == HEADER_SIZE) {
        return LISTPACK_END;
    }
    return offset - element_size(read_trailer(at(pack, offset)));
}

size_t listpack_seek(const struct listpack *pack, size_t index) {
    size_t count = stored_count(pack);
    if (count == COUNT_SATURATED || index <= count / 2) {
        size_t offset = HEADER_SIZE;
        skip(pack, &offset, index);
        return position_of(pack, offset);
    }
    size_t position = LISTPACK_END;
    for (; count > index; count--) {
        position = listpack_previous(pack, position);
    }
    return position;
}

size_t listpack_find(const struct listpack *pack, size_t position, struct slice value,
                     size_t stride) {
    assert(stride > 0);
    int64_t integer = 0;
    bool is_integer = number_parse_integer(value, &integer);
    size_t offset = offset_of(pack, position);
    for (; *at(pack, offset) != TAG_TERMINATOR; skip(pack, &offset, stride)) {
        const uint8_t *head = at(pack, offset);
        if (is_string(*head) ? slice_equal(string_of(head), value)
                             : is_integer && integer_of(head) == integer) {
            return offset;
        }
    }
    return LISTPACK_END;
}

size_t listpack_count_matches(const struct listpack *pack, struct slice value) {
    size_t matches = 0;
    size_t position = listpack_find(pack, listpack_first(pack), value, 1);
    for (; position != LISTPACK_END; matches++) {
        position = listpack_find(pack, listpack_next(pack, position), value, 1);
    }
    return matches;
}

struct slice listpack_get(const struct listpack *pack, size_t position, struct digits *digits) {
    assert(position != LISTPACK_END);
    return text_of(at(pack, position), digits);
}

struct slice listpack_take(const struct listpack *pack, size_t *position, struct digits *digits) {
    assert(*position != LISTPACK_END);
    const uint8_t *head = at(pack, *position);
    *position = position_of(pack, *position + element_size(body_size(head)));
    return text_of(head, digits);
}

bool listpack_get_integer(const struct listpack *pack, size_t position, int64_t *value) {
    assert(position != LISTPACK_END);
    const uint8_t *head = at(pack, position);
    if (is_string(*head)) {
        return number_parse_integer(string_of(head), value);
    }
    *value = integer_of(head);
    return true;
}

// Changing

// Turns the `old_size` bytes at `offset` into `new_size` bytes for the caller to fill.
static uint8_t *resize_span(struct listpack **pack, size_t offset, size_t old_size,
                            size_t new_size) {
    uint8_t *bytes = (uint8_t *)*pack;
    if (new_size == old_size) {
        return bytes + offset;
    }
    size_t rest = stored_size(*pack) - offset - old_size;
    size_t total = offset + new_size + rest;
    assert(total <= UINT32_MAX);
    if (new_size > old_size && total > memory_size_of(bytes)) {
        bytes = memory_resize(bytes, total);
    }
    memmove(bytes + offset + new_size, bytes + offset + old_size, rest);
    if (new_size < old_size) {
        bytes = memory_resize(bytes, total);
    }
    store_little(bytes, SIZE_BYTES, total);
    *pack = (struct listpack *)bytes;
    return bytes + offset;
}

void listpack_insert(struct listpack **pack, size_t position, size_t count,
                     const struct slice *values) {
    size_t size = 0;
    for (size_t index = 0; index < count; index++) {
        size += listpack_encoded_size(values[index]);
    }
    uint8_t *target = resize_span(pack, offset_of(*pack, position), 0, size);
    for (size_t index = 0; index < count; index++) {
        target = write_element(target, values[index]);
    }
    store_count(*pack, stored_count(*pack) + count);
}

void listpack_append(struct listpack **pack, size_t count, const struct slice *values) {
    listpack_insert(pack, LISTPACK_END, count, values);
}

void listpack_replace(struct listpack **pack, size_t position, struct slice value) {
    assert(position != LISTPACK_END);
    size_t old_size = element_size(body_size(at(*pack, position)));
    write_element(resize_span(pack, position, old_size, listpack_encoded_size(value)), value);
}

size_t listpack_delete(struct listpack **pack, size_t position, size_t count) {
    size_t start = offset_of(*pack, position);
    size_t end = start;
    size_t deleted = skip(*pack, &end, count);
    resize_span(pack, start, end - start, 0);
    size_t before = stored_count(*pack);
    store_count(*pack,
                before != COUNT_SATURATED ? before - deleted : count_up_to(*pack, COUNT_SATURATED));
    return position_of(*pack, start);
}

void listpack_delete_matches(struct listpack **pack, struct slice value, size_t spared,
                             size_t count) {
    size_t position = listpack_first(*pack);
    for (size_t match = 0; match < spared + count; match++) {
        position = listpack_find(*pack, position, value, 1);
        position =
            match < spared ? listpack_next(*pack, position) : listpack_delete(pack, position, 1);
    }
}

// Appends the elements of `source` from `offset` on, and leaves the count to the caller.
static void append_bytes(struct listpack **pack, const struct listpack *source, size_t offset) {
    size_t size = offset_of(source, LISTPACK_END) - offset;
    memcpy(resize_span(pack, offset_of(*pack, LISTPACK_END), 0, size), at(source, offset), size);
}

struct listpack *listpack_split(struct listpack **pack, size_t position) {
    struct listpack *rest = listpack_new();
    append_bytes(&rest, *pack, offset_of(*pack, position));
    store_count(rest, count_up_to(rest, COUNT_SATURATED));
    listpack_delete(pack, position, SIZE_MAX);
    return rest;
}

void listpack_merge(struct listpack **pack, const struct listpack *other) {
    assert(*pack != other);
    append_bytes(pack, other, HEADER_SIZE);
    store_count(*pack, stored_count(*pack) + stored_count(other));
}
