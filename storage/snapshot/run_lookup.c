#include "storage/snapshot/run_lookup.h"

// Sets `has_block` to whether one covers the place.
static bool load(struct run_lookup *lookup, struct run_file *file, struct file_map *map,
                 struct place place, enum read_depth depth, bool *has_block, struct error *error) {
    struct block_span span;
    *has_block = file_map_may_have(map, place) && file_map_seek(map, place, &span) &&
                 !place_is_before(place, span.first);
    if (!*has_block || (lookup->has_block && lookup->file_id == file->facts.id &&
                        lookup->block_index == span.index &&
                        (depth == READ_HEAD || !lookup->block.is_head_only))) {
        return true;
    }
    lookup->file_id = file->facts.id;
    lookup->block_index = span.index;
    lookup->has_block = block_load(&lookup->block, map, &span, ACCESS_RANDOM, depth, error);
    return lookup->has_block;
}

static bool search(struct loaded_block *block, const struct run_file *file, struct slice key,
                   struct record *record, bool *found, struct error *error) {
    for (block->rest = buffer_slice(&block->bytes); !*found && block->rest.length > 0;) {
        if (!block_take_record(block, file, record, error)) {
            return false;
        }
        *found = slice_equal(record->key, key);
    }
    return true;
}

bool run_lookup_find(struct run_lookup *lookup, const struct run *run, struct place place,
                     struct slice key, enum read_depth depth, struct record *record, bool *found,
                     struct error *error) {
    size_t index = run_search(run, place);
    *found = false;
    if (index == run->count || place_is_before(place, run->extents[index].low) ||
        run->extents[index].file == NULL) {
        return true;
    }
    struct run_file *file = run->extents[index].file;
    struct file_map *map = run_file_begin_read(file, error);
    if (map == NULL) {
        return false;
    }
    bool has_block = false;
    record->place = place;
    bool ok = load(lookup, file, map, place, depth, &has_block, error) &&
              (!has_block || (search(&lookup->block, file, key, record, found, error) &&
                              (*found || file_map_note_miss(map, error))));
    run_file_end_read(file);
    return ok;
}

void run_lookup_shrink(struct run_lookup *lookup) {
    if (lookup->block.bytes.length > PART_MAX_LENGTH) {
        run_lookup_release(lookup);
    }
}

void run_lookup_release(struct run_lookup *lookup) {
    buffer_release(&lookup->block.bytes);
    lookup->has_block = false;
}
