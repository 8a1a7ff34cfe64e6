// The inside of a view, for the files of this folder only. LMDB's transaction only keeps the pages
// from being reused; they are read through page.h.
#pragma once

#include "storage/snapshot/environment.h"
#include "storage/snapshot/finder.h"
#include "storage/snapshot/view.h"

struct view_tree {
    bool exists;
    struct page_tree tree;
    struct finder *finder; // NULL until the first lookup
};

struct view_table {
    uint32_t number;
    struct view_tree records;
    struct view_tree pieces;
};

struct snapshot_view {
    struct snapshot *snapshot;
    MDB_txn *transaction;
    struct page_file pages;
    struct page_tree meta_tree;
    struct snapshot_meta meta;
    struct view_table *tables;
    size_t table_count; // as many as the meta has databases
    struct record_scratch scratch;
};

// These leave it to the caller to blame the snapshot.
bool view_decode_record(uint32_t table, const struct page_node *node, struct record *record,
                        struct error *error);
// Gathers the record's pieces, and unpacks it.
bool view_read_item(struct snapshot_view *view, uint32_t table, struct slice name,
                    struct record *record, struct snapshot_item *item, struct error *error);
// Compares what a whole pass over one of the meta's databases has seen with what it should have.
bool view_check_totals(const struct snapshot_view *view, const struct snapshot_database *expected,
                       const struct snapshot_database *seen, struct error *error);
