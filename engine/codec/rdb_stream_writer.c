#include "engine/codec/rdb_stream_writer.h"

#include "engine/codec/rdb_output.h"

static void append_id(struct buffer *output, struct stream_id id) {
    rdb_append_length(output, id.milliseconds);
    rdb_append_length(output, id.sequence);
}

static void append_raw_id(struct buffer *output, struct stream_id id) {
    stream_id_store(buffer_extend(output, STREAM_ID_WIDTH), id);
}

static void append_summary(const struct rdb_stream_writer *writer,
                           const struct stream_summary *summary) {
    rdb_append_length(writer->output, (uint64_t)summary->length);
    append_id(writer->output, summary->last_id);
    if (writer->type != RDB_TYPE_STREAM) {
        append_id(writer->output, summary->first_id);
        append_id(writer->output, summary->max_deleted_id);
        rdb_append_length(writer->output, (uint64_t)summary->entries_added);
    }
}

void rdb_stream_write_piece(const struct rdb_stream_writer *writer,
                            const struct rdb_stream_piece *piece) {
    struct buffer *output = writer->output;
    switch (piece->kind) {
    case RDB_STREAM_NODE:
        rdb_append_length(output, STREAM_ID_WIDTH);
        append_raw_id(output, piece->id);
        writer->append_string(output, piece->bytes);
        return;
    case RDB_STREAM_PENDING:
        append_raw_id(output, piece->id);
        rdb_append_fixed(output, (uint64_t)piece->time);
        rdb_append_length(output, (uint64_t)piece->number);
        return;
    case RDB_STREAM_OWNED:
    case RDB_STREAM_RELEASED:
        append_raw_id(output, piece->id);
        return;
    case RDB_STREAM_SUMMARY:
        append_summary(writer, &piece->summary);
        break;
    case RDB_STREAM_GROUP:
        writer->append_string(output, piece->bytes);
        append_id(output, piece->id);
        if (writer->type != RDB_TYPE_STREAM) {
            rdb_append_length(output, (uint64_t)piece->number);
        }
        break;
    case RDB_STREAM_CONSUMER:
        writer->append_string(output, piece->bytes);
        rdb_append_fixed(output, (uint64_t)piece->time);
        break;
    case RDB_STREAM_NODES:
    case RDB_STREAM_CONSUMERS:
        break;
    }
    rdb_append_length(output, piece->count);
}

#define WRITE(writer, ...)                                                                         \
    rdb_stream_write_piece(writer, &(struct rdb_stream_piece){.kind = __VA_ARGS__})

static void write_consumer(const struct rdb_stream_writer *writer,
                           const struct stream_consumer *consumer) {
    WRITE(writer, RDB_STREAM_CONSUMER, .bytes = text_slice(consumer->name),
          .time = consumer->seen_time, .count = consumer->pending.count);
    for (const struct stream_item *item = stream_index_first(&consumer->pending); item != NULL;
         item = stream_index_after(&consumer->pending, item->id)) {
        WRITE(writer, RDB_STREAM_OWNED, .id = item->id);
    }
}

static void write_group(const struct rdb_stream_writer *writer, const struct stream_group *group) {
    WRITE(writer, RDB_STREAM_GROUP, .bytes = text_slice(group->name), .id = group->last_id,
          .number = group->entries_read, .count = group->pending.count);
    for (const struct stream_item *item = stream_index_first(&group->pending); item != NULL;
         item = stream_index_after(&group->pending, item->id)) {
        const struct stream_pending *pending = item->value;
        WRITE(writer, RDB_STREAM_PENDING, .id = item->id, .time = pending->delivery_time,
              .number = pending->delivery_count);
    }
    WRITE(writer, RDB_STREAM_CONSUMERS, .count = group->consumers.count);
    for (size_t index = 0; index < group->consumers.count; index++) {
        write_consumer(writer, group->consumers.members[index]);
    }
}

void rdb_stream_write(const struct rdb_stream_writer *writer, const struct stream *stream) {
    WRITE(writer, RDB_STREAM_NODES, .count = stream->nodes.count);
    for (const struct stream_item *item = stream_index_first(&stream->nodes); item != NULL;
         item = stream_index_after(&stream->nodes, item->id)) {
        WRITE(writer, RDB_STREAM_NODE, .id = item->id, .bytes = listpack_bytes(item->value));
    }
    WRITE(writer, RDB_STREAM_SUMMARY, .summary = stream->summary, .count = stream->groups.count);
    for (size_t index = 0; index < stream->groups.count; index++) {
        write_group(writer, stream->groups.members[index]);
    }
}
