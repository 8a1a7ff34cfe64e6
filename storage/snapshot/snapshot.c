#include "storage/snapshot/snapshot_private.h"

#include <errno.h>
#include <unistd.h>

#include "engine/base/memory.h"
#include "storage/snapshot/directory.h"

enum {
    FILE_SIZE = 32 * 1024 * 1024,
    FILES_IN_A_LARGE_RUN = 128,
    READ_ATTEMPTS = 100,
};

// ---- Opening and closing ----

static struct snapshot *snapshot_new(const char *directory, bool is_pinned) {
    struct snapshot *snapshot = memory_allocate_zeroed(1, sizeof *snapshot);
    snapshot->shelf = shelf_create(directory, is_pinned);
    monitor_init(&snapshot->folding);
    monitor_init(&snapshot->changing);
    monitor_init(&snapshot->monitor);
    return snapshot;
}

void snapshot_close(struct snapshot *snapshot) {
    if (snapshot == NULL) {
        return;
    }
    struct path directory = path_of(shelf_directory(snapshot->shelf));
    manifest_release(&snapshot->manifest);
    shelf_destroy(snapshot->shelf);
    if (snapshot->is_draft && snapshot->created_directory) {
        (void)rmdir(directory.text); // an empty folder does no harm
    }
    monitor_destroy(&snapshot->folding);
    monitor_destroy(&snapshot->changing);
    monitor_destroy(&snapshot->monitor);
    memory_free(snapshot);
}

static struct snapshot *keep_if(bool ok, struct snapshot *snapshot) {
    if (!ok) {
        snapshot_close(snapshot);
    }
    return ok ? snapshot : NULL;
}

static struct snapshot *decode(const char *directory, struct slice bytes, const struct store_id *id,
                               bool is_pinned, struct error *error) {
    struct snapshot *snapshot = snapshot_new(directory, is_pinned);
    snapshot->edition = 1;
    bool ok = manifest_decode(bytes, snapshot->shelf, &snapshot->manifest, error) &&
              (id == NULL || identity_check_id(&snapshot->manifest.meta.id, id, error));
    return keep_if(ok || error_prefix(error, "%s", manifest_path(directory).text), snapshot);
}

static struct snapshot *load(const char *directory, const struct store_id *id,
                             struct error *error) {
    struct buffer bytes = {0};
    struct snapshot *snapshot = manifest_read(directory, &bytes, error)
                                    ? decode(directory, buffer_slice(&bytes), id, false, error)
                                    : NULL;
    buffer_release(&bytes);
    return snapshot;
}

// Drafts that a crash has ended would pile up. If the manifest cannot be read, nobody can tell
// their files from its own, so all stay.
static bool sweep_old_drafts(const char *directory, struct error *error) {
    struct error fault;
    struct snapshot *old = load(directory, NULL, &fault);
    bool ok = (old == NULL && fault.system_code != ENOENT) ||
              snapshot_sweep(directory, old != NULL ? &old->manifest : &(struct manifest){0}, false,
                             error);
    snapshot_close(old);
    return ok;
}

struct snapshot *snapshot_create(const char *directory, const struct store_id *id,
                                 const struct engine_settings *settings, struct error *error) {
    struct snapshot *snapshot = snapshot_new(directory, false);
    struct path_status status;
    snapshot->is_draft = true;
    snapshot->manifest.meta = (struct snapshot_meta){.id = *id, .seed = settings->rules.seed};
    snapshot_meta_extend(&snapshot->manifest.meta, (size_t)settings->database_count);
    bool ok = path_inspect(directory, &status, error) && directory_create(directory, error) &&
              sweep_old_drafts(directory, error);
    snapshot->created_directory = !status.exists;
    return keep_if(ok, snapshot);
}

bool snapshot_publish(struct snapshot *snapshot, struct error *error) {
    snapshot->is_draft = !manifest_write(&snapshot->manifest, snapshot->shelf, 1, error);
    snapshot->edition = 1;
    snapshot_tidy(snapshot);
    return !snapshot->is_draft &&
           snapshot_sweep(shelf_directory(snapshot->shelf), &snapshot->manifest, true, error);
}

bool snapshot_is_draft(const struct snapshot *snapshot) {
    return snapshot->is_draft;
}

static bool fit_databases(struct snapshot_meta *meta, size_t count, struct error *error) {
    for (; meta->database_count > count; meta->database_count--) {
        if (meta->databases[meta->database_count - 1].counts.keys > 0) {
            return error_set(error, ERROR_INVALID,
                             "database %zu has keys, so the setting databases must be at least %zu",
                             meta->database_count - 1, meta->database_count);
        }
    }
    snapshot_meta_extend(meta, count);
    return true;
}

struct snapshot *snapshot_open(const char *directory, const struct store_id *id,
                               size_t database_count, struct error *error) {
    struct snapshot *snapshot = load(directory, id, error);
    return keep_if(snapshot != NULL &&
                       fit_databases(&snapshot->manifest.meta, database_count, error) &&
                       snapshot_sweep(directory, &snapshot->manifest, false, error),
                   snapshot);
}

static bool map_all(struct snapshot *snapshot) {
    const struct manifest *manifest = &snapshot->manifest;
    struct file_walk walk = {.runs = manifest->runs, .run_count = manifest->run_count};
    for (struct run_file *file; (file = file_walk_next(&walk)) != NULL;) {
        if (run_file_begin_read(file, &snapshot->file_fault) == NULL) {
            return false;
        }
        run_file_end_read(file);
    }
    snapshot->file_fault.kind = ERROR_NONE;
    return true;
}

// A file that is missing is damage only if the manifest still lists it afterwards.
struct snapshot *snapshot_open_to_read(const char *directory, const struct store_id *id,
                                       struct error *error) {
    struct buffer bytes = {0};
    struct buffer later = {0};
    struct snapshot *snapshot = NULL;
    for (int attempt = 1; manifest_read(directory, &bytes, error); attempt++) {
        snapshot = decode(directory, buffer_slice(&bytes), id, true, error);
        if (snapshot == NULL || map_all(snapshot) || !manifest_read(directory, &later, error) ||
            slice_equal(buffer_slice(&bytes), buffer_slice(&later))) {
            break;
        }
        snapshot = keep_if(false, snapshot);
        if (attempt == READ_ATTEMPTS) {
            error_set(error, ERROR_INVALID, "%s changes faster than it can be opened", directory);
            break;
        }
    }
    buffer_release(&bytes);
    buffer_release(&later);
    return snapshot;
}

bool snapshot_check_files(const struct snapshot *snapshot, struct error *error) {
    if (snapshot->file_fault.kind != ERROR_NONE) {
        *error = snapshot->file_fault;
    }
    return snapshot->file_fault.kind == ERROR_NONE;
}

// ---- Changes ----

struct manifest snapshot_manifest(struct snapshot *snapshot) {
    monitor_enter(&snapshot->monitor);
    struct manifest copy = manifest_copy(&snapshot->manifest);
    monitor_leave(&snapshot->monitor);
    return copy;
}

struct manifest snapshot_begin_change(struct snapshot *snapshot) {
    monitor_enter(&snapshot->changing);
    return snapshot_manifest(snapshot);
}

bool snapshot_commit_change(struct snapshot *snapshot, struct manifest *manifest,
                            struct error *error) {
    manifest_prune(manifest);
    bool ok =
        snapshot->is_draft || manifest_write(manifest, snapshot->shelf, ++snapshot->edition, error);
    if (ok) {
        monitor_enter(&snapshot->monitor);
        struct manifest old = snapshot->manifest;
        snapshot->manifest = *manifest;
        *manifest = old;
        snapshot->change_count++;
        monitor_leave(&snapshot->monitor);
    } else if (error->system_code == ENOENT) {
        snapshot_condemn(snapshot); // its folder is gone
    }
    monitor_leave(&snapshot->changing);
    manifest_release(manifest);
    return ok;
}

// ---- Its state ----

bool snapshot_is_damaged(const struct snapshot *snapshot) {
    return snapshot->damaged;
}

void snapshot_condemn(struct snapshot *snapshot) {
    snapshot->damaged = true;
}

bool snapshot_blame(struct snapshot *snapshot, const struct error *error) {
    if (error->kind == ERROR_DAMAGED || error->system_code == ENOENT) {
        snapshot_condemn(snapshot);
    }
    return false;
}

void snapshot_add_garbage(struct snapshot *snapshot, uint64_t raw_bytes) {
    monitor_enter(&snapshot->monitor);
    snapshot->known_garbage += raw_bytes;
    snapshot->recent_garbage += raw_bytes;
    monitor_leave(&snapshot->monitor);
}

// The counts tell how many records are hidden, and it takes all to be of one size. Of the few large
// ones it knows from updates, merges and scans.
uint64_t snapshot_garbage(const struct snapshot *snapshot) {
    const struct manifest *manifest = &snapshot->manifest;
    struct run_size size = runs_measure(manifest->runs, manifest->run_count);
    uint64_t keys = size_min(snapshot_meta_key_count(&manifest->meta), size.records);
    double share = (double)(size.records - keys) / (double)size_max(size.records, 1);
    return size_min(size_max((uint64_t)(share * (double)size.raw_bytes), snapshot->known_garbage),
                    size.raw_bytes + size.blob_raw_bytes);
}

struct snapshot_shape snapshot_shape(struct snapshot *snapshot) {
    monitor_enter(&snapshot->monitor);
    size_t run_count = snapshot->manifest.run_count;
    struct run_size size = runs_measure(snapshot->manifest.runs, run_count);
    uint64_t raw_bytes = size.raw_bytes + size.blob_raw_bytes;
    uint64_t data_bytes = raw_bytes - snapshot_garbage(snapshot);
    monitor_leave(&snapshot->monitor);
    double share = (double)data_bytes / (double)size_max(raw_bytes, 1);
    return (struct snapshot_shape){shelf_bytes(snapshot->shelf),
                                   (uint64_t)(share * (double)size.bytes), data_bytes, run_count};
}

uint64_t snapshot_change_count(const struct snapshot *snapshot) {
    return snapshot->change_count;
}

uint64_t snapshot_file_size(struct snapshot *snapshot, uint64_t memory) {
    return size_max(size_min(memory, FILE_SIZE),
                    snapshot_shape(snapshot).used_bytes / FILES_IN_A_LARGE_RUN);
}

void snapshot_tidy(struct snapshot *snapshot) {
    shelf_tidy(snapshot->shelf);
    if (snapshot->view_count == 0) {
        shelf_close_idle_maps(snapshot->shelf);
    }
}

bool snapshot_is_untidy(const struct snapshot *snapshot) {
    return shelf_has_litter(snapshot->shelf) ||
           (snapshot->view_count == 0 && shelf_has_maps(snapshot->shelf));
}
