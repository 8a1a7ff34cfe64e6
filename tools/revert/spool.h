// Records in a file in $TMPDIR. The file has no name, so nothing is left however the tool ends.
#pragma once

#include "engine/base/buffer.h"
#include "storage/system/file.h"

// Zeroed, it is empty.
struct spool {
    struct file file;
    uint64_t written;
    struct buffer waiting;
};

// A record is two runs of bytes.
struct spool_record {
    struct slice name;
    struct slice data;
};

static inline uint64_t spool_end(const struct spool *spool) {
    return spool->written + spool->waiting.length;
}

bool spool_append(struct spool *spool, struct spool_record record, struct error *error);
void spool_close(struct spool *spool);

// The same layout in memory. `bytes` starts with a whole record.
void spool_encode(struct buffer *bytes, struct spool_record record);
struct spool_record spool_decode(const char *bytes);

// Reads the records from `offset` up to `end`. Set those two, and zero the rest.
struct spool_reader {
    uint64_t offset;
    uint64_t end;
    struct buffer bytes; // release it
    size_t taken;
};

static inline bool spool_has_next(const struct spool_reader *reader) {
    return reader->taken < reader->bytes.length || reader->offset < reader->end;
}

// The record is valid until the next call.
bool spool_next(struct spool *spool, struct spool_reader *reader, struct spool_record *record,
                struct error *error);
