#include "storage/snapshot/copy.h"

#include "storage/snapshot/view_private.h"

// Bounds LMDB's memory, and the write-back that a sync of the log may have to wait for.
enum {
    BYTES_PER_COMMIT = 16 * 1024 * 1024
};

struct copy {
    struct snapshot *target;
    MDB_txn *transaction; // NULL between two
    MDB_dbi tree;
    size_t uncommitted_bytes;
};

static bool begin(struct copy *copy, struct error *error) {
    return copy->transaction != NULL ||
           lmdb_check(copy->target,
                      mdb_txn_begin(copy->target->environment, NULL, 0, &copy->transaction), error);
}

static bool commit(struct copy *copy, struct error *error) {
    MDB_txn *transaction = copy->transaction;
    copy->transaction = NULL;
    copy->uncommitted_bytes = 0;
    return snapshot_commit(copy->target, transaction, error);
}

static bool copy_node(void *context, const struct page_node *node, struct error *error) {
    struct copy *copy = context;
    MDB_val name = lmdb_value(node->name);
    MDB_val value = lmdb_value(node->value);
    copy->uncommitted_bytes += name.mv_size + value.mv_size;
    return begin(copy, error) &&
           lmdb_check(copy->target,
                      mdb_put(copy->transaction, copy->tree, &name, &value, MDB_APPEND), error) &&
           (copy->uncommitted_bytes < BYTES_PER_COMMIT || commit(copy, error));
}

static bool copy_tables(struct copy *copy, const struct snapshot_view *view,
                        const struct worker *worker, struct error *error) {
    struct walk walk = walk_open(&view->pages, worker);
    bool ok = true;
    for (size_t number = 0; ok && number < view->meta.database_count; number++) {
        const struct view_table *table = &view->tables[number];
        copy->tree = copy->target->tables[number].records;
        ok = walk_tree(&walk, table->records.tree, SLICE(""), copy_node, copy, error);
        copy->tree = copy->target->tables[number].pieces;
        ok = ok && walk_tree(&walk, table->pieces.tree, SLICE(""), copy_node, copy, error);
    }
    walk_close(&walk);
    return ok;
}

bool snapshot_copy(struct snapshot *snapshot, const char *directory, const struct worker *worker,
                   struct error *error) {
    struct copy copy = {0};
    struct snapshot_view *view = snapshot_view_open(snapshot, error);
    if (view != NULL && snapshot_view_verify(view, worker, error)) {
        copy.target = snapshot_create(directory, &view->meta.id, view->meta.database_count, error);
    }
    bool ok = copy.target != NULL && copy_tables(&copy, view, worker, error) &&
              begin(&copy, error) &&
              snapshot_write_meta(copy.target, copy.transaction, &view->meta, error) &&
              commit(&copy, error);
    mdb_txn_abort(copy.transaction);
    snapshot_close(copy.target);
    snapshot_view_close(view);
    return ok;
}
