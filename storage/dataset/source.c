#include "storage/dataset/source.h"

#include <errno.h>
#include <fnmatch.h>
#include <sys/stat.h>
#include <unistd.h>

#include "engine/base/memory.h"
#include "storage/folder/replacement.h"
#include "storage/folder/subfolder.h"
#include "storage/redis/aof_parts.h"
#include "storage/redis/rdb_header.h"
#include "storage/redis/redis_folder.h"
#include "storage/redis/signature.h"
#include "storage/snapshot/directory.h"
#include "storage/system/unnamed_file.h"
#include "storage/wal/catalog.h"
#include "storage/wal/format.h"

enum {
    HEAD_SIZE = 4096,
    COPY_SIZE = 256 * 1024,
    RDB_END_SIZE = 1 + RDB_CHECKSUM_WIDTH,
};

static bool contains(struct slice bytes, struct slice part) {
    return memmem(bytes.data, bytes.length, part.data, part.length) != NULL;
}

// Redis sets one of these aux fields to the integer 1 in an RDB that commands may follow.
static bool declares_preamble(struct slice head) {
    return contains(head, SLICE("aof-preamble\xc0\x01")) ||
           contains(head, SLICE("aof-base\xc0\x01"));
}

static struct aof_part *add_part(struct source *source) {
    source->parts =
        memory_resize_array(source->parts, source->part_count + 1, sizeof *source->parts);
    source->parts[source->part_count] = (struct aof_part){0};
    return &source->parts[source->part_count++];
}

static bool read_head(struct source *source, struct error *error) {
    const struct file *file = &source->parts[0].file;
    struct buffer *head = &source->head;
    head->length = 0;
    char *bytes = buffer_reserve(head, HEAD_SIZE);
    bool ok = source->is_pipe ? file_read(file, bytes, HEAD_SIZE, &head->length, error)
                              : file_read_ahead(file, 0, bytes, HEAD_SIZE, &head->length, error);
    source->starts_with_rdb = rdb_header_looks_like(buffer_slice(head));
    return ok;
}

// ---- Where an RDB ends ----

static bool ends_like_rdb(const struct aof_part *part) {
    unsigned char end[RDB_END_SIZE];
    size_t length = 0;
    struct error ignored; // the reader will meet it again
    return part->size > sizeof end &&
           file_read_at(&part->file, part->size - sizeof end, end, sizeof end, &length, &ignored) &&
           length == sizeof end && end[0] == RDB_OPCODE_END && end[sizeof end - 1] != '\n';
}

// Reads through the RDB, as nothing else tells its length. `next` is the byte after it, or 0.
static bool skip_rdb(struct source *source, char *next, struct error *error) {
    struct rdb_reader *reader = source_read_rdb(source, error);
    struct rdb_item item = {.kind = RDB_ITEM_AUX};
    struct slice rest;
    bool ok = reader != NULL;
    while (ok && item.kind != RDB_ITEM_END) {
        ok = rdb_reader_next(reader, &item, error);
    }
    ok = ok && rdb_reader_peek(reader, 1, &rest, error);
    if (ok) {
        source->parts[0].commands_offset = rdb_reader_offset(reader);
        *next = (char)(rest.length > 0 ? rest.data[0] : 0);
    }
    rdb_reader_close(reader);
    return ok;
}

// A damaged file counts as an RDB, so that its reader gives what comes before the damage.
static void tell_dump_from_preamble(struct source *source, bool is_named_as_aof) {
    struct aof_part *part = &source->parts[0];
    bool declared = is_named_as_aof || declares_preamble(buffer_slice(&source->head));
    char next = 0;
    struct error ignored;
    bool is_aof = !source->is_pipe && (declared || !ends_like_rdb(part)) &&
                  skip_rdb(source, &next, &ignored) && part->commands_offset < part->size &&
                  (declared || next == '*' || next == '#');
    source->kind = is_aof ? SOURCE_AOF : SOURCE_RDB;
}

// ---- A manifest ----

static bool open_listed_parts(struct source *source, const struct aof_manifest *manifest,
                              struct error *error) {
    struct path directory = path_parent(source->path.text);
    file_close(&source->parts[0].file);
    source->part_count = 0;
    for (size_t index = 0; index < manifest->count; index++) {
        struct aof_part *part = add_part(source);
        struct path path = path_join(directory.text, manifest->names[index]);
        if (!file_open(&part->file, path.text, FILE_READ, error)) {
            return error->system_code == ENOENT &&
                   error_set(error, ERROR_DAMAGED, "it names %s, which is missing", path.text);
        }
        if (!file_size(&part->file, &part->size, error)) {
            return false;
        }
    }
    return true;
}

// A running Redis may have begun a part since the manifest was read, and has then replaced that.
static bool check_listed(const struct source *source, const struct aof_manifest *manifest,
                         struct error *error) {
    return aof_parts_check_listed(source->path.text, manifest, error) ||
           !signature_matches(signature_of_file(&source->parts[0].file),
                              signature_of_path(source->path.text));
}

static bool has_suffix(const char *path, const char *suffix) {
    const char *found = strrchr(path, '.');
    return found != NULL && strcmp(found, suffix) == 0;
}

static bool open_manifest(struct source *source, struct error *error) {
    struct aof_manifest manifest = {0};
    source->kind = SOURCE_AOF;
    source->has_manifest = true;
    bool ok = (aof_manifest_read(&source->parts[0].file, &manifest, error) ||
               (error->kind == ERROR_DAMAGED && error_append(error, AOF_MANIFEST_ADVICE))) &&
              check_listed(source, &manifest, error) && open_listed_parts(source, &manifest, error);
    aof_manifest_release(&manifest);
    if (!ok) {
        return error_prefix(error, "%s", source->path.text);
    }
    if (!read_head(source, error)) {
        return false;
    }
    struct aof_part *base = &source->parts[0];
    if (base->size == 0 && has_suffix(base->file.path, ".rdb")) {
        return error_set(error, ERROR_DAMAGED, "%s: the file is empty", base->file.path);
    }
    if (source->starts_with_rdb && source->part_count > 1 && ends_like_rdb(base)) {
        base->commands_offset = base->size;
        return true;
    }
    char next = 0;
    return !source->starts_with_rdb || skip_rdb(source, &next, error);
}

// ---- A file ----

static bool copy_pipe(struct source *source, struct error *error) {
    struct aof_part *part = &source->parts[0];
    struct file copy = {0};
    bool ok = unnamed_file_open(&copy, error);
    struct buffer bytes = {0};
    buffer_append(&bytes, buffer_slice(&source->head));
    while (ok && bytes.length > 0) {
        ok = file_write_at(&copy, part->size, buffer_slice(&bytes), error);
        part->size += bytes.length;
        bytes.length = 0;
        ok = ok && file_read(&part->file, buffer_reserve(&bytes, COPY_SIZE), COPY_SIZE,
                             &bytes.length, error);
    }
    buffer_release(&bytes);
    if (ok) { // the part keeps the pipe's name
        int pipe = part->file.descriptor;
        part->file.descriptor = copy.descriptor;
        copy.descriptor = pipe;
    }
    file_close(&copy);
    source->is_pipe = false;
    return ok;
}

static bool open_first_part(struct source *source, const char *path, struct error *error) {
    struct aof_part *part = add_part(source);
    if (strcmp(path, "-") == 0) {
        source->path = path_of("standard input");
        part->file = (struct file){dup(STDIN_FILENO), memory_duplicate_text(source->path.text)};
    } else if (!file_open(&part->file, path, FILE_READ, error)) {
        return false;
    }
    struct stat status;
    if (fstat(part->file.descriptor, &status) != 0) {
        return error_system(error, errno, "cannot look at %s", source->path.text);
    }
    source->is_pipe = !S_ISREG(status.st_mode);
    source->is_unnamed = source->is_pipe || strcmp(path, "-") == 0;
    part->size = source->is_pipe ? 0 : (uint64_t)status.st_size;
    return read_head(source, error);
}

static bool fail_unknown(const struct source *source, struct error *error) {
    struct slice head = buffer_slice(&source->head);
    const char *description = rdb_header_lookalike(head);
    if (description != NULL) {
        return error_set(error, ERROR_INVALID, "%s %s", source->path.text, description);
    }
    if (head.length == 0) {
        return error_set(error, ERROR_DAMAGED, "%s: the file is empty", source->path.text);
    }
    return error_set(
        error, ERROR_INVALID,
        "%s is not an RDB file, an AOF, a manifest or a log segment: it starts with %s",
        source->path.text, slice_quote(slice_of(head.data, size_min(head.length, 16))).text);
}

// Only its name tells an AOF that is empty, or all zeros, from a dump that was lost.
static bool open_file(struct source *source, const char *path, bool must_seek, bool is_named_as_aof,
                      struct error *error) {
    source->path = path_of(path);
    if (!open_first_part(source, path, error)) {
        return false;
    }
    struct slice head = buffer_slice(&source->head);
    bool is_segment = segment_looks_like(head);
    if (source->starts_with_rdb) {
        if (source->is_pipe && (must_seek || declares_preamble(head)) &&
            !copy_pipe(source, error)) {
            return false;
        }
        tell_dump_from_preamble(source, is_named_as_aof);
        return true;
    }
    if (is_segment || aof_manifest_looks_like(head) ||
        (aof_manifest_is_named(path) && !aof_looks_like(head))) {
        if (source->is_unnamed) {
            return error_set(error, ERROR_INVALID, "a %s cannot be piped in; give its path",
                             is_segment ? "log segment" : "manifest");
        }
        source->kind = SOURCE_SEGMENT;
        return is_segment || open_manifest(source, error);
    }
    if (aof_looks_like(head) || (is_named_as_aof && (head.length == 0 || head.data[0] == 0))) {
        source->kind = SOURCE_AOF;
        return !source->is_pipe || copy_pipe(source, error);
    }
    return fail_unknown(source, error);
}

// ---- A folder ----

static bool find_store(struct source *source, bool *found, struct error *error) {
    struct folder folder = folder_at(source->path.text);
    struct path_status log;
    enum subfolder_content content = SUBFOLDER_VACANT;
    struct snapshot_presence snapshot = {0};
    bool ok = replacement_locate(&folder, error) && path_inspect(folder.wal.text, &log, error) &&
              subfolder_inspect(folder.wal.text, SUBFOLDER_LOG, &content, error) &&
              snapshot_inspect(folder.snapshot.text, &snapshot, error);
    *found = ok && ((log.is_directory && content != SUBFOLDER_VACANT) || snapshot.has_manifest ||
                    snapshot.has_format_1);
    if (ok && !*found) {
        struct wal_catalog catalog = {0};
        folder.root = path_parent(source->path.text);
        folder.wal = source->path;
        ok = replacement_locate(&folder, error) &&
             wal_catalog_read(&catalog, folder.wal.text, error);
        *found = source->is_only_log = ok && catalog.segments.count > 0;
        wal_catalog_release(&catalog);
    }
    source->wal = folder.wal;
    source->snapshot = folder.snapshot;
    source->is_live = *found && (folder_is_in_use(folder.root.text) ||
                                 snapshot_format_1_is_open(source->snapshot.text));
    return ok;
}

// One base of an archive would pass for a dump. The tool reads an archive before it gets here.
static bool refuse_archive_name(void *root, const char *name, struct error *error) {
    return (fnmatch("timeline-[0-9]*-*-*", name, 0) != 0 &&
            fnmatch("base-0[0-9]*-*-*-*-*.rdb", name, 0) != 0) ||
           error_set(
               error, ERROR_INVALID,
               "%s holds files of an archive. Give `holdfast restore` the folder that has the "
               "timeline-... folders, under their own names",
               (const char *)root);
}

static bool open_folder(struct source *source, struct error *error) {
    struct path root = source->path;
    struct redis_names names = redis_names_default();
    struct redis_files files;
    bool is_store = false;
    if (!find_store(source, &is_store, error) || is_store) {
        source->kind = SOURCE_STORE;
        return is_store;
    }
    if (!redis_folder_find(root.text, &names, &files, error)) {
        return false;
    }
    if (files.aof.text[0] == '\0' && files.dump.text[0] == '\0' &&
        !(directory_visit(root.text, refuse_archive_name, root.text, error) &&
          redis_folder_search(root.text, &files, error))) {
        return false;
    }
    if (files.aof.text[0] != '\0') {
        source->passed_over = files.dump;
        return open_file(source, files.aof.text, false, true, error);
    }
    if (files.dump.text[0] != '\0') {
        return open_file(source, files.dump.text, false, false, error);
    }
    return error_set(error, ERROR_INVALID, "%s holds no Holdfast store, no AOF and no dump",
                     root.text);
}

bool source_open(struct source *source, const char *path, bool must_seek, struct error *error) {
    struct path_status status = {0};
    *source = (struct source){.path = path_of(path)};
    if (strcmp(path, "-") != 0 && !path_inspect(path, &status, error)) {
        return false;
    }
    return status.is_directory
               ? open_folder(source, error)
               : open_file(source, path, must_seek, has_suffix(path, ".aof"), error);
}

bool source_open_aof(struct source *source, const char *path, struct error *error) {
    *source = (struct source){0};
    return open_file(source, path, false, true, error);
}

void source_close(struct source *source) {
    for (size_t index = 0; index < source->part_count; index++) {
        file_close(&source->parts[index].file);
    }
    memory_free(source->parts);
    buffer_release(&source->head);
    source->parts = NULL;
    source->part_count = 0;
}

const char *source_format(const struct source *source) {
    static const char *const names[] = {
        [SOURCE_RDB] = "RDB",
        [SOURCE_AOF] = "AOF",
        [SOURCE_STORE] = "Holdfast store",
        [SOURCE_SEGMENT] = "log segment",
    };
    return source->is_archive     ? "Holdfast archive"
           : source->has_manifest ? "multi-part AOF"
                                  : names[source->kind];
}

struct rdb_reader *source_read_rdb(const struct source *source, struct error *error) {
    return rdb_reader_borrow(&source->parts[0].file, buffer_slice(&source->head), error);
}
