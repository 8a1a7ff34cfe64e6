#include "storage/snapshot/run_lookup.h"

bool run_file_fail_malformed(const struct run_file *file, struct error *error) {
    return error_set(error, ERROR_DAMAGED, "%s: a block is malformed",
                     run_file_path(shelf_directory(file->shelf), file->facts.id).text);
}

static bool covers(const struct block_span *block, struct place place) {
    return !place_is_before(place, block->first) && !place_is_before(block->last, place);
}

static bool search_block(const struct run_lookup *lookup, struct slice key, struct record *record,
                         bool *found, struct error *error) {
    for (struct slice rest = buffer_slice(&lookup->bytes); !*found && rest.length > 0;) {
        if (!record_take(&rest, record)) {
            return run_file_fail_malformed(lookup->file, error);
        }
        *found = slice_equal(record->key, key);
    }
    return true;
}

static bool search_file(struct run_lookup *lookup, struct run_file *file, struct file_map *map,
                        struct slice key, struct record *record, bool *found, struct error *error) {
    struct block_span block;
    if (!file_map_may_have(map, record->place) || !file_map_seek(map, record->place, &block) ||
        !covers(&block, record->place)) {
        return true;
    }
    if (lookup->file != file || lookup->block.index != block.index) {
        lookup->file = NULL;
        if (!file_map_read(map, &block, ACCESS_RANDOM, &lookup->bytes, error)) {
            return false;
        }
        lookup->file = file;
        lookup->block = block;
    }
    return search_block(lookup, key, record, found, error) &&
           (*found || file_map_note_miss(map, error));
}

bool run_lookup_find(struct run_lookup *lookup, const struct run *run, struct place place,
                     struct slice key, struct record *record, bool *found, struct error *error) {
    size_t index = run_search(run, place);
    *found = false;
    if (index == run->count || place_is_before(place, run->extents[index].low)) {
        return true;
    }
    struct run_file *file = run->extents[index].file;
    struct file_map *map = run_file_begin_read(file, error);
    if (map == NULL) {
        return false;
    }
    record->place = place;
    bool ok = search_file(lookup, file, map, key, record, found, error);
    run_file_end_read(file);
    return ok;
}

void run_lookup_shrink(struct run_lookup *lookup) {
    if (lookup->bytes.length > PART_MAX_LENGTH) {
        run_lookup_release(lookup);
    }
}

void run_lookup_release(struct run_lookup *lookup) {
    buffer_release(&lookup->bytes);
    lookup->file = NULL;
}
