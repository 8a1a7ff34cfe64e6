#include "storage/snapshot/update.h"

#include "engine/base/memory.h"
#include "storage/snapshot/changes.h"
#include "storage/snapshot/environment.h"

enum {
    PREFETCH_DISTANCE = 8
};

struct update {
    struct snapshot *snapshot;
    const struct worker *worker;
    struct key_progress *progress;
    MDB_txn *transaction;
    struct snapshot_meta meta;
    struct record_scratch scratch;
    struct buffer record_bytes;
    uint64_t touched_pages; // at most

    // The database being written.
    struct snapshot_database *database;
    MDB_cursor *cursor;
    struct buffer last_name; // the greatest in its table before this update
};

static bool check(const struct update *update, int code, struct error *error) {
    return lmdb_check(update->snapshot, code, error);
}

static const struct snapshot_table *table_of(const struct update *update,
                                             const struct snapshot_database *database) {
    return &update->snapshot->tables[database->table];
}

static bool empty_table(struct update *update, struct snapshot_database *database,
                        struct error *error) {
    const struct snapshot_table *table = table_of(update, database);
    bool is_empty = database->counts.keys == 0;
    *database = (struct snapshot_database){.table = database->table};
    return is_empty || (check(update, mdb_drop(update->transaction, table->records, 0), error) &&
                        check(update, mdb_drop(update->transaction, table->pieces, 0), error));
}

// Follows SWAPDB and FLUSHDB. A database keeps the table of its origin; one without an origin takes
// a table that is left over, emptied.
static bool reassign_tables(struct update *update, const struct engine *engine,
                            struct error *error) {
    size_t count = (size_t)engine->settings.database_count;
    struct snapshot_database *databases = update->meta.databases;
    struct snapshot_database *before = memory_duplicate(databases, count * sizeof *databases);
    bool *kept = memory_allocate_zeroed(count, sizeof *kept);
    for (size_t number = 0; number < count; number++) {
        int origin = engine->databases[number].contents.backing.origin;
        if (origin != NO_ORIGIN) {
            databases[number] = before[origin];
            kept[origin] = true;
        }
    }
    bool ok = true;
    for (size_t number = 0, spare = 0; ok && number < count; number++) {
        if (engine->databases[number].contents.backing.origin == NO_ORIGIN) {
            while (kept[spare]) {
                spare++;
            }
            databases[number] = before[spare++];
            ok = empty_table(update, &databases[number], error);
        }
    }
    memory_free(kept);
    memory_free(before);
    return ok;
}

static bool write_pieces(struct update *update, const struct record *record, struct error *error) {
    MDB_dbi pieces = table_of(update, update->database)->pieces;
    struct slice rest = record->bytes;
    for (uint64_t index = 0; index < record_piece_count(record); index++) {
        struct piece_name name = piece_name_of(record->blob, index);
        MDB_val key = lmdb_value(slice_of(&name, sizeof name));
        MDB_val piece = lmdb_value(slice_of(rest.data, size_min(rest.length, PIECE_SIZE)));
        rest = slice_skip(rest, piece.mv_size);
        if (!check(update, mdb_put(update->transaction, pieces, &key, &piece, MDB_APPEND), error)) {
            return false;
        }
    }
    return true;
}

static bool delete_pieces(struct update *update, const struct record *record, struct error *error) {
    MDB_dbi pieces = table_of(update, update->database)->pieces;
    for (uint64_t index = 0; index < record_piece_count(record); index++) {
        struct piece_name name = piece_name_of(record->blob, index);
        MDB_val key = lmdb_value(slice_of(&name, sizeof name));
        if (!check(update, mdb_del(update->transaction, pieces, &key, NULL), error)) {
            return false;
        }
    }
    return true;
}

// If the name has a record, leaves the cursor on it, uncounts it and deletes its pieces.
static bool retire_record(struct update *update, struct slice name, bool *found,
                          struct error *error) {
    MDB_val key = lmdb_value(name);
    MDB_val value;
    struct record old;
    int code = mdb_cursor_get(update->cursor, &key, &value, MDB_SET);
    *found = code != MDB_NOTFOUND;
    if (!*found) {
        return true;
    }
    if (!check(update, code, error) ||
        !snapshot_decode_record(update->snapshot, update->database->table, name, value, &old,
                                error)) {
        return false;
    }
    snapshot_database_remove(update->database, old.expiry, record_checksum(lmdb_slice(value)));
    return delete_pieces(update, &old, error);
}

static bool put_record(struct update *update, struct slice name, const struct entry *entry,
                       unsigned placement, struct error *error) {
    struct record record = record_prepare(entry, &update->scratch);
    if ((record.flags & RECORD_SPLIT) != 0) {
        record.blob = update->meta.next_blob++;
    }
    record_encode(&record, update->database->table, name, &update->record_bytes);
    snapshot_database_add(update->database, record.expiry,
                          record_checksum(buffer_slice(&update->record_bytes)));
    update->touched_pages += record_piece_count(&record);
    MDB_val key = lmdb_value(name);
    MDB_val value = lmdb_value(buffer_slice(&update->record_bytes));
    return check(update, mdb_cursor_put(update->cursor, &key, &value, placement), error) &&
           write_pieces(update, &record, error);
}

static bool write_change(struct update *update, const struct change *change, struct error *error) {
    struct record_name room;
    struct slice name = record_name_of(change->key, &room);
    bool appends = slice_compare(name, buffer_slice(&update->last_name)) > 0;
    bool found = false;
    if (!appends && !retire_record(update, name, &found, error)) {
        return false;
    }
    if (change->entry == NULL) {
        return !found || check(update, mdb_cursor_del(update->cursor, 0), error);
    }
    unsigned placement = found ? MDB_CURRENT : 0;
    return put_record(update, name, change->entry, appends ? MDB_APPEND : placement, error);
}

static bool find_last_name(struct update *update, struct error *error) {
    MDB_val name = lmdb_value(SLICE(""));
    MDB_val value;
    int code = mdb_cursor_get(update->cursor, &name, &value, MDB_LAST);
    update->last_name.length = 0;
    if (code == MDB_SUCCESS) {
        buffer_append(&update->last_name, lmdb_slice(name));
    }
    return code == MDB_NOTFOUND || check(update, code, error);
}

static bool write_changes(struct update *update, struct change_list list, struct error *error) {
    MDB_dbi records = table_of(update, update->database)->records;
    if (!check(update, mdb_cursor_open(update->transaction, records, &update->cursor), error)) {
        return false;
    }
    bool ok = find_last_name(update, error);
    for (size_t index = 0; ok && index < list.count; index++) {
        if (index + PREFETCH_DISTANCE < list.count) {
            const char *key = list.changes[index + PREFETCH_DISTANCE].key.data;
            __builtin_prefetch(key);
            __builtin_prefetch(key + CACHE_LINE_SIZE); // a short value follows its key
        }
        ok = worker_may_go_on(update->worker, error) &&
             write_change(update, &list.changes[index], error);
        key_progress_step(update->progress);
    }
    mdb_cursor_close(update->cursor);
    return ok;
}

static bool write_engine(struct update *update, const struct engine *engine, struct error *error) {
    bool ok = reassign_tables(update, engine, error);
    for (int number = 0; ok && number < engine->settings.database_count; number++) {
        struct change_list list = change_list_of(&engine->databases[number]);
        update->database = &update->meta.databases[number];
        update->touched_pages += list.count;
        ok = list.count == 0 || write_changes(update, list, error);
        memory_free(list.changes);
    }
    libraries_clear(&update->meta.libraries);
    libraries_add_all(&update->meta.libraries, &engine->libraries);
    return ok;
}

bool snapshot_update(struct snapshot *snapshot, const struct engine *engine,
                     const struct snapshot_moment *moment, const struct worker *worker,
                     struct key_progress *progress, struct error *error) {
    struct update update = {.snapshot = snapshot, .worker = worker, .progress = progress};
    int stale_readers = 0; // a tool that was killed would keep old pages from being reused
    if (!snapshot_prepare_to_write(snapshot, worker, error) ||
        !check(&update, mdb_reader_check(snapshot->environment, &stale_readers), error) ||
        !check(&update, mdb_txn_begin(snapshot->environment, NULL, 0, &update.transaction),
               error)) {
        return false;
    }
    bool ok = snapshot_read_meta(snapshot, update.transaction, &update.meta, error) &&
              write_engine(&update, engine, error);
    update.meta.moment = *moment;
    if (ok && snapshot_write_meta(snapshot, update.transaction, &update.meta, error)) {
        ok = snapshot_commit(snapshot, update.transaction, error);
    } else {
        mdb_txn_abort(update.transaction);
        ok = false;
    }
    if (!ok) {
        snapshot_drop_unused_end(snapshot);
    }
    uint64_t touched =
        size_min(update.touched_pages * snapshot->page_size, snapshot_size(snapshot));
    snapshot->spare_bytes = size_max(snapshot->spare_bytes, touched);
    snapshot_meta_release(&update.meta);
    record_scratch_release(&update.scratch);
    buffer_release(&update.record_bytes);
    buffer_release(&update.last_name);
    return ok;
}
