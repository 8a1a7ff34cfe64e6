#include "storage/snapshot/export.h"

#include "engine/codec/rdb_format.h"
#include "storage/redis/rdb_writer.h"
#include "storage/system/clock.h"
#include "storage/system/file.h"
#include "storage/wal/base.h"

struct export {
    const struct worker *worker;
    struct key_progress *progress;
    struct file file;
    uint64_t offset;
    uint64_t written_back;
    struct rdb_writer *writer;
    struct export_needs needs;
};

static bool write_bytes(void *context, struct slice bytes, struct error *error) {
    struct export *export = context;
    if (!worker_may_go_on(export->worker, error) ||
        !file_write_at(&export->file, export->offset, bytes, error)) {
        return false;
    }
    export->offset += bytes.length;
    uint64_t start = export->written_back;
    export->written_back = export->offset - export->offset % WRITE_BACK_PIECE;
    return file_write_back(&export->file, start, export->written_back - start, error);
}

static bool write_number(struct export *export, const char *name, uint64_t number,
                         struct error *error) {
    struct digits digits;
    return rdb_writer_aux(export->writer, name, number_format_unsigned(number, &digits), error);
}

static bool write_position(struct export *export, const struct replication_position *position,
                           struct error *error) {
    struct replication_id_text id = replication_id_format(&position->id);
    return !position->known ||
           (write_number(export, AUX_REPLICATION_DATABASE, (uint64_t)position->database, error) &&
            rdb_writer_aux(export->writer, AUX_REPLICATION_ID, slice_of_text(id.text), error) &&
            write_number(export, AUX_REPLICATION_OFFSET, (uint64_t)position->offset, error));
}

static struct export_needs needs_of_view(const struct snapshot_view *view) {
    return (struct export_needs){.has_field_expiries =
                                     snapshot_meta_has_field_expiries(snapshot_view_meta(view))};
}

static struct export_needs needs_of_engine(const struct engine *engine) {
    return (struct export_needs){.has_field_expiries = engine_has_field_expiries(engine)};
}

static void create_writer(struct export *export, struct export_sink sink) {
    unsigned version =
        export->needs.has_field_expiries ? RDB_FIELD_EXPIRY_VERSION : RDB_WRITTEN_VERSION;
    export->writer = rdb_writer_create_version(version, sink.write, sink.context);
}

static bool begin(struct export *export, const char *path, struct error *error) {
    struct path temporary = path_temporary(path);
    create_writer(export, (struct export_sink){write_bytes, export});
    return file_open(&export->file, temporary.text, FILE_REPLACE, error) &&
           write_number(export, "ctime", (uint64_t)clock_unix_milliseconds() / 1000, error);
}

static bool end(struct export *export, bool ok, const char *path, struct error *error) {
    ok = ok && rdb_writer_finish(export->writer, error) && file_publish(&export->file, path, error);
    if (ok) {
        file_close(&export->file);
    } else {
        file_abandon(&export->file);
    }
    rdb_writer_destroy(export->writer);
    return ok;
}

static bool write_libraries(struct export *export, const struct libraries *libraries,
                            struct error *error) {
    for (size_t index = 0; index < libraries->count; index++) {
        if (!rdb_writer_function(export->writer, text_slice(libraries->sources[index]), error)) {
            return false;
        }
    }
    return true;
}

static bool write_item(void *context, const struct snapshot_item *item, struct error *error) {
    struct export *export = context;
    export->needs.filter_count += item->type == RDB_TYPE_MODULE; // the only module type in a store
    key_progress_step(export->progress);
    return worker_may_go_on(export->worker, error) &&
           rdb_writer_record(export->writer, item->key, item->expiry, item->type, item->payload,
                             error);
}

static bool write_stamp(struct export *export, const struct store_id *id,
                        const struct snapshot_moment *moment, struct error *error) {
    struct store_id_text text = store_id_format(id);
    return write_number(export, AUX_FORMAT, FORMAT_VERSION, error) &&
           rdb_writer_aux(export->writer, AUX_STORE, slice_of_text(text.text), error) &&
           write_number(export, AUX_LSN, moment->lsn, error) &&
           write_position(export, &moment->replication, error);
}

static bool write_view(struct export *export, struct snapshot_view *view, struct error *error) {
    const struct snapshot_meta *meta = snapshot_view_meta(view);
    bool ok = write_stamp(export, &meta->id, &meta->moment, error) &&
              write_libraries(export, &meta->libraries, error);
    for (int number = 0; ok && (size_t)number < meta->database_count; number++) {
        struct key_counts counts = meta->databases[number].counts;
        ok = (counts.keys == 0 || rdb_writer_database(export->writer, number, counts, error)) &&
             snapshot_view_scan(view, number, write_item, export, error);
    }
    return ok;
}

bool export_view(struct snapshot_view *view, const char *path, const struct worker *worker,
                 struct key_progress *progress, struct export_needs *needs, struct error *error) {
    struct export export = {.worker = worker, .progress = progress, .needs = needs_of_view(view)};
    snapshot_view_begin_last_pass(view);
    bool ok = begin(&export, path, error) && write_view(&export, view, error);
    *needs = export.needs;
    return end(&export, ok, path, error);
}

bool export_view_to(struct snapshot_view *view, struct export_sink sink,
                    const struct worker *worker, struct error *error) {
    struct export export = {.worker = worker, .needs = needs_of_view(view)};
    create_writer(&export, sink);
    bool ok = write_view(&export, view, error) && rdb_writer_finish(export.writer, error);
    rdb_writer_destroy(export.writer);
    return ok;
}

bool export_libraries_to(const struct libraries *libraries, struct export_sink sink,
                         struct error *error) {
    struct export export = {.writer = rdb_writer_create(sink.write, sink.context)};
    bool ok = write_libraries(&export, libraries, error) && rdb_writer_finish(export.writer, error);
    rdb_writer_destroy(export.writer);
    return ok;
}

static bool write_database(struct export *export, const struct database *database,
                           struct error *error) {
    const struct contents *contents = &database->contents;
    struct key_counts counts = contents_count_in_memory(contents);
    struct dict_iterator iterator = dict_iterate(&contents->keys);
    bool ok =
        counts.keys == 0 || rdb_writer_database(export->writer, database->number, counts, error);
    for (const struct entry *entry; ok && (entry = dict_next(&iterator)) != NULL;) {
        export->needs.filter_count += entry_type(entry) == VALUE_BLOOM;
        ok = rdb_writer_entry(export->writer, entry, error);
    }
    return ok;
}

static bool write_engine(struct export *export, const struct engine *engine, struct error *error) {
    bool ok = write_libraries(export, &engine->libraries, error);
    for (int number = 0; ok && number < engine->settings.database_count; number++) {
        ok = write_database(export, &engine->databases[number], error);
    }
    return ok;
}

bool export_engine(const struct engine *engine, const char *path, struct export_needs *needs,
                   struct error *error) {
    struct export export = {.needs = needs_of_engine(engine)};
    bool ok = begin(&export, path, error) && write_engine(&export, engine, error);
    *needs = export.needs;
    return end(&export, ok, path, error);
}

bool export_engine_as_base(const struct engine *engine, const struct store_id *id,
                           const struct snapshot_moment *moment, const char *path,
                           struct error *error) {
    struct export export = {.needs = needs_of_engine(engine)};
    bool ok = begin(&export, path, error) && write_stamp(&export, id, moment, error) &&
              write_engine(&export, engine, error);
    return end(&export, ok, path, error);
}

bool export_engine_to(const struct engine *engine, const struct replication_position *position,
                      struct export_sink sink, struct error *error) {
    struct export export = {.needs = needs_of_engine(engine)};
    create_writer(&export, sink);
    bool ok = write_position(&export, position, error) && write_engine(&export, engine, error) &&
              rdb_writer_finish(export.writer, error);
    rdb_writer_destroy(export.writer);
    return ok;
}
