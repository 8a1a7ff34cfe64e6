#include "storage/snapshot/view.h"

#include <unistd.h>

#include "engine/base/fields.h"
#include "engine/base/memory.h"
#include "engine/base/number.h"
#include "engine/codec/rdb_value.h"
#include "storage/snapshot/view_private.h"

enum {
    BEGIN_ATTEMPTS = 5,
    SMALLEST_RECORD = 16, // with its name and its node's header
    KEPT_BUFFER_SIZE = 1024 * 1024,
    PREFETCH_STEP = 128 * 1024, // the kernel cuts a larger request to its read-ahead size
};

// A transaction's roots are overwritten two commits later, so a slow thread may have to try again.
static bool begin(struct snapshot_view *view, struct error *error) {
    struct snapshot *snapshot = view->snapshot;
    view->pages =
        (struct page_file){.file = &snapshot->data_file, .page_size = snapshot->page_size};
    if (snapshot->environment == NULL) {
        error_set(error, ERROR_DAMAGED, "it could not be opened again");
        return snapshot_blame(snapshot, error);
    }
    for (int attempt = 0; attempt < BEGIN_ATTEMPTS; attempt++) {
        mdb_txn_abort(view->transaction);
        view->transaction = NULL;
        if (!snapshot_check_heads_exist(snapshot, error) ||
            !lmdb_check(snapshot,
                        mdb_txn_begin(snapshot->environment, NULL, MDB_RDONLY, &view->transaction),
                        error)) {
            return false;
        }
        if (!page_file_read(&view->pages, mdb_txn_id(view->transaction), error)) {
            return snapshot_blame(snapshot, error);
        }
        if (view->pages.transaction == mdb_txn_id(view->transaction)) {
            return true;
        }
    }
    error_set(error, ERROR_DAMAGED, "its head is not of the latest transaction");
    return snapshot_blame(snapshot, error);
}

// A restart makes room for as many keys as the counts say.
static bool check_counts(const struct snapshot_view *view, struct error *error) {
    uint64_t room = view->pages.page_count * view->pages.page_size / SMALLEST_RECORD;
    for (size_t number = 0; number < view->meta.database_count; number++) {
        struct key_counts counts = view->meta.databases[number].counts;
        if (counts.keys > room || counts.expiring > counts.keys) {
            return error_set(error, ERROR_DAMAGED, "it counts more keys than it can hold");
        }
        room -= counts.keys;
    }
    return true;
}

static bool take_meta(void *context, const struct page_node *node, struct error *error) {
    struct snapshot_view *view = context;
    if (view->tables != NULL || node->is_tree || !slice_equal(node->name, SLICE(META_NAME))) {
        return error_set(error, ERROR_DAMAGED, "its meta record is malformed");
    }
    if (!snapshot_meta_decode(node->value, &view->meta, error) || !check_counts(view, error)) {
        return false;
    }
    view->table_count = view->meta.database_count;
    view->tables = memory_allocate_zeroed(view->table_count + 1, sizeof *view->tables);
    return true;
}

static struct view_table *table_named(struct snapshot_view *view, struct slice name,
                                      struct slice prefix) {
    struct fields fields = {.rest = name};
    uint64_t number = 0;
    if (!slice_equal(field_take_bytes(&fields, prefix.length), prefix) ||
        !number_parse_unsigned(fields.rest, &number) || number >= view->table_count) {
        return NULL;
    }
    view->tables[number].number = (uint32_t)number;
    return &view->tables[number];
}

struct catalog_reading {
    struct snapshot_view *view;
    struct walk walk;
};

// The meta's name sorts first, so the number of tables is known by the time that they come.
static bool take_tree(void *context, const struct page_node *node, struct error *error) {
    struct catalog_reading *reading = context;
    struct snapshot_view *view = reading->view;
    if (slice_equal(node->name, SLICE(META_NAME))) {
        return page_tree_of(node, &view->meta_tree, error) &&
               walk_tree(&reading->walk, view->meta_tree, SLICE(""), take_meta, view, error);
    }
    struct view_table *of_records = table_named(view, node->name, SLICE(RECORDS_PREFIX));
    struct view_table *of_pieces = table_named(view, node->name, SLICE(PIECES_PREFIX));
    if (of_records == NULL && of_pieces == NULL) {
        return error_set(error, ERROR_DAMAGED, "it has an unknown table %s",
                         slice_quote(node->name).text);
    }
    struct view_tree *tree = of_records != NULL ? &of_records->records : &of_pieces->pieces;
    tree->exists = true;
    return page_tree_of(node, &tree->tree, error);
}

static bool has_all_tables(const struct snapshot_view *view) {
    for (size_t number = 0; number < view->table_count; number++) {
        if (!view->tables[number].records.exists || !view->tables[number].pieces.exists) {
            return false;
        }
    }
    return view->table_count > 0;
}

static bool read_catalog(struct snapshot_view *view, struct error *error) {
    struct catalog_reading reading = {view, walk_open(&view->pages, NULL)};
    bool ok =
        walk_tree(&reading.walk, view->pages.catalog, SLICE(""), take_tree, &reading, error) &&
        (has_all_tables(view) || error_set(error, ERROR_DAMAGED, "a table is missing"));
    walk_close(&reading.walk);
    return ok || snapshot_blame(view->snapshot, error);
}

struct snapshot_view *snapshot_view_open(struct snapshot *snapshot, struct error *error) {
    struct snapshot_view *view = memory_allocate(sizeof *view);
    *view = (struct snapshot_view){.snapshot = snapshot};
    monitor_enter(&snapshot->trimming);
    snapshot->view_count++;
    monitor_leave(&snapshot->trimming);
    if (!begin(view, error) || !read_catalog(view, error)) {
        snapshot_view_close(view);
        return NULL;
    }
    return view;
}

void snapshot_view_close(struct snapshot_view *view) {
    if (view == NULL) {
        return;
    }
    for (size_t number = 0; number < view->table_count; number++) {
        finder_destroy(view->tables[number].records.finder);
        finder_destroy(view->tables[number].pieces.finder);
    }
    memory_free(view->tables);
    mdb_txn_abort(view->transaction);
    snapshot_meta_release(&view->meta);
    record_scratch_release(&view->scratch);
    view->snapshot->view_count--;
    memory_free(view);
}

const struct snapshot_meta *snapshot_view_meta(const struct snapshot_view *view) {
    return &view->meta;
}

bool view_decode_record(uint32_t table, const struct page_node *node, struct record *record,
                        struct error *error) {
    return record_decode(node->value, table, node->name, record, error) &&
           (!node->is_tree || error_set(error, ERROR_DAMAGED, "a record is marked as a table"));
}

// Stops at a piece that is missing, which record_unpack then reports.
static bool gather_pieces(struct snapshot_view *view, uint32_t table, struct record *record,
                          struct error *error) {
    struct buffer *blocks = &view->scratch.blocks;
    struct view_tree *pieces = &view->tables[table].pieces;
    if (pieces->finder == NULL) {
        pieces->finder = finder_create(&view->pages, pieces->tree, NULL, NULL);
    }
    bool found = true;
    for (uint64_t index = 0; found && index < record_piece_count(record); index++) {
        struct piece_name name = piece_name_of(record->blob, index);
        struct page_node piece;
        if (!finder_find(pieces->finder, slice_of(&name, sizeof name), &found, &piece, error)) {
            return false;
        }
        buffer_append(blocks, found ? piece.value : SLICE(""));
    }
    record->bytes = buffer_slice(blocks);
    return true;
}

bool view_read_item(struct snapshot_view *view, uint32_t table, struct slice name,
                    struct record *record, struct snapshot_item *item, struct error *error) {
    buffer_reset(&view->scratch.body, KEPT_BUFFER_SIZE);
    buffer_reset(&view->scratch.blocks, KEPT_BUFFER_SIZE);
    if ((record->flags & RECORD_SPLIT) != 0 && !gather_pieces(view, table, record, error)) {
        return false;
    }
    item->expiry = record->expiry;
    item->type = record->type;
    return record_unpack(record, name, &view->scratch.body, &item->key, &item->payload, error);
}

static bool check_record(void *context, const struct page_node *node, struct error *error) {
    const struct view_table *table = context;
    return view_decode_record(table->number, node, &(struct record){0}, error);
}

static bool find_record(struct snapshot_view *view, uint32_t number, struct slice name, bool *found,
                        struct record *record, struct error *error) {
    struct view_table *table = &view->tables[number];
    struct page_node node;
    if (table->records.finder == NULL) {
        table->records.finder =
            finder_create(&view->pages, table->records.tree, check_record, table);
    }
    return (finder_find(table->records.finder, name, found, &node, error) &&
            (!*found || view_decode_record(number, &node, record, error))) ||
           snapshot_blame(view->snapshot, error);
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
    struct record record = {0};
    struct snapshot_item item;
    bool found = false;
    *entry = NULL;
    if (!find_record(view, table, name, &found, &record, error)) {
        return false;
    }
    if (!found) {
        return true;
    }
    if (!view_read_item(view, table, name, &record, &item, error)) {
        return snapshot_blame(view->snapshot, error);
    }
    *entry = snapshot_view_decode(view, &item, rules, error);
    return *entry != NULL;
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

void snapshot_view_prefetch(const struct snapshot_view *view, const struct worker *worker) {
    // More than this would push its own beginning out of the page cache.
    long pages = sysconf(_SC_PHYS_PAGES) / 3;
    uint64_t limit = pages > 0 ? (uint64_t)pages * view->snapshot->page_size : 0;
    uint64_t end = size_min(view->pages.page_count * view->pages.page_size, limit);
    struct error unused;
    for (uint64_t offset = 0; offset < end && worker_may_go_on(worker, &unused);
         offset += PREFETCH_STEP) {
        file_prefetch(&view->snapshot->data_file, offset, PREFETCH_STEP);
    }
}
