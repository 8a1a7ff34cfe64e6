// A replica's talk with its primary before the stream: the introduction, PSYNC, and the frame
// around the RDB. It works on bytes alone, and the caller does the I/O.
#pragma once

#include "engine/base/buffer.h"
#include "net/config/settings.h"
#include "storage/sync/outgoing.h"

#define ERROR_TEXT_PRIMARY_ALREADY "ERR PSYNC FAILOVER can't be sent to a master."

enum handshake_step {
    HANDSHAKE_AUTHENTICATING,
    HANDSHAKE_INTRODUCING,
    HANDSHAKE_ASKING,
    HANDSHAKE_AWAITING_COPY,
    HANDSHAKE_COPYING,
};

// Zeroed, it is released.
struct handshake {
    enum handshake_step step;
    struct buffer input;  // the caller appends; what is left at the end is the stream's
    struct buffer output; // the caller sends and empties it
    size_t awaited_replies;
    bool hands_over; // the caller sets it, to ask the other side to become the primary
    // PSYNC has got an error; and one that says that there is nothing to take over.
    bool is_refused;
    bool is_primary_already;
    // What to ask for; after the reply, what the primary has granted.
    struct replication_position position;
    int64_t copy_length; // -1 if a mark ends the copy
    int64_t copied;
    char mark[COPY_MARK_LENGTH];
};

enum handshake_result {
    HANDSHAKE_NEEDS_INPUT,
    HANDSHAKE_RESUMED,
    HANDSHAKE_COPY_BEGINS,
    HANDSHAKE_FAILED,
};

void handshake_begin(struct handshake *handshake, const struct settings *settings,
                     const struct replication_position *position);
void handshake_release(struct handshake *handshake);
// Takes the lines in the input. Not once the copy has begun.
enum handshake_result handshake_advance(struct handshake *handshake, struct error *error);

// The bytes of the input that belong to the RDB, and whether they are its last.
struct slice handshake_copy_bytes(const struct handshake *handshake, bool *are_last);
void handshake_consume_copy(struct handshake *handshake, size_t count);
// Once the last bytes have been consumed.
void handshake_end_copy(struct handshake *handshake);
