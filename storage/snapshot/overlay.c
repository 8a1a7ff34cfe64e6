#include "storage/snapshot/overlay.h"

#include "engine/base/fields.h"
#include "engine/base/memory.h"

struct overlay overlay_open(struct run *runs, size_t count, const struct hash_seed *seed,
                            bool consumes) {
    struct overlay overlay = {
        .cursors = memory_allocate_zeroed(count + 1, sizeof(struct run_cursor)),
        .queue = memory_allocate_zeroed(count + 1, sizeof(struct run_cursor *)),
        .count = count,
    };
    for (size_t index = 0; index < count; index++) {
        overlay.cursors[index] =
            (struct run_cursor){.run = &runs[index], .seed = seed, .consumes = consumes};
    }
    return overlay;
}

void overlay_close(struct overlay *overlay) {
    for (size_t index = 0; index < overlay->count; index++) {
        run_cursor_release(&overlay->cursors[index]);
    }
    memory_free(overlay->cursors);
    memory_free(overlay->queue);
    buffer_release(&overlay->seen_keys);
    *overlay = (struct overlay){0};
}

static bool goes_before(const struct run_cursor *left, const struct run_cursor *right) {
    return place_equal(left->record.place, right->record.place)
               ? left < right
               : place_is_before(left->record.place, right->record.place);
}

// Moves the cursor at `index` back to its place among those after it. Most records are in the
// oldest run, which then stays in front, so this is cheaper than a heap.
static void sink(struct overlay *overlay, size_t index) {
    struct run_cursor *cursor = overlay->queue[index];
    for (; index + 1 < overlay->count && goes_before(overlay->queue[index + 1], cursor); index++) {
        overlay->queue[index] = overlay->queue[index + 1];
    }
    overlay->queue[index] = cursor;
}

bool overlay_seek(struct overlay *overlay, struct place place, struct error *error) {
    overlay->must_advance = false;
    overlay->place = LAST_PLACE;
    for (size_t index = overlay->count; index-- > 0;) {
        overlay->queue[index] = &overlay->cursors[index];
        if (!run_cursor_seek(overlay->queue[index], place, error)) {
            return false;
        }
        sink(overlay, index);
    }
    return true;
}

// Remembers the key, unless it is there already.
static bool was_seen(struct overlay *overlay, const struct record *record) {
    if (!place_equal(record->place, overlay->place)) {
        overlay->place = record->place;
        overlay->seen_keys.length = 0;
    }
    for (struct fields seen = {.rest = buffer_slice(&overlay->seen_keys)}; seen.rest.length > 0;) {
        if (slice_equal(field_take_bytes(&seen, field_take(&seen, 4)), record->key)) {
            return true;
        }
    }
    field_append(&overlay->seen_keys, 4, record->key.length);
    buffer_append(&overlay->seen_keys, record->key);
    return false;
}

bool overlay_next(struct overlay *overlay, struct place last, const struct record **record,
                  struct error *error) {
    for (*record = NULL; overlay->count > 0;) {
        if (overlay->must_advance && !run_cursor_advance(overlay->queue[0], error)) {
            return false;
        }
        sink(overlay, 0);
        struct run_cursor *front = overlay->queue[0];
        struct place place = front->record.place;
        overlay->must_advance = !place_is_before(last, place) && place.table != LAST_PLACE.table;
        if (!overlay->must_advance) {
            return true;
        }
        if (!run_cursor_load(front, error)) {
            return false;
        }
        if ((overlay->count == 1 && !overlay->refuses_twins) ||
            !was_seen(overlay, &front->record)) {
            *record = &front->record;
            return true;
        }
        if (overlay->refuses_twins) {
            return error_set(error, ERROR_DAMAGED, "key %s: the file has this key twice",
                             slice_quote(front->record.key).text);
        }
    }
    return true;
}

uint64_t overlay_read_bytes(const struct overlay *overlay) {
    uint64_t total = 0;
    for (size_t index = 0; index < overlay->count; index++) {
        total += overlay->cursors[index].read_bytes;
    }
    return total;
}
