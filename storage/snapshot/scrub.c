#include "storage/snapshot/scrub.h"

#include "storage/snapshot/directory.h"
#include "storage/snapshot/snapshot_private.h"

static bool scrub_manifest(const char *directory, struct error *error) {
    struct buffer bytes = {0};
    struct manifest manifest = {0};
    struct shelf *shelf = shelf_create(directory, false);
    bool ok = manifest_read(directory, &bytes, error) &&
              (manifest_decode(buffer_slice(&bytes), shelf, &manifest, error) ||
               error_prefix(error, "%s", manifest_path(directory).text));
    manifest_release(&manifest);
    shelf_destroy(shelf);
    buffer_release(&bytes);
    return ok;
}

// The file with the lowest id from `lowest_id` on, among the runs up to `newest_run`.
static struct run_file *hold_next(struct snapshot *snapshot, uint64_t lowest_id,
                                  uint64_t newest_run) {
    struct run_file *next = NULL;
    monitor_enter(&snapshot->monitor);
    struct file_walk walk = {.runs = snapshot->manifest.runs,
                             .run_count = snapshot->manifest.run_count};
    for (struct run_file *file; (file = file_walk_next(&walk)) != NULL;) {
        if (walk.runs[walk.run].number <= newest_run && file->facts.id >= lowest_id &&
            (next == NULL || file->facts.id < next->facts.id)) {
            next = file;
        }
    }
    if (next != NULL) {
        run_file_hold(next);
    }
    monitor_leave(&snapshot->monitor);
    return next;
}

// With a map of its own, so that the file's name and LMDB's pages are checked anew.
static bool scrub_file(const char *directory, const struct run_file *file, struct pace *pace,
                       struct error *error) {
    struct file_map *map = file_map_open(directory, &file->facts, error);
    bool ok = map != NULL && file_map_verify(map, pace, error);
    file_map_close(map);
    return ok;
}

bool snapshot_scrub(struct snapshot *snapshot, struct pace *pace, struct error *error) {
    const char *directory = shelf_directory(snapshot->shelf);
    monitor_enter(&snapshot->monitor);
    uint64_t newest_run = snapshot->manifest.last_run_number;
    monitor_leave(&snapshot->monitor);
    bool ok = scrub_manifest(directory, error);
    struct run_file *file = ok ? hold_next(snapshot, 0, newest_run) : NULL;
    while (file != NULL) {
        uint64_t id = file->facts.id;
        ok = scrub_file(directory, file, pace, error);
        run_file_release(file);
        file = ok && id < UINT64_MAX ? hold_next(snapshot, id + 1, newest_run) : NULL;
    }
    return ok || snapshot_blame(snapshot, error);
}
