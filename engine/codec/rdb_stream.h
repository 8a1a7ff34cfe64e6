// Parses a stream into the pieces of rdb_stream_piece.h, one node or one name at a time.
//
// It checks each node, the order of all ids and names, and the last id, and it counts the entries.
// That each pending entry is owned by exactly one consumer is left to the visitor.
#pragma once

#include "engine/codec/rdb_input.h"
#include "engine/codec/rdb_visitor.h"

// `revision` is 1, 2 or 3. `scratch` holds each string in turn.
bool rdb_stream_parse(struct rdb_input *input, unsigned revision, const struct rdb_visitor *visitor,
                      struct rdb_string *scratch);
