#include "storage/snapshot/meta.h"

#include "engine/base/checksum.h"
#include "engine/base/fields.h"
#include "engine/base/memory.h"
#include "engine/types/entry.h"

enum {
    CRC_SIZE = 4,
    DATABASE_SIZE = 28
};

void snapshot_database_add(struct snapshot_database *database, int64_t expiry, uint32_t checksum) {
    database->counts.keys++;
    database->counts.expiring += expiry != NO_EXPIRY;
    database->checksum_total += checksum;
}

void snapshot_database_remove(struct snapshot_database *database, int64_t expiry,
                              uint32_t checksum) {
    database->counts.keys--;
    database->counts.expiring -= expiry != NO_EXPIRY;
    database->checksum_total -= checksum;
}

void snapshot_meta_encode(const struct snapshot_meta *meta, struct buffer *bytes) {
    bytes->length = 0;
    field_append(bytes, CRC_SIZE, 0);
    field_append(bytes, 4, FORMAT_VERSION);
    buffer_append(bytes, slice_of(&meta->id, sizeof meta->id));
    field_append(bytes, 8, meta->moment.lsn);
    field_append(bytes, 8, (uint64_t)meta->moment.time);
    field_append(bytes, 8, meta->moment.position.sequence);
    field_append(bytes, 8, meta->moment.position.offset);
    field_append(bytes, 8, meta->next_blob);
    field_append(bytes, 1, meta->moment.replication.known);
    if (meta->moment.replication.known) {
        replication_position_encode(&meta->moment.replication,
                                    buffer_extend(bytes, REPLICATION_POSITION_SIZE));
    }
    field_append(bytes, 4, meta->database_count);
    for (size_t number = 0; number < meta->database_count; number++) {
        field_append(bytes, 4, meta->databases[number].table);
        field_append(bytes, 8, meta->databases[number].counts.keys);
        field_append(bytes, 8, meta->databases[number].counts.expiring);
        field_append(bytes, 8, meta->databases[number].checksum_total);
    }
    field_append(bytes, 4, meta->libraries.count);
    for (size_t index = 0; index < meta->libraries.count; index++) {
        field_append(bytes, 4, meta->libraries.sources[index]->length);
        buffer_append(bytes, text_slice(meta->libraries.sources[index]));
    }
    store_little(bytes->data, CRC_SIZE,
                 checksum_crc32c(0, slice_skip(buffer_slice(bytes), CRC_SIZE)));
}

static bool decode_replication(struct fields *fields, struct snapshot_meta *meta) {
    uint64_t known = field_take(fields, 1);
    struct slice bytes = field_take_bytes(fields, known == 1 ? REPLICATION_POSITION_SIZE : 0);
    if (bytes.length > 0) {
        meta->moment.replication = replication_position_decode(bytes.data);
    }
    return known <= 1 && !fields->overrun;
}

static bool decode_databases(struct fields *fields, struct snapshot_meta *meta) {
    uint64_t count = field_take(fields, 4);
    if (count > fields->rest.length / DATABASE_SIZE) {
        return false;
    }
    snapshot_meta_extend(meta, count);
    bool *used = memory_allocate_zeroed(count, sizeof *used);
    bool distinct = true;
    for (size_t number = 0; number < count && distinct; number++) {
        struct snapshot_database *database = &meta->databases[number];
        database->table = (uint32_t)field_take(fields, 4);
        database->counts.keys = field_take(fields, 8);
        database->counts.expiring = field_take(fields, 8);
        database->checksum_total = field_take(fields, 8);
        distinct = database->table < count && !used[database->table];
        used[distinct ? database->table : 0] = true;
    }
    memory_free(used);
    return distinct;
}

static bool decode_libraries(struct fields *fields, struct snapshot_meta *meta) {
    for (uint64_t left = field_take(fields, 4); left > 0 && !fields->overrun; left--) {
        struct slice source = field_take_bytes(fields, field_take(fields, 4));
        if (source.length > TEXT_MAX_LENGTH) {
            return false;
        }
        libraries_add(&meta->libraries, source);
    }
    return !fields->overrun;
}

bool snapshot_meta_decode(struct slice bytes, struct snapshot_meta *meta, struct error *error) {
    struct fields fields = {.rest = bytes};
    uint64_t crc = field_take(&fields, CRC_SIZE);
    *meta = (struct snapshot_meta){0};
    if (fields.rest.length < 4 || crc != checksum_crc32c(0, fields.rest)) {
        return error_set(error, ERROR_DAMAGED, "its meta record fails its checksum");
    }
    if (!identity_check_version(field_take(&fields, 4), error)) {
        return false;
    }
    field_copy(&fields, &meta->id, sizeof meta->id);
    meta->moment.lsn = field_take(&fields, 8);
    meta->moment.time = (int64_t)field_take(&fields, 8);
    meta->moment.position.sequence = field_take(&fields, 8);
    meta->moment.position.offset = field_take(&fields, 8);
    meta->next_blob = field_take(&fields, 8);
    bool whole = decode_replication(&fields, meta) && decode_databases(&fields, meta) &&
                 decode_libraries(&fields, meta);
    return (whole && fields.rest.length == 0) ||
           error_set(error, ERROR_DAMAGED, "its meta record is malformed");
}

void snapshot_meta_release(struct snapshot_meta *meta) {
    memory_free(meta->databases);
    libraries_clear(&meta->libraries);
    *meta = (struct snapshot_meta){0};
}

void snapshot_meta_extend(struct snapshot_meta *meta, size_t count) {
    if (count <= meta->database_count) {
        return;
    }
    meta->databases = memory_resize_array(meta->databases, count, sizeof *meta->databases);
    for (size_t number = meta->database_count; number < count; number++) {
        meta->databases[number] = (struct snapshot_database){.table = (uint32_t)number};
    }
    meta->database_count = count;
}

uint64_t snapshot_meta_key_count(const struct snapshot_meta *meta) {
    uint64_t total = 0;
    for (size_t number = 0; number < meta->database_count; number++) {
        total += meta->databases[number].counts.keys;
    }
    return total;
}
