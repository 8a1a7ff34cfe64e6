// A client's way out, with the gate that keeps promise 1: no byte leaves before the log has
// released every unit that the byte could tell of.
//
//   session.reply.bytes:  | sent | may be sent | held for an LSN | being written by a unit |
//                                ^ `sent`      ^ holds[0].offset ^ `sealed`
#pragma once

#include <ev.h>
#include <stdint.h>

#include "engine/base/buffer.h"
#include "net/process/link.h"

struct client;
struct clients;

struct output {
    size_t sent;
    size_t sealed;
    // The bytes from `offset` on wait for `lsn`. Only the second is ever raised, so a client that
    // never stops writing still gets its replies.
    struct hold {
        size_t offset;
        uint64_t lsn;
    } holds[2];
    size_t hold_count;
    size_t known_capacity;   // of the bytes, for INFO
    struct buffer messages;  // for a client that is in the middle of its own reply
    int64_t soft_limit_time; // since when it has been over the soft limit, or 0
    bool stalled;            // its requests wait until it has read more
    ev_io writer;
    struct link in_queue; // sendable or held
    struct link in_touched;
};

void output_init(struct client *client, int descriptor);
void output_stop(struct client *client);
void output_destroy(struct client *client);

// Ends the bytes that were written since the last seal. They leave once `lsn` is released.
void output_seal(struct client *client, uint64_t lsn);
// Drops those bytes instead.
void output_discard_reply(struct client *client);
// Adds a message, in RESP, from within some unit. The unit's end seals it.
void output_add_message(struct client *client, struct slice message);
void output_seal_messages(struct clients *clients, uint64_t lsn);
// The newest LSN that its output waits for, or 0.
uint64_t output_awaited_lsn(const struct client *client);

size_t output_unsent(const struct client *client);
// Whether so much is unsent that its requests should wait. It is scheduled again when it has read.
bool output_stalls(struct client *client);
// Checks the limits, and frees the buffer of an idle client.
void output_tidy(struct client *client, bool is_idle);

// Makes the loop look at it before the next sleep.
void output_schedule(struct client *client);
// Call it when the released LSN has moved.
void output_release(struct clients *clients);
void output_send_all(struct clients *clients);
