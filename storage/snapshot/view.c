#include "storage/snapshot/view.h"

#include <inttypes.h>
#include <unistd.h>

#include "engine/base/memory.h"
#include "engine/codec/rdb_value.h"
#include "storage/snapshot/environment.h"
#include "storage/snapshot/record.h"

enum {
    KEPT_BUFFER_SIZE = 1024 * 1024,
    PREFETCH_STEP = 128 * 1024, // the kernel cuts a larger request to its read-ahead size
};

struct snapshot_view {
    struct snapshot *snapshot;
    MDB_txn *transaction;
    struct snapshot_meta meta;
    struct record_scratch scratch;
};

struct snapshot_view *snapshot_view_open(struct snapshot *snapshot, struct error *error) {
    struct snapshot_view *view = memory_allocate(sizeof *view);
    *view = (struct snapshot_view){.snapshot = snapshot};
    int code = mdb_txn_begin(snapshot->environment, NULL, MDB_RDONLY, &view->transaction);
    if (!lmdb_check(snapshot, code, error) ||
        !snapshot_read_meta(snapshot, view->transaction, &view->meta, error)) {
        snapshot_view_close(view);
        return NULL;
    }
    return view;
}

void snapshot_view_close(struct snapshot_view *view) {
    if (view == NULL) {
        return;
    }
    mdb_txn_abort(view->transaction);
    snapshot_meta_release(&view->meta);
    record_scratch_release(&view->scratch);
    memory_free(view);
}

const struct snapshot_meta *snapshot_view_meta(const struct snapshot_view *view) {
    return &view->meta;
}

// Stops at a piece that is missing or too long, which record_unpack then reports.
static bool gather_pieces(struct snapshot_view *view, uint32_t table, struct record *record,
                          struct error *error) {
    struct buffer *blocks = &view->scratch.blocks;
    for (uint64_t index = 0; index < record_piece_count(record); index++) {
        struct piece_name name = piece_name_of(record->blob, index);
        MDB_val key = lmdb_value(slice_of(&name, sizeof name));
        MDB_val piece;
        int code = mdb_get(view->transaction, view->snapshot->tables[table].pieces, &key, &piece);
        if (code == MDB_NOTFOUND || (code == MDB_SUCCESS && piece.mv_size > PIECE_SIZE)) {
            break;
        }
        if (!lmdb_check(view->snapshot, code, error)) {
            return false;
        }
        buffer_append(blocks, lmdb_slice(piece));
    }
    record->bytes = buffer_slice(blocks);
    return true;
}

static bool read_item(struct snapshot_view *view, uint32_t table, struct slice name,
                      struct record *record, struct snapshot_item *item, struct error *error) {
    buffer_reset(&view->scratch.body, KEPT_BUFFER_SIZE);
    buffer_reset(&view->scratch.blocks, KEPT_BUFFER_SIZE);
    if ((record->flags & RECORD_SPLIT) != 0 && !gather_pieces(view, table, record, error)) {
        return false;
    }
    item->expiry = record->expiry;
    item->type = record->type;
    return record_unpack(record, name, &view->scratch.body, &item->key, &item->payload, error) ||
           snapshot_blame(view->snapshot, error);
}

static bool find_record(struct snapshot_view *view, uint32_t table, struct slice name, bool *found,
                        struct record *record, struct error *error) {
    MDB_val key = lmdb_value(name);
    MDB_val value;
    int code = mdb_get(view->transaction, view->snapshot->tables[table].records, &key, &value);
    *found = code != MDB_NOTFOUND;
    return !*found || (lmdb_check(view->snapshot, code, error) &&
                       snapshot_decode_record(view->snapshot, table, name, value, record, error));
}

struct entry *snapshot_view_decode(const struct snapshot_view *view,
                                   const struct snapshot_item *item,
                                   const struct encoding_rules *rules, struct error *error) {
    struct entry *entry =
        rdb_value_decode(item->type, item->payload, item->key, item->expiry, rules, error);
    if (entry == NULL) {
        error_prefix(error, "key %s", slice_quote(item->key).text);
        snapshot_blame(view->snapshot, error);
    }
    return entry;
}

bool snapshot_view_fetch(struct snapshot_view *view, int database, struct slice key,
                         const struct encoding_rules *rules, struct entry **entry,
                         struct error *error) {
    uint32_t table = view->meta.databases[database].table;
    struct record_name room;
    struct slice name = record_name_of(key, &room);
    struct record record;
    struct snapshot_item item;
    bool found = false;
    *entry = NULL;
    if (!find_record(view, table, name, &found, &record, error)) {
        return false;
    }
    if (found && read_item(view, table, name, &record, &item, error)) {
        *entry = snapshot_view_decode(view, &item, rules, error);
    }
    return !found || *entry != NULL;
}

bool snapshot_view_probe(struct snapshot_view *view, int database, struct slice key, bool *found,
                         int64_t *expiry, struct error *error) {
    struct record_name room;
    struct record record = {.expiry = NO_EXPIRY};
    bool ok = find_record(view, view->meta.databases[database].table, record_name_of(key, &room),
                          found, &record, error);
    *expiry = record.expiry;
    return ok;
}

struct scan {
    struct snapshot_view *view;
    const struct snapshot_database *database;
    snapshot_visit_function *visit;
    void *context;
    struct key_counts seen;
    struct slice previous_name;
};

static bool scan_record(struct scan *scan, struct slice name, MDB_val value, struct error *error) {
    struct snapshot *snapshot = scan->view->snapshot;
    uint32_t table = scan->database->table;
    struct record record;
    struct snapshot_item item;
    if (!snapshot_decode_record(snapshot, table, name, value, &record, error) ||
        !read_item(scan->view, table, name, &record, &item, error)) {
        return false;
    }
    if (slice_compare(scan->previous_name, name) >= 0) {
        error_set(error, ERROR_DAMAGED, "key %s is out of order", slice_quote(item.key).text);
        return snapshot_blame(snapshot, error);
    }
    scan->previous_name = name;
    scan->seen.keys++;
    scan->seen.expiring += item.expiry != NO_EXPIRY;
    return scan->visit(scan->context, &item, error);
}

static bool check_counts(const struct scan *scan, int number, struct error *error) {
    struct key_counts expected = scan->database->counts;
    if (scan->seen.keys == expected.keys && scan->seen.expiring == expected.expiring) {
        return true;
    }
    error_set(error, ERROR_DAMAGED,
              "database %d has %" PRIu64 " keys (%" PRIu64 " expiring), and should have %" PRIu64
              " (%" PRIu64 ")",
              number, scan->seen.keys, scan->seen.expiring, expected.keys, expected.expiring);
    return snapshot_blame(scan->view->snapshot, error);
}

bool snapshot_view_scan(struct snapshot_view *view, int database, snapshot_visit_function *visit,
                        void *context, struct error *error) {
    struct scan scan = {view, &view->meta.databases[database], visit, context, {0}, SLICE("")};
    MDB_dbi records = view->snapshot->tables[scan.database->table].records;
    MDB_cursor *cursor = NULL;
    bool ok =
        lmdb_check(view->snapshot, mdb_cursor_open(view->transaction, records, &cursor), error);
    while (ok) {
        MDB_val name;
        MDB_val value;
        int code = mdb_cursor_get(cursor, &name, &value, MDB_NEXT);
        if (code == MDB_NOTFOUND) {
            break;
        }
        ok = lmdb_check(view->snapshot, code, error) &&
             scan_record(&scan, lmdb_slice(name), value, error);
    }
    mdb_cursor_close(cursor);
    return ok && check_counts(&scan, database, error);
}

void snapshot_view_prefetch(const struct snapshot_view *view, const struct task *task) {
    // More than this would push its own beginning out of the page cache.
    long pages = sysconf(_SC_PHYS_PAGES) / 3;
    uint64_t limit = pages > 0 ? (uint64_t)pages * view->snapshot->page_size : 0;
    uint64_t end = size_min(snapshot_size(view->snapshot), limit);
    struct error unused;
    for (uint64_t offset = 0; offset < end && task_may_go_on(task, &unused);
         offset += PREFETCH_STEP) {
        file_prefetch(&view->snapshot->data_file, offset, PREFETCH_STEP);
    }
}
