// The passes over a whole view: scans, and the verification before LMDB may write.
#include <inttypes.h>

#include "storage/snapshot/view_private.h"

struct scan {
    struct snapshot_view *view;
    const struct snapshot_database *database;
    snapshot_visit_function *visit; // with NULL, values are not unpacked
    void *context;
    bool visit_failed;
    struct snapshot_database seen;
};

static bool scan_node(void *context, const struct page_node *node, struct error *error) {
    struct scan *scan = context;
    uint32_t table = scan->database->table;
    struct record record;
    struct snapshot_item item;
    if (!view_decode_record(table, node, &record, error)) {
        return false;
    }
    snapshot_database_add(&scan->seen, record.expiry, record_checksum(node->value));
    if (scan->visit == NULL) {
        return true;
    }
    if (!view_read_item(scan->view, table, node->name, &record, &item, error)) {
        return false;
    }
    item.database = (int)(scan->database - scan->view->meta.databases);
    scan->visit_failed = !scan->visit(scan->context, &item, error);
    return !scan->visit_failed;
}

// Every page and record was sound in itself, so a difference means a page from another moment.
bool view_check_totals(const struct snapshot_view *view, const struct snapshot_database *expected,
                       const struct snapshot_database *seen, struct error *error) {
    if (seen->counts.keys == expected->counts.keys &&
        seen->counts.expiring == expected->counts.expiring &&
        seen->checksum_total == expected->checksum_total) {
        return true;
    }
    view->snapshot->outdated = true;
    return error_set(error, ERROR_DAMAGED,
                     "database %td has an outdated page: its %" PRIu64
                     " records are not the %" PRIu64 " that were written",
                     expected - view->meta.databases, seen->counts.keys, expected->counts.keys);
}

static bool scan_records(struct scan *scan, struct walk *walk, struct error *error) {
    struct page_tree records = scan->view->tables[scan->database->table].records.tree;
    return walk_tree(walk, records, SLICE(""), scan_node, scan, error) &&
           view_check_totals(scan->view, scan->database, &scan->seen, error);
}

bool snapshot_view_scan(struct snapshot_view *view, int database, snapshot_visit_function *visit,
                        void *context, struct error *error) {
    struct scan scan = {view, &view->meta.databases[database], visit, context, false, {0}};
    struct walk walk = walk_open(&view->pages, NULL);
    bool ok = scan_records(&scan, &walk, error);
    walk_close(&walk);
    return ok || (!scan.visit_failed && snapshot_blame(view->snapshot, error));
}

bool snapshot_view_scan_all(struct snapshot_view *view, const struct worker *worker,
                            snapshot_visit_function *visit, void *context, struct error *error) {
    struct scan scan = {0};
    struct walk walk = walk_open(&view->pages, worker);
    snapshot_view_prefetch(view, worker);
    bool ok = walk_tree(&walk, view->pages.catalog, SLICE(""), NULL, NULL, error) &&
              walk_tree(&walk, view->meta_tree, SLICE(""), NULL, NULL, error);
    for (size_t number = 0; ok && number < view->meta.database_count; number++) {
        scan = (struct scan){view, &view->meta.databases[number], visit, context, false, {0}};
        struct page_tree pieces = view->tables[scan.database->table].pieces.tree;
        ok = scan_records(&scan, &walk, error) &&
             walk_tree(&walk, pieces, SLICE(""), NULL, NULL, error);
    }
    ok = ok && walk_free_list(&walk, error);
    walk_close(&walk);
    view->snapshot->verified = ok;
    return ok || (!scan.visit_failed && snapshot_blame(view->snapshot, error));
}

bool snapshot_view_verify(struct snapshot_view *view, const struct worker *worker,
                          struct error *error) {
    return snapshot_view_scan_all(view, worker, NULL, NULL, error);
}
