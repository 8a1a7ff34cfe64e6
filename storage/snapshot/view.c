#include "storage/snapshot/view.h"

#include <assert.h>
#include <inttypes.h>

#include "engine/base/memory.h"
#include "engine/codec/rdb_value.h"
#include "storage/snapshot/overlay.h"
#include "storage/snapshot/run_lookup.h"
#include "storage/snapshot/snapshot_private.h"

enum {
    TYPICAL_HEAD_SIZE = 4 // of a record
};

struct snapshot_view {
    struct snapshot *snapshot;
    struct manifest manifest;
    struct run_lookup *lookups; // one for each run
    bool is_last_pass;

    // To tell the snapshot how much of it is garbage, once scans have seen every key.
    uint64_t whole_merges;
    uint64_t unseen_keys;
    uint64_t unseen_bytes;
};

struct snapshot_view *snapshot_view_open(struct snapshot *snapshot) {
    struct snapshot_view *view = memory_allocate_zeroed(1, sizeof *view);
    const struct manifest *manifest = &view->manifest;
    snapshot->view_count++;
    view->snapshot = snapshot;
    monitor_enter(&snapshot->monitor);
    view->manifest = manifest_copy(&snapshot->manifest);
    view->whole_merges = snapshot->whole_merges;
    monitor_leave(&snapshot->monitor);
    view->lookups = memory_allocate_zeroed(manifest->run_count + 1, sizeof *view->lookups);
    view->unseen_keys = snapshot_meta_key_count(&manifest->meta);
    view->unseen_bytes = runs_measure(manifest->runs, manifest->run_count).raw_bytes;
    return view;
}

void snapshot_view_close(struct snapshot_view *view) {
    if (view == NULL) {
        return;
    }
    for (size_t index = 0; index < view->manifest.run_count; index++) {
        run_lookup_release(&view->lookups[index]);
    }
    memory_free(view->lookups);
    manifest_release(&view->manifest);
    view->snapshot->view_count--;
    memory_free(view);
}

const struct snapshot_meta *snapshot_view_meta(const struct snapshot_view *view) {
    return &view->manifest.meta;
}

static struct snapshot_item item_of(const struct record *record, int database) {
    return (struct snapshot_item){database,       record->key,  reverse_bits(record->place.rank),
                                  record->expiry, record->type, record->payload};
}

struct entry *snapshot_view_decode(const struct snapshot_view *view,
                                   const struct snapshot_item *item,
                                   const struct encoding_rules *rules, struct error *error) {
    struct entry *entry =
        rdb_value_decode(item->type, item->payload, item->key, item->expiry, rules, error);
    if (entry == NULL) {
        error_prefix(error, "%s: key %s", shelf_directory(view->snapshot->shelf),
                     slice_quote(item->key).text);
        snapshot_blame(view->snapshot, error);
    }
    return entry;
}

// ---- Lookups ----

bool snapshot_view_fetch(struct snapshot_view *view, int database, struct slice key,
                         const struct encoding_rules *rules, struct entry **entry,
                         struct error *error) {
    const struct manifest *manifest = &view->manifest;
    struct place place = {manifest->meta.databases[database].table,
                          rank_of(&manifest->meta.seed, key)};
    bool found = false;
    bool ok = true;
    assert(!view->is_last_pass);
    *entry = NULL;
    for (size_t index = 0; ok && !found && index < manifest->run_count; index++) {
        struct record record;
        ok = run_lookup_find(&view->lookups[index], &manifest->runs[index], place, key, &record,
                             &found, error) ||
             snapshot_blame(view->snapshot, error);
        if (ok && found && record.kind == RECORD_VALUE) {
            struct snapshot_item item = item_of(&record, database);
            *entry = snapshot_view_decode(view, &item, rules, error);
            ok = *entry != NULL;
        }
        run_lookup_shrink(&view->lookups[index]);
    }
    return ok;
}

// ---- Scans ----

struct scan {
    snapshot_visit_function *visit;
    void *context;
    struct key_counts counts;
    uint64_t bytes;
};

static bool scan_table(struct snapshot_view *view, int database, struct scan *scan,
                       struct error *error) {
    struct manifest *manifest = &view->manifest;
    uint64_t table = manifest->meta.databases[database].table;
    struct overlay overlay =
        overlay_open(manifest->runs, manifest->run_count, &manifest->meta.seed, view->is_last_pass);
    const struct record *record = NULL;
    bool is_read = overlay_seek(&overlay, (struct place){table, 0}, error);
    bool is_taken = true;
    while (is_read && is_taken && (is_read = overlay_next(&overlay, table, &record, error)) &&
           record != NULL) {
        if (record->kind == RECORD_VALUE) {
            struct snapshot_item item = item_of(record, database);
            scan->counts.keys++;
            scan->counts.expiring += record->expiry != NO_EXPIRY;
            scan->bytes += TYPICAL_HEAD_SIZE + record->key.length + record->payload.length +
                           (record->expiry != NO_EXPIRY ? sizeof record->expiry : 0);
            is_taken = scan->visit(scan->context, &item, error);
        }
    }
    overlay_close(&overlay);
    return is_read ? is_taken : snapshot_blame(view->snapshot, error);
}

static void note_seen(struct snapshot_view *view, const struct scan *scan) {
    struct snapshot *snapshot = view->snapshot;
    bool is_last = view->unseen_keys == scan->counts.keys;
    view->unseen_keys -= size_min(view->unseen_keys, scan->counts.keys);
    view->unseen_bytes -= size_min(view->unseen_bytes, scan->bytes);
    monitor_enter(&snapshot->monitor);
    if (is_last && snapshot->whole_merges == view->whole_merges) {
        snapshot->known_garbage = view->unseen_bytes;
    }
    monitor_leave(&snapshot->monitor);
}

bool snapshot_view_scan(struct snapshot_view *view, int database, snapshot_visit_function *visit,
                        void *context, struct error *error) {
    struct key_counts expected = view->manifest.meta.databases[database].counts;
    struct scan scan = {.visit = visit, .context = context};
    if (expected.keys == 0) {
        return true;
    }
    if (!scan_table(view, database, &scan, error)) {
        return false;
    }
    if (scan.counts.keys != expected.keys || scan.counts.expiring != expected.expiring) {
        error_set(error, ERROR_DAMAGED,
                  "%s: database %d has %" PRIu64 " keys, %" PRIu64 " with an expiry, and should "
                  "have %" PRIu64 " and %" PRIu64,
                  shelf_directory(view->snapshot->shelf), database, scan.counts.keys,
                  scan.counts.expiring, expected.keys, expected.expiring);
        return snapshot_blame(view->snapshot, error);
    }
    note_seen(view, &scan);
    return true;
}

bool snapshot_view_scan_all(struct snapshot_view *view, snapshot_visit_function *visit,
                            void *context, struct error *error) {
    bool ok = true;
    for (int number = 0; ok && (size_t)number < view->manifest.meta.database_count; number++) {
        ok = snapshot_view_scan(view, number, visit, context, error);
    }
    return ok;
}

void snapshot_view_begin_last_pass(struct snapshot_view *view) {
    view->is_last_pass = true;
}

static bool pass_over(void *worker, const struct snapshot_item *item, struct error *error) {
    (void)item;
    return worker_may_go_on(worker, error);
}

bool snapshot_view_verify(struct snapshot_view *view, const struct worker *worker,
                          struct error *error) {
    const struct manifest *manifest = &view->manifest;
    struct pace unbounded = {.worker = worker, .bytes_per_second = INT64_MAX};
    for (size_t number = 0; number < manifest->run_count; number++) {
        for (size_t index = 0; index < manifest->runs[number].count; index++) {
            struct run_file *file = manifest->runs[number].extents[index].file;
            struct file_map *map = run_file_begin_read(file, error);
            bool is_sound = map != NULL && file_map_verify(map, &unbounded, error);
            if (map != NULL) {
                run_file_end_read(file);
            }
            if (!is_sound) {
                return snapshot_blame(view->snapshot, error);
            }
        }
    }
    return snapshot_view_scan_all(view, pass_over, (void *)worker, error);
}

bool snapshot_recount(struct snapshot *snapshot, const struct worker *worker, struct error *error) {
    struct snapshot_view *view = snapshot_view_open(snapshot);
    struct manifest manifest = snapshot_begin_change(snapshot);
    bool ok = true;
    for (int number = 0; ok && (size_t)number < manifest.meta.database_count; number++) {
        struct snapshot_database *database = &manifest.meta.databases[number];
        struct scan scan = {.visit = pass_over, .context = (void *)worker};
        ok = database->counts.keys == 0 || scan_table(view, number, &scan, error);
        database->counts = ok ? scan.counts : database->counts;
    }
    snapshot_view_close(view);
    return snapshot_commit_change(snapshot, &manifest, error) && ok;
}
