// Bases and finished segments never change, and the segment in use only grows. All are opened
// before any is copied, so a rewrite that deletes them meanwhile does no harm.
#include "storage/offline/backup.h"

#include <inttypes.h>
#include <sys/resource.h>

#include "engine/base/memory.h"
#include "storage/offline/examination.h"
#include "storage/offline/new_store.h"
#include "storage/offline/paths.h"
#include "storage/offline/span.h"

enum {
    MAX_ATTEMPTS = 50
};

struct original {
    struct file file;
    uint64_t length; // to copy
};

struct originals {
    const struct observer *observer;
    struct original *items;
    size_t count;
    bool has_base;
    struct store_id id;
    uint64_t lsn;            // the last to copy
    struct wal_position end; // right after it; the offset is 0 if that segment has no unit
};

static bool find_end(struct originals *originals, const struct source *source,
                     struct error *error) {
    struct wal_catalog catalog = {0};
    struct history history = {0};
    struct span span;
    bool ok = wal_read_store_id(source->wal.text, &originals->id, error) &&
              wal_catalog_read(&catalog, source->wal.text, error);
    if (ok && catalog.segments.count > 0) {
        struct wal_file newest = catalog.segments.files[catalog.segments.count - 1];
        struct wal_position start = {.sequence = newest.sequence};
        ok = history_open_store(&history, source, &originals->id, newest.lsn - 1, start, error) &&
             span_read(&span, &history, originals->observer, error);
    }
    originals->lsn = history.lsn;
    originals->end = history.position;
    history_close(&history);
    wal_catalog_release(&catalog);
    return ok;
}

static bool hold(struct originals *originals, struct path path, uint64_t limit,
                 struct error *error) {
    originals->items =
        memory_resize_array(originals->items, originals->count + 1, sizeof *originals->items);
    struct original *original = &originals->items[originals->count++];
    *original = (struct original){0};
    bool ok = file_open(&original->file, path.text, FILE_READ, error) &&
              file_size(&original->file, &original->length, error);
    original->length = original->length < limit ? original->length : limit;
    return ok;
}

static void let_go(struct originals *originals) {
    for (size_t index = 0; index < originals->count; index++) {
        file_close(&originals->items[index].file);
    }
    memory_free(originals->items);
    *originals = (struct originals){.observer = originals->observer};
}

// Segments come first: a rewrite deletes a base before its segments, so a base that can still be
// opened has them all.
static bool hold_all(struct originals *originals, const struct source *source,
                     struct error *error) {
    const char *directory = source->wal.text;
    struct wal_catalog catalog = {0};
    bool ok = find_end(originals, source, error) && wal_catalog_read(&catalog, directory, error);
    struct wal_position end = originals->end;
    uint64_t last_length = end.offset > 0 ? end.offset : WAL_BLOCK_SIZE;
    for (size_t index = 0; ok && index < catalog.segments.count; index++) {
        struct wal_file segment = catalog.segments.files[index];
        ok = segment.sequence > end.sequence ||
             hold(originals, wal_segment_path(directory, segment),
                  segment.sequence == end.sequence ? last_length : UINT64_MAX, error);
    }
    for (size_t index = 0; ok && index < catalog.bases.count; index++) {
        if (catalog.bases.files[index].lsn <= originals->lsn) {
            originals->has_base = true;
            ok = hold(originals, wal_base_path(directory, catalog.bases.files[index].lsn),
                      UINT64_MAX, error);
        }
    }
    wal_catalog_release(&catalog);
    return ok && (originals->has_base ||
                  error_set(error, ERROR_DAMAGED, "%s: the base is missing", directory));
}

static bool hold_all_between_rewrites(struct originals *originals, const struct source *source,
                                      struct error *error) {
    for (int attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        uint64_t mark = store_retention_mark(source);
        bool ok = hold_all(originals, source, error);
        if (ok || store_retention_mark(source) == mark) {
            return ok;
        }
        let_go(originals);
    }
    return store_fail_overtaken(source, error);
}

// A log may have more segments than the usual soft limit allows. If this fails, opening them says
// so.
static void allow_many_open_files(void) {
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        (void)setrlimit(RLIMIT_NOFILE, &limit);
    }
}

// At the end of a log, damage or a cut passes for a torn tail. An empty segment that starts with
// the next LSN shows how far the copy must reach.
static bool mark_end(const struct originals *originals, const char *target, struct error *error) {
    struct wal_file next = {.lsn = originals->lsn + 1, .sequence = originals->end.sequence + 1};
    return originals->end.offset == 0 || new_store_add_segment(target, &originals->id, next, error);
}

static bool copy_log(const struct backup *backup, const char *target, struct error *error) {
    struct originals originals = {.observer = backup->observer};
    allow_many_open_files();
    bool ok = hold_all_between_rewrites(&originals, backup->source, error) &&
              directory_create(target, error);
    for (size_t index = 0; ok && index < originals.count; index++) {
        const struct original *original = &originals.items[index];
        struct path copy = path_join(target, strrchr(original->file.path, '/') + 1);
        ok = paths_copy_range(&original->file, 0, original->length, copy.text, backup->observer,
                              error);
    }
    ok = ok && mark_end(&originals, target, error);
    let_go(&originals);
    return ok;
}

static void keep_fault(void *error, const char *fault) {
    error_set(error, ERROR_DAMAGED, "%s", fault);
}

static bool count_key(void *keys, const struct key_record *record, struct error *error) {
    (void)record;
    (void)error;
    ++*(uint64_t *)keys;
    return true;
}

// Checks every byte of the copy, and replays it as a restore would.
static bool verify_copy(struct backup *backup, const char *path, struct error *error) {
    struct source copy;
    struct examination examination = {0};
    struct dataset_visitor visitor = {.context = &backup->keys, .key = count_key};
    bool ok = source_open(&copy, path, false, error) &&
              examination_run(&examination, &copy, backup->observer, error) &&
              examination_faults(&examination, keep_fault, error) == 0;
    struct dataset *dataset = ok ? dataset_open(&copy, backup->options, error) : NULL;
    ok = dataset != NULL && dataset_scan(dataset, &visitor, error);
    if (ok) {
        backup->facts = *dataset_facts(dataset);
    }
    dataset_close(dataset);
    examination_release(&examination);
    source_close(&copy);
    return ok || error_prefix(error, "no backup was made, as the copy failed its check");
}

// A log that has lost its end can look whole. Only the snapshot or a base then shows that it went
// on.
static uint64_t lsn_to_reach(const struct source *source) {
    struct store_start start;
    struct error ignored; // the copy needs no snapshot, and its bases are checked
    bool found =
        store_start_open(&start, source, NO_MOMENT_LIMIT, false, &(struct logger){0}, &ignored);
    store_start_close(&start);
    return found ? start.moment.lsn : 0;
}

static bool check_reach(const struct source *source, uint64_t reached, uint64_t wanted,
                        struct error *error) {
    return reached >= wanted || error_set(error, ERROR_DAMAGED,
                                          "no backup was made: %s ends at LSN %" PRIu64
                                          ", and the store has reached LSN %" PRIu64,
                                          source->wal.text, reached, wanted);
}

// With its two names swapped, the command that refreshes a backup would delete the newest writes.
static bool is_ahead_of_copy(const char *target, const struct backup *backup) {
    struct source source;
    struct store_id id;
    struct store_id copied;
    struct originals there = {.observer = backup->observer};
    struct error unknown;
    bool is_same = source_open(&source, target, false, &unknown) && source.kind == SOURCE_STORE &&
                   store_identify(&source, &id, &unknown) &&
                   store_identify(backup->source, &copied, &unknown) &&
                   store_id_equal(&id, &copied);
    if (is_same) {
        (void)find_end(&there, &source, &unknown); // up to any damage
    }
    source_close(&source);
    return there.lsn > backup->facts.lsn;
}

bool backup_run(struct backup *backup, const char *target, bool force, struct error *error) {
    struct new_store store;
    uint64_t wanted = lsn_to_reach(backup->source);
    bool ok = new_store_open(&store, target, force, backup->source, &(struct owner){0},
                             backup->observer, error) &&
              copy_log(backup, store.draft.wal.text, error) &&
              verify_copy(backup, store.draft.wal.text, error) &&
              check_reach(backup->source, backup->facts.lsn, wanted, error);
    if (ok && store.exists && is_ahead_of_copy(target, backup)) {
        store.reason_to_keep = "had later writes of the same store than the source has";
    }
    ok = ok && new_store_publish(&store, error);
    new_store_close(&store);
    return ok;
}
