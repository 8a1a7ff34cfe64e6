#include "storage/snapshot/run_cursor.h"

static struct run_file *current_file(const struct run_cursor *cursor) {
    return cursor->run->extents[cursor->extent].file;
}

static bool take_record(struct run_cursor *cursor, struct error *error) {
    struct record *record = &cursor->record;
    if (!block_take_record(&cursor->content, current_file(cursor), record, error)) {
        return false;
    }
    cursor->read_bytes += record->key.length + record_body_size(record);
    uint64_t previous = record->place.rank;
    record->place.rank = rank_of(cursor->seed, record->key);
    return (record->place.rank >= previous && record->place.rank <= cursor->block.last.rank) ||
           block_fail_malformed(current_file(cursor), error);
}

bool run_cursor_load(struct run_cursor *cursor, struct error *error) {
    if (cursor->is_loaded) {
        return true;
    }
    struct run_file *file = current_file(cursor);
    struct file_map *map = run_file_begin_read(file, error);
    if (map == NULL) {
        return false;
    }
    cursor->is_loaded =
        block_load(&cursor->content, map, &cursor->block, ACCESS_IN_ORDER, READ_HEAD, error);
    run_file_end_read(file);
    return cursor->is_loaded && take_record(cursor, error) &&
           (place_equal(cursor->record.place, cursor->block.first) ||
            block_fail_malformed(file, error));
}

static void leave_extent(struct run_cursor *cursor) {
    struct extent *extent = &cursor->run->extents[cursor->extent++];
    if (cursor->consumes && extent->file != NULL && extent->low.table == extent->high.table) {
        struct shelf *shelf = extent->file->shelf;
        run_file_release(extent->file);
        extent->file = NULL;
        shelf_tidy(shelf);
    }
}

// Moves to the first block that does not end before `*place`, which it raises to its extent's low.
static bool enter_block(struct run_cursor *cursor, struct place *place, struct error *error) {
    cursor->is_loaded = false;
    buffer_reset(&cursor->content.bytes, PART_MAX_LENGTH);
    for (; cursor->extent < cursor->run->count; leave_extent(cursor)) {
        const struct extent *extent = &cursor->run->extents[cursor->extent];
        if (extent->file == NULL || place_is_before(extent->high, *place)) {
            continue;
        }
        *place = place_is_before(*place, extent->low) ? extent->low : *place;
        struct file_map *map = run_file_begin_read(extent->file, error);
        if (map == NULL) {
            return false;
        }
        bool found = file_map_seek(map, *place, &cursor->block);
        run_file_end_read(extent->file);
        if (found) {
            cursor->record.place = cursor->block.first;
            return true;
        }
    }
    cursor->record.place = LAST_PLACE;
    return true;
}

static bool move_on_to(struct run_cursor *cursor, struct place place, struct error *error) {
    bool ok = enter_block(cursor, &place, error);
    while (ok && place_is_before(cursor->record.place, place)) {
        ok = cursor->is_loaded ? take_record(cursor, error) : run_cursor_load(cursor, error);
    }
    return ok;
}

bool run_cursor_seek(struct run_cursor *cursor, struct place place, struct error *error) {
    cursor->extent = run_search(cursor->run, place);
    return move_on_to(cursor, place, error);
}

bool run_cursor_advance(struct run_cursor *cursor, struct error *error) {
    if (cursor->content.rest.length > 0) {
        return take_record(cursor, error);
    }
    struct place last = cursor->block.last;
    bool ends_table = last.rank == UINT64_MAX;
    return move_on_to(cursor, (struct place){last.table + ends_table, last.rank + 1}, error);
}

void run_cursor_release(struct run_cursor *cursor) {
    buffer_release(&cursor->content.bytes);
}
