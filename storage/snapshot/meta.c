#include "storage/snapshot/meta.h"

#include "engine/base/memory.h"

struct snapshot_meta snapshot_meta_copy(const struct snapshot_meta *meta) {
    struct snapshot_meta copy = *meta;
    copy.databases =
        memory_duplicate(meta->databases, meta->database_count * sizeof *meta->databases);
    copy.libraries = (struct libraries){0};
    libraries_add_all(&copy.libraries, &meta->libraries);
    return copy;
}

void snapshot_meta_release(struct snapshot_meta *meta) {
    memory_free(meta->databases);
    libraries_clear(&meta->libraries);
    *meta = (struct snapshot_meta){0};
}

struct snapshot_database snapshot_meta_new_database(struct snapshot_meta *meta) {
    return (struct snapshot_database){.table = meta->next_table++};
}

void snapshot_meta_extend(struct snapshot_meta *meta, size_t count) {
    if (count > meta->database_count) {
        meta->databases = memory_resize_array(meta->databases, count, sizeof *meta->databases);
    }
    while (meta->database_count < count) {
        meta->databases[meta->database_count++] = snapshot_meta_new_database(meta);
    }
}

uint64_t snapshot_meta_key_count(const struct snapshot_meta *meta) {
    uint64_t total = 0;
    for (size_t number = 0; number < meta->database_count; number++) {
        total += meta->databases[number].counts.keys;
    }
    return total;
}

bool snapshot_meta_has_field_expiries(const struct snapshot_meta *meta) {
    for (size_t number = 0; number < meta->database_count; number++) {
        if (meta->databases[number].counts.with_field_expiry > 0) {
            return true;
        }
    }
    return false;
}

bool snapshot_meta_uses_tables(const struct snapshot_meta *meta, uint64_t first, uint64_t last) {
    for (size_t number = 0; number < meta->database_count; number++) {
        if (meta->databases[number].table >= first && meta->databases[number].table <= last) {
            return true;
        }
    }
    return false;
}
