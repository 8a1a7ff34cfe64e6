// The passes over a view. Each goes through the stored keys in order, and then through those that
// have a patch in memory.
#include <assert.h>
#include <inttypes.h>

#include "engine/base/memory.h"
#include "engine/codec/rdb_format.h"
#include "storage/snapshot/view_private.h"

enum {
    TYPICAL_HEAD_SIZE = 4 // of a record
};

struct pass {
    struct snapshot_view *view;
    int database;
    snapshot_visit_function *visit;
    void *context;
    // Of the stored keys.
    struct key_counts counts;
    uint64_t bytes;
};

static uint64_t table_of(const struct pass *pass) {
    return pass->view->manifest.meta.databases[pass->database].table;
}

static bool visit_stored(struct pass *pass, const struct record *record, struct error *error) {
    struct snapshot_view *view = pass->view;
    struct snapshot_item item = {
        .database = pass->database,
        .key = record->key,
        .hash = reverse_bits(record->place.rank),
        .expiry = record->expiry,
        .value_type = view_value_type(record->type),
        .size = record->payload.length + record->commands.length,
        .has_payload = record_is_plain(record),
        .type = record->type,
        .payload = record->payload,
    };
    if (record->kind == RECORD_PATCH) {
        if (!chain_find(&view->chain, record->place, record->key, error)) {
            return snapshot_blame(view->snapshot, error);
        }
        item.size = view->chain.value_bytes + view->chain.patch_bytes;
    }
    pass->counts.keys++;
    pass->counts.expiring += record->expiry != NO_EXPIRY;
    // Exact only in a draft: elsewhere a patch may have changed the type.
    pass->counts.with_field_expiry += rdb_version_for(record->type) == RDB_FIELD_EXPIRY_VERSION;
    pass->bytes += TYPICAL_HEAD_SIZE + record->key.length + item.size +
                   (record->expiry != NO_EXPIRY ? sizeof record->expiry : 0);
    bool is_patched =
        view->patches != NULL && dict_find_slot(&view->patches->databases[pass->database].by_key,
                                                item.key, item.hash) != NULL;
    return is_patched || pass->visit(pass->context, &item, error);
}

static bool pass_stored(struct pass *pass, struct overlay *overlay, uint64_t last_rank,
                        struct error *error) {
    struct place last = {table_of(pass), last_rank};
    for (const struct record *record; overlay_next(overlay, last, &record, error);) {
        if (record == NULL) {
            return true;
        }
        if (record->kind != RECORD_TOMBSTONE && !visit_stored(pass, record, error)) {
            return false;
        }
    }
    return snapshot_blame(pass->view->snapshot, error);
}

static bool pass_patched(const struct pass *pass, uint64_t first_rank, uint64_t last_rank,
                         struct error *error) {
    if (pass->view->patches == NULL) {
        return true;
    }
    const struct patch_list *list = &pass->view->patches->databases[pass->database];
    size_t count = dict_count(&list->by_key);
    bool ok = true;
    for (size_t index = ranked_search(list->by_rank, count, first_rank);
         ok && index < count && list->by_rank[index].rank <= last_rank; index++) {
        const struct patch *patch = list->by_rank[index].item;
        struct snapshot_item item;
        ok = patch->is_gone ||
             (view_describe_patched(pass->view, pass->database, patch, &item, error) &&
              pass->visit(pass->context, &item, error));
    }
    return ok;
}

static struct overlay open_overlay(struct snapshot_view *view, bool consumes) {
    struct manifest *manifest = &view->manifest;
    struct overlay overlay =
        overlay_open(manifest->runs, manifest->run_count, &manifest->meta.seed, consumes);
    overlay.refuses_twins = view->refuses_twins;
    return overlay;
}

static bool pass_range(struct pass *pass, uint64_t first_rank, uint64_t last_rank,
                       struct error *error) {
    struct overlay overlay = open_overlay(pass->view, pass->view->is_last_pass);
    bool ok = (overlay_seek(&overlay, (struct place){table_of(pass), first_rank}, error) ||
               snapshot_blame(pass->view->snapshot, error)) &&
              pass_stored(pass, &overlay, last_rank, error);
    overlay_close(&overlay);
    return ok;
}

static bool check_counts(const struct pass *pass, struct key_counts expected, struct error *error) {
    if (pass->counts.keys == expected.keys && pass->counts.expiring == expected.expiring) {
        return true;
    }
    error_set(error, ERROR_DAMAGED,
              "%s: database %d has %" PRIu64 " keys, %" PRIu64 " with an expiry, and should "
              "have %" PRIu64 " and %" PRIu64,
              shelf_directory(pass->view->snapshot->shelf), pass->database, pass->counts.keys,
              pass->counts.expiring, expected.keys, expected.expiring);
    return snapshot_blame(pass->view->snapshot, error);
}

static void note_seen(const struct pass *pass) {
    struct snapshot_view *view = pass->view;
    struct snapshot *snapshot = view->snapshot;
    bool is_last = view->unseen_keys == pass->counts.keys;
    view->unseen_keys -= size_min(view->unseen_keys, pass->counts.keys);
    view->unseen_bytes -= size_min(view->unseen_bytes, pass->bytes);
    monitor_enter(&snapshot->monitor);
    if (is_last && snapshot->whole_merges == view->whole_merges) {
        snapshot->known_garbage = size_max(snapshot->known_garbage, view->unseen_bytes);
    }
    monitor_leave(&snapshot->monitor);
}

static struct key_counts expected_counts(const struct pass *pass) {
    return pass->view->manifest.meta.databases[pass->database].counts;
}

static bool pass_part(struct pass *pass, uint64_t first_rank, uint64_t last_rank,
                      struct error *error) {
    return expected_counts(pass).keys == 0 || (pass_range(pass, first_rank, last_rank, error) &&
                                               pass_patched(pass, first_rank, last_rank, error));
}

// For a pass that has the totals of its whole database.
static bool conclude(const struct pass *pass, struct error *error) {
    struct key_counts expected = expected_counts(pass);
    if (!check_counts(pass, expected, error)) {
        return false;
    }
    if (expected.keys > 0) {
        note_seen(pass);
    }
    return true;
}

static bool check_field_expiries(const struct pass *pass, bool is_complete, struct error *error) {
    uint64_t found = pass->counts.with_field_expiry;
    uint64_t expected = expected_counts(pass).with_field_expiry;
    if (is_complete ? found == expected : found <= expected) {
        return true;
    }
    error_set(error, ERROR_DAMAGED,
              "%s: database %d does not have the %" PRIu64 " hashes with field expiries that it "
              "should have",
              shelf_directory(pass->view->snapshot->shelf), pass->database, expected);
    return snapshot_blame(pass->view->snapshot, error);
}

// An export has chosen its RDB version by the count, so a hash too many must not reach it.
static bool visit_whole(struct pass *outer, const struct snapshot_item *item, struct error *error) {
    outer->counts.with_field_expiry += rdb_version_for(item->type) == RDB_FIELD_EXPIRY_VERSION;
    return check_field_expiries(outer, false, error) && outer->visit(outer->context, item, error);
}

static bool visit_folded(void *context, const struct snapshot_item *item, struct error *error) {
    struct pass *outer = context;
    struct snapshot_view *view = outer->view;
    if (item->has_payload) {
        return visit_whole(outer, item, error);
    }
    struct snapshot_item folded = *item;
    struct place place = {table_of(outer), reverse_bits(item->hash)};
    struct record record;
    if (!chain_find(&view->chain, place, item->key, error) ||
        !chain_fold(&view->chain, &view->manifest.meta.seed, &record, error)) {
        return snapshot_blame(view->snapshot, error);
    }
    folded.has_payload = true;
    folded.type = record.type;
    folded.payload = record.payload;
    bool ok = record.kind == RECORD_TOMBSTONE || visit_whole(outer, &folded, error);
    chain_reader_shrink(&view->chain);
    return ok;
}

bool snapshot_view_scan(struct snapshot_view *view, int database, snapshot_visit_function *visit,
                        void *context, struct error *error) {
    assert(view->patches == NULL);
    struct pass outer = {.view = view, .database = database, .visit = visit, .context = context};
    struct pass pass = {
        .view = view, .database = database, .visit = visit_folded, .context = &outer};
    return pass_part(&pass, 0, UINT64_MAX, error) && conclude(&pass, error) &&
           check_field_expiries(&outer, true, error);
}

bool snapshot_view_survey_part(struct snapshot_view *view, uint64_t first_rank, uint64_t last_rank,
                               snapshot_visit_function *visit, void *context,
                               struct survey_total *totals, struct error *error) {
    bool ok = true;
    for (int number = 0; ok && (size_t)number < view->manifest.meta.database_count; number++) {
        struct pass pass = {.view = view, .database = number, .visit = visit, .context = context};
        ok = pass_part(&pass, first_rank, last_rank, error);
        totals[number] = (struct survey_total){pass.counts, pass.bytes};
    }
    return ok;
}

bool snapshot_view_conclude_survey(struct snapshot_view *view, const struct survey_total *totals,
                                   struct error *error) {
    for (int number = 0; (size_t)number < view->manifest.meta.database_count; number++) {
        struct pass pass = {.view = view,
                            .database = number,
                            .counts = totals[number].counts,
                            .bytes = totals[number].bytes};
        if (!conclude(&pass, error)) {
            return false;
        }
    }
    return true;
}

bool snapshot_view_survey(struct snapshot_view *view, snapshot_visit_function *visit, void *context,
                          struct error *error) {
    struct survey_total *totals =
        memory_allocate_zeroed(view->manifest.meta.database_count, sizeof *totals);
    bool ok = snapshot_view_survey_part(view, 0, UINT64_MAX, visit, context, totals, error) &&
              snapshot_view_conclude_survey(view, totals, error);
    memory_free(totals);
    return ok;
}

bool snapshot_view_list(struct snapshot_view *view, int database, uint64_t first_rank,
                        uint64_t last_rank, snapshot_visit_function *visit, void *context,
                        struct error *error) {
    struct pass pass = {.view = view, .database = database, .visit = visit, .context = context};
    struct place first = {table_of(&pass), first_rank};
    if (view->listing.cursors == NULL) {
        view->listing = open_overlay(view, false);
        view->next_listed = LAST_PLACE;
    }
    bool ok =
        (place_equal(first, view->next_listed) || overlay_seek(&view->listing, first, error) ||
         snapshot_blame(view->snapshot, error)) &&
        pass_stored(&pass, &view->listing, last_rank, error);
    view->next_listed =
        ok && last_rank < UINT64_MAX ? (struct place){first.table, last_rank + 1} : LAST_PLACE;
    return ok && pass_patched(&pass, first_rank, last_rank, error);
}

void snapshot_view_begin_last_pass(struct snapshot_view *view) {
    view->is_last_pass = true;
}

void snapshot_view_refuse_twins(struct snapshot_view *view) {
    view->refuses_twins = true;
}

// ---- Checking ----

static bool pass_over(void *worker, const struct snapshot_item *item, struct error *error) {
    (void)item;
    return worker_may_go_on(worker, error);
}

static bool verify_file(struct run_file *file, struct pace *pace, struct error *error) {
    struct file_map *map = run_file_begin_read(file, error);
    if (map == NULL) {
        return false;
    }
    bool is_sound = file_map_verify(map, pace, error);
    run_file_end_read(file);
    return is_sound;
}

bool snapshot_view_verify(struct snapshot_view *view, const struct worker *worker,
                          struct error *error) {
    struct pace unbounded = {.worker = worker, .bytes_per_second = INT64_MAX};
    struct file_walk walk = {.runs = view->manifest.runs, .run_count = view->manifest.run_count};
    for (struct run_file *file; (file = file_walk_next(&walk)) != NULL;) {
        if (!verify_file(file, &unbounded, error)) {
            return snapshot_blame(view->snapshot, error);
        }
    }
    return snapshot_view_survey(view, pass_over, (void *)worker, error);
}

bool snapshot_recount(struct snapshot *snapshot, const struct worker *worker, struct error *error) {
    struct snapshot_view *view = snapshot_view_open(snapshot);
    struct manifest manifest = snapshot_begin_change(snapshot);
    bool ok = true;
    for (int number = 0; ok && (size_t)number < manifest.meta.database_count; number++) {
        struct snapshot_database *database = &manifest.meta.databases[number];
        struct pass pass = {
            .view = view, .database = number, .visit = pass_over, .context = (void *)worker};
        ok = database->counts.keys == 0 || pass_range(&pass, 0, UINT64_MAX, error);
        database->counts = ok ? pass.counts : database->counts;
    }
    snapshot_view_close(view);
    return snapshot_commit_change(snapshot, &manifest, error) && ok;
}
