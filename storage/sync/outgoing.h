// A copy of all data on its way to a replica. It waits for a checkpoint, and then a thread streams
// a view of the snapshot into a pipe, which bounds the memory that a slow reader can cost. A
// memory-only store forks instead. store_send_copy makes one.
//
// The pipe carries an RDB in one of the two frames that replicas know:
//
//   $EOF:<mark> CRLF | RDB | <mark>
//   $<length> CRLF | RDB               at the price of a second pass
#pragma once

#include "engine/base/error.h"
#include "storage/maintenance/status.h"
#include "storage/redis/replication_position.h"

enum {
    COPY_MARK_LENGTH = 40
};

enum copy_content {
    COPY_OF_EVERYTHING,
    COPY_OF_FUNCTIONS,
    COPY_OF_NOTHING,
};

struct maintenance;
struct outgoing_copy;

// For store_send_copy. `position` is that of the engine's data.
struct outgoing_copy *outgoing_copy_start(struct maintenance *maintenance,
                                          enum copy_content content, bool with_mark,
                                          const struct replication_position *position,
                                          struct error *error);
// Ends the copy, however far it has got.
void outgoing_copy_destroy(struct outgoing_copy *copy);
// Call it after each store_poll. It has succeeded once the last byte is in the pipe.
enum store_outcome outgoing_copy_poll(struct outgoing_copy *copy, struct error *error);
// Where the stream goes on after the copy. Not known until the checkpoint is over.
struct replication_position outgoing_copy_position(const struct outgoing_copy *copy);
// The pipe's end to read from, which does not block. An end of file alone is no proof of success.
int outgoing_copy_descriptor(const struct outgoing_copy *copy);
