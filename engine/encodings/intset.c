#include "engine/encodings/intset.h"

#include <assert.h>

#include "engine/base/byte_order.h"
#include "engine/base/memory.h"

struct intset {
    uint8_t width[4];
    uint8_t count[4];
    uint8_t integers[];
};

static size_t width_of(const struct intset *intset) {
    return load_little(intset->width, sizeof intset->width);
}

static size_t width_needed(int64_t value) {
    if (value >= INT16_MIN && value <= INT16_MAX) {
        return sizeof(int16_t);
    }
    return value >= INT32_MIN && value <= INT32_MAX ? sizeof(int32_t) : sizeof(int64_t);
}

// Each case has a constant width, which makes it a single load.
static int64_t load_at(const struct intset *intset, size_t width, size_t index) {
    const uint8_t *place = intset->integers + index * width;
    switch (width) {
    case sizeof(int16_t):
        return load_little_signed(place, sizeof(int16_t));
    case sizeof(int32_t):
        return load_little_signed(place, sizeof(int32_t));
    default:
        return load_little_signed(place, sizeof(int64_t));
    }
}

static void store_at(struct intset *intset, size_t width, size_t index, int64_t value) {
    store_little(intset->integers + index * width, width, (uint64_t)value);
}

// Sets the header and the size of the allocation, and leaves the integers' bytes as they are.
static struct intset *reshape(struct intset *intset, size_t width, size_t count) {
    intset = memory_resize(intset, sizeof *intset + width * count);
    store_little(intset->width, sizeof intset->width, width);
    store_little(intset->count, sizeof intset->count, count);
    return intset;
}

// Sets `index` to where the value is, or else to where it belongs.
static bool search(const struct intset *intset, int64_t value, size_t *index) {
    size_t width = width_of(intset);
    size_t count = intset_count(intset);
    size_t low = 0;
    size_t high = count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (load_at(intset, width, middle) < value) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    *index = low;
    return low < count && load_at(intset, width, low) == value;
}

static struct intset *widen(struct intset *intset, size_t width) {
    size_t old_width = width_of(intset);
    size_t count = intset_count(intset);
    intset = reshape(intset, width, count);
    // From the end, so that no integer is overwritten before it has moved.
    for (size_t index = count; index-- > 0;) {
        store_at(intset, width, index, load_at(intset, old_width, index));
    }
    return intset;
}

struct intset *intset_create(void) {
    return reshape(NULL, sizeof(int16_t), 0);
}

bool intset_validate(struct slice bytes, struct error *error) {
    if (bytes.length < sizeof(struct intset)) {
        return error_set(error, ERROR_DAMAGED, "an intset of %zu bytes has no room for its header",
                         bytes.length);
    }
    const struct intset *intset = (const struct intset *)bytes.data;
    size_t width = width_of(intset);
    size_t count = intset_count(intset);
    if (width != sizeof(int16_t) && width != sizeof(int32_t) && width != sizeof(int64_t)) {
        return error_set(error, ERROR_DAMAGED, "an intset has the width %zu, not 2, 4 or 8", width);
    }
    if (bytes.length - sizeof *intset != (uint64_t)width * count) {
        return error_set(error, ERROR_DAMAGED,
                         "an intset of %zu bytes claims %zu integers of %zu bytes", bytes.length,
                         count, width);
    }
    for (size_t index = 1; index < count; index++) {
        if (load_at(intset, width, index) <= load_at(intset, width, index - 1)) {
            return error_set(error, ERROR_DAMAGED,
                             "integer %zu of an intset is repeated or out of order", index);
        }
    }
    return true;
}

struct intset *intset_from_bytes(struct slice bytes) {
    return memory_duplicate(bytes.data, bytes.length);
}

struct slice intset_bytes(const struct intset *intset) {
    return slice_of(intset, sizeof *intset + width_of(intset) * intset_count(intset));
}

size_t intset_count(const struct intset *intset) {
    return load_little(intset->count, sizeof intset->count);
}

int64_t intset_get(const struct intset *intset, size_t index) {
    assert(index < intset_count(intset));
    return load_at(intset, width_of(intset), index);
}

bool intset_contains(const struct intset *intset, int64_t value) {
    size_t index = 0;
    return search(intset, value, &index);
}

bool intset_add(struct intset **intset, int64_t value) {
    size_t index = 0;
    if (search(*intset, value, &index)) {
        return false;
    }
    if (width_needed(value) > width_of(*intset)) {
        *intset = widen(*intset, width_needed(value));
    }
    size_t width = width_of(*intset);
    size_t count = intset_count(*intset);
    assert(count < INTSET_MAX_COUNT);
    *intset = reshape(*intset, width, count + 1);
    uint8_t *place = (*intset)->integers + index * width;
    memmove(place + width, place, (count - index) * width);
    store_at(*intset, width, index, value);
    return true;
}

bool intset_remove(struct intset **intset, int64_t value) {
    size_t index = 0;
    if (!search(*intset, value, &index)) {
        return false;
    }
    size_t width = width_of(*intset);
    size_t remaining = intset_count(*intset) - 1;
    uint8_t *place = (*intset)->integers + index * width;
    memmove(place, place + width, (remaining - index) * width);
    *intset = reshape(*intset, width, remaining);
    return true;
}
