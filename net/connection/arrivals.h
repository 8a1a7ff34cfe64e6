// Puts the connections that have input in the order in which that input arrived.
//
// A poll lists descriptors in the order in which they became readable, with two exceptions: one
// that was in the last poll keeps its old place, and a new connection has no place until it is
// accepted. For those the kernel's time of receipt decides. That time alone would not do, as it is
// that of a connection's latest bytes, and Unix sockets have none.
#pragma once

#include <stdint.h>

#include "engine/base/buffer.h"
#include "net/process/link.h"

// After a poll, libev runs these two, then the requests, and only then timers. So a time-out does
// not overtake a request that has arrived.
enum {
    PRIORITY_NOTING = 2, // which sockets are readable
    PRIORITY_ACCEPTING = 1,
};

// One connection's part.
struct arrival {
    struct link link;
    uint64_t turn;    // in which it was last readable, or was opened
    bool is_in_place; // its place in the poll is that of its first unread byte
    int64_t time;     // of receipt, in Unix nanoseconds; 0 if it is unknown
};

struct arrivals {
    struct link polled; // by the latest poll
    size_t polled_count;
    struct link unread; // by all polls of this turn
    struct link sorted; // have been read, and wait to be served
    uint64_t turn;
    int extra_polls;
    bool has_new_connection;
    struct buffer ranks;
};

void arrivals_init(struct arrivals *arrivals);
void arrivals_release(struct arrivals *arrivals);

// For a connection that has just been opened.
void arrivals_welcome(struct arrivals *arrivals, struct arrival *arrival);
// Call it from the callback of a readable descriptor.
void arrivals_note(struct arrivals *arrivals, struct arrival *arrival);
// Call it after the callbacks of each poll. False means that earlier input may be unseen yet, so
// that `unread` must wait for another poll.
bool arrivals_are_complete(struct arrivals *arrivals);
// Moves `unread` to `sorted`, once the caller has read them and set their times.
void arrivals_sort(struct arrivals *arrivals);
