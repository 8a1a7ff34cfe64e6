#include "engine/codec/rdb_stream.h"

#include "engine/encodings/listpack.h"

enum {
    ID_WIDTH = 16,
    TIME_WIDTH = 8,
};

struct walk {
    struct rdb_input *input;
    unsigned revision;
    struct rdb_string *scratch;
};

static bool skip_bytes(const struct walk *walk, size_t count) {
    struct slice unused;
    return rdb_read_bytes(walk->input, count, &unused);
}

// Reads a count, and skips that many parts.
static bool skip_each(const struct walk *walk, bool (*skip)(const struct walk *walk)) {
    uint64_t count = 0;
    bool succeeded = rdb_read_length(walk->input, &count);
    for (; succeeded && count > 0; count--) {
        succeeded = skip(walk);
    }
    return succeeded;
}

static bool skip_node(const struct walk *walk) {
    if (!rdb_read_string(walk->input, walk->scratch)) {
        return false;
    }
    if (walk->scratch->bytes.length != ID_WIDTH) {
        return error_set(walk->input->error, ERROR_DAMAGED, "a stream id has %zu bytes, not %d",
                         walk->scratch->bytes.length, ID_WIDTH);
    }
    size_t count = 0;
    return rdb_read_string(walk->input, walk->scratch) &&
           listpack_validate(walk->scratch->bytes, &count, walk->input->error);
}

static bool skip_id(const struct walk *walk) {
    return skip_bytes(walk, ID_WIDTH);
}

static bool skip_pending_entry(const struct walk *walk) {
    return skip_bytes(walk, ID_WIDTH + TIME_WIDTH) && rdb_skip_lengths(walk->input, 1);
}

static bool skip_consumer(const struct walk *walk) {
    return rdb_read_string(walk->input, walk->scratch) &&
           skip_bytes(walk, walk->revision >= 3 ? 2 * TIME_WIDTH : TIME_WIDTH) &&
           skip_each(walk, skip_id);
}

static bool skip_group(const struct walk *walk) {
    return rdb_read_string(walk->input, walk->scratch) &&
           rdb_skip_lengths(walk->input, walk->revision >= 2 ? 3 : 2) &&
           skip_each(walk, skip_pending_entry) && skip_each(walk, skip_consumer);
}

bool rdb_stream_skip(struct rdb_input *input, unsigned revision, struct rdb_string *scratch) {
    struct walk walk = {input, revision, scratch};
    return skip_each(&walk, skip_node) && rdb_skip_lengths(input, revision >= 2 ? 8 : 3) &&
           skip_each(&walk, skip_group);
}
