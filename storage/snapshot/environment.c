#include "storage/snapshot/environment.h"

#include <errno.h>
#include <fcntl.h>

#include "engine/base/memory.h"

// LMDB sees only pages that have been verified, so none of its own codes means damage.
bool environment_check(const struct file *file, int code, struct error *error) {
    if (code == EIO && file_disk_is_full(file)) {
        code = ENOSPC; // LMDB reports a short write as EIO
    }
    if (code > 0) {
        return error_system(error, code, "%s", file->path);
    }
    return code == MDB_SUCCESS ||
           error_set(error, ERROR_SYSTEM, "%s: %s", file->path, mdb_strerror(code));
}

// LMDB leaves its data file open across exec, so a host's other programs could write to it.
static int close_on_exec(MDB_env *handle) {
    int descriptor = -1;
    int code = mdb_env_get_fd(handle, &descriptor);
    return code != 0 || fcntl(descriptor, F_SETFD, FD_CLOEXEC) == 0 ? code : errno;
}

bool environment_open(struct environment *environment, const struct file *file, unsigned flags,
                      size_t map_size, struct error *error) {
    // The writer syncs once, at the end. Readers ask for just the pages that they will need.
    flags |= MDB_NOSUBDIR | MDB_NOLOCK | MDB_NOTLS | MDB_NOSYNC | MDB_NORDAHEAD;
    *environment = (struct environment){0};
    int code = mdb_env_create(&environment->handle);
    code = code != 0 ? code : mdb_env_set_mapsize(environment->handle, map_size);
    code = code != 0 ? code : mdb_env_open(environment->handle, file->path, flags, 0600);
    code = code != 0 ? code : close_on_exec(environment->handle);
    return environment_check(file, code, error);
}

static int walk(struct environment *environment, MDB_cursor *cursor, size_t count) {
    environment->parts = memory_resize_array(NULL, count + 1, sizeof *environment->parts);
    for (; environment->part_count < count; environment->part_count++) {
        MDB_val key;
        MDB_val value;
        int code = mdb_cursor_get(cursor, &key, &value, MDB_NEXT);
        if (code != MDB_SUCCESS || key.mv_size != PART_NAME_SIZE) {
            return code != MDB_SUCCESS ? code : MDB_BAD_VALSIZE;
        }
        environment->parts[environment->part_count] =
            (struct part){part_name_decode(key.mv_data), slice_of(value.mv_data, value.mv_size)};
    }
    return MDB_SUCCESS;
}

bool environment_list_parts(struct environment *environment, const struct file *file,
                            struct error *error) {
    MDB_dbi tree = 0;
    MDB_stat status = {0};
    MDB_cursor *cursor = NULL;
    int code = mdb_txn_begin(environment->handle, NULL, MDB_RDONLY, &environment->transaction);
    code = code != 0 ? code : mdb_dbi_open(environment->transaction, NULL, 0, &tree);
    code = code != 0 ? code : mdb_stat(environment->transaction, tree, &status);
    code = code != 0 ? code : mdb_cursor_open(environment->transaction, tree, &cursor);
    code = code != 0 ? code : walk(environment, cursor, status.ms_entries);
    mdb_cursor_close(cursor);
    return environment_check(file, code, error);
}

void environment_close_handle(struct environment *environment) {
    mdb_txn_abort(environment->transaction);
    mdb_env_close(environment->handle);
    environment->transaction = NULL;
    environment->handle = NULL;
}

void environment_close(struct environment *environment) {
    environment_close_handle(environment);
    memory_free(environment->parts);
    *environment = (struct environment){0};
}
