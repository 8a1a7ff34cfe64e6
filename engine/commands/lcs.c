// LCS: the longest common subsequence of two strings, by the usual table of prefix lengths.
#include "engine/base/memory.h"
#include "engine/commands/call.h"
#include "engine/commands/families.h"

struct lcs_options {
    bool wants_length;
    bool wants_matches;
    bool with_match_length;
    int64_t shortest_match;
};

struct lcs_table {
    struct slice first;
    struct slice second;
    uint32_t *lengths;
};

// A run of bytes that the subsequence takes from both strings without a gap.
struct match {
    size_t in_first;
    size_t in_second;
    size_t length;
};

// The length of the LCS of the first `row` bytes of one string and `column` bytes of the other.
static uint32_t *cell(const struct lcs_table *table, size_t row, size_t column) {
    return &table->lengths[row * (table->second.length + 1) + column];
}

static void fill(struct lcs_table *table) {
    for (size_t row = 1; row <= table->first.length; row++) {
        const uint32_t *above = cell(table, row - 1, 0);
        uint32_t *here = cell(table, row, 0);
        for (size_t column = 1; column <= table->second.length; column++) {
            bool same = table->first.data[row - 1] == table->second.data[column - 1];
            here[column] =
                same ? above[column - 1] + 1 : (uint32_t)size_max(above[column], here[column - 1]);
        }
    }
}

// Moves from the start of a match to the match before it. Returns false if there is none.
static bool previous_match(const struct lcs_table *table, struct match *match) {
    size_t row = match->in_first;
    size_t column = match->in_second;
    size_t length = 0;
    while (row > 0 && column > 0) {
        if (table->first.data[row - 1] == table->second.data[column - 1]) {
            row--;
            column--;
            length++;
        } else if (length > 0) {
            break;
        } else if (*cell(table, row - 1, column) > *cell(table, row, column - 1)) {
            row--;
        } else {
            column--;
        }
    }
    *match = (struct match){row, column, length};
    return length > 0;
}

static void reply_span(struct reply *reply, size_t start, size_t length) {
    reply_array(reply, 2);
    reply_count(reply, start);
    reply_count(reply, start + length - 1);
}

static void reply_matches(struct reply *reply, const struct lcs_table *table,
                          const struct lcs_options *options) {
    size_t mark = reply_mark(reply);
    size_t count = 0;
    struct match match = {table->first.length, table->second.length, 0};
    while (previous_match(table, &match)) {
        if ((int64_t)match.length >= options->shortest_match) {
            reply_array(reply, 2 + options->with_match_length);
            reply_span(reply, match.in_first, match.length);
            reply_span(reply, match.in_second, match.length);
            if (options->with_match_length) {
                reply_count(reply, match.length);
            }
            count++;
        }
    }
    reply_finish_array(reply, mark, count);
}

static void reply_subsequence(struct reply *reply, const struct lcs_table *table, size_t length) {
    char *bytes = memory_allocate(length);
    struct match match = {table->first.length, table->second.length, 0};
    for (size_t end = length; previous_match(table, &match);) {
        end -= match.length;
        memcpy(bytes + end, table->first.data + match.in_first, match.length);
    }
    reply_bulk(reply, slice_of(bytes, length));
    memory_free(bytes);
}

static bool parse_options(struct call *call, struct lcs_options *options) {
    *options = (struct lcs_options){0};
    for (size_t index = 3; index < call->count; index++) {
        struct slice option = call->arguments[index];
        if (slice_is(option, "idx")) {
            options->wants_matches = true;
        } else if (slice_is(option, "len")) {
            options->wants_length = true;
        } else if (slice_is(option, "withmatchlen")) {
            options->with_match_length = true;
        } else if (!slice_is(option, "minmatchlen") || index + 1 == call->count) {
            return call_fail(call, ERROR_TEXT_SYNTAX);
        } else if (!call_parse_integer(call, call->arguments[++index], NULL,
                                       &options->shortest_match)) {
            return false;
        }
    }
    return !(options->wants_matches && options->wants_length) ||
           call_fail(call, "ERR If you want both the length and indexes, please just use IDX.");
}

static bool read_string(struct call *call, size_t index, struct digits *digits,
                        struct slice *string) {
    const struct entry *entry = database_read(call->database, call->arguments[index]);
    bool is_string = entry != NULL && entry_type(entry) == VALUE_STRING;
    *string = is_string ? entry_string(entry, digits) : SLICE("");
    return entry == NULL || is_string ||
           call_fail(call, "ERR The specified keys must contain string values");
}

static void lcs_command(struct call *call) {
    struct digits digits[2];
    struct lcs_table table;
    struct lcs_options options;
    if (!read_string(call, 1, &digits[0], &table.first) ||
        !read_string(call, 2, &digits[1], &table.second) || !parse_options(call, &options)) {
        return;
    }
    uint64_t cells = (uint64_t)(table.first.length + 1) * (table.second.length + 1);
    if (cells > (uint64_t)call->engine->settings.max_string_length / sizeof *table.lengths) {
        call_fail(call,
                  "ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len");
        return;
    }
    table.lengths = memory_allocate_zeroed(cells, sizeof *table.lengths);
    fill(&table);
    size_t length = *cell(&table, table.first.length, table.second.length);
    if (options.wants_matches) {
        reply_map(call->reply, 2);
        reply_text(call->reply, "matches");
        reply_matches(call->reply, &table, &options);
        reply_text(call->reply, "len");
    }
    if (options.wants_matches || options.wants_length) {
        reply_count(call->reply, length);
    } else {
        reply_subsequence(call->reply, &table, length);
    }
    memory_free(table.lengths);
}

static const struct command_row rows[] = {
    {
        .name = "lcs",
        .handler = lcs_command,
        .arity = -3,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_STRING,
        .keys = {KEY_RANGE(1, 1, 1, KEY_RO | KEY_ACCESS)},
        .syntax = "key1 key2 [LEN] [IDX] [MINMATCHLEN length] [WITHMATCHLEN]",
        .summary = "Finds the longest subsequence that two strings share.",
    },
};

const struct command_family lcs_family = COMMAND_FAMILY("string", rows);
