#include "storage/snapshot/file_writer.h"

#include "engine/base/memory.h"
#include "storage/system/clock.h"

enum {
    TRANSACTION_SIZE = 2 * 1024 * 1024,
    // Room in the map for one transaction and LMDB's own pages. The map is only as large as it must
    // be, because address space may be limited.
    MAP_MARGIN = 2 * TRANSACTION_SIZE,
    LONGEST_LZ4_REST = 8,
    VALUE_OVERHEAD = PART_HEADER_SIZE + LMDB_VALUE_OVERHEAD,
};

static bool check(const struct file_writer *writer, int code, struct error *error) {
    return environment_check(&writer->file, code, error);
}

bool file_writer_open(struct file_writer *writer, const char *directory, struct error *error) {
    MDB_stat status = {0};
    *writer = (struct file_writer){.map_size = 2 * MAP_MARGIN};
    bool ok = entropy_fill(&writer->facts.id, sizeof writer->facts.id, error) &&
              file_open(&writer->file, run_file_path(directory, writer->facts.id).text,
                        FILE_REPLACE, error) &&
              environment_open(&writer->environment, &writer->file, 0, writer->map_size, error) &&
              check(writer, mdb_env_stat(writer->environment.handle, &status), error);
    writer->page_size = status.ms_psize;
    return ok;
}

static bool begin(struct file_writer *writer, struct error *error) {
    struct environment *environment = &writer->environment;
    MDB_envinfo info;
    if (!check(writer, mdb_env_info(environment->handle, &info), error)) {
        return false;
    }
    size_t needed = (info.me_last_pgno + 1) * writer->page_size + MAP_MARGIN;
    int code = MDB_SUCCESS;
    if (needed > writer->map_size) {
        writer->map_size = needed + MAP_MARGIN;
        code = mdb_env_set_mapsize(environment->handle, writer->map_size);
    }
    code =
        code != 0 ? code : mdb_txn_begin(environment->handle, NULL, 0, &environment->transaction);
    code = code != 0 ? code : mdb_dbi_open(environment->transaction, NULL, 0, &writer->tree);
    return check(writer, code, error);
}

static bool commit(struct file_writer *writer, struct error *error) {
    MDB_txn *transaction = writer->environment.transaction;
    writer->environment.transaction = NULL;
    writer->committed_bytes = writer->stored_bytes;
    return transaction == NULL || check(writer, mdb_txn_commit(transaction), error);
}

// It stays behind the last whole transaction, as LMDB still changes the newest of its own pages.
static bool write_back(struct file_writer *writer, struct error *error) {
    uint64_t start = writer->written_back;
    if (writer->stored_bytes < start + WRITE_BACK_PIECE + 2 * (size_t)TRANSACTION_SIZE) {
        return true;
    }
    writer->written_back += WRITE_BACK_PIECE;
    return file_write_back(&writer->file, start, WRITE_BACK_PIECE, error);
}

size_t file_writer_waste(const struct file_writer *writer, size_t length) {
    return writer->page_size - 1 - (length + VALUE_OVERHEAD - 1) % writer->page_size;
}

// A value takes whole pages, so lz4 must save one to be worth its time. Keys come in the order of
// their hashes, so after a block that does not shrink, the next will hardly do better.
static void seal(struct file_writer *writer, const struct part_name *name, struct slice raw) {
    size_t room = raw.length + file_writer_waste(writer, raw.length);
    size_t limit = room > writer->page_size ? room - writer->page_size : raw.length;
    if (writer->lz4_rest > 0) {
        writer->lz4_rest--;
        (void)part_seal(writer->facts.id, name, raw, 0, &writer->sealed);
    } else if (part_seal(writer->facts.id, name, raw, limit, &writer->sealed)) {
        writer->lz4_failures = 0;
    } else {
        writer->lz4_rest = (unsigned)size_min(writer->lz4_failures++, LONGEST_LZ4_REST);
    }
}

bool file_writer_append(struct file_writer *writer, const struct part_name *name, struct slice raw,
                        struct error *error) {
    char name_bytes[PART_NAME_SIZE];
    part_name_encode(name, name_bytes);
    seal(writer, name, raw);
    MDB_val key = {sizeof name_bytes, name_bytes};
    MDB_val value = {writer->sealed.length, writer->sealed.data};
    size_t length = value.mv_size - PART_HEADER_SIZE;
    writer->stored_bytes += length + VALUE_OVERHEAD + file_writer_waste(writer, length);
    return (writer->environment.transaction != NULL || begin(writer, error)) &&
           check(writer,
                 mdb_put(writer->environment.transaction, writer->tree, &key, &value, MDB_APPEND),
                 error) &&
           (writer->stored_bytes - writer->committed_bytes < TRANSACTION_SIZE ||
            commit(writer, error)) &&
           write_back(writer, error);
}

bool file_writer_finish(struct file_writer *writer, struct error *error) {
    bool ok = commit(writer, error) &&
              environment_list_parts(&writer->environment, &writer->file, error) &&
              run_file_seal(&writer->environment, &writer->file, &writer->facts, error) &&
              file_write_back(&writer->file, writer->written_back,
                              writer->stored_bytes - writer->written_back, error) &&
              file_sync(&writer->file, error);
    if (ok) {
        file_close(&writer->file);
    } else if (error->kind == ERROR_DAMAGED) {
        error->kind = ERROR_SYSTEM; // nothing that was stored before is harmed
    }
    return ok;
}

void file_writer_close(struct file_writer *writer) {
    environment_close(&writer->environment);
    file_abandon(&writer->file);
    buffer_release(&writer->sealed);
    *writer = (struct file_writer){0};
}
