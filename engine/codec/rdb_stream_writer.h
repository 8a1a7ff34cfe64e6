// Writes a stream as RDB bytes: whole, or piece by piece, which checks nothing.
#pragma once

#include "engine/base/buffer.h"
#include "engine/codec/rdb_format.h"
#include "engine/codec/rdb_stream_piece.h"

struct rdb_stream_writer {
    struct buffer *output;
    // RDB_TYPE_STREAM_2, or RDB_TYPE_STREAM for RDB 9, which has no place for the highest deleted
    // id and the counts of entries added and read.
    enum rdb_type type;
    void (*append_string)(struct buffer *output, struct slice string); // see rdb_output.h
};

void rdb_stream_write_piece(const struct rdb_stream_writer *writer,
                            const struct rdb_stream_piece *piece);
void rdb_stream_write(const struct rdb_stream_writer *writer, const struct stream *stream);
