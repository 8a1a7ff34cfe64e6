#include "storage/snapshot/manifest.h"

#include "engine/base/checksum.h"
#include "engine/base/fields.h"
#include "engine/base/memory.h"

#define MAGIC SLICE("HOLDFSNP")

enum {
    CRC_SIZE = 4,
    // Bounds for what a file's size makes possible.
    MOST_LZ4_GAIN = 255,
    SMALLEST_RECORD = 2,
};

#define LARGEST_FILE (UINT64_C(1) << 48)

struct manifest manifest_copy(const struct manifest *manifest) {
    struct manifest copy = *manifest;
    copy.meta = snapshot_meta_copy(&manifest->meta);
    copy.runs = memory_resize_array(NULL, manifest->run_count + 1, sizeof *copy.runs);
    for (size_t index = 0; index < manifest->run_count; index++) {
        copy.runs[index] = run_copy(&manifest->runs[index]);
    }
    return copy;
}

void manifest_release(struct manifest *manifest) {
    for (size_t index = 0; index < manifest->run_count; index++) {
        run_release(&manifest->runs[index]);
    }
    memory_free(manifest->runs);
    snapshot_meta_release(&manifest->meta);
    *manifest = (struct manifest){0};
}

void manifest_add_run(struct manifest *manifest, struct run run) {
    manifest->runs = memory_resize_array(manifest->runs, manifest->run_count + 1, sizeof run);
    memmove(manifest->runs + 1, manifest->runs, manifest->run_count++ * sizeof run);
    run.number = ++manifest->last_run_number;
    manifest->runs[0] = run;
}

void manifest_prune(struct manifest *manifest) {
    size_t kept = 0;
    for (size_t number = 0; number < manifest->run_count; number++) {
        struct run *run = &manifest->runs[number];
        for (size_t index = run->count; index-- > 0;) {
            const struct extent *extent = &run->extents[index];
            if (!snapshot_meta_uses_tables(&manifest->meta, extent->low.table,
                                           extent->high.table)) {
                run_remove(run, index);
            }
        }
        if (run->count > 0) {
            manifest->runs[kept++] = *run;
        } else {
            run_release(run);
        }
    }
    manifest->run_count = kept;
}

// ---- Encoding ----

static void append_pair(struct buffer *bytes, uint64_t first, uint64_t second) {
    field_append(bytes, 8, first);
    field_append(bytes, 8, second);
}

static void encode_meta(const struct snapshot_meta *meta, struct buffer *bytes) {
    buffer_append(bytes, slice_of(&meta->id, sizeof meta->id));
    append_pair(bytes, meta->seed.words[0], meta->seed.words[1]);
    append_pair(bytes, meta->moment.lsn, (uint64_t)meta->moment.time);
    append_pair(bytes, meta->moment.position.sequence, meta->moment.position.offset);
    field_append(bytes, 1, meta->moment.replication.known);
    if (meta->moment.replication.known) {
        replication_position_encode(&meta->moment.replication,
                                    buffer_extend(bytes, REPLICATION_POSITION_SIZE));
    }
    field_append(bytes, 8, meta->next_table);
    field_append(bytes, 4, meta->database_count);
    for (size_t number = 0; number < meta->database_count; number++) {
        const struct snapshot_database *database = &meta->databases[number];
        field_append(bytes, 8, database->table);
        append_pair(bytes, database->counts.keys, database->counts.expiring);
        field_append(bytes, 8, database->counts.with_field_expiry);
    }
    field_append(bytes, 4, meta->libraries.count);
    for (size_t index = 0; index < meta->libraries.count; index++) {
        field_append(bytes, 4, meta->libraries.sources[index]->length);
        buffer_append(bytes, text_slice(meta->libraries.sources[index]));
    }
}

static void append_facts(struct buffer *bytes, const struct run_file_facts *facts) {
    field_append(bytes, 8, facts->id);
    append_pair(bytes, facts->size, facts->trailer_offset);
    field_append(bytes, CRC_SIZE, facts->checksum);
    append_pair(bytes, facts->records, facts->raw_bytes);
}

static void encode_run(const struct run *run, struct buffer *bytes) {
    field_append(bytes, 4, run->count);
    for (size_t number = 0; number < run->count; number++) {
        const struct extent *extent = &run->extents[number];
        const struct run_file *file = extent->file;
        append_facts(bytes, &file->facts);
        append_pair(bytes, extent->low.table, extent->low.rank);
        append_pair(bytes, extent->high.table, extent->high.rank);
        field_append(bytes, 4, file->blob_count);
        for (size_t index = 0; index < file->blob_count; index++) {
            append_facts(bytes, &file->blobs[index].file->facts);
            append_pair(bytes, file->blobs[index].place.table, file->blobs[index].place.rank);
        }
    }
}

void manifest_encode(const struct manifest *manifest, struct buffer *bytes) {
    bytes->length = 0;
    buffer_append(bytes, MAGIC);
    field_append(bytes, CRC_SIZE, 0);
    field_append(bytes, 4, FORMAT_VERSION);
    encode_meta(&manifest->meta, bytes);
    field_append(bytes, 4, manifest->run_count);
    for (size_t index = manifest->run_count; index-- > 0;) {
        encode_run(&manifest->runs[index], bytes);
    }
    store_little(bytes->data + MAGIC.length, CRC_SIZE,
                 checksum_crc32c(0, slice_skip(buffer_slice(bytes), MAGIC.length + CRC_SIZE)));
}

// ---- Decoding ----

static bool decode_moment(struct fields *fields, struct snapshot_moment *moment) {
    moment->lsn = field_take(fields, 8);
    moment->time = (int64_t)field_take(fields, 8);
    moment->position.sequence = field_take(fields, 8);
    moment->position.offset = field_take(fields, 8);
    uint64_t known = field_take(fields, 1);
    struct slice bytes = field_take_bytes(fields, known == 1 ? REPLICATION_POSITION_SIZE : 0);
    if (bytes.length > 0) {
        moment->replication = replication_position_decode(bytes.data);
    }
    return known <= 1;
}

static bool decode_databases(struct fields *fields, struct snapshot_meta *meta) {
    meta->next_table = field_take(fields, 8);
    uint64_t count = field_take(fields, 4);
    if (count == 0 || count > STORE_MAX_DATABASES || meta->next_table > INT64_MAX) {
        return false;
    }
    meta->databases = memory_allocate_zeroed(count, sizeof *meta->databases);
    for (; meta->database_count < count; meta->database_count++) {
        struct snapshot_database *database = &meta->databases[meta->database_count];
        database->table = field_take(fields, 8);
        database->counts.keys = field_take(fields, 8);
        database->counts.expiring = field_take(fields, 8);
        database->counts.with_field_expiry = field_take(fields, 8);
        if (database->table >= meta->next_table || database->counts.keys > LARGEST_FILE ||
            database->counts.expiring > database->counts.keys ||
            database->counts.with_field_expiry > database->counts.keys ||
            snapshot_meta_uses_tables(meta, database->table, database->table)) {
            return false;
        }
    }
    return true;
}

static bool decode_meta(struct fields *fields, struct snapshot_meta *meta) {
    field_copy(fields, &meta->id, sizeof meta->id);
    meta->seed.words[0] = field_take(fields, 8);
    meta->seed.words[1] = field_take(fields, 8);
    if (!decode_moment(fields, &meta->moment) || !decode_databases(fields, meta)) {
        return false;
    }
    for (uint64_t left = field_take(fields, 4); left > 0 && !fields->overrun; left--) {
        struct slice source = field_take_bytes(fields, field_take(fields, 4));
        if (source.length > TEXT_MAX_LENGTH) {
            return false;
        }
        libraries_add(&meta->libraries, source);
    }
    return true;
}

static struct place take_place(struct fields *fields) {
    uint64_t table = field_take(fields, 8);
    return (struct place){table, field_take(fields, 8)};
}

// Of a blob that is listed twice.
static bool facts_agree(const struct run_file_facts *left, const struct run_file_facts *right) {
    return left->size == right->size && left->trailer_offset == right->trailer_offset &&
           left->checksum == right->checksum && left->records == right->records &&
           left->raw_bytes == right->raw_bytes;
}

// The caller holds the result, which is NULL if the facts cannot be true.
static struct run_file *take_file(struct fields *fields, struct shelf *shelf, bool is_blob) {
    struct run_file_facts facts = {.id = field_take(fields, 8)};
    facts.size = field_take(fields, 8);
    facts.trailer_offset = field_take(fields, 8);
    facts.checksum = (uint32_t)field_take(fields, CRC_SIZE);
    facts.records = field_take(fields, 8);
    facts.raw_bytes = field_take(fields, 8);
    if (fields->overrun || facts.size > LARGEST_FILE || facts.trailer_offset >= facts.size ||
        facts.raw_bytes > facts.size * MOST_LZ4_GAIN ||
        facts.records > facts.raw_bytes / SMALLEST_RECORD) {
        return NULL;
    }
    struct run_file *file = is_blob ? shelf_obtain(shelf, &facts) : shelf_add(shelf, &facts);
    run_file_note_listed(file, 1);
    if (!facts_agree(&file->facts, &facts)) {
        run_file_release(file);
        return NULL;
    }
    return file;
}

static bool decode_extent(struct fields *fields, struct shelf *shelf, struct run *run) {
    struct extent extent = {.file = take_file(fields, shelf, false)};
    if (extent.file == NULL) {
        return false;
    }
    extent.low = take_place(fields);
    extent.high = take_place(fields);
    bool is_in_order =
        !place_is_before(extent.high, extent.low) &&
        (run->count == 0 || place_is_before(run->extents[run->count - 1].high, extent.low));
    run_insert(run, run->count, extent);
    for (uint64_t left = field_take(fields, 4); left > 0; left--) {
        struct run_file *blob = take_file(fields, shelf, true);
        if (blob == NULL) {
            return false;
        }
        run_file_add_blob(extent.file, (struct blob_use){blob, take_place(fields)});
    }
    return is_in_order;
}

static bool decode_runs(struct fields *fields, struct shelf *shelf, struct manifest *manifest) {
    for (uint64_t runs = field_take(fields, 4); runs > 0; runs--) {
        manifest_add_run(manifest, (struct run){0});
        uint64_t files = field_take(fields, 4);
        do {
            if (!decode_extent(fields, shelf, &manifest->runs[0])) {
                return false;
            }
        } while (--files > 0);
    }
    // A restart makes room for as many keys as the counts say.
    return snapshot_meta_key_count(&manifest->meta) <=
           runs_measure(manifest->runs, manifest->run_count).records;
}

bool manifest_decode(struct slice bytes, struct shelf *shelf, struct manifest *manifest,
                     struct error *error) {
    struct fields fields = {.rest = bytes};
    *manifest = (struct manifest){0};
    bool has_magic = slice_equal(field_take_bytes(&fields, MAGIC.length), MAGIC);
    uint64_t crc = field_take(&fields, CRC_SIZE);
    if (!has_magic || fields.rest.length < 4 || crc != checksum_crc32c(0, fields.rest)) {
        return error_set(error, ERROR_DAMAGED, "it fails its checksum");
    }
    if (!identity_check_version(field_take(&fields, 4), error)) {
        return false;
    }
    return (decode_meta(&fields, &manifest->meta) && decode_runs(&fields, shelf, manifest) &&
            !fields.overrun && fields.rest.length == 0) ||
           error_set(error, ERROR_DAMAGED, "it is malformed");
}
