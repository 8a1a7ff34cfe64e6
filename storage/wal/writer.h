// The log's writer thread. It takes whatever units have arrived, writes them as one group and syncs
// as the policy says; what arrives meanwhile is the next group. No call here waits for the disk,
// except for open and stop.
#pragma once

#include "engine/base/buffer.h"
#include "storage/system/logger.h"
#include "storage/system/thread.h"
#include "storage/wal/reader.h"
#include "storage/wal/sync_policy.h"

// A point in the stream of units.
struct wal_mark {
    uint64_t lsn;
    uint64_t bytes; // of all units up to it since the writer was opened, before compression
};

struct wal_progress {
    struct wal_mark written;
    struct wal_mark durable;
    uint64_t room;          // allocated bytes after `written`
    uint64_t refused_room;  // this much room could not be had a moment ago; 0 if nothing failed
    int refusal_code;       // the errno of that
    uint64_t file_bytes;    // written since the writer was opened
    uint64_t padding_bytes; // the part of them that fills up blocks
    uint64_t disk_room;     // free on the file system, when the log last grew
    uint64_t refusals;
    uint64_t syncs;
    uint64_t last_sync_duration; // microseconds
    uint64_t worst_sync_duration;
    size_t buffer_bytes; // the memory of the buffers that were submitted
    bool roll_pending;
};

struct wal_policy {
    enum sync_policy sync;
    uint64_t segment_size;
};

struct wal_writer_options {
    const char *directory;
    struct store_id id;
    struct wal_policy policy;
    struct logger logger;
    struct waker waker; // for all progress
};

struct wal_writer;

// Cuts a torn tail, syncs the log up to `end`, and goes on in a new segment.
struct wal_writer *wal_writer_open(const struct wal_writer_options *options,
                                   const struct wal_end *end, struct error *error);
// Writes and syncs all that was submitted, and ends the thread. wal_writer_progress has the result.
void wal_writer_stop(struct wal_writer *writer);
void wal_writer_close(struct wal_writer *writer);

void wal_writer_configure(struct wal_writer *writer, struct wal_policy policy);
// Takes whole units, which end with `last_lsn`, and leaves `units` empty. Returns the new
// `buffer_bytes` of its progress.
size_t wal_writer_submit(struct wal_writer *writer, struct buffer *units, uint64_t last_lsn);
// Syncs all that was submitted, whatever the policy.
void wal_writer_request_sync(struct wal_writer *writer);
// Starts a new segment after all that was submitted. After wal_writer_stop it does so at once.
void wal_writer_request_roll(struct wal_writer *writer);
void wal_writer_request_room(struct wal_writer *writer, uint64_t room);

// False once a write or a sync has failed. Nothing more becomes durable then.
bool wal_writer_progress(struct wal_writer *writer, struct wal_progress *progress,
                         struct error *error);
