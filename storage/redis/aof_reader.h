// Reads the commands of Redis's append-only files, unit by unit, and tells a torn tail from damage.
// It changes no file, and does not see what is appended after the files were measured.
//
// A unit is a command, or all commands between MULTI and EXEC. Units are numbered from 1, across
// all files, and that number stands in for an LSN. A unit's time is that of the "#TS" annotation
// before it, or AOF_NO_TIME.
#pragma once

#include "storage/redis/unit.h"
#include "storage/system/file.h"

#define AOF_NO_TIME INT64_C(-1)

struct aof_part {
    struct file file;
    uint64_t size;
    uint64_t commands_offset; // past the RDB preamble, if it has one
};

struct aof_position {
    size_t part;
    uint64_t offset;
};

struct aof_reader;

// Whether a file that starts with these bytes is meant to hold commands.
bool aof_looks_like(struct slice start);

// The parts, of which there is at least one, must outlive the reader.
struct aof_reader *aof_reader_open(const struct aof_part *parts, size_t count);
void aof_reader_close(struct aof_reader *reader);

// The unit's bytes are valid until the next call. Its commands have no MULTI and no EXEC, and a
// SELECT only after another command.
enum wal_result aof_reader_next(struct aof_reader *reader, struct wal_unit *unit,
                                struct error *error);
// Where the last unit starts. After WAL_END or WAL_FAILED: where the sound part ends.
struct aof_position aof_reader_position(const struct aof_reader *reader);
// After WAL_END: what the bytes from that position are, such as "half a command", or NULL if there
// are none.
const char *aof_reader_torn_tail(const struct aof_reader *reader);
