#include "engine/codec/rdb_stream_builder.h"

static bool check_all_owned(const struct rdb_stream_builder *builder, struct error *error) {
    return builder->unowned == 0 ||
           error_set(error, ERROR_DAMAGED,
                     "the stream's group %s has %zu pending entries that no "
                     "consumer owns",
                     slice_quote(text_slice(builder->group->name)).text, builder->unowned);
}

static void add_node(struct stream *stream, const struct rdb_stream_piece *piece) {
    if (stream_node_live_count(listpack_view(piece->bytes)) > 0) {
        stream_index_insert(&stream->nodes, piece->id, listpack_from_bytes(piece->bytes));
    }
}

static bool add_group(struct rdb_stream_builder *builder, const struct rdb_stream_piece *piece,
                      struct error *error) {
    if (!check_all_owned(builder, error)) {
        return false;
    }
    builder->group =
        stream_groups_add(&builder->stream->groups, piece->bytes, piece->id, piece->number);
    return true;
}

static void add_pending(struct rdb_stream_builder *builder, const struct rdb_stream_piece *piece) {
    struct stream_pending *pending = stream_group_add_pending(builder->group, piece->id);
    pending->delivery_time = piece->time;
    pending->delivery_count = piece->number;
    builder->unowned++;
}

static bool add_owned(struct rdb_stream_builder *builder, struct stream_id id,
                      struct error *error) {
    struct stream_pending *pending = stream_group_find_pending(builder->group, id);
    if (pending == NULL || pending->consumer != NULL) {
        struct stream_id_text text;
        return error_set(error, ERROR_DAMAGED, "the stream's consumer %s owns %s, which %s",
                         slice_quote(text_slice(builder->consumer->name)).text,
                         stream_id_format(id, &text).data,
                         pending == NULL ? "is not pending" : "has another owner");
    }
    stream_pending_assign(pending, id, builder->consumer);
    builder->unowned--;
    return true;
}

static bool add_released(struct rdb_stream_builder *builder, struct stream_id id,
                         struct error *error) {
    builder->consumer = stream_roster_find(&builder->group->consumers, SLICE(""));
    if (builder->consumer == NULL) {
        builder->consumer = stream_group_add_consumer(builder->group, SLICE(""), 0);
    }
    return add_owned(builder, id, error);
}

bool rdb_stream_builder_add(struct rdb_stream_builder *builder,
                            const struct rdb_stream_piece *piece, struct error *error) {
    switch (piece->kind) {
    case RDB_STREAM_NODE:
        add_node(builder->stream, piece);
        break;
    case RDB_STREAM_SUMMARY:
        builder->stream->summary = piece->summary;
        break;
    case RDB_STREAM_GROUP:
        return add_group(builder, piece, error);
    case RDB_STREAM_PENDING:
        add_pending(builder, piece);
        break;
    case RDB_STREAM_CONSUMER:
        builder->consumer = stream_group_add_consumer(builder->group, piece->bytes, piece->time);
        break;
    case RDB_STREAM_OWNED:
        return add_owned(builder, piece->id, error);
    case RDB_STREAM_RELEASED:
        return add_released(builder, piece->id, error);
    case RDB_STREAM_NODES:
    case RDB_STREAM_CONSUMERS:
        break;
    }
    return true;
}

bool rdb_stream_builder_finish(const struct rdb_stream_builder *builder, struct error *error) {
    return check_all_owned(builder, error);
}
