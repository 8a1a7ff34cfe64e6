#include "storage/wal/base.h"

#include <inttypes.h>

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

bool base_verify_stamp(const char *path, const struct store_id *id, uint64_t lsn,
                       struct base_stamp *stamp, struct error *error) {
    if (!base_read_stamp(path, stamp, error)) {
        // It was an RDB once, whatever it looks like now.
        error->kind = error->kind == ERROR_INVALID ? ERROR_DAMAGED : error->kind;
        return false;
    }
    if (stamp->format != 0 && !identity_check_version(stamp->format, error)) {
        return error_prefix(error, "%s", path);
    }
    return (stamp->format != 0 && strcmp(stamp->store.text, store_id_format(id).text) == 0 &&
            stamp->has_lsn && stamp->lsn == lsn) ||
           error_set(error, ERROR_DAMAGED, "%s is not this store's base of LSN %" PRIu64, path,
                     lsn);
}
