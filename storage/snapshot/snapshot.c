#include "storage/snapshot/snapshot.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "engine/base/memory.h"
#include "storage/snapshot/view_private.h"

// The map is only address space. It is set once, because growing it needs all readers to stop.
#define LARGEST_MAP ((size_t)1 << (sizeof(size_t) > 4 ? 42 : 30))
#define SMALLEST_MAP ((size_t)1 << 26)

enum {
    LOCK_FILE_SIZE = 8192 // for LMDB's 126 readers
};

bool snapshot_is_damaged(const struct snapshot *snapshot) {
    return snapshot->damaged;
}

void snapshot_condemn(struct snapshot *snapshot) {
    snapshot->damaged = true;
}

bool snapshot_has_views(const struct snapshot *snapshot) {
    return snapshot->view_count > 0;
}

bool snapshot_was_outdated(const struct snapshot *snapshot) {
    return snapshot->outdated;
}

uint64_t snapshot_used_bytes(const struct snapshot *snapshot) {
    return snapshot->used_bytes;
}

uint64_t snapshot_size(const struct snapshot *snapshot) {
    return snapshot->file_bytes;
}

uint64_t snapshot_spare_bytes(const struct snapshot *snapshot) {
    return snapshot->spare_bytes;
}

static void close_environment(struct snapshot *snapshot) {
    mdb_env_close(snapshot->environment);
    snapshot->environment = NULL;
}

// LMDB leaves its data file open across exec, so a host's other programs could write to it.
static int close_on_exec(MDB_env *environment) {
    int descriptor = -1;
    int code = mdb_env_get_fd(environment, &descriptor);
    return code != 0 || fcntl(descriptor, F_SETFD, FD_CLOEXEC) == 0 ? code : errno;
}

static int try_environment(struct snapshot *snapshot, const char *directory, size_t map_size) {
    int code = mdb_env_create(&snapshot->environment);
    code = code != 0 ? code : mdb_env_set_mapsize(snapshot->environment, map_size);
    code = code != 0 ? code
                     : mdb_env_set_maxdbs(snapshot->environment,
                                          (MDB_dbi)(1 + 2 * snapshot->table_count));
    // Read-ahead would make each cold fetch read 30 times too much; scans prefetch by themselves.
    code = code != 0 ? code
                     : mdb_env_open(snapshot->environment, directory,
                                    MDB_NOTLS | MDB_NORDAHEAD | snapshot->access_flags, 0600);
    code = code != 0 ? code : close_on_exec(snapshot->environment);
    if (code != 0) {
        close_environment(snapshot);
    }
    return code;
}

// Makes room for `table_count` tables.
static bool open_environment(struct snapshot *snapshot, const char *directory,
                             struct error *error) {
    int code = ENOMEM;
    // Address space may be limited. Valgrind refuses a large map with EINVAL.
    for (size_t size = LARGEST_MAP; (code == ENOMEM || code == EINVAL) && size >= SMALLEST_MAP;
         size /= 2) {
        code = try_environment(snapshot, directory, size);
    }
    MDB_stat status;
    int stale_readers = 0;
    if (!lmdb_check(snapshot, code, error) ||
        !lmdb_check(snapshot, mdb_env_stat(snapshot->environment, &status), error)) {
        return false;
    }
    snapshot->page_size = status.ms_psize;
    return lmdb_check(snapshot, mdb_reader_check(snapshot->environment, &stale_readers), error);
}

static bool open_table(struct snapshot *snapshot, MDB_txn *transaction, size_t number,
                       unsigned flags, struct error *error) {
    struct snapshot_table *table = &snapshot->tables[number];
    char records[32];
    char pieces[32];
    (void)snprintf(records, sizeof records, RECORDS_PREFIX "%zu", number);
    (void)snprintf(pieces, sizeof pieces, PIECES_PREFIX "%zu", number);
    return lmdb_check(snapshot, mdb_dbi_open(transaction, records, flags, &table->records),
                      error) &&
           lmdb_check(snapshot, mdb_dbi_open(transaction, pieces, flags, &table->pieces), error);
}

static bool open_handles(struct snapshot *snapshot, MDB_txn *transaction, size_t existing,
                         struct error *error) {
    int code =
        mdb_dbi_open(transaction, META_NAME, existing == 0 ? MDB_CREATE : 0, &snapshot->meta);
    bool ok = lmdb_check(snapshot, code, error);
    for (size_t number = 0; ok && number < snapshot->table_count; number++) {
        ok = open_table(snapshot, transaction, number, number < existing ? 0 : MDB_CREATE, error);
    }
    return ok;
}

// Opens all tables once, as LMDB cannot do that beside other transactions. Those that `meta` does
// not have yet are created, and the meta record is written.
static bool open_tables(struct snapshot *snapshot, struct snapshot_meta *meta,
                        struct error *error) {
    size_t existing = meta->database_count;
    bool extends = existing < snapshot->table_count;
    if (extends && existing > 0 && !snapshot_prepare_to_write(snapshot, NULL, error)) {
        return false;
    }
    MDB_txn *transaction = NULL;
    int code = mdb_txn_begin(snapshot->environment, NULL, extends ? 0 : MDB_RDONLY, &transaction);
    if (!lmdb_check(snapshot, code, error)) {
        return false;
    }
    snapshot->tables = memory_allocate_zeroed(snapshot->table_count, sizeof *snapshot->tables);
    snapshot_meta_extend(meta, snapshot->table_count);
    if (!open_handles(snapshot, transaction, existing, error) ||
        (extends && !snapshot_write_meta(snapshot, transaction, meta, error))) {
        mdb_txn_abort(transaction);
        return false;
    }
    return snapshot_commit(snapshot, transaction, error);
}

static bool peek_at_meta(struct snapshot *snapshot, struct snapshot_meta *meta,
                         struct error *error) {
    struct snapshot_view *view = snapshot_view_open(snapshot, error);
    if (view == NULL) {
        return false;
    }
    *meta = view->meta;
    view->meta = (struct snapshot_meta){0};
    snapshot_view_close(view);
    return true;
}

static bool check_databases(const struct snapshot_meta *meta, size_t database_count,
                            struct error *error) {
    for (size_t number = meta->database_count; number-- > database_count;) {
        if (meta->databases[number].counts.keys > 0) {
            return error_set(error, ERROR_INVALID,
                             "database %zu has keys, so the setting databases must be at least %zu",
                             number, number + 1);
        }
    }
    return true;
}

static bool open_existing(struct snapshot *snapshot, const char *directory,
                          const struct store_id *id, struct snapshot_meta *meta,
                          struct error *error) {
    if (!snapshot_check_heads(snapshot, error) || !open_environment(snapshot, directory, error) ||
        !peek_at_meta(snapshot, meta, error)) {
        return false;
    }
    bool reads_only = (snapshot->access_flags & MDB_RDONLY) != 0;
    if ((id != NULL && !identity_check_id(&meta->id, id, error)) ||
        (!reads_only && !check_databases(meta, snapshot->table_count, error))) {
        return snapshot_blame(snapshot, error);
    }
    if (!reads_only && meta->database_count > snapshot->table_count) {
        snapshot->table_count = meta->database_count;
        close_environment(snapshot);
        return open_environment(snapshot, directory, error);
    }
    return true;
}

// LMDB writes to this file through a memory map, which on a full disk would raise SIGBUS.
static bool allocate_lock_file(const char *directory, struct error *error) {
    struct path path = path_join(directory, "lock.mdb");
    struct file file;
    bool ok = file_open(&file, path.text, FILE_ENSURE, error) &&
              file_allocate(&file, 0, LOCK_FILE_SIZE, error);
    file_close(&file);
    return ok;
}

static struct snapshot *snapshot_new(void) {
    struct snapshot *snapshot = memory_allocate_zeroed(1, sizeof *snapshot);
    monitor_init(&snapshot->trimming);
    return snapshot;
}

static struct snapshot *open_or_create(const char *directory, const struct store_id *id,
                                       size_t database_count, bool create, struct error *error) {
    struct snapshot *snapshot = snapshot_new();
    struct snapshot_meta meta = {.id = *id};
    struct path path = path_join(directory, "data.mdb");
    snapshot->table_count = database_count;
    snapshot->verified = create;
    bool ok =
        file_open(&snapshot->data_file, path.text, create ? FILE_ENSURE : FILE_UPDATE, error) &&
        allocate_lock_file(directory, error) &&
        (create ? open_environment(snapshot, directory, error)
                : open_existing(snapshot, directory, id, &meta, error)) &&
        open_tables(snapshot, &meta, error) && (!create || directory_sync(directory, error));
    snapshot_meta_release(&meta);
    if (!ok) {
        snapshot_close(snapshot);
        return NULL;
    }
    return snapshot;
}

struct snapshot *snapshot_create(const char *directory, const struct store_id *id,
                                 size_t database_count, struct error *error) {
    return open_or_create(directory, id, database_count, true, error);
}

struct snapshot *snapshot_open(const char *directory, const struct store_id *id,
                               size_t database_count, struct error *error) {
    return open_or_create(directory, id, database_count, false, error);
}

// LMDB holds a lock on the first byte of its lock file for as long as it is open.
bool snapshot_is_open_elsewhere(const char *directory) {
    struct path path = path_join(directory, "lock.mdb");
    struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_len = 1};
    struct file file;
    struct error absent;
    bool held = file_open(&file, path.text, FILE_READ, &absent) &&
                fcntl(file.descriptor, F_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
    file_close(&file);
    return held;
}

static size_t last_transaction(const struct snapshot *snapshot) {
    MDB_envinfo info = {0};
    (void)mdb_env_info(snapshot->environment, &info); // fails only for a null argument
    return info.me_last_txnid;
}

struct snapshot *snapshot_open_to_read(const char *directory, const struct store_id *id,
                                       struct error *error) {
    struct snapshot *snapshot = snapshot_new();
    struct snapshot_meta meta = {0};
    struct path path = path_join(directory, "data.mdb");
    struct path lock_path = path_join(directory, "lock.mdb");
    bool is_shared = snapshot_is_open_elsewhere(directory);
    snapshot->access_flags = MDB_RDONLY | (is_shared ? 0 : MDB_NOLOCK);
    // On a read-only file system LMDB would quietly go on without its locks.
    bool ok = (!is_shared || faccessat(AT_FDCWD, lock_path.text, W_OK, AT_EACCESS) == 0 ||
               error_system(error, errno, "cannot register as a reader in %s", lock_path.text)) &&
              file_open(&snapshot->data_file, path.text, FILE_READ, error) &&
              open_existing(snapshot, directory, id, &meta, error) &&
              snapshot_measure(snapshot, error);
    snapshot_meta_release(&meta);
    if (!ok) {
        snapshot_close(snapshot);
        return NULL;
    }
    snapshot->opening_transaction = last_transaction(snapshot);
    return snapshot;
}

bool snapshot_check_undisturbed(const struct snapshot *snapshot, struct error *error) {
    return (snapshot->access_flags & MDB_NOLOCK) == 0 ||
           last_transaction(snapshot) == snapshot->opening_transaction ||
           error_set(error, ERROR_INVALID,
                     "a server started and changed %s while it was being read; try again",
                     snapshot->data_file.path);
}

void snapshot_close(struct snapshot *snapshot) {
    if (snapshot == NULL) {
        return;
    }
    close_environment(snapshot);
    file_close(&snapshot->data_file);
    monitor_destroy(&snapshot->trimming);
    memory_free(snapshot->tables);
    memory_free(snapshot);
}

static bool reopen(struct snapshot *snapshot, const char *directory, struct error *error) {
    MDB_txn *transaction = NULL;
    close_environment(snapshot);
    snapshot->spare_bytes = 0;
    if (!snapshot_check_heads(snapshot, error) || !open_environment(snapshot, directory, error) ||
        !lmdb_check(snapshot, mdb_txn_begin(snapshot->environment, NULL, MDB_RDONLY, &transaction),
                    error)) {
        return false;
    }
    if (!open_handles(snapshot, transaction, snapshot->table_count, error)) {
        mdb_txn_abort(transaction);
        return false;
    }
    return lmdb_check(snapshot, mdb_txn_commit(transaction), error);
}

bool snapshot_trim(struct snapshot *snapshot, const char *directory, struct error *error) {
    monitor_enter(&snapshot->trimming);
    bool ok = snapshot_has_views(snapshot) || reopen(snapshot, directory, error);
    if (!ok) {
        close_environment(snapshot);
        snapshot_condemn(snapshot);
    }
    monitor_leave(&snapshot->trimming);
    return ok;
}
