#include "storage/snapshot/shelf.h"

#include <errno.h>
#include <sys/resource.h>

#include "engine/base/memory.h"
#include "storage/system/thread.h"

enum {
    MOST_MAPS = 512,
    SHARE_OF_LIMITS = 8,
};

struct shelf {
    char *directory;
    bool is_pinned;
    atomic_bool has_litter;
    _Atomic uint64_t bytes;
    atomic_size_t map_count;

    struct monitor monitor; // for the rest
    struct run_file *files;
    uint64_t durable_edition;
    uint64_t mapped_bytes;
    uint64_t uses;
};

static uint64_t share_of_limit(int resource) {
    struct rlimit limit;
    return getrlimit(resource, &limit) == 0 ? limit.rlim_cur / SHARE_OF_LIMITS : UINT64_MAX;
}

struct shelf *shelf_create(const char *directory, bool is_pinned) {
    struct shelf *shelf = memory_allocate_zeroed(1, sizeof *shelf);
    shelf->directory = memory_duplicate_text(directory);
    shelf->is_pinned = is_pinned;
    monitor_init(&shelf->monitor);
    return shelf;
}

void shelf_destroy(struct shelf *shelf) {
    shelf_tidy(shelf);
    while (shelf->files != NULL) {
        struct run_file *file = shelf->files;
        shelf->files = file->next;
        file_map_close(file->map);
        memory_free(file->blobs);
        memory_free(file);
    }
    monitor_destroy(&shelf->monitor);
    memory_free(shelf->directory);
    memory_free(shelf);
}

const char *shelf_directory(const struct shelf *shelf) {
    return shelf->directory;
}

struct run_file *shelf_add(struct shelf *shelf, const struct run_file_facts *facts) {
    struct run_file *file = memory_allocate(sizeof *file);
    monitor_enter(&shelf->monitor);
    *file = (struct run_file){.facts = *facts, .shelf = shelf, .next = shelf->files, .holders = 1};
    shelf->files = file;
    monitor_leave(&shelf->monitor);
    shelf->bytes += facts->size;
    return file;
}

struct run_file *shelf_obtain(struct shelf *shelf, const struct run_file_facts *facts) {
    monitor_enter(&shelf->monitor);
    struct run_file *file = shelf->files;
    while (file != NULL && file->facts.id != facts->id) {
        file = file->next;
    }
    if (file != NULL) {
        run_file_hold(file);
    }
    monitor_leave(&shelf->monitor);
    return file != NULL ? file : shelf_add(shelf, facts);
}

void run_file_add_blob(struct run_file *file, struct blob_use blob) {
    file->blobs = memory_resize_array(file->blobs, file->blob_count + 1, sizeof blob);
    file->blobs[file->blob_count++] = blob;
}

void run_file_hold(struct run_file *file) {
    file->holders++;
}

void run_file_release(struct run_file *file) {
    struct shelf *shelf = file->shelf; // another thread may free the file at once
    if (--file->holders == 0) {
        shelf->has_litter = true;
    }
}

void run_file_note_listed(struct run_file *file, uint64_t edition) {
    monitor_enter(&file->shelf->monitor);
    file->edition = edition;
    monitor_leave(&file->shelf->monitor);
}

void shelf_note_durable(struct shelf *shelf, uint64_t edition) {
    monitor_enter(&shelf->monitor);
    shelf->durable_edition = edition;
    monitor_leave(&shelf->monitor);
    shelf->has_litter = true;
}

// ---- Maps ----

// Under the lock. The caller closes the result outside it.
static struct file_map *take_map(struct run_file *file) {
    struct file_map *map = file->map;
    if (map != NULL) {
        file->shelf->map_count--;
        file->shelf->mapped_bytes -= file->facts.size;
    }
    file->map = NULL;
    return map;
}

// Closes the idle map that was used longest ago, if another of `size` bytes would not fit.
static bool make_room(struct shelf *shelf, uint64_t size) {
    struct run_file *oldest = NULL;
    uint64_t most_bytes = share_of_limit(RLIMIT_AS);
    uint64_t most_maps = size_min(share_of_limit(RLIMIT_NOFILE), MOST_MAPS);
    monitor_enter(&shelf->monitor);
    bool is_tight = size > most_bytes - size_min(shelf->mapped_bytes, most_bytes) ||
                    shelf->map_count >= most_maps;
    for (struct run_file *file = shelf->files; is_tight && !shelf->is_pinned && file != NULL;
         file = file->next) {
        if (file->map != NULL && file->readers == 0 &&
            (oldest == NULL || file->last_use < oldest->last_use)) {
            oldest = file;
        }
    }
    struct file_map *map = oldest != NULL ? take_map(oldest) : NULL;
    monitor_leave(&shelf->monitor);
    file_map_close(map);
    return oldest != NULL;
}

void shelf_close_idle_maps(struct shelf *shelf) {
    while (make_room(shelf, UINT64_MAX)) {
    }
}

static struct file_map *open_map(struct run_file *file, struct error *error) {
    struct shelf *shelf = file->shelf;
    while (make_room(shelf, file->facts.size)) {
    }
    struct file_map *map = file_map_open(shelf->directory, &file->facts, error);
    if (map == NULL && (error->system_code == EMFILE || error->system_code == ENOMEM)) {
        shelf_close_idle_maps(shelf);
        map = file_map_open(shelf->directory, &file->facts, error);
    }
    return map;
}

// Counts a reader, if the file has a map or `spare` gives it one. Sets `spare` to NULL if so used.
static struct file_map *enter(struct run_file *file, struct file_map **spare) {
    struct shelf *shelf = file->shelf;
    monitor_enter(&shelf->monitor);
    if (file->map == NULL && *spare != NULL) {
        file->map = *spare;
        *spare = NULL;
        shelf->map_count++;
        shelf->mapped_bytes += file->facts.size;
    }
    struct file_map *map = file->map;
    file->readers += map != NULL;
    file->last_use = ++shelf->uses;
    monitor_leave(&shelf->monitor);
    return map;
}

// Opening reads the disk, so it happens outside the lock, and two threads may both do it.
struct file_map *run_file_begin_read(struct run_file *file, struct error *error) {
    struct file_map *spare = NULL;
    struct file_map *map = enter(file, &spare);
    if (map == NULL && (spare = open_map(file, error)) != NULL) {
        map = enter(file, &spare);
        file_map_close(spare);
    }
    return map;
}

void run_file_end_read(struct run_file *file) {
    monitor_enter(&file->shelf->monitor);
    file->readers--;
    monitor_leave(&file->shelf->monitor);
}

// ---- Deleting ----

static struct run_file *take_litter(struct shelf *shelf, struct file_map **map) {
    monitor_enter(&shelf->monitor);
    struct run_file **link = &shelf->files;
    while (*link != NULL &&
           ((*link)->holders > 0 ||
            ((*link)->edition > 0 && (*link)->edition >= shelf->durable_edition))) {
        link = &(*link)->next;
    }
    struct run_file *file = *link;
    if (file != NULL) {
        *link = file->next;
        *map = take_map(file);
    }
    monitor_leave(&shelf->monitor);
    return file;
}

void shelf_tidy(struct shelf *shelf) {
    struct file_map *map = NULL;
    shelf->has_litter = false;
    for (struct run_file *file; (file = take_litter(shelf, &map)) != NULL;) {
        struct error ignored; // the next start deletes what no manifest lists
        file_map_close(map);
        (void)path_remove(run_file_path(shelf->directory, file->facts.id).text, &ignored);
        shelf->bytes -= file->facts.size;
        for (size_t index = 0; index < file->blob_count; index++) {
            run_file_release(file->blobs[index].file);
        }
        memory_free(file->blobs);
        memory_free(file);
    }
}

bool shelf_has_litter(const struct shelf *shelf) {
    return shelf->has_litter;
}

bool shelf_has_maps(const struct shelf *shelf) {
    return shelf->map_count > 0;
}

uint64_t shelf_bytes(const struct shelf *shelf) {
    return shelf->bytes;
}
