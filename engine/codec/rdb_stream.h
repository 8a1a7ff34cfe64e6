// Parses a stream into the pieces of rdb_stream_piece.h, one node or one name at a time.
//
// It checks each node, the order of all ids and names, and the last id, and it counts the entries.
// That each pending entry is owned by exactly one consumer is left to the visitor.
#pragma once

#include "engine/codec/rdb_input.h"
#include "engine/codec/rdb_visitor.h"

// What a stream has had that the engine cannot keep as it is.
struct rdb_stream_extras {
    bool has_deduplication;    // messages that a producer would not add twice
    bool has_released_entries; // see RDB_STREAM_RELEASED
};

// `revision` is 1, 2 or 3. `scratch` holds each string in turn.
bool rdb_stream_parse(struct rdb_input *input, unsigned revision, const struct rdb_visitor *visitor,
                      struct rdb_string *scratch, struct rdb_stream_extras *extras);
