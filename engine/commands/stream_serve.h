// Fills the reply of XREAD or XREADGROUP, and hands the entries to the consumer.
#pragma once

#include "engine/commands/stream_access.h"

struct read_request {
    bool in_group;             // the command is XREADGROUP
    const struct slice *names; // of the group and the consumer
    bool skips_pending;        // NOACK
    bool blocks;
    int64_t deadline;
    bool claims;
    int64_t min_idle;
    int64_t limit;       // of entries for each stream; 0 for none, like the next two
    int64_t total_limit; // MAXCOUNT
    int64_t size_limit;  // MAXSIZE
    size_t first_key;
    size_t key_count; // as many ids follow the keys
};

// One of the streams to read.
struct read_source {
    struct slice key;
    struct stream *stream;
    struct stream_group *group;
    // In a group, STREAM_ID_MAX stands for ">", and any other id asks for the consumer's history.
    struct stream_id after;
};

// Returns false, without a reply, if no stream has anything.
bool stream_serve(struct call *call, const struct read_request *request,
                  const struct read_source *sources, size_t count);
