#include "storage/snapshot/environment.h"

#include <errno.h>
#include <inttypes.h>

#include "storage/snapshot/view_private.h"

enum {
    HEAD_READ_ATTEMPTS = 3
};

bool snapshot_blame(struct snapshot *snapshot, struct error *error) {
    if (error->kind == ERROR_DAMAGED) {
        snapshot->damaged = true;
    }
    bool names_the_file = error->kind == ERROR_SYSTEM && error->system_code != 0;
    return !names_the_file && error->kind != ERROR_CANCELLED &&
           error_prefix(error, "%s", snapshot->data_file.path);
}

bool lmdb_check(struct snapshot *snapshot, int code, struct error *error) {
    if (code == MDB_SUCCESS) {
        return true;
    }
    if (code == EIO && file_disk_is_full(&snapshot->data_file)) {
        code = ENOSPC; // LMDB reports a short write as EIO
    }
    if (code > 0) {
        return error_system(error, code, "%s", snapshot->data_file.path);
    }
    bool is_limit = code == MDB_MAP_FULL || code == MDB_READERS_FULL || code == MDB_TXN_FULL;
    error_set(error, is_limit ? ERROR_SYSTEM : ERROR_DAMAGED, "%s", mdb_strerror(code));
    return snapshot_blame(snapshot, error);
}

bool snapshot_decode_record(struct snapshot *snapshot, uint32_t table, struct slice name,
                            MDB_val value, struct record *record, struct error *error) {
    if (name.length > 1 + RECORD_MAX_PLAIN_KEY || value.mv_size > PIECE_SIZE) {
        error_set(error, ERROR_DAMAGED, "a record has an impossible size");
        return snapshot_blame(snapshot, error);
    }
    return record_decode(lmdb_slice(value), table, name, record, error) ||
           snapshot_blame(snapshot, error);
}

bool snapshot_read_meta(struct snapshot *snapshot, MDB_txn *transaction, struct snapshot_meta *meta,
                        struct error *error) {
    MDB_val key = lmdb_value(SLICE(META_NAME));
    MDB_val value;
    *meta = (struct snapshot_meta){0};
    return lmdb_check(snapshot, mdb_get(transaction, snapshot->meta, &key, &value), error) &&
           (snapshot_meta_decode(lmdb_slice(value), meta, error) ||
            snapshot_blame(snapshot, error));
}

bool snapshot_write_meta(struct snapshot *snapshot, MDB_txn *transaction,
                         const struct snapshot_meta *meta, struct error *error) {
    struct buffer bytes = {0};
    snapshot_meta_encode(meta, &bytes);
    MDB_val key = lmdb_value(SLICE(META_NAME));
    MDB_val value = lmdb_value(buffer_slice(&bytes));
    int code = mdb_put(transaction, snapshot->meta, &key, &value, 0);
    buffer_release(&bytes);
    return lmdb_check(snapshot, code, error);
}

static uint64_t committed_size(const struct snapshot *snapshot) {
    MDB_envinfo info = {0};
    (void)mdb_env_info(snapshot->environment, &info); // fails only for a null argument
    return ((uint64_t)info.me_last_pgno + 1) * snapshot->page_size;
}

static bool check_size(struct snapshot *snapshot, uint64_t needed, struct error *error) {
    uint64_t size = 0;
    if (!file_size(&snapshot->data_file, &size, error)) {
        return false;
    }
    if (size < needed) {
        error_set(error, ERROR_DAMAGED, "it has been cut to %" PRIu64 " bytes", size);
        return snapshot_blame(snapshot, error);
    }
    return true;
}

bool snapshot_check_heads_exist(struct snapshot *snapshot, struct error *error) {
    return check_size(snapshot, 2 * snapshot->page_size, error);
}

bool snapshot_check_heads(struct snapshot *snapshot, struct error *error) {
    struct page_file pages;
    bool is_shared = snapshot->access_flags == MDB_RDONLY; // a commit may come between two reads
    if (!check_size(snapshot, 1, error)) {
        return false;
    }
    for (int attempt = 1; !page_file_read_latest(&pages, &snapshot->data_file, error); attempt++) {
        if (!is_shared || attempt == HEAD_READ_ATTEMPTS) {
            return snapshot_blame(snapshot, error);
        }
    }
    return is_shared || check_size(snapshot, pages.page_count * pages.page_size, error);
}

bool snapshot_prepare_to_write(struct snapshot *snapshot, const struct worker *worker,
                               struct error *error) {
    struct snapshot_view *view =
        snapshot_check_heads(snapshot, error) ? snapshot_view_open(snapshot, error) : NULL;
    bool ok = view != NULL && (snapshot->verified || snapshot_view_verify(view, worker, error));
    snapshot_view_close(view);
    return ok;
}

void snapshot_drop_unused_end(struct snapshot *snapshot) {
    struct error ignored; // the space is then used by the next update
    if (!snapshot->damaged && snapshot_check_heads(snapshot, &ignored)) {
        (void)file_truncate(&snapshot->data_file, committed_size(snapshot), &ignored);
    }
}

bool snapshot_measure(struct snapshot *snapshot, struct error *error) {
    struct snapshot_view *view = snapshot_view_open(snapshot, error);
    if (view == NULL) {
        return false;
    }
    uint64_t page_count = 0;
    for (size_t number = 0; number < view->table_count; number++) {
        const struct view_table *table = &view->tables[number];
        page_count += table->records.tree.page_count + table->pieces.tree.page_count;
    }
    snapshot->used_bytes = page_count * snapshot->page_size;
    snapshot->file_bytes = view->pages.page_count * snapshot->page_size;
    snapshot->latest_transaction = view->pages.transaction;
    snapshot_view_close(view);
    return true;
}

bool snapshot_commit(struct snapshot *snapshot, MDB_txn *transaction, struct error *error) {
    const struct file *file = &snapshot->data_file;
    uint64_t size = 0;
    if (!lmdb_check(snapshot, mdb_txn_commit(transaction), error) ||
        !file_size(file, &size, error)) {
        return false;
    }
    // LMDB does not write a last page that it has freed again. The next start would take the short
    // file for a truncated one, and rebuild without need.
    uint64_t needed = committed_size(snapshot);
    return (size >= needed || (file_truncate(file, needed, error) && file_sync(file, error))) &&
           snapshot_measure(snapshot, error);
}
