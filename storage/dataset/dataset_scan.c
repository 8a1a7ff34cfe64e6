// A key of the floor is handed on unless the engine has it, has deleted it, or has flushed its
// database. Then come the engine's own keys.
#include <inttypes.h>

#include "engine/codec/rdb_value.h"
#include "storage/dataset/dataset_private.h"
#include "storage/dataset/passed_over.h"

enum {
    KEPT_PAYLOAD_SIZE = 1024 * 1024
};

struct scan {
    struct dataset *dataset;
    const struct dataset_visitor *visitor;
    const struct slice *only_key; // with `only_database`; or NULL
    uint64_t only_database;
    struct database *database; // that the floor's current database has become; NULL if flushed
    uint64_t origin;
    struct buffer payload;
    bool has_key; // whether it was wanted or not
    uint64_t keys_seen;
    uint64_t keys_total;
};

static bool offer(struct scan *scan, const struct key_record *record, struct error *error) {
    scan->has_key = true;
    const struct dataset_options *options = &scan->dataset->options;
    bool wanted = scan->only_key == NULL || (record->database == scan->only_database &&
                                             slice_equal(record->key, *scan->only_key));
    if (wanted && options->select != NULL &&
        !options->select(options->context, record, &wanted, error)) {
        return false;
    }
    return !wanted || scan->visitor->key == NULL ||
           scan->visitor->key(scan->visitor->context, record, error);
}

static bool offer_from_floor(struct scan *scan, struct key_record *record, struct error *error) {
    struct engine *engine = scan->dataset->engine;
    if (engine != NULL) {
        if (record->database != scan->origin) {
            scan->origin = record->database;
            scan->database = backing_database_of(engine, (int)record->database);
        }
        if (scan->database == NULL || backing_overrides(scan->database, record->key)) {
            return true;
        }
        record->database = (uint64_t)scan->database->number;
    }
    return offer(scan, record, error);
}

static struct key_record record_of(const struct scan *scan, uint64_t database, struct slice key,
                                   int64_t expiry, uint8_t type) {
    return (struct key_record){
        .database = database,
        .key = key,
        .expiry = expiry,
        .type = type,
        .path = scan->dataset->source->path.text,
    };
}

// ---- An RDB floor ----

static bool offer_module_data(const struct scan *scan, const struct rdb_item *item,
                              struct error *error) {
    const struct dataset_visitor *visitor = scan->visitor;
    bool is_key = item->kind == RDB_ITEM_KEY;
    if (visitor->aux != NULL) {
        visitor->aux(visitor->context, is_key ? SLICE("key-metadata") : SLICE("module-aux"),
                     item->key);
    }
    if (!item->has_module_data || visitor->module_data == NULL) {
        return true;
    }
    error_set(error, ERROR_UNSUPPORTED,
              "%s, offset %" PRIu64 ": it holds %s %s, and modules are not supported",
              scan->dataset->rdb_floor->parts[0].file.path, item->offset,
              is_key ? "a module's metadata for the key" : "data of the module",
              slice_quote(item->key).text);
    return visitor->module_data(visitor->context, error);
}

static bool offer_other_item(const struct scan *scan, const struct rdb_item *item,
                             struct error *error) {
    const struct dataset_visitor *visitor = scan->visitor;
    if (item->kind == RDB_ITEM_AUX && visitor->aux != NULL) {
        visitor->aux(visitor->context, item->key, item->value);
    }
    if (item->kind == RDB_ITEM_MODULE_AUX) {
        return offer_module_data(scan, item, error);
    }
    // An engine has the libraries as the commands have left them.
    return item->kind != RDB_ITEM_FUNCTION || scan->dataset->engine != NULL ||
           visitor->library == NULL || visitor->library(visitor->context, item->value, error);
}

// Only in a pipe can commands come as a surprise.
static bool check_nothing_follows(const struct source *floor, struct rdb_reader *reader,
                                  struct error *error) {
    struct slice rest;
    if (!rdb_reader_peek(reader, 2, &rest, error)) {
        return false;
    }
    return floor->kind != SOURCE_RDB || !aof_looks_like(rest) ||
           error_set(error, ERROR_INVALID,
                     "%s: commands follow the RDB, which does not announce them; read it from a "
                     "file that is whole",
                     floor->path.text);
}

// A second scan does not repeat the remarks.
static void note_end(struct dataset *dataset, const struct rdb_reader *reader) {
    struct dataset_facts *facts = &dataset->facts;
    facts->has_checksum = rdb_reader_has_checksum(reader);
    facts->has_remarks =
        facts->has_remarks ||
        rdb_remarks_report(rdb_reader_remarks(reader), dataset->rdb_floor->parts[0].file.path,
                           &dataset->options.logger);
}

static bool scan_items(struct scan *scan, struct rdb_reader *reader,
                       struct rdb_reader *second_reader, struct error *error) {
    const struct source *floor = scan->dataset->rdb_floor;
    struct key_record record = {
        .flavour = rdb_reader_flavour(reader),
        .path = floor->parts[0].file.path,
        .reader = reader,
        .second_reader = second_reader,
    };
    if (second_reader != NULL) {
        rdb_reader_share_templates(second_reader, reader);
    }
    scan->dataset->facts.rdb_version = rdb_reader_version(reader);
    scan->dataset->facts.flavour = record.flavour;
    for (struct rdb_item item; rdb_reader_next(reader, &item, error);) {
        if (item.kind == RDB_ITEM_END) {
            note_end(scan->dataset, reader);
            return check_nothing_follows(floor, reader, error);
        }
        if (item.kind == RDB_ITEM_KEY && item.has_module_data &&
            !offer_module_data(scan, &item, error)) {
            return false;
        }
        record.database = item.database;
        record.key = item.key;
        record.expiry = item.expiry;
        record.type = item.type;
        record.offset = item.offset;
        dataset_report(scan->dataset, "Reading", rdb_reader_offset(reader), floor->parts[0].size);
        if (!(item.kind == RDB_ITEM_KEY ? offer_from_floor(scan, &record, error)
                                        : offer_other_item(scan, &item, error))) {
            return false;
        }
    }
    return false;
}

static bool scan_rdb(struct scan *scan, struct error *error) {
    const struct source *floor = scan->dataset->rdb_floor;
    struct rdb_reader *reader = source_read_rdb(floor, error);
    struct rdb_reader *second_reader =
        reader != NULL && !floor->is_pipe ? source_read_rdb(floor, error) : NULL;
    bool ok = reader != NULL && (floor->is_pipe || second_reader != NULL) &&
              scan_items(scan, reader, second_reader, error);
    rdb_reader_close(second_reader);
    rdb_reader_close(reader);
    return ok;
}

// ---- A snapshot floor ----

static bool offer_snapshot_item(void *context, const struct snapshot_item *item,
                                struct error *error) {
    struct scan *scan = context;
    struct key_record record = record_of(scan, scan->origin, item->key, item->expiry, item->type);
    record.payload = item->payload;
    dataset_report(scan->dataset, "Reading", scan->keys_seen++, scan->keys_total);
    return offer_from_floor(scan, &record, error);
}

static bool scan_snapshot(struct scan *scan, struct error *error) {
    struct snapshot_view *view = scan->dataset->start.view;
    const struct snapshot_meta *meta = snapshot_view_meta(view);
    scan->keys_total = snapshot_meta_key_count(meta);
    for (size_t origin = 0; origin < meta->database_count; origin++) {
        scan->origin = origin;
        scan->database = backing_database_of(scan->dataset->engine, (int)origin);
        if (scan->database != NULL &&
            !snapshot_view_scan(view, (int)origin, offer_snapshot_item, scan, error)) {
            return false;
        }
    }
    return true;
}

// ---- The engine ----

static bool offer_entry(struct scan *scan, uint64_t database, const struct entry *entry,
                        struct error *error) {
    buffer_reset(&scan->payload, KEPT_PAYLOAD_SIZE);
    uint8_t type = rdb_value_encode(entry, &scan->payload);
    struct key_record record =
        record_of(scan, database, entry_key(entry), entry_expiry(entry), type);
    record.payload = buffer_slice(&scan->payload);
    record.entry = entry;
    return offer(scan, &record, error);
}

static bool scan_engine(struct scan *scan, struct error *error) {
    const struct engine *engine = scan->dataset->engine;
    const struct dataset_visitor *visitor = scan->visitor;
    for (size_t index = 0; visitor->library != NULL && index < engine->libraries.count; index++) {
        if (!visitor->library(visitor->context, text_slice(engine->libraries.sources[index]),
                              error)) {
            return false;
        }
    }
    for (int number = 0; number < engine->settings.database_count; number++) {
        struct dict_iterator iterator = dict_iterate(&engine->databases[number].contents.keys);
        for (const struct entry *entry; (entry = dict_next(&iterator)) != NULL;) {
            if (!offer_entry(scan, (uint64_t)number, entry, error)) {
                return false;
            }
        }
    }
    return true;
}

// An earlier moment may well have no keys.
static bool check_choice(const struct scan *scan, struct error *error) {
    const struct source *source = scan->dataset->source;
    const struct dataset_options *options = &scan->dataset->options;
    return scan->has_key || options->limit.lsn != NO_LSN_LIMIT ||
           options->limit.time != NO_TIME_LIMIT ||
           passed_over_check(source->path.text, source->passed_over.text, options->renames, error);
}

static bool scan_all(struct scan *scan, struct error *error) {
    const struct dataset *dataset = scan->dataset;
    return (dataset->rdb_floor == NULL || scan_rdb(scan, error)) &&
           (dataset->start.view == NULL || scan_snapshot(scan, error)) &&
           (dataset->engine == NULL || scan_engine(scan, error)) && check_choice(scan, error);
}

static bool look_up(struct scan *scan, struct error *error) {
    struct engine *engine = scan->dataset->engine;
    const struct entry *entry =
        scan->only_database < (uint64_t)engine->settings.database_count
            ? database_locate(&engine->databases[scan->only_database], *scan->only_key)
            : NULL;
    return entry == NULL || offer_entry(scan, scan->only_database, entry, error);
}

static bool finish(struct scan *scan, bool ok, struct error *error) {
    buffer_release(&scan->payload);
    return dataset_check_floor(scan->dataset, error) && ok;
}

bool dataset_scan(struct dataset *dataset, const struct dataset_visitor *visitor,
                  struct error *error) {
    struct scan scan = {.dataset = dataset, .visitor = visitor, .origin = UINT64_MAX};
    return finish(&scan, scan_all(&scan, error), error);
}

bool dataset_may_have_field_expiries(const struct dataset *dataset, bool *may,
                                     struct error *error) {
    *may = (dataset->engine != NULL && engine_has_field_expiries(dataset->engine)) ||
           (dataset->start.view != NULL &&
            snapshot_meta_has_field_expiries(snapshot_view_meta(dataset->start.view)));
    if (*may || dataset->rdb_floor == NULL) {
        return true;
    }
    struct rdb_reader *reader = source_read_rdb(dataset->rdb_floor, error);
    if (reader == NULL) {
        return false;
    }
    *may = rdb_reader_version(reader) >= RDB_FIELD_EXPIRY_VERSION;
    rdb_reader_close(reader);
    return true;
}

bool dataset_find(struct dataset *dataset, uint64_t database, struct slice key,
                  const struct dataset_visitor *visitor, struct error *error) {
    struct scan scan = {
        .dataset = dataset,
        .visitor = visitor,
        .only_key = &key,
        .only_database = database,
        .origin = UINT64_MAX,
    };
    return finish(
        &scan, dataset->start.view != NULL ? look_up(&scan, error) : scan_all(&scan, error), error);
}
