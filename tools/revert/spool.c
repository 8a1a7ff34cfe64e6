//   name's length (8) | data's length (8) | name | data
#include "tools/revert/spool.h"

#include <errno.h>

#include "engine/base/byte_order.h"
#include "engine/base/memory.h"
#include "storage/system/unnamed_file.h"

enum {
    LENGTH_SIZE = 8,
    HEADER_SIZE = 2 * LENGTH_SIZE,
    WRITE_SIZE = 256 * 1024,
    READ_SIZE = 16 * 1024,
};

void spool_encode(struct buffer *bytes, struct spool_record record) {
    store_little(buffer_extend(bytes, LENGTH_SIZE), LENGTH_SIZE, record.name.length);
    store_little(buffer_extend(bytes, LENGTH_SIZE), LENGTH_SIZE, record.data.length);
    buffer_append(bytes, record.name);
    buffer_append(bytes, record.data);
}

struct spool_record spool_decode(const char *bytes) {
    struct slice name = slice_of(bytes + HEADER_SIZE, load_little(bytes, LENGTH_SIZE));
    return (struct spool_record){
        name, slice_of(name.data + name.length, load_little(bytes + LENGTH_SIZE, LENGTH_SIZE))};
}

static bool flush(struct spool *spool, struct error *error) {
    if (spool->waiting.length == 0) {
        return true;
    }
    if (spool->file.path == NULL && !unnamed_file_open(&spool->file, error)) {
        return false;
    }
    bool ok = file_write_at(&spool->file, spool->written, buffer_slice(&spool->waiting), error);
    spool->written += spool->waiting.length;
    buffer_reset(&spool->waiting, (size_t)2 * WRITE_SIZE);
    return ok || error_append(error, "TMPDIR names the folder for such scratch files");
}

bool spool_append(struct spool *spool, struct spool_record record, struct error *error) {
    spool_encode(&spool->waiting, record);
    return spool->waiting.length < WRITE_SIZE || flush(spool, error);
}

void spool_close(struct spool *spool) {
    file_close(&spool->file);
    buffer_release(&spool->waiting);
}

// Sees to it that `length` bytes are at hand.
static bool fill(struct spool *spool, struct spool_reader *reader, size_t length,
                 struct error *error) {
    struct buffer *bytes = &reader->bytes;
    if (bytes->length - reader->taken >= length) {
        return true;
    }
    if (reader->taken > 0) {
        buffer_consume(bytes, reader->taken);
        reader->taken = 0;
    }
    size_t wanted =
        size_min(size_max(length, READ_SIZE) - bytes->length, reader->end - reader->offset);
    size_t count = 0;
    if (!flush(spool, error) ||
        !file_read_at(&spool->file, reader->offset, buffer_reserve(bytes, wanted), wanted, &count,
                      error)) {
        return false;
    }
    reader->offset += count;
    bytes->length += count;
    return bytes->length >= length ||
           error_system(error, EIO, "cannot read %s back", spool->file.path);
}

bool spool_next(struct spool *spool, struct spool_reader *reader, struct spool_record *record,
                struct error *error) {
    if (!fill(spool, reader, HEADER_SIZE, error)) {
        return false;
    }
    const char *header = reader->bytes.data + reader->taken;
    size_t length = HEADER_SIZE + load_little(header, LENGTH_SIZE) +
                    load_little(header + LENGTH_SIZE, LENGTH_SIZE);
    if (!fill(spool, reader, length, error)) {
        return false;
    }
    *record = spool_decode(reader->bytes.data + reader->taken);
    reader->taken += length;
    return true;
}
