#include "storage/loader.h"

#include <inttypes.h>

#include "storage/clock.h"
#include "storage/export.h"

enum {
    REPORT_PERIOD = 5000,
    KEYS_PER_CLOCK_READ = 4096,
    MEMORY_SAMPLES = 5
};
enum base_field {
    FIELD_FORMAT = 1,
    FIELD_STORE = 2,
    FIELD_LSN = 4,
    ALL_BASE_FIELDS = 7
};

bool loader_open(struct loader *loader, struct error *error) {
    loader->reader = rdb_reader_open(loader->path, error);
    loader->next_report_time = clock_steady_milliseconds() + REPORT_PERIOD;
    return loader->reader != NULL;
}

void loader_close(struct loader *loader) {
    if (loader->reader != NULL) {
        rdb_reader_close(loader->reader);
        loader->reader = NULL;
    }
}

static bool check_base_field(struct loader *loader, const struct rdb_item *item,
                             struct error *error) {
    uint64_t number = 0;
    bool is_number = number_parse_unsigned(item->value, &number);
    if (slice_is(item->key, AUX_FORMAT) && is_number) {
        loader->base_fields_seen |= FIELD_FORMAT;
        return identity_check_version(number, error) || error_prefix(error, "%s", loader->path);
    }
    if (slice_is(item->key, AUX_STORE) &&
        slice_is(item->value, store_id_format(loader->base_of).text)) {
        loader->base_fields_seen |= FIELD_STORE;
    }
    if (slice_is(item->key, AUX_LSN) && is_number && number == loader->base_lsn) {
        loader->base_fields_seen |= FIELD_LSN;
    }
    return true;
}

static void report_progress(struct loader *loader) {
    if (loader->counts.loaded % KEYS_PER_CLOCK_READ == 0 &&
        clock_steady_milliseconds() >= loader->next_report_time) {
        loader->next_report_time = clock_steady_milliseconds() + REPORT_PERIOD;
        logger_printf(&loader->logger, LEVEL_NOTICE, "Read %" PRIu64 " keys (%" PRIu64 " MB) of %s",
                      loader->counts.loaded, rdb_reader_offset(loader->reader) >> 20, loader->path);
    }
}

static bool name_key(const struct loader *loader, const struct rdb_item *item,
                     struct error *error) {
    return error_prefix(error, "%s, offset %" PRIu64 ", key %s", loader->path, item->offset,
                        slice_quote(item->key).text);
}

static bool load_key(struct loader *loader, const struct rdb_item *item, struct engine *engine,
                     size_t *memory, struct error *error) {
    if (item->expiry != NO_EXPIRY && item->expiry < loader->now) {
        loader->counts.expired++;
        return true;
    }
    if (item->database >= (uint64_t)engine->settings.database_count) {
        error_set(error, ERROR_INVALID,
                  "it is in database %" PRIu64 ", and the setting databases allows only %" PRId64,
                  item->database, engine->settings.database_count);
        return name_key(loader, item, error);
    }
    struct database *database = &engine->databases[item->database];
    if (database_locate(database, item->key) != NULL) {
        error_set(error, ERROR_DAMAGED, "the file has this key twice");
        return name_key(loader, item, error);
    }
    struct entry *entry = NULL;
    if (!rdb_reader_entry(loader->reader, &engine->settings.rules, &entry, error)) {
        return false;
    }
    if (entry != NULL) {
        *memory = entry_memory(entry, MEMORY_SAMPLES);
        database_put(database, entry);
        loader->counts.loaded++;
        report_progress(loader);
    }
    return true;
}

bool loader_step(struct loader *loader, struct engine *engine, size_t *memory,
                 struct error *error) {
    struct rdb_item item;
    *memory = 0;
    if (!rdb_reader_next(loader->reader, &item, error)) {
        return false;
    }
    if (item.kind == RDB_ITEM_AUX) {
        return loader->base_of == NULL || check_base_field(loader, &item, error);
    }
    if (loader->base_of != NULL && loader->base_fields_seen != ALL_BASE_FIELDS) {
        return error_set(error, ERROR_DAMAGED, "%s is not this store's base of LSN %" PRIu64,
                         loader->path, loader->base_lsn);
    }
    switch (item.kind) {
    case RDB_ITEM_KEY:
        return load_key(loader, &item, engine, memory, error);
    case RDB_ITEM_FUNCTION:
        libraries_add(&engine->libraries, item.value);
        return true;
    case RDB_ITEM_MODULE_AUX:
        return error_set(error, ERROR_UNSUPPORTED,
                         "%s, offset %" PRIu64 ": it holds data of the module %s, and Holdfast has "
                         "no modules",
                         loader->path, item.offset, slice_quote(item.key).text);
    default:
        loader->ended = true;
        return true;
    }
}
