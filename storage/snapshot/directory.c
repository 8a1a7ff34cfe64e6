#include "storage/snapshot/directory.h"

#include <errno.h>

#define MANIFEST_NAME "manifest"
#define FORMAT_1_DATA "data.mdb"
#define FORMAT_1_LOCK "lock.mdb"

enum {
    READ_SIZE = 64 * 1024
};

struct path manifest_path(const char *directory) {
    return path_join(directory, MANIFEST_NAME);
}

bool snapshot_inspect(const char *directory, struct snapshot_presence *presence,
                      struct error *error) {
    struct path_status manifest = {0};
    struct path_status data = {0};
    bool ok = path_inspect(manifest_path(directory).text, &manifest, error) &&
              path_inspect(path_join(directory, FORMAT_1_DATA).text, &data, error);
    *presence = (struct snapshot_presence){manifest.exists, data.exists};
    return ok;
}

// LMDB holds a lock on the first byte of its lock file for as long as it is open.
bool snapshot_format_1_is_open(const char *directory) {
    return path_is_marked(path_join(directory, FORMAT_1_LOCK).text);
}

bool manifest_read(const char *directory, struct buffer *bytes, struct error *error) {
    struct file file;
    bool ok = file_open(&file, manifest_path(directory).text, FILE_READ, error);
    bytes->length = 0;
    for (size_t count = READ_SIZE; ok && count == READ_SIZE; bytes->length += ok ? count : 0) {
        ok = file_read_at(&file, bytes->length, buffer_reserve(bytes, READ_SIZE), READ_SIZE, &count,
                          error);
    }
    file_close(&file);
    return ok;
}

static void note_listed(const struct manifest *manifest, uint64_t edition) {
    struct file_walk walk = {.runs = manifest->runs, .run_count = manifest->run_count};
    for (struct run_file *file; (file = file_walk_next(&walk)) != NULL;) {
        run_file_note_listed(file, edition);
    }
}

// The folder is synced twice: the names of the runs must be on the disk before one that lists them.
bool manifest_write(const struct manifest *manifest, struct shelf *shelf, uint64_t edition,
                    struct error *error) {
    const char *directory = shelf_directory(shelf);
    struct path path = manifest_path(directory);
    struct buffer bytes = {0};
    struct file file;
    manifest_encode(manifest, &bytes);
    bool ok = file_open(&file, path_temporary(path.text).text, FILE_REPLACE, error) &&
              file_write_at(&file, 0, buffer_slice(&bytes), error) && file_sync(&file, error) &&
              directory_sync(directory, error);
    buffer_release(&bytes);
    if (ok) {
        note_listed(manifest, edition);
        ok = path_rename(file.path, path.text, error);
    }
    if (!ok) {
        file_abandon(&file);
        return false;
    }
    file_close(&file);
    shelf_note_durable(shelf, edition);
    return true;
}

struct sweep {
    const char *directory;
    const struct manifest *manifest;
    bool format_1;
    bool has_synced;
};

static bool lists(const struct manifest *manifest, uint64_t id) {
    struct file_walk walk = {.runs = manifest->runs, .run_count = manifest->run_count};
    for (struct run_file *file; (file = file_walk_next(&walk)) != NULL;) {
        if (file->facts.id == id) {
            return true;
        }
    }
    return false;
}

static bool sweep_file(void *context, const char *name, struct error *error) {
    struct sweep *sweep = context;
    uint64_t id = 0;
    bool is_format_1 = strcmp(name, FORMAT_1_DATA) == 0 || strcmp(name, FORMAT_1_LOCK) == 0;
    if (!(run_file_parse_name(name, &id) && !lists(sweep->manifest, id)) &&
        !(is_format_1 && sweep->format_1) && strcmp(name, MANIFEST_NAME ".tmp") != 0) {
        return true;
    }
    // After a kill, the manifest's rename may not be on the disk yet.
    sweep->has_synced = sweep->has_synced || directory_sync(sweep->directory, error);
    return sweep->has_synced && path_remove(path_join(sweep->directory, name).text, error);
}

bool snapshot_sweep(const char *directory, const struct manifest *manifest, bool format_1,
                    struct error *error) {
    struct sweep sweep = {directory, manifest, format_1, false};
    return directory_visit(directory, sweep_file, &sweep, error);
}
