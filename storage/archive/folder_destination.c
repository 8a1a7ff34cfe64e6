#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/memory.h"
#include "storage/archive/destination.h"
#include "storage/archive/names.h"

enum {
    COPY_SIZE = 1024 * 1024
};

static struct path path_in(const struct destination *destination, const char *folder,
                           const char *name) {
    return path_join(path_join(destination->root.text, folder).text, name);
}

struct listing {
    const struct destination *destination;
    struct listing_visitor visitor;
    const char *folder;
};

static bool list_file(void *context, const char *name, struct error *error) {
    const struct listing *listing = context;
    struct path_status status;
    if (!path_inspect(path_in(listing->destination, listing->folder, name).text, &status, error)) {
        return false;
    }
    if (status.exists && !status.is_directory) {
        listing->visitor.visit(listing->visitor.context, listing->folder, name, status.size);
    }
    return true;
}

// Other folders, such as lost+found, may not be readable.
static bool list_folder(void *context, const char *folder, struct error *error) {
    struct listing listing = *(const struct listing *)context;
    listing.folder = folder;
    return !timeline_name_parse(folder, &(struct timeline_name){0}) ||
           directory_visit(path_join(listing.destination->root.text, folder).text, list_file,
                           &listing, error) ||
           error->system_code == ENOENT;
}

// A root that is missing is an error, as its disk may be away.
static bool list(const struct destination *destination, const char *folder,
                 struct listing_visitor visitor, struct error *error) {
    struct listing listing = {destination, visitor, NULL};
    return folder != NULL ? list_folder(&listing, folder, error)
                          : directory_visit(destination->root.text, list_folder, &listing, error);
}

static bool create_folder(const struct destination *destination, const char *folder,
                          struct error *error) {
    struct path path = path_join(destination->root.text, folder);
    return (mkdir(path.text, 0700) == 0 ||
            error_system(error, errno, "cannot create %s", path.text)) &&
           directory_sync(destination->root.text, error);
}

// It writes back as it goes, so that on the server's disk the log's sync never queues behind much.
static bool copy(const struct file *from, const struct file *to, const struct worker *worker,
                 struct error *error) {
    char *bytes = memory_allocate(COPY_SIZE);
    size_t count = COPY_SIZE;
    bool ok = true;
    for (uint64_t offset = 0; ok && count == COPY_SIZE; offset += count) {
        ok = worker_may_go_on(worker, error) &&
             file_read_at(from, offset, bytes, COPY_SIZE, &count, error) &&
             file_write_at(to, offset, slice_of(bytes, count), error) &&
             (count < COPY_SIZE || file_write_back(to, offset, count, error));
    }
    memory_free(bytes);
    return ok;
}

static bool put(const struct destination *destination, const char *folder, const char *name,
                const struct file *content, struct error *error) {
    struct path path = path_in(destination, folder, name);
    struct file file;
    if (!file_open(&file, path_temporary(path.text).text, FILE_REPLACE, error) ||
        !copy(content, &file, destination->worker, error) ||
        !file_publish(&file, path.text, error)) {
        file_abandon(&file);
        return false;
    }
    file_forget(&file); // nobody reads it soon, and the server has better use for the cache
    file_close(&file);
    return true;
}

static bool fetch(const struct destination *destination, const struct file_batch *batch,
                  const char *into, struct error *error) {
    struct path root;
    if (realpath(destination->root.text, root.text) == NULL) {
        return error_system(error, errno, "cannot find %s", destination->root.text);
    }
    struct path folder = path_join(root.text, batch->folder);
    for (size_t index = 0; index < batch->names.count; index++) {
        struct path link = path_join(into, batch->names.items[index]);
        if (symlink(path_join(folder.text, batch->names.items[index]).text, link.text) != 0 &&
            errno != EEXIST) {
            return error_system(error, errno, "cannot create %s", link.text);
        }
    }
    return true;
}

static bool remove_files(const struct destination *destination, const struct file_batch *batch,
                         struct error *error) {
    for (size_t index = 0; index < batch->names.count; index++) {
        if (!path_remove(path_in(destination, batch->folder, batch->names.items[index]).text,
                         error)) {
            return false;
        }
    }
    return directory_sync(path_join(destination->root.text, batch->folder).text, error);
}

static bool remove_folder(const struct destination *destination, const char *folder,
                          struct error *error) {
    struct path path = path_join(destination->root.text, folder);
    return rmdir(path.text) == 0 || error_system(error, errno, "cannot delete %s", path.text);
}

const struct destination_functions folder_destination = {
    list, create_folder, put, fetch, remove_files, remove_folder,
};
