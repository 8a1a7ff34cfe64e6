#include "storage/start/fill.h"

#include "engine/base/memory.h"
#include "engine/types/hash.h"
#include "storage/snapshot/merge.h"
#include "storage/snapshot/update.h"
#include "storage/snapshot/view.h"

enum {
    RUNS_PER_MERGE = 32, // nobody looks keys up in a draft, so it can have more than a snapshot
    LARGEST_BATCH = 512 * 1024 * 1024,
    SORTING_BYTES_PER_KEY = 2 * sizeof(struct ranked) + 8,
    KEPT_PAYLOAD_SIZE = 1024 * 1024,
    PREFETCH_DISTANCE = 8,
};

struct fill {
    const struct job_setup *setup;
    struct snapshot *snapshot;
    struct snapshot_meta meta;
    struct buffer payload;

    // The batch.
    size_t limit;
    struct buffer records; // never grows, as the lists point into it
    struct buffer *lists;  // of `struct ranked`, for each database
    size_t key_count;
};

struct fill *fill_begin(const struct job_setup *setup, struct snapshot *snapshot) {
    struct fill *fill = memory_allocate(sizeof *fill);
    struct snapshot_view *view = snapshot_view_open(snapshot);
    *fill = (struct fill){
        .setup = setup,
        .snapshot = snapshot,
        .meta = snapshot_meta_copy(snapshot_view_meta(view)),
        .limit = size_min(setup->memory_limit, LARGEST_BATCH),
    };
    snapshot_view_close(view);
    buffer_reserve(&fill->records, fill->limit);
    fill->lists = memory_allocate_zeroed(fill->meta.database_count, sizeof *fill->lists);
    return fill;
}

void fill_end(struct fill *fill) {
    for (size_t number = 0; number < fill->meta.database_count; number++) {
        buffer_release(&fill->lists[number]);
    }
    memory_free(fill->lists);
    buffer_release(&fill->records);
    buffer_release(&fill->payload);
    snapshot_meta_release(&fill->meta);
    memory_free(fill);
}

static bool write_list(struct fill *fill, size_t number, struct snapshot_update *update,
                       struct error *error) {
    struct ranked *items = (void *)fill->lists[number].data;
    size_t count = fill->lists[number].length / sizeof *items;
    const char *end = fill->records.data + fill->records.length;
    bool ok = true;
    ranked_sort(items, count);
    for (size_t index = 0; ok && index < count; index++) {
        if (index + PREFETCH_DISTANCE < count) {
            __builtin_prefetch(items[index + PREFETCH_DISTANCE].item);
        }
        struct record record = {.place = {fill->meta.databases[number].table, items[index].rank}};
        struct slice bytes = slice_of(items[index].item, (size_t)(end - (char *)items[index].item));
        (void)record_take(&bytes, &record); // it was encoded here
        ok = snapshot_update_add(update, &record, error);
    }
    buffer_release(&fill->lists[number]);
    return ok;
}

static bool merge(struct fill *fill, struct merge_plan plan, struct error *error) {
    const struct job_setup *setup = fill->setup;
    struct key_progress progress = {&setup->logger, "Writing the snapshot", progress_start(), 0};
    struct merge merge = {plan, setup->memory_limit, setup->worker, .refuses_twins = true,
                          .progress = &progress};
    return snapshot_merge(fill->snapshot, &merge, error);
}

// Writes the batch as a run, or else the one `record`. A draft's tables ascend with its databases.
static bool write_run(struct fill *fill, const struct record *record, struct error *error) {
    const struct job_setup *setup = fill->setup;
    struct snapshot_update *update =
        snapshot_update_begin(fill->snapshot, setup->memory_limit, setup->worker);
    bool ok = record == NULL || snapshot_update_add(update, record, error);
    for (size_t number = 0; ok && record == NULL && number < fill->meta.database_count; number++) {
        ok = write_list(fill, number, update, error);
    }
    ok = ok && snapshot_update_commit(update, &fill->meta, error);
    snapshot_update_end(update);
    if (record == NULL) {
        fill->records.length = fill->key_count = 0;
    }
    return ok;
}

static bool merge_what_is_due(struct fill *fill, struct error *error) {
    bool ok = true;
    for (struct merge_plan plan;
         ok && merge_plan_upper(fill->snapshot, RUNS_PER_MERGE, 0, &plan);) {
        ok = merge(fill, plan, error);
    }
    return ok;
}

static bool add_record(struct fill *fill, int database, const struct record *record,
                       struct error *error) {
    size_t size = record_size_bound(record) + SORTING_BYTES_PER_KEY;
    if (size > fill->limit) {
        return write_run(fill, record, error) && merge_what_is_due(fill, error);
    }
    if (fill->records.length + fill->key_count * SORTING_BYTES_PER_KEY + size > fill->limit &&
        !(write_run(fill, NULL, error) && merge_what_is_due(fill, error))) {
        return false;
    }
    struct ranked item = {record->place.rank, fill->records.data + fill->records.length, 0};
    buffer_append(&fill->lists[database], slice_of(&item, sizeof item));
    record_append_head(&fill->records, record);
    buffer_append(&fill->records, record->payload);
    fill->key_count++;
    return true;
}

bool fill_add_record(struct fill *fill, int database, struct record record, struct error *error) {
    struct snapshot_database *target = &fill->meta.databases[database];
    record.place = (struct place){target->table, rank_of(&fill->meta.seed, record.key)};
    target->counts.keys++;
    target->counts.expiring += record.expiry != NO_EXPIRY;
    return add_record(fill, database, &record, error);
}

bool fill_add(struct fill *fill, int database, struct entry *entry, struct error *error) {
    struct record record =
        record_of_entry((struct place){0}, entry_key(entry), entry, &fill->payload);
    fill->meta.databases[database].counts.with_field_expiry += entry_has_field_expiries(entry);
    bool ok = fill_add_record(fill, database, record, error);
    buffer_reset(&fill->payload, KEPT_PAYLOAD_SIZE);
    entry_free(entry);
    return ok;
}

void fill_add_library(struct fill *fill, struct slice source) {
    libraries_add(&fill->meta.libraries, source);
}

bool fill_finish(struct fill *fill, const struct snapshot_moment *moment, struct error *error) {
    fill->meta.moment = *moment;
    bool ok = write_run(fill, NULL, error);
    buffer_release(&fill->records);
    return ok;
}
