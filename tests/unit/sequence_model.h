// A plain array of strings for the packed sequences to be compared with, and values to fill it.
#pragma once

#include "engine/base/buffer.h"
#include "engine/base/memory.h"
#include "engine/base/number.h"
#include "engine/base/text.h"
#include "engine/encodings/quicklist.h"
#include "tests/unit/seeded.h"
#include "tests/unit/unit.h"

struct model {
    struct text *items[1024];
    size_t count;
};

static inline struct slice model_get(const struct model *model, size_t index) {
    assert_true(index < model->count);
    return text_slice(model->items[index]);
}

static inline void model_insert(struct model *model, size_t index, struct slice value) {
    assert_true(model->count < COUNT_OF(model->items));
    for (size_t slot = model->count++; slot > index; slot--) {
        model->items[slot] = model->items[slot - 1];
    }
    model->items[index] = text_new(value);
}

static inline void model_delete(struct model *model, size_t index, size_t count) {
    for (size_t slot = index; slot < index + count; slot++) {
        memory_free(model->items[slot]);
    }
    model->count -= count;
    for (size_t slot = index; slot < model->count; slot++) {
        model->items[slot] = model->items[slot + count];
    }
}

static inline void model_replace(struct model *model, size_t index, struct slice value) {
    model_delete(model, index, 1);
    model_insert(model, index, value);
}

static inline size_t model_remove(struct model *model, struct slice value, enum list_end end,
                                  size_t limit) {
    size_t removed = 0;
    for (size_t kept = 0; kept < model->count && removed < limit;) {
        size_t index = end == LIST_HEAD ? kept : model->count - 1 - kept;
        if (slice_equal(model_get(model, index), value)) {
            model_delete(model, index, 1);
            removed++;
        } else {
            kept++;
        }
    }
    return removed;
}

// Values that repeat often, integers of every width, and strings around each change of encoding,
// some of which compress and some of which do not. Valid until `room` is used again.
static inline struct slice random_value(struct random *random, struct buffer *room) {
    static const char *const common[] = {"", "0", "1", "-1", "01", "-0", "a", "a longer value"};
    static const size_t lengths[] = {1, 20, 63, 64, 125, 126, 200, 200, 1000, 4095, 4096, 9000};
    room->length = 0;
    uint64_t roll = random_below(random, 16);
    if (roll < 8) {
        return slice_of_text(RANDOM_CHOICE(random, common));
    }
    if (roll < 13) {
        struct digits digits;
        uint64_t edge = (UINT64_C(1) << random_below(random, 64)) + random_below(random, 3) - 1;
        buffer_append(room, number_format_integer((int64_t)(roll % 2 ? edge : 0 - edge), &digits));
        return buffer_slice(room);
    }
    for (size_t length = RANDOM_CHOICE(random, lengths); length > 0; length--) {
        buffer_append_byte(room, roll == 13 ? (uint8_t)random_next(random) : 'x');
    }
    return buffer_slice(room);
}
