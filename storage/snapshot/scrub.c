#include "storage/snapshot/scrub.h"

#include "storage/snapshot/view_private.h"

struct scrub {
    struct snapshot *snapshot;
    struct pace *pace;
    struct snapshot_view *view;
    struct walk walk;
    size_t database;
    struct buffer last_name; // that has been checked in that database
    struct snapshot_database seen;
    bool overtaken; // by an update
};

static bool check_node(void *context, const struct page_node *node, struct error *error) {
    struct scrub *scrub = context;
    struct snapshot_view *view = scrub->view;
    uint32_t table = view->meta.databases[scrub->database].table;
    struct record record;
    struct snapshot_item item;
    if (!view_decode_record(table, node, &record, error) ||
        !view_read_item(view, table, node->name, &record, &item, error)) {
        return false;
    }
    snapshot_database_add(&scrub->seen, record.expiry, record_checksum(node->value));
    scrub->last_name.length = 0;
    buffer_append(&scrub->last_name, node->name);
    uint64_t bytes = scrub->walk.bytes_read + record_piece_count(&record) * view->pages.page_size;
    scrub->walk.bytes_read = 0;
    if (bytes > 0 && !pace_spend(scrub->pace, bytes, error)) {
        return false;
    }
    scrub->overtaken = scrub->snapshot->latest_transaction > view->pages.transaction;
    return !scrub->overtaken;
}

static bool check_database(struct scrub *scrub, struct error *error) {
    const struct snapshot_database *database = &scrub->view->meta.databases[scrub->database];
    struct record_name after = {.length = scrub->last_name.length};
    memcpy(after.bytes, buffer_slice(&scrub->last_name).data, after.length);
    scrub->seen = (struct snapshot_database){0};
    return walk_tree(&scrub->walk, scrub->view->tables[database->table].records.tree,
                     slice_of(after.bytes, after.length), check_node, scrub, error) &&
           (after.length > 0 || view_check_totals(scrub->view, database, &scrub->seen, error));
}

static bool check_the_rest(struct scrub *scrub, struct error *error) {
    for (; scrub->database < scrub->view->meta.database_count; scrub->database++) {
        if (!check_database(scrub, error)) {
            return false;
        }
        scrub->last_name.length = 0;
    }
    return walk_free_list(&scrub->walk, error);
}

static bool check_in_one_view(struct scrub *scrub, struct error *error) {
    scrub->overtaken = false;
    scrub->view = snapshot_view_open(scrub->snapshot, error);
    if (scrub->view == NULL) {
        return false;
    }
    scrub->walk = walk_open(&scrub->view->pages, scrub->pace->worker);
    bool ok =
        check_the_rest(scrub, error) || scrub->overtaken || snapshot_blame(scrub->snapshot, error);
    walk_close(&scrub->walk);
    snapshot_view_close(scrub->view);
    return ok;
}

bool snapshot_scrub(struct snapshot *snapshot, struct pace *pace, struct error *error) {
    struct scrub scrub = {.snapshot = snapshot, .pace = pace};
    bool ok = true;
    do {
        ok = check_in_one_view(&scrub, error);
    } while (ok && scrub.overtaken);
    buffer_release(&scrub.last_name);
    return ok;
}
