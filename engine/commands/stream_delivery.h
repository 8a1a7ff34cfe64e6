// Hands entries to one consumer in the course of one command, and logs what that did.
//
// The effects are ones that Redis takes from a primary, and spell out every time and count:
//
//   XCLAIM key group consumer 0 id... TIME time RETRYCOUNT count FORCE JUSTID
//   XACK key group id...                       for pending entries that are gone from the stream
//   XGROUP CREATECONSUMER key group consumer   if the consumer was seen and got nothing pending
//   XGROUP SETID key group id ENTRIESREAD count
//
// No command can state when a consumer was last seen. A replay runs at the time that the log
// records for each unit, so the first and the third effect bring that back exactly.
#pragma once

#include "engine/commands/stream_access.h"

enum {
    STREAM_DELIVERY_BATCH = 64
};

// The fields are private.
struct stream_delivery {
    struct call *call;
    struct slice key;
    struct stream_group *group;
    struct slice consumer_name;
    struct stream_consumer *consumer; // once it has been seen
    struct stream_id old_last_id;
    bool consumer_is_logged;
    bool changed;
    // Ids that wait to be logged with one effect: in this state, or as gone if it has no consumer.
    struct stream_pending batch_state;
    size_t batch_count;
    struct stream_id batch[STREAM_DELIVERY_BATCH];
};

// The caller may move the group's last id forward until stream_delivery_end.
void stream_delivery_begin(struct stream_delivery *delivery, struct call *call, struct slice key,
                           struct stream_group *group, struct slice consumer_name);
// Creates the consumer if need be, and notes that it was seen now.
struct stream_consumer *stream_delivery_consumer(struct stream_delivery *delivery);
// Makes an entry of the stream pending for the consumer. `time` is from 0 to now.
void stream_delivery_assign(struct stream_delivery *delivery, struct stream_id id, int64_t time,
                            int64_t count);
// Forgets a pending entry that is no longer in the stream.
void stream_delivery_drop(struct stream_delivery *delivery, struct stream_id id);
// Logs the rest, and announces the key if anything changed.
void stream_delivery_end(struct stream_delivery *delivery);
