#include "storage/snapshot/file_map.h"

#include <errno.h>
#include <stdatomic.h>

#include "engine/base/memory.h"
#include "storage/snapshot/environment.h"
#include "storage/snapshot/filter.h"
#include "storage/system/mapping.h"

enum {
    MISSES_BEFORE_FILTER = 8,
    // The kernel cuts a larger request to its read-ahead size, which is this by default.
    PREFETCH_STEP = 128 * 1024,
    PREFETCH_DISTANCE = 1024 * 1024,
    // Mapped pages count as the process's memory, so they are let go after this much reading.
    FORGET_AFTER = 1024 * 1024,
};

struct file_map {
    char *path;
    uint64_t id;
    struct environment environment; // only its parts are left once `values` is a twin
    bool is_twin;
    size_t record_parts; // the filter's follow them
    struct slice values; // from the lowest value in the map to the highest
    atomic_size_t read_bytes;
    atomic_size_t misses;
    struct buffer filter;
    atomic_bool has_filter;
};

static void survey(struct file_map *map) {
    const char *start = NULL;
    const char *end = NULL;
    for (size_t index = 0; index < map->environment.part_count; index++) {
        const struct part *part = &map->environment.parts[index];
        const char *part_end = part->stored.data + part->stored.length;
        start = index == 0 || part->stored.data < start ? part->stored.data : start;
        end = index == 0 || part_end > end ? part_end : end;
        map->record_parts += part->name.table != FILTER_TABLE;
    }
    map->values = slice_of(start, (size_t)(end - start));
}

// LMDB keeps a descriptor for as long as its map. A few hundred of them would be missed by the log
// once every client has connected, so the values move to a map of their own.
static void leave_lmdb(struct file_map *map) {
    const char *twin = mapping_twin(map->values);
    if (twin == NULL) {
        return;
    }
    for (size_t index = 0; index < map->environment.part_count; index++) {
        struct slice *stored = &map->environment.parts[index].stored;
        stored->data = twin + (stored->data - map->values.data);
    }
    map->values.data = twin;
    map->is_twin = true;
    environment_close_handle(&map->environment);
}

struct file_map *file_map_open(const char *directory, const struct run_file_facts *facts,
                               struct error *error) {
    struct path path = run_file_path(directory, facts->id);
    struct file file;
    struct file_map *map = memory_allocate_zeroed(1, sizeof *map);
    map->path = memory_duplicate_text(path.text);
    map->id = facts->id;
    bool ok = file_open(&file, path.text, FILE_READ, error) &&
              run_file_verify(&file, facts, error) &&
              environment_open(&map->environment, &file, MDB_RDONLY, facts->size, error) &&
              environment_list_parts(&map->environment, &file, error);
    file_close(&file);
    if (!ok) {
        bool is_lost = error->system_code == ENOENT || error->system_code == EIO;
        error->kind = is_lost ? ERROR_DAMAGED : error->kind;
        file_map_close(map);
        return NULL;
    }
    survey(map);
    leave_lmdb(map);
    return map;
}

void file_map_close(struct file_map *map) {
    if (map != NULL) {
        if (map->is_twin) {
            mapping_release_twin(map->values);
        }
        environment_close(&map->environment);
        buffer_release(&map->filter);
        memory_free(map->path);
        memory_free(map);
    }
}

static bool block_at(const struct file_map *map, size_t index, struct block_span *block) {
    if (index >= map->record_parts) {
        return false;
    }
    const struct part *parts = map->environment.parts;
    struct part_name name = parts[index].name;
    *block = (struct block_span){
        index, index + 1, {name.table, name.first_rank}, {name.table, name.last_rank}};
    while (block->next_index < map->record_parts && parts[block->next_index].name.number > 0) {
        block->next_index++;
    }
    return true;
}

bool file_map_seek(const struct file_map *map, struct place place, struct block_span *block) {
    size_t low = 0;
    for (size_t high = map->record_parts; low < high;) {
        size_t middle = low + (high - low) / 2;
        const struct part_name *name = &map->environment.parts[middle].name;
        if (place_is_before((struct place){name->table, name->last_rank}, place)) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return block_at(map, low, block);
}

// Asks for the steps that come into reach with this part. Each is asked for about once.
static void prefetch_ahead(const struct file_map *map, size_t index) {
    struct slice stored = map->environment.parts[index].stored;
    size_t offset = (size_t)(stored.data - map->values.data);
    size_t start = index == 0 ? offset : offset + PREFETCH_DISTANCE - SMALLEST_PAGE_SIZE;
    size_t end = size_min(offset + stored.length + PREFETCH_DISTANCE, map->values.length);
    for (size_t step = (start + PREFETCH_STEP - 1) / PREFETCH_STEP * PREFETCH_STEP; step < end;
         step += PREFETCH_STEP) {
        mapping_prefetch(
            slice_of(map->values.data + step, size_min(PREFETCH_STEP, map->values.length - step)));
    }
}

static bool append_part(struct file_map *map, size_t index, enum access_pattern pattern,
                        struct buffer *bytes, struct error *error) {
    const struct part *part = &map->environment.parts[index];
    if (pattern == ACCESS_IN_ORDER) {
        prefetch_ahead(map, index);
    } else {
        mapping_prefetch(part->stored); // or each of its pages would be a read of its own
    }
    int code = mapping_load(part->stored);
    if (code != 0) {
        error_system(error, code, "cannot read %s", map->path);
        error->kind = code == EIO ? ERROR_DAMAGED : error->kind;
        return false;
    }
    if (!part_unseal(map->id, &part->name, part->stored, bytes, error)) {
        return error_prefix(error, "%s", map->path);
    }
    map->read_bytes += part->stored.length;
    if (map->read_bytes >= FORGET_AFTER) {
        map->read_bytes = 0;
        mapping_forget(map->values);
    }
    return true;
}

static bool read_parts(struct file_map *map, size_t first, size_t end, enum access_pattern pattern,
                       struct buffer *bytes, struct error *error) {
    bytes->length = 0;
    if (end - first > 1) {
        buffer_reserve(bytes, (end - first) * PART_MAX_LENGTH); // growing would copy a large value
        pattern = ACCESS_IN_ORDER;
    }
    bool ok = true;
    for (size_t index = first; ok && index < end; index++) {
        ok = append_part(map, index, pattern, bytes, error);
    }
    return ok;
}

bool file_map_read(struct file_map *map, const struct block_span *block,
                   enum access_pattern pattern, struct buffer *bytes, struct error *error) {
    return read_parts(map, block->index, block->next_index, pattern, bytes, error);
}

bool file_map_may_have(const struct file_map *map, struct place place) {
    return !map->has_filter || filter_may_have(buffer_slice(&map->filter), filter_mark(place));
}

// Exactly one thread counts the deciding miss. After a failure the next miss decides again, as a
// caller may pass over the error and rely on meeting it once more.
bool file_map_note_miss(struct file_map *map, struct error *error) {
    if (++map->misses != MISSES_BEFORE_FILTER) {
        return true;
    }
    map->has_filter = read_parts(map, map->record_parts, map->environment.part_count, ACCESS_RANDOM,
                                 &map->filter, error);
    if (!map->has_filter) {
        map->misses = MISSES_BEFORE_FILTER - 1;
    }
    return map->has_filter;
}

bool file_map_verify(struct file_map *map, struct pace *pace, struct error *error) {
    struct buffer bytes = {0};
    bool ok = true;
    for (size_t index = 0; ok && index < map->environment.part_count; index++) {
        ok = read_parts(map, index, index + 1, ACCESS_IN_ORDER, &bytes, error) &&
             pace_spend(pace, map->environment.parts[index].stored.length, error);
    }
    buffer_release(&bytes);
    return ok;
}
