#include "engine/codec/rdb_stream.h"

enum {
    TIME_WIDTH = 8
};

struct walk {
    struct rdb_input *input;
    unsigned revision;
    const struct rdb_visitor *visitor;
    struct rdb_string *scratch;
    struct rdb_stream_extras *extras;
    struct stream_summary summary;
    struct stream_id last_entry_id;
    // The previous of each kind in its run, which must ascend.
    struct stream_id pending_id;
    struct buffer group_name;
    struct buffer consumer_name;
};

typedef bool part_function(struct walk *walk, bool is_first);

static bool emit(const struct walk *walk, const struct rdb_stream_piece *piece) {
    const struct rdb_visitor *visitor = walk->visitor;
    return visitor->stream_piece == NULL ||
           visitor->stream_piece(visitor->context, piece, walk->input->error);
}

static bool parse_parts(struct walk *walk, uint64_t count, part_function *parse) {
    bool succeeded = true;
    for (uint64_t index = 0; succeeded && index < count; index++) {
        succeeded = parse(walk, index == 0);
    }
    return succeeded;
}

static bool parse_counted_parts(struct walk *walk, part_function *parse) {
    uint64_t count = 0;
    return rdb_read_length(walk->input, &count) && parse_parts(walk, count, parse);
}

// Reads the count that ends a piece, hands the piece on, and parses that many parts.
static bool emit_with_parts(struct walk *walk, struct rdb_stream_piece *piece,
                            part_function *parse) {
    return rdb_read_length(walk->input, &piece->count) && emit(walk, piece) &&
           parse_parts(walk, piece->count, parse);
}

static bool fail_at(const struct walk *walk, const char *what, struct stream_id id,
                    const char *fault) {
    struct stream_id_text text;
    return error_set(walk->input->error, ERROR_DAMAGED, "the stream's %s %s is %s", what,
                     stream_id_format(id, &text).data, fault);
}

static bool read_id(const struct walk *walk, struct stream_id *id) {
    return rdb_read_length(walk->input, &id->milliseconds) &&
           rdb_read_length(walk->input, &id->sequence);
}

static bool read_counter(const struct walk *walk, int64_t if_too_large, int64_t *counter) {
    uint64_t stored = 0;
    bool succeeded = rdb_read_length(walk->input, &stored);
    *counter = stored <= INT64_MAX ? (int64_t)stored : if_too_large;
    return succeeded;
}

// A time before 1970 would overflow when an idle time is worked out from it.
static bool read_time(const struct walk *walk, int64_t *time) {
    bool succeeded = rdb_read_signed(walk->input, TIME_WIDTH, time);
    *time = *time < 0 ? 0 : *time;
    return succeeded;
}

// ---- Entries ----

static bool read_base(const struct walk *walk, struct stream_id *base) {
    if (!rdb_read_string(walk->input, walk->scratch)) {
        return false;
    }
    if (walk->scratch->bytes.length != STREAM_ID_WIDTH) {
        return error_set(walk->input->error, ERROR_DAMAGED, "a stream id has %zu bytes, not %d",
                         walk->scratch->bytes.length, STREAM_ID_WIDTH);
    }
    *base = stream_id_load(walk->scratch->bytes.data);
    return walk->summary.length == 0 || stream_id_less(walk->last_entry_id, *base) ||
           fail_at(walk, "node", *base, "out of order");
}

static bool emit_entries(const struct walk *walk, const struct rdb_stream_piece *node) {
    const struct rdb_visitor *visitor = walk->visitor;
    struct stream_entry entry;
    bool found = visitor->stream_entry != NULL &&
                 stream_node_first(listpack_view(node->bytes), node->id, &entry);
    for (; found; found = stream_node_next(&entry)) {
        if (!visitor->stream_entry(visitor->context, &entry, walk->input->error)) {
            return false;
        }
    }
    return true;
}

static bool parse_node(struct walk *walk, bool is_first) {
    (void)is_first;
    struct rdb_stream_piece piece = {.kind = RDB_STREAM_NODE};
    struct stream_node_outline outline;
    if (!read_base(walk, &piece.id) || !rdb_read_string(walk->input, walk->scratch) ||
        !stream_node_validate(walk->scratch->bytes, piece.id, &outline, walk->input->error)) {
        return false;
    }
    if (outline.live_count > 0) {
        struct stream_summary *summary = &walk->summary;
        summary->first_id = summary->length == 0 ? outline.first_id : summary->first_id;
        summary->length += (int64_t)outline.live_count;
        walk->last_entry_id = outline.last_id;
    }
    piece.bytes = walk->scratch->bytes;
    return emit(walk, &piece) && emit_entries(walk, &piece);
}

// The stored length and first id follow from the entries, which tell them better: real files from
// Redis 5 have lengths that count deleted entries, and later versions keep such a length.
static bool read_summary(struct walk *walk) {
    struct stream_summary *summary = &walk->summary;
    int64_t added = 0; // where it is not stored, the stored length stands in
    struct stream_id stored_first_id;
    if (!read_counter(walk, INT64_MAX, &added) || !read_id(walk, &summary->last_id) ||
        (walk->revision >= 2 &&
         !(read_id(walk, &stored_first_id) && read_id(walk, &summary->max_deleted_id) &&
           read_counter(walk, INT64_MAX, &added)))) {
        return false;
    }
    summary->entries_added = added > summary->length ? added : summary->length;
    return !stream_id_less(summary->last_id, walk->last_entry_id) ||
           fail_at(walk, "entry", walk->last_entry_id, "above its last id");
}

// ---- Groups ----

static bool read_pending_id(struct walk *walk, bool is_first, struct stream_id *id) {
    struct slice bytes;
    if (!rdb_read_bytes(walk->input, STREAM_ID_WIDTH, &bytes)) {
        return false;
    }
    *id = stream_id_load(bytes.data);
    bool ascends = is_first || stream_id_less(walk->pending_id, *id);
    walk->pending_id = *id;
    return ascends || fail_at(walk, "pending entry", *id, "repeated or out of order");
}

// The name takes the place of the previous one in `kept`.
static bool read_name(const struct walk *walk, const char *what, bool is_first, struct buffer *kept,
                      struct slice *name) {
    if (!rdb_read_string(walk->input, walk->scratch)) {
        return false;
    }
    if (!is_first && slice_compare(buffer_slice(kept), walk->scratch->bytes) >= 0) {
        return error_set(walk->input->error, ERROR_DAMAGED,
                         "the stream's %s %s is repeated or out of order", what,
                         slice_quote(walk->scratch->bytes).text);
    }
    kept->length = 0;
    buffer_append(kept, walk->scratch->bytes);
    *name = buffer_slice(kept);
    return true;
}

static bool parse_pending(struct walk *walk, bool is_first) {
    struct rdb_stream_piece piece = {.kind = RDB_STREAM_PENDING};
    return read_pending_id(walk, is_first, &piece.id) && read_time(walk, &piece.time) &&
           read_counter(walk, INT64_MAX, &piece.number) && emit(walk, &piece);
}

static bool parse_owned(struct walk *walk, bool is_first) {
    struct rdb_stream_piece piece = {.kind = RDB_STREAM_OWNED};
    return read_pending_id(walk, is_first, &piece.id) && emit(walk, &piece);
}

static bool parse_consumer(struct walk *walk, bool is_first) {
    struct rdb_stream_piece piece = {.kind = RDB_STREAM_CONSUMER};
    int64_t active_time = 0;
    return read_name(walk, "consumer", is_first, &walk->consumer_name, &piece.bytes) &&
           read_time(walk, &piece.time) && (walk->revision < 3 || read_time(walk, &active_time)) &&
           emit_with_parts(walk, &piece, parse_owned);
}

// These are in the order of their release, not of their ids.
static bool parse_released(struct walk *walk, bool is_first) {
    (void)is_first;
    struct rdb_stream_piece piece = {.kind = RDB_STREAM_RELEASED};
    walk->extras->has_released_entries = true;
    return read_pending_id(walk, true, &piece.id) && emit(walk, &piece);
}

static bool parse_group(struct walk *walk, bool is_first) {
    struct rdb_stream_piece piece = {.kind = RDB_STREAM_GROUP};
    struct rdb_stream_piece consumers = {.kind = RDB_STREAM_CONSUMERS};
    if (!read_name(walk, "group", is_first, &walk->group_name, &piece.bytes) ||
        !read_id(walk, &piece.id)) {
        return false;
    }
    piece.number = stream_count_up_to(&walk->summary, piece.id);
    return (walk->revision < 2 || read_counter(walk, STREAM_COUNT_UNKNOWN, &piece.number)) &&
           emit_with_parts(walk, &piece, parse_pending) &&
           emit_with_parts(walk, &consumers, parse_consumer) &&
           (walk->revision < 5 || parse_counted_parts(walk, parse_released));
}

// ---- De-duplication ----

static bool skip_message(struct walk *walk, bool is_first) {
    (void)is_first;
    walk->extras->has_deduplication = true;
    return rdb_read_string(walk->input, walk->scratch) && rdb_skip_lengths(walk->input, 2);
}

static bool skip_producer(struct walk *walk, bool is_first) {
    (void)is_first;
    return rdb_read_string(walk->input, walk->scratch) && parse_counted_parts(walk, skip_message);
}

static bool skip_deduplication(struct walk *walk) {
    return rdb_skip_lengths(walk->input, 2) && parse_counted_parts(walk, skip_producer) &&
           rdb_skip_lengths(walk->input, 2);
}

bool rdb_stream_parse(struct rdb_input *input, unsigned revision, const struct rdb_visitor *visitor,
                      struct rdb_string *scratch, struct rdb_stream_extras *extras) {
    struct walk walk = {.input = input,
                        .revision = revision,
                        .visitor = visitor,
                        .scratch = scratch,
                        .extras = extras};
    struct rdb_stream_piece piece = {.kind = RDB_STREAM_NODES};
    bool succeeded = emit_with_parts(&walk, &piece, parse_node) && read_summary(&walk);
    piece = (struct rdb_stream_piece){.kind = RDB_STREAM_SUMMARY, .summary = walk.summary};
    succeeded = succeeded && emit_with_parts(&walk, &piece, parse_group) &&
                (revision < 4 || skip_deduplication(&walk));
    buffer_release(&walk.group_name);
    buffer_release(&walk.consumer_name);
    return succeeded;
}
