#include "engine/codec/rdb_foreign.h"

#include <inttypes.h>

enum array_kind {
    ARRAY_STRING,
    ARRAY_INTEGER,
    ARRAY_DOUBLE,
    ARRAY_SHORT_STRING,
};

struct walk {
    struct rdb_input *input;
    const struct rdb_visitor *visitor;
    struct rdb_string *scratch;
};

typedef bool part_function(const struct walk *walk);

static bool emit(const struct walk *walk, struct slice member, struct slice value) {
    struct rdb_element element = {.member = member, .value = value, .expiry = NO_EXPIRY};
    return rdb_visit_element(walk->visitor, &element, walk->input->error);
}

static bool repeat(const struct walk *walk, uint64_t count, part_function *parse) {
    bool succeeded = true;
    for (; succeeded && count > 0; count--) {
        succeeded = parse(walk);
    }
    return succeeded;
}

static bool parse_counted(const struct walk *walk, part_function *parse) {
    uint64_t count = 0;
    return rdb_read_length(walk->input, &count) && repeat(walk, count, parse);
}

// Leaves the value in `scratch`, as text.
static bool read_tagged(const struct walk *walk, uint64_t kind) {
    struct rdb_string *text = walk->scratch;
    int64_t integer = 0;
    double real = 0;
    bool succeeded = false;
    if (kind == ARRAY_STRING || kind == ARRAY_SHORT_STRING) {
        succeeded = rdb_read_string(walk->input, text);
    } else if (kind == ARRAY_INTEGER) {
        succeeded = rdb_read_signed(walk->input, sizeof integer, &integer);
        text->bytes = number_format_integer(integer, &text->digits);
    } else if (kind == ARRAY_DOUBLE) {
        succeeded = rdb_read_float(walk->input, sizeof real, &real);
        text->bytes = number_format_double(real, &text->digits);
    } else {
        error_set(walk->input->error, ERROR_DAMAGED,
                  "an array's element is of the unknown kind %" PRIu64, kind);
    }
    return succeeded;
}

static bool parse_array_element(const struct walk *walk) {
    uint64_t index = 0;
    uint64_t kind = 0;
    struct digits digits;
    return rdb_read_length(walk->input, &index) && rdb_read_length(walk->input, &kind) &&
           read_tagged(walk, kind) &&
           emit(walk, number_format_unsigned(index, &digits), walk->scratch->bytes);
}

static bool parse_array(const struct walk *walk) {
    uint64_t count = 0;
    uint64_t has_position = 0;
    if (!rdb_read_length(walk->input, &count) || !rdb_read_length(walk->input, &has_position)) {
        return false;
    }
    if (has_position > 1) {
        return error_set(walk->input->error, ERROR_DAMAGED,
                         "an array has the unknown flag %" PRIu64, has_position);
    }
    return rdb_skip_lengths(walk->input, (unsigned)has_position) &&
           repeat(walk, count, parse_array_element);
}

static bool parse_string(const struct walk *walk) {
    return read_tagged(walk, ARRAY_STRING) && emit(walk, walk->scratch->bytes, SLICE(""));
}

static bool parse_time(const struct walk *walk) {
    return read_tagged(walk, ARRAY_INTEGER) && emit(walk, walk->scratch->bytes, SLICE(""));
}

static bool parse_pair(const struct walk *walk) {
    return repeat(walk, 2, parse_string);
}

static bool parse_path(const struct walk *walk) {
    return parse_string(walk) && parse_counted(walk, parse_pair);
}

static bool parse_strings(const struct walk *walk) {
    return parse_counted(walk, parse_string);
}

bool rdb_foreign_parse(struct rdb_input *input, uint8_t type, const struct rdb_visitor *visitor,
                       struct rdb_string *scratch) {
    struct walk walk = {input, visitor, scratch};
    switch (type) {
    case RDB_TYPE_ARRAY:
        return parse_array(&walk);
    case RDB_TYPE_VALKEY_PATH_HASH:
        return parse_counted(&walk, parse_path);
    default:
        return parse_string(&walk) && repeat(&walk, 2, parse_time) &&
               repeat(&walk, 2, parse_strings);
    }
}

bool rdb_foreign_refuse(uint8_t type, struct error *error) {
    return error_set(error, ERROR_UNSUPPORTED, "%s (RDB type %u) are not supported",
                     type == RDB_TYPE_ARRAY              ? "arrays"
                     : type == RDB_TYPE_VALKEY_PATH_HASH ? "Valkey's path hashes"
                                                         : "KeyDB's cron jobs",
                     type);
}
