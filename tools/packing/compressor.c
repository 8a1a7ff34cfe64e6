#include "tools/packing/compressor.h"

#include <archive.h>
#include <archive_entry.h>
#include <lz4frame.h>

#include "engine/base/memory.h"

struct compressor {
    enum packing packing;
    struct archive *writer; // NULL until there is something to compress
    const struct file *file;
    uint64_t written;
    struct error failure; // of a write to the file
};

// After a failure the rest is dropped, so that libarchive can still close, and free its memory.
static la_ssize_t write_packed(struct archive *writer, void *context, const void *bytes,
                               size_t length) {
    (void)writer;
    struct compressor *compressor = context;
    if (compressor->failure.kind == ERROR_NONE) {
        (void)file_write_at(compressor->file, compressor->written, slice_of(bytes, length),
                            &compressor->failure);
    }
    compressor->written += length;
    return (la_ssize_t)length;
}

static bool check(const struct compressor *compressor, bool ok, struct error *error) {
    if (compressor->failure.kind != ERROR_NONE) {
        *error = compressor->failure;
        return false;
    }
    const char *reason =
        !ok && compressor->writer != NULL ? archive_error_string(compressor->writer) : NULL;
    return ok || error_set(error, ERROR_SYSTEM, "cannot compress the output: %s",
                           reason != NULL ? reason : "libarchive has failed");
}

// libarchive only warns if it would have to run another program, and that is refused too.
static bool start(struct compressor *compressor, struct error *error) {
    struct archive *writer = compressor->writer = archive_write_new();
    struct archive_entry *entry = archive_entry_new();
    if (entry != NULL) {
        archive_entry_set_filetype(entry, AE_IFREG);
    }
    bool ok =
        writer != NULL && entry != NULL &&
        archive_write_add_filter_by_name(writer, packing_name(compressor->packing)) == ARCHIVE_OK &&
        archive_write_set_format_raw(writer) == ARCHIVE_OK &&
        archive_write_set_bytes_in_last_block(writer, 1) == ARCHIVE_OK &&
        archive_write_open(writer, compressor, NULL, write_packed, NULL) == ARCHIVE_OK &&
        archive_write_header(writer, entry) == ARCHIVE_OK;
    archive_entry_free(entry);
    return check(compressor, ok, error);
}

struct compressor *compressor_create(enum packing packing, const struct file *file) {
    struct compressor *compressor = memory_allocate(sizeof *compressor);
    *compressor = (struct compressor){.packing = packing, .file = file};
    return compressor;
}

// One call takes no more than an int holds.
bool compressor_write(struct compressor *compressor, struct slice bytes, struct error *error) {
    if (bytes.length > 0 && compressor->writer == NULL && !start(compressor, error)) {
        return false;
    }
    while (bytes.length > 0) {
        la_ssize_t count =
            archive_write_data(compressor->writer, bytes.data, size_min(bytes.length, INT_MAX / 2));
        if (!check(compressor, count > 0, error)) {
            return false;
        }
        bytes = slice_skip(bytes, (size_t)count);
    }
    return true;
}

// libarchive 3.6 crashes when it closes an lz4 stream that has had no data.
static bool write_empty_lz4(const struct compressor *compressor, struct error *error) {
    char frame[2 * LZ4F_HEADER_SIZE_MAX];
    size_t length = LZ4F_compressFrame(frame, sizeof frame, "", 0, NULL);
    return check(compressor, !LZ4F_isError(length), error) &&
           file_write_at(compressor->file, 0, slice_of(frame, length), error);
}

bool compressor_finish(struct compressor *compressor, struct error *error) {
    if (compressor->writer == NULL && compressor->packing == PACKING_LZ4) {
        return write_empty_lz4(compressor, error);
    }
    return (compressor->writer != NULL || start(compressor, error)) &&
           check(compressor, archive_write_close(compressor->writer) == ARCHIVE_OK, error);
}

void compressor_destroy(struct compressor *compressor) {
    if (compressor != NULL) {
        (void)archive_write_free(compressor->writer);
        memory_free(compressor);
    }
}
