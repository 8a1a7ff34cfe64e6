#include "engine/commands/bitmap_access.h"

#include "engine/base/memory.h"
#include "engine/base/text.h"

// Whether a field of any width may start at this offset.
static bool is_allowed_offset(const struct engine *engine, int64_t offset) {
    return offset >= 0 && (size_t)offset / 8 + sizeof(uint64_t) < TEXT_MAX_LENGTH &&
           (engine_is_repeating(engine) || offset / 8 < engine->settings.max_string_length);
}

bool bitmap_parse_offset(struct call *call, struct slice text, unsigned field_width,
                         uint64_t *offset) {
    bool in_fields = field_width > 0 && text.length > 0 && text.data[0] == '#';
    int64_t number = 0;
    if (!number_parse_integer(slice_skip(text, in_fields ? 1 : 0), &number) ||
        __builtin_mul_overflow(number, in_fields ? field_width : 1, &number) ||
        !is_allowed_offset(call->engine, number)) {
        return call_fail(call, "ERR bit offset is not an integer or out of range");
    }
    *offset = (uint64_t)number;
    return true;
}

bool bitmap_open_to_read(struct call *call, struct slice key, struct digits *digits,
                         struct slice *bytes) {
    struct entry *entry = NULL;
    if (!call_read(call, key, VALUE_STRING, &entry)) {
        return false;
    }
    *bytes = entry != NULL ? entry_string(entry, digits) : SLICE("");
    return true;
}

bool bitmap_open_to_write(struct call *call, struct slice key, uint64_t bit_count,
                          struct writable_bitmap *bitmap) {
    struct entry *entry = NULL;
    if (!call_find(call, key, VALUE_STRING, &entry)) {
        return false;
    }
    if (entry == NULL) {
        entry = entry_new_editable(key, SLICE(""), NO_EXPIRY);
        database_put(call->database, entry);
    }
    entry = database_make_editable(call->database, entry);
    struct digits unused;
    size_t old_length = entry_string(entry, &unused).length;
    bitmap->length = size_max(old_length, (bit_count + 7) / 8);
    bitmap->bytes = entry_resize_string(entry, bitmap->length);
    bitmap->grew = bitmap->length > old_length;
    return true;
}
