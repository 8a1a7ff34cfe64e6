#include "storage/wal/base.h"

#include <inttypes.h>

#include "storage/wal/catalog.h"

enum {
    PACE_STEP = 4096
};

static void take_field(const struct rdb_item *item, struct base_stamp *stamp) {
    uint64_t number = 0;
    if (slice_is(item->key, AUX_STORE) && item->value.length == sizeof stamp->store.text - 1) {
        memcpy(stamp->store.text, item->value.data, item->value.length);
    } else if (slice_is(item->key, AUX_REPLICATION_ID)) {
        stamp->replication.known = replication_id_parse(item->value, &stamp->replication.id);
    } else if (!number_parse_unsigned(item->value, &number)) {
        return;
    } else if (slice_is(item->key, AUX_FORMAT)) {
        stamp->format = number;
    } else if (slice_is(item->key, AUX_LSN)) {
        stamp->has_lsn = true;
        stamp->lsn = number;
    } else if (slice_is(item->key, AUX_REPLICATION_OFFSET) && number <= INT64_MAX) {
        stamp->replication.offset = (int64_t)number;
    } else if (slice_is(item->key, AUX_REPLICATION_DATABASE) && number <= INT_MAX) {
        stamp->replication.database = (int)number;
    } else if (slice_is(item->key, "ctime") && number < INT64_MAX / 2000) {
        stamp->time = (int64_t)number * 1000;
    }
}

bool base_read_stamp(const char *path, struct base_stamp *stamp, struct error *error) {
    struct rdb_reader *reader = rdb_reader_open(path, error);
    bool ok = reader != NULL && base_take_stamp(reader, stamp, error);
    rdb_reader_close(reader);
    return ok;
}

bool base_take_stamp(struct rdb_reader *reader, struct base_stamp *stamp, struct error *error) {
    *stamp = (struct base_stamp){0};
    for (struct rdb_item item; rdb_reader_next(reader, &item, error);) {
        if (item.kind != RDB_ITEM_AUX) {
            return true;
        }
        take_field(&item, stamp);
    }
    return false;
}

// This build wrote it, so what looks like no RDB, or like a newer one, is damage.
static bool fail_as_damaged(struct error *error) {
    if (error->kind == ERROR_INVALID || error->kind == ERROR_UNSUPPORTED) {
        error->kind = ERROR_DAMAGED;
    }
    return false;
}

bool base_verify_content(const char *path, struct pace *pace, struct error *error) {
    struct rdb_reader *reader = rdb_reader_open(path, error);
    struct rdb_item item = {.kind = RDB_ITEM_AUX};
    bool ok = reader != NULL;
    for (uint64_t paid = 0; ok && item.kind != RDB_ITEM_END;) {
        ok = rdb_reader_next(reader, &item, error);
        uint64_t unpaid = rdb_reader_offset(reader) - paid;
        if (ok && pace != NULL && (unpaid >= PACE_STEP || item.kind == RDB_ITEM_END)) {
            ok = pace_spend(pace, unpaid, error);
            paid += unpaid;
        }
    }
    rdb_reader_close(reader);
    return ok || fail_as_damaged(error);
}

bool base_verify_stamp(const char *path, const struct store_id *id, uint64_t lsn,
                       struct base_stamp *stamp, struct error *error) {
    if (!base_read_stamp(path, stamp, error)) {
        return fail_as_damaged(error);
    }
    struct store_id_text own = store_id_format(id);
    bool is_ours =
        identity_knows_version(stamp->format) && strcmp(stamp->store.text, own.text) == 0;
    if (is_ours || stamp->format == 0) {
        return (is_ours && stamp->has_lsn && stamp->lsn == lsn) ||
               error_set(error, ERROR_DAMAGED, "%s is not this store's base of LSN %" PRIu64, path,
                         lsn);
    }
    // Only the checksum tells a foreign stamp from a damaged one.
    if (!base_verify_content(path, NULL, error)) {
        return false;
    }
    if (identity_check_version(stamp->format, error)) {
        error_set(error, ERROR_UNSUPPORTED, "it belongs to another store (%s, not %s)",
                  stamp->store.text, own.text);
    }
    return error_prefix(error, "%s", path);
}

bool base_check_owners(const char *directory, const struct store_id *id, struct error *error) {
    struct wal_catalog catalog;
    bool ok = wal_catalog_read(&catalog, directory, error);
    for (size_t index = 0; ok && index < catalog.bases.count; index++) {
        uint64_t lsn = catalog.bases.files[index].lsn;
        struct base_stamp stamp;
        ok = base_verify_stamp(wal_base_path(directory, lsn).text, id, lsn, &stamp, error) ||
             error->kind != ERROR_UNSUPPORTED;
    }
    wal_catalog_release(&catalog);
    return ok;
}
