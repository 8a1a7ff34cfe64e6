// Builds a stream from the pieces that the parser has checked, and checks who owns what.
#pragma once

#include "engine/codec/rdb_stream_piece.h"

// Set `stream` to an empty one, which stays the caller's, and zero the rest.
struct rdb_stream_builder {
    struct stream *stream;
    struct stream_group *group;
    struct stream_consumer *consumer;
    size_t unowned; // pending entries of `group`
};

// After a failure of either, the stream is fit only to be destroyed.
bool rdb_stream_builder_add(struct rdb_stream_builder *builder,
                            const struct rdb_stream_piece *piece, struct error *error);
bool rdb_stream_builder_finish(const struct rdb_stream_builder *builder, struct error *error);
