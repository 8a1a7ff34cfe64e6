// libarchive does not verify gzip's checksum, and an AOF has none of its own. So zlib reads gzip.
#include "tools/packing/decompressor.h"

#include <archive.h>
#define ZLIB_CONST
#include <zlib.h>

#include "engine/base/memory.h"

enum {
    PIECE_SIZE = 256 * 1024,
    GZIP_WINDOW_BITS = 16 + MAX_WBITS,
};

struct decompressor {
    struct packed_input input;
    enum packing packing;
    uint64_t position;
    struct error failure; // of a read from the file

    struct archive *reader;
    bool is_empty;
    z_stream gzip;
    bool is_gzip_started;
    bool is_inside_member;

    char packed[PIECE_SIZE];
    char plain[PIECE_SIZE];
};

struct decompressor *decompressor_create(struct packed_input input) {
    struct decompressor *decompressor = memory_allocate_zeroed(1, sizeof *decompressor);
    decompressor->input = input;
    decompressor->packing = packing_of_content(input.head);
    return decompressor;
}

void decompressor_destroy(struct decompressor *decompressor) {
    if (decompressor->is_gzip_started) {
        (void)inflateEnd(&decompressor->gzip);
    }
    (void)archive_read_free(decompressor->reader);
    memory_free(decompressor);
}

uint64_t decompressor_position(const struct decompressor *decompressor) {
    return decompressor->position;
}

static bool read_packed(struct decompressor *decompressor, struct slice *bytes,
                        struct error *error) {
    const struct packed_input *input = &decompressor->input;
    bool ok = true;
    *bytes = input->head;
    if (decompressor->position > 0) {
        bytes->data = decompressor->packed;
        ok = input->is_pipe
                 ? file_read(input->file, decompressor->packed, PIECE_SIZE, &bytes->length, error)
                 : file_read_at(input->file, decompressor->position, decompressor->packed,
                                PIECE_SIZE, &bytes->length, error);
    }
    decompressor->position += ok ? bytes->length : 0;
    return ok;
}

static bool fail_damaged(const struct decompressor *decompressor, const char *reason,
                         struct error *error) {
    if (decompressor->failure.kind != ERROR_NONE) {
        *error = decompressor->failure;
        return false;
    }
    return error_set(error, ERROR_DAMAGED, "its %s compression is damaged: %s",
                     packing_name(decompressor->packing),
                     reason != NULL ? reason : "it cannot be decoded");
}

// ---- gzip ----

// A file may have several members, and a tape pads it with zeros.
static bool inflate_some(struct decompressor *decompressor, struct error *error) {
    z_stream *gzip = &decompressor->gzip;
    while (!decompressor->is_inside_member && gzip->avail_in > 0 && *gzip->next_in == 0) {
        gzip->next_in++;
        gzip->avail_in--;
    }
    if (gzip->avail_in == 0 && !decompressor->is_inside_member) {
        return true;
    }
    int result = inflate(gzip, Z_NO_FLUSH);
    decompressor->is_inside_member = result != Z_STREAM_END;
    return result == Z_OK || (result == Z_STREAM_END && inflateReset(gzip) == Z_OK) ||
           fail_damaged(decompressor, result == Z_BUF_ERROR ? "it is cut off" : gzip->msg, error);
}

static bool read_gzip(struct decompressor *decompressor, size_t *length, struct error *error) {
    z_stream *gzip = &decompressor->gzip;
    if (!decompressor->is_gzip_started && inflateInit2(gzip, GZIP_WINDOW_BITS) != Z_OK) {
        return error_set(error, ERROR_SYSTEM, "zlib cannot start");
    }
    decompressor->is_gzip_started = true;
    gzip->next_out = (Bytef *)decompressor->plain;
    gzip->avail_out = PIECE_SIZE;
    while (gzip->avail_out > 0) {
        if (gzip->avail_in == 0) {
            struct slice packed;
            if (!read_packed(decompressor, &packed, error)) {
                return false;
            }
            if (packed.length == 0 && !decompressor->is_inside_member) {
                break;
            }
            gzip->next_in = (const Bytef *)packed.data;
            gzip->avail_in = (uInt)packed.length;
        }
        if (!inflate_some(decompressor, error)) {
            return false;
        }
    }
    *length = PIECE_SIZE - gzip->avail_out;
    return true;
}

// ---- The others ----

static la_ssize_t feed_reader(struct archive *reader, void *context, const void **bytes) {
    (void)reader;
    struct decompressor *decompressor = context;
    struct slice packed;
    bool ok = read_packed(decompressor, &packed, &decompressor->failure);
    *bytes = packed.data;
    return ok ? (la_ssize_t)packed.length : ARCHIVE_FATAL;
}

// libarchive only warns if it would have to run another program, and that is refused too.
static bool start_reader(struct decompressor *decompressor, struct error *error) {
    static int (*const supports[])(struct archive *) = {
        [PACKING_ZSTD] = archive_read_support_filter_zstd,
        [PACKING_XZ] = archive_read_support_filter_xz,
        [PACKING_LZ4] = archive_read_support_filter_lz4,
        [PACKING_BZIP2] = archive_read_support_filter_bzip2,
    };
    struct archive *reader = decompressor->reader = archive_read_new();
    struct archive_entry *entry = NULL;
    if (reader == NULL || supports[decompressor->packing](reader) != ARCHIVE_OK ||
        archive_read_support_format_raw(reader) != ARCHIVE_OK ||
        archive_read_support_format_empty(reader) != ARCHIVE_OK) {
        return error_set(error, ERROR_UNSUPPORTED, "this libarchive cannot read %s",
                         packing_name(decompressor->packing));
    }
    int result = archive_read_open(reader, decompressor, NULL, feed_reader, NULL);
    result = result == ARCHIVE_OK ? archive_read_next_header(reader, &entry) : result;
    decompressor->is_empty = result == ARCHIVE_EOF;
    if (result != ARCHIVE_OK && result != ARCHIVE_EOF) {
        return fail_damaged(decompressor, archive_error_string(reader), error);
    }
    return archive_filter_code(reader, 0) != ARCHIVE_FILTER_NONE ||
           fail_damaged(decompressor, "its header is not valid", error);
}

static bool read_other(struct decompressor *decompressor, size_t *length, struct error *error) {
    if (decompressor->reader == NULL && !start_reader(decompressor, error)) {
        return false;
    }
    la_ssize_t count = decompressor->is_empty ? 0
                                              : archive_read_data(decompressor->reader,
                                                                  decompressor->plain, PIECE_SIZE);
    *length = count > 0 ? (size_t)count : 0;
    return count >= 0 ||
           fail_damaged(decompressor, archive_error_string(decompressor->reader), error);
}

bool decompressor_read(struct decompressor *decompressor, struct slice *bytes,
                       struct error *error) {
    *bytes = slice_of(decompressor->plain, 0);
    switch (decompressor->packing) {
    case PACKING_NONE:
    case PACKING_TAR:
    case PACKING_ZIP:
        return read_packed(decompressor, bytes, error);
    case PACKING_GZIP:
        return read_gzip(decompressor, &bytes->length, error);
    default:
        return read_other(decompressor, &bytes->length, error);
    }
}
