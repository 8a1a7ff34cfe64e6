#include "storage/folder/dump_file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/buffer.h"
#include "engine/base/memory.h"
#include "storage/redis/rdb_header.h"

#define STAGED_SUFFIX ".staged"
#define NOT_OWN "this server has neither loaded all of it nor written it as its latest save"

enum {
    COPY_SIZE = 1024 * 1024,
    RDB_END_SIZE = 1 + RDB_CHECKSUM_WIDTH,
};

struct path dump_file_staged_path(const char *dump) {
    struct buffer text = {0};
    buffer_printf(&text, "%s" STAGED_SUFFIX, dump);
    struct path staged = path_of(text.data);
    buffer_release(&text);
    return staged;
}

// ---- A dump that is mounted as a single file ----

static bool copy_contents(const char *path, const struct file *target, struct error *error) {
    struct file source;
    char *chunk = memory_allocate(COPY_SIZE);
    size_t length = COPY_SIZE;
    bool ok = file_open(&source, path, FILE_READ, error);
    for (uint64_t offset = 0; ok && length == COPY_SIZE; offset += length) {
        ok = file_read_at(&source, offset, chunk, COPY_SIZE, &length, error) &&
             file_write_at(target, offset, slice_of(chunk, length), error) &&
             (length < COPY_SIZE || file_write_back(target, offset, length, error));
    }
    memory_free(chunk);
    file_close(&source);
    return ok && file_sync(target, error);
}

static bool copy_aside(struct custody *custody, const char *dump, struct error *error) {
    struct path aside = custody_aside_path(dump);
    struct path temporary = path_temporary(dump_file_staged_path(dump).text);
    struct file copy;
    if (!file_open(&copy, temporary.text, FILE_REPLACE, error) ||
        !copy_contents(dump, &copy, error) || !path_rename(temporary.text, aside.text, error)) {
        file_abandon(&copy);
        return false;
    }
    file_close(&copy);
    custody_note_set_aside(custody, dump, aside.text, NOT_OWN);
    return true;
}

// So that a full disk shows while the old dump is still whole.
static bool check_room(const struct file *file, uint64_t size, struct error *error) {
    return TEMP_FAILURE_RETRY(fallocate(file->descriptor, FALLOC_FL_KEEP_SIZE, 0, (off_t)size)) ==
               0 ||
           errno == EOPNOTSUPP || error_system(error, errno, "no room for %s", file->path);
}

static bool write_in_place(struct custody *custody, const char *staged, const char *dump,
                           bool is_foreign, struct error *error) {
    struct file file = {0};
    struct path_status status;
    bool may_begin =
        path_inspect(staged, &status, error) && file_open(&file, dump, FILE_UPDATE, error) &&
        check_room(&file, status.size, error) && (!is_foreign || copy_aside(custody, dump, error));
    bool ok = may_begin && file_truncate(&file, 0, error) && file_sync(&file, error) &&
              copy_contents(staged, &file, error);
    if (may_begin && !ok) {
        custody->ledger.own_dump = signature_of_file(&file); // a torn save is not worth keeping
        error_append(error, "The whole save is in %s", staged);
    }
    file_close(&file);
    return ok && path_remove(staged, error);
}

static bool put_in_place(struct custody *custody, const char *staged, const char *dump,
                         bool is_foreign, struct error *error) {
    if (is_foreign && !custody_set_aside(custody, dump, NOT_OWN, error)) {
        return error->system_code == EBUSY && write_in_place(custody, staged, dump, true, error);
    }
    return path_rename(staged, dump, error) ||
           (error->system_code == EBUSY && write_in_place(custody, staged, dump, false, error));
}

// ---- A save ----

static bool has_length(const struct file *file, uint64_t offset, char *bytes, size_t length) {
    size_t count = 0;
    struct error ignored;
    return file_read_at(file, offset, bytes, length, &count, &ignored) && count == length;
}

// By its two ends alone.
static bool is_whole_rdb(const char *path) {
    struct signature signature = signature_of_path(path);
    struct file file = {0};
    char start[RDB_END_SIZE];
    char end[RDB_END_SIZE];
    struct error ignored;
    bool is_whole = signature.size > sizeof end && file_open(&file, path, FILE_READ, &ignored) &&
                    has_length(&file, 0, start, sizeof start) &&
                    has_length(&file, signature.size - sizeof end, end, sizeof end) &&
                    rdb_header_looks_like(slice_of(start, sizeof start)) &&
                    (unsigned char)end[0] == RDB_OPCODE_END;
    file_close(&file);
    return is_whole;
}

// A link counts as a file of its own, also one that leads nowhere. What it leads to never changes.
static bool find_entry(const char *path, bool *exists, struct error *error) {
    struct stat status;
    *exists = lstat(path, &status) == 0;
    if (!*exists) {
        return errno == ENOENT || error_system(error, errno, "cannot look at %s", path);
    }
    return !S_ISDIR(status.st_mode) || error_system(error, EISDIR, "cannot replace %s", path);
}

static bool announce(struct custody *custody, const char *staged, const char *dump,
                     struct error *error) {
    struct ledger *ledger = &custody->ledger;
    if (signature_matches(signature_of_path(dump), ledger->next_dump)) {
        ledger->own_dump = ledger->next_dump;
    }
    ledger->next_dump = signature_of_path(staged);
    return custody_remember(custody, error);
}

static bool replace(struct custody *custody, const char *staged, const char *dump,
                    struct error *error) {
    struct ledger *ledger = &custody->ledger;
    struct signature old = signature_of_path(dump);
    bool exists = false;
    if (!find_entry(dump, &exists, error) ||
        !put_in_place(custody, staged, dump, exists && !ledger_owns_dump(ledger, old), error)) {
        return false;
    }
    if (signature_matches(old, ledger->seen_dump)) {
        ledger->seen_dump = (struct signature){0}; // if it comes back, someone wants it
    }
    ledger->own_dump = ledger->next_dump;
    ledger->next_dump = (struct signature){0};
    return true;
}

bool dump_file_publish(struct custody *custody, const struct store_id *id, const char *dump,
                       struct error *error) {
    struct path staged = dump_file_staged_path(dump);
    struct error ignored;
    if (!identity_check_id(&custody->ledger.id, id, &ignored)) {
        custody->ledger = (struct ledger){.id = *id}; // a full sync has brought a new store
    }
    bool is_announced = announce(custody, staged.text, dump, error);
    if (is_announced && replace(custody, staged.text, dump, error)) {
        return custody_remember(custody, error);
    }
    // It stays only where the dump may have been taken away or torn to make way for it.
    struct path_status status;
    if (is_whole_rdb(dump) || !path_inspect(dump, &status, &ignored) || status.is_directory ||
        (!status.exists && !is_announced)) {
        (void)path_remove(staged.text, &ignored); // else the next start does
    }
    return false;
}

// ---- A start ----

// Then nothing is lost if the whole takes its place.
static bool is_missing_or_start_of(const char *part_path, const char *whole_path) {
    struct file part = {0};
    struct file whole = {0};
    struct error ignored;
    bool exists = true;
    if (!find_entry(part_path, &exists, &ignored) || !exists) {
        return !exists;
    }
    char *chunks = memory_allocate((size_t)2 * COPY_SIZE);
    size_t length = COPY_SIZE;
    bool same = signature_exists(signature_of_path(part_path)) &&
                file_open(&part, part_path, FILE_READ, &ignored) &&
                file_open(&whole, whole_path, FILE_READ, &ignored);
    for (uint64_t offset = 0; same && length == COPY_SIZE; offset += length) {
        same = file_read_at(&part, offset, chunks, COPY_SIZE, &length, &ignored) &&
               has_length(&whole, offset, chunks + COPY_SIZE, length) &&
               memcmp(chunks, chunks + COPY_SIZE, length) == 0;
    }
    memory_free(chunks);
    file_close(&part);
    file_close(&whole);
    return same;
}

static bool was_announced(const struct custody *custody, const char *staged) {
    struct ledger ledger;
    struct error ignored;
    return !custody->is_durable ||
           (ledger_read(ledger_path(custody->directory).text, &ledger, &ignored) &&
            ledger_owns_dump(&ledger, signature_of_path(staged)));
}

static bool recover_staged(struct custody *custody, const char *dump, struct error *error) {
    struct path staged = dump_file_staged_path(dump);
    if (!signature_exists(signature_of_path(staged.text))) {
        return true;
    }
    bool is_announced = was_announced(custody, staged.text);
    if (is_announced && is_missing_or_start_of(dump, staged.text)) {
        logger_printf(&custody->logger, LEVEL_NOTICE, "Finishing an interrupted save to %s", dump);
        return put_in_place(custody, staged.text, dump, false, error);
    }
    // Without a log, or without a word of it in the ledger, it may have keys that nothing else has.
    return is_announced && custody->is_durable
               ? path_remove(staged.text, error)
               : custody_set_aside(custody, staged.text, "an interrupted save has left it", error);
}

// Format 1's saves went by this name, but so may a download of someone's.
static bool remove_temporary_dump(struct custody *custody, const char *dump, struct error *error) {
    struct path temporary = path_temporary(dump);
    if (is_whole_rdb(temporary.text)) {
        return custody_set_aside(custody, temporary.text, "it looks like a whole dump", error);
    }
    return !signature_exists(signature_of_path(temporary.text)) ||
           path_remove(temporary.text, error);
}

static bool remove_if_half_staged(void *directory, const char *name, struct error *error) {
    const char *suffix = strstr(name, STAGED_SUFFIX);
    return suffix == NULL || strcmp(suffix, path_temporary(STAGED_SUFFIX).text) != 0 ||
           path_remove(path_join(directory, name).text, error);
}

bool dump_file_recover(struct custody *custody, const char *dump, struct error *error) {
    struct path half_staged = path_temporary(dump_file_staged_path(dump).text);
    // Memory-only servers may share a folder, so they leave the files of other names alone.
    return recover_staged(custody, dump, error) && remove_temporary_dump(custody, dump, error) &&
           (custody->is_durable ? directory_visit(custody->directory, remove_if_half_staged,
                                                  (void *)custody->directory, error)
                                : !signature_exists(signature_of_path(half_staged.text)) ||
                                      path_remove(half_staged.text, error));
}
