// The commands on a stream's entries.
//
// Where a trim with "~" stops depends on how the entries are packed. Any trim removes the oldest
// entries, so it is logged as the exact length that it left.
#include "engine/base/memory.h"
#include "engine/commands/families.h"
#include "engine/commands/stream_removal.h"

// For a trim with "~" and no LIMIT.
enum {
    LIMIT_IN_NODES = 100,
    LIMIT_WITHOUT_NODE_SIZE = 10000,
    LARGEST_LIMIT = 1000000,
};

// ---- The options of XADD and XTRIM ----

struct options {
    struct stream_trim trim;
    enum removal_mode mode;
    bool trims;
    bool has_limit;
    bool must_exist;
    size_t next; // the first argument that has not been parsed
};

static bool parse_threshold(struct call *call, struct options *options) {
    if (options->trims) {
        return call_fail(
            call, "ERR syntax error, MAXLEN and MINID options at the same time are not compatible");
    }
    options->trims = true;
    bool by_length = slice_is(call->arguments[options->next++], "maxlen");
    struct slice sign = call->arguments[options->next];
    if (options->next + 1 < call->count && (slice_is(sign, "~") || slice_is(sign, "="))) {
        options->trim.whole_nodes_only = slice_is(sign, "~");
        options->next++;
    }
    struct slice threshold = call->arguments[options->next++];
    return by_length ? call_parse_bounded(call, threshold, 0, INT64_MAX, NULL,
                                          "ERR The MAXLEN argument must be >= 0.",
                                          &options->trim.max_length)
                     : stream_access_parse_id(call, threshold, &options->trim.min_id);
}

// IDMP and IDMPAUTO. Another server passes on only the entries that were no duplicates.
static bool skip_producer(struct call *call, struct options *options, size_t words) {
    options->next += words;
    call->engine->statistics.dropped_deduplications += call_is_foreign(call);
    return call_is_foreign(call) ||
           call_fail(call,
                     "ERR IDMP and IDMPAUTO are not supported: XADD cannot detect duplicates");
}

// Stops at the first argument that is no option.
static bool parse_options(struct call *call, bool adds, struct options *options) {
    *options = (struct options){.trim.max_length = INT64_MAX, .next = 2};
    bool valid = true;
    while (valid && options->next < call->count) {
        struct slice word = call->arguments[options->next];
        bool has_value = options->next + 1 < call->count;
        if (has_value && (slice_is(word, "maxlen") || slice_is(word, "minid"))) {
            valid = parse_threshold(call, options);
        } else if (has_value && slice_is(word, "limit")) {
            valid =
                call_parse_bounded(call, call->arguments[options->next + 1], 0, INT64_MAX, NULL,
                                   "ERR The LIMIT argument must be >= 0.", &options->trim.limit);
            options->has_limit = true;
            options->next += 2;
        } else if (adds && slice_is(word, "nomkstream")) {
            options->must_exist = true;
            options->next++;
        } else if (options->mode == REMOVAL_UNSTATED &&
                   removal_mode_named(word) != REMOVAL_UNSTATED) {
            options->mode = removal_mode_named(word);
            options->next++;
        } else if (adds && has_value && slice_is(word, "idmpauto")) {
            valid = skip_producer(call, options, 2);
        } else if (adds && options->next + 2 < call->count && slice_is(word, "idmp")) {
            valid = skip_producer(call, options, 3);
        } else {
            break;
        }
    }
    return valid;
}

static int64_t default_limit(const struct encoding_rules *rules) {
    int64_t entries = rules->stream_node_max_entries;
    if (entries <= 0) {
        return LIMIT_WITHOUT_NODE_SIZE;
    }
    return entries < LARGEST_LIMIT / LIMIT_IN_NODES ? entries * LIMIT_IN_NODES : LARGEST_LIMIT;
}

static bool settle_options(struct call *call, bool adds, struct options *options) {
    struct stream_trim *trim = &options->trim;
    if (!options->trims && trim->limit != 0) {
        return call_fail(
            call, "ERR syntax error, LIMIT cannot be used without specifying a trimming strategy");
    }
    if (!options->trims && !adds) {
        return call_fail(call, "ERR syntax error, XTRIM must be called with a trimming strategy");
    }
    if (engine_is_repeating(call->engine)) {
        trim->limit = 0; // Redis logs "~" as "=", and leaves the LIMIT standing
    } else if (options->has_limit && !trim->whole_nodes_only) {
        return call_fail(call,
                         "ERR syntax error, LIMIT cannot be used without the special ~ option");
    } else if (!options->has_limit && trim->whole_nodes_only) {
        trim->limit = default_limit(call_rules(call));
    }
    return true;
}

static bool minds_groups(const struct options *options) {
    return options->mode == REMOVAL_DELREF || options->mode == REMOVAL_ACKED;
}

// ---- XADD ----

struct id_request {
    struct stream_id id;
    bool picks_milliseconds;
    bool picks_sequence;
};

static bool parse_id_request(struct call *call, struct slice text, struct id_request *request) {
    if (slice_is(text, "*")) {
        *request = (struct id_request){{(uint64_t)call->engine->now, 0}, true, true};
        return true;
    }
    const char *dash = memchr(text.data, '-', text.length);
    size_t prefix = dash != NULL ? (size_t)(dash - text.data) : text.length;
    *request = (struct id_request){.picks_sequence = slice_is(slice_skip(text, prefix), "-*")};
    return stream_access_parse_id(
        call, request->picks_sequence ? slice_of(text.data, prefix) : text, &request->id);
}

static bool choose_id(struct call *call, const struct id_request *request, struct stream_id last,
                      struct stream_id *id) {
    struct stream_id next = last;
    if (!stream_id_increment(&next)) {
        return call_fail(
            call, "ERR The stream has exhausted the last possible ID, unable to add more items");
    }
    *id = stream_id_less(request->id, next) ? next : request->id;
    bool granted = request->picks_milliseconds ||
                   (id->milliseconds == request->id.milliseconds &&
                    (request->picks_sequence || id->sequence == request->id.sequence));
    return granted ||
           call_fail(call, "ERR The ID specified in XADD is equal or smaller than the target "
                           "stream top item");
}

// `kept` is the length that a trim left, or -1.
static void log_addition(struct call *call, struct slice id, size_t first_field, int64_t kept) {
    struct slice few[32];
    size_t items = call->count - first_field;
    size_t capacity = 5 + items;
    struct slice *effect =
        capacity <= COUNT_OF(few) ? few : memory_resize_array(NULL, capacity, sizeof *effect);
    struct digits digits;
    size_t count = 0;
    effect[count++] = SLICE("XADD");
    effect[count++] = call->arguments[1];
    if (kept >= 0) {
        effect[count++] = SLICE("MAXLEN");
        effect[count++] = number_format_integer(kept, &digits);
    }
    effect[count++] = id;
    memcpy(&effect[count], &call->arguments[first_field], items * sizeof *effect);
    call_log(call, count + items, effect);
    if (effect != few) {
        memory_free(effect);
    }
}

static bool parse_addition(struct call *call, struct options *options, struct id_request *request) {
    if (!parse_options(call, true, options) ||
        (options->next < call->count &&
         !parse_id_request(call, call->arguments[options->next++], request)) ||
        !settle_options(call, true, options)) {
        return false;
    }
    size_t items = call->count - options->next;
    if (items == 0 || items % 2 != 0) {
        return call_fail_arity(call);
    }
    return request->picks_sequence || !stream_id_is_zero(request->id) ||
           call_fail(call, "ERR The ID specified in XADD must be greater than 0-0");
}

static void xadd_command(struct call *call) {
    struct slice key = call->arguments[1];
    struct options options;
    struct id_request request = {0};
    struct stream *stream = NULL;
    if (!parse_addition(call, &options, &request) || !stream_access_find(call, key, &stream)) {
        return;
    }
    if (stream == NULL && options.must_exist) {
        reply_null(call->reply);
        return;
    }
    struct stream_id id = STREAM_ID_MIN;
    const struct slice *pairs = &call->arguments[options.next];
    size_t field_count = (call->count - options.next) / 2;
    if (!choose_id(call, &request, stream != NULL ? stream->summary.last_id : STREAM_ID_MIN, &id)) {
        return;
    }
    if (!stream_entry_fits(field_count, pairs)) {
        call_fail(call, "ERR Elements are too large to be stored");
        return;
    }
    stream = stream != NULL ? stream : stream_access_create(call, key);
    stream_append(stream, id, field_count, pairs, call_rules(call));
    bool trimmed =
        options.trims && !minds_groups(&options) && stream_trim(stream, &options.trim) > 0;
    struct stream_id_text text;
    struct slice id_text = stream_id_format(id, &text);
    log_addition(call, id_text, options.next, trimmed ? stream->summary.length : -1);
    if (options.trims && minds_groups(&options)) {
        trimmed = stream_removal_trim(call, stream, &options.trim, options.mode) > 0;
    }
    call_changed(call, key, EVENT_STREAM, "xadd");
    if (trimmed) {
        call_changed(call, key, EVENT_STREAM, "xtrim");
    }
    reply_bulk(call->reply, id_text);
}

// ---- Removing ----

static void xtrim_command(struct call *call) {
    struct slice key = call->arguments[1];
    struct options options;
    struct stream *stream = NULL;
    if (!parse_options(call, false, &options) ||
        (options.next < call->count && !call_fail(call, ERROR_TEXT_SYNTAX)) ||
        !settle_options(call, false, &options) || !stream_access_find(call, key, &stream)) {
        return;
    }
    int64_t removed = 0;
    if (stream != NULL && minds_groups(&options)) {
        removed = stream_removal_trim(call, stream, &options.trim, options.mode);
    } else if (stream != NULL && (removed = stream_trim(stream, &options.trim)) > 0) {
        stream_log_length(call, stream);
    }
    if (removed > 0) {
        call_changed(call, key, EVENT_STREAM, "xtrim");
    }
    reply_integer(call->reply, removed);
}

static void xdel_command(struct call *call) {
    struct stream *stream = NULL;
    if (!stream_access_find(call, call->arguments[1], &stream) ||
        (stream != NULL && !stream_access_check_ids(call, 2))) {
        return;
    }
    size_t deleted = 0;
    for (size_t index = 2; stream != NULL && index < call->count; index++) {
        struct stream_id id;
        deleted += stream_id_parse(call->arguments[index], 0, &id) && stream_delete(stream, id);
    }
    if (deleted > 0) {
        call_changed(call, call->arguments[1], EVENT_STREAM, "xdel");
    }
    reply_count(call->reply, deleted);
}

// ---- XSETID ----

// An `entries_added` of -1 and a `max_deleted_id` of 0-0 leave those as they are.
static bool parse_new_summary(struct call *call, struct stream_summary *wanted) {
    *wanted = (struct stream_summary){.entries_added = -1};
    bool valid = stream_access_parse_id(call, call->arguments[2], &wanted->last_id);
    for (size_t index = 3; valid && index < call->count; index += 2) {
        bool has_value = index + 1 < call->count;
        if (has_value && slice_is(call->arguments[index], "entriesadded")) {
            valid =
                call_parse_bounded(call, call->arguments[index + 1], 0, INT64_MAX, NULL,
                                   "ERR entries_added must be positive", &wanted->entries_added);
        } else if (has_value && slice_is(call->arguments[index], "maxdeletedid")) {
            valid =
                stream_access_parse_id(call, call->arguments[index + 1], &wanted->max_deleted_id) &&
                (!stream_id_less(wanted->last_id, wanted->max_deleted_id) ||
                 call_fail(call, "ERR The ID specified in XSETID is smaller than the provided "
                                 "max_deleted_entry_id"));
        } else {
            valid = call_fail(call, ERROR_TEXT_SYNTAX);
        }
    }
    return valid;
}

static bool check_new_summary(struct call *call, const struct stream *stream,
                              const struct stream_summary *wanted) {
    struct stream_entry last;
    if (stream_at_or_before(stream, STREAM_ID_MAX, &last) &&
        stream_id_less(wanted->last_id, last.id)) {
        return call_fail(
            call, "ERR The ID specified in XSETID is smaller than the target stream top item");
    }
    return wanted->entries_added < 0 || wanted->entries_added >= stream->summary.length ||
           call_fail(call, "ERR The entries_added specified in XSETID is smaller than the target "
                           "stream length");
}

static void xsetid_command(struct call *call) {
    struct stream_summary wanted;
    struct stream *stream = NULL;
    if (!parse_new_summary(call, &wanted) ||
        !stream_access_find(call, call->arguments[1], &stream)) {
        return;
    }
    if (stream == NULL) {
        call_fail(call, ERROR_TEXT_NO_SUCH_KEY);
        return;
    }
    if (!check_new_summary(call, stream, &wanted)) {
        return;
    }
    stream->summary.last_id = wanted.last_id;
    if (wanted.entries_added >= 0) {
        stream->summary.entries_added = wanted.entries_added;
    }
    if (!stream_id_is_zero(wanted.max_deleted_id)) {
        stream->summary.max_deleted_id = wanted.max_deleted_id;
    }
    call_changed_unwatched(call, call->arguments[1], EVENT_STREAM, "xsetid");
    reply_ok(call->reply);
}

// ---- Reading ----

static void xlen_command(struct call *call) {
    struct stream *stream = NULL;
    if (stream_access_read(call, call->arguments[1], &stream)) {
        reply_integer(call->reply, stream != NULL ? stream->summary.length : 0);
    }
}

static void reply_with_range(struct call *call, bool descending) {
    struct stream_range range = {.limit = INT64_MAX, .descending = descending};
    bool valid =
        stream_access_parse_start(call, call->arguments[descending ? 3 : 2], &range.start) &&
        stream_access_parse_end(call, call->arguments[descending ? 2 : 3], &range.end);
    for (size_t index = 4; valid && index < call->count; index += 2) {
        valid = index + 1 < call->count && slice_is(call->arguments[index], "count")
                    ? call_parse_integer(call, call->arguments[index + 1], NULL, &range.limit)
                    : call_fail(call, ERROR_TEXT_SYNTAX);
    }
    struct stream *stream = NULL;
    if (!valid || !stream_access_read(call, call->arguments[1], &stream)) {
        return;
    }
    if (stream == NULL) {
        reply_array(call->reply, 0);
    } else if (range.limit <= 0) {
        reply_null_array(call->reply);
    } else {
        stream_reply_range(call->reply, stream, &range);
    }
}

static void xrange_command(struct call *call) {
    reply_with_range(call, false);
}

static void xrevrange_command(struct call *call) {
    reply_with_range(call, true);
}

static const struct command_row rows[] = {
    {
        .name = "xadd",
        .handler = xadd_command,
        .arity = -5,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST,
        .categories = CATEGORY_STREAM,
        .keys = {KEY_AT(1, KEY_RW | KEY_UPDATE)},
        .syntax = "key [NOMKSTREAM] [KEEPREF | DELREF | ACKED] [<MAXLEN | MINID> [= | ~] threshold "
                  "[LIMIT count]] <* | id> field value [field value ...]",
        .summary = "Appends an entry to a stream, and may trim it.",
    },
    {
        .name = "xtrim",
        .handler = xtrim_command,
        .arity = -4,
        .flags = COMMAND_WRITE,
        .categories = CATEGORY_STREAM,
        .keys = {KEY_AT(1, KEY_RW | KEY_DELETE)},
        .syntax = "key <MAXLEN | MINID> [= | ~] threshold [LIMIT count] [KEEPREF | DELREF | ACKED]",
        .summary = "Removes the oldest entries of a stream.",
    },
    {
        .name = "xdel",
        .handler = xdel_command,
        .arity = -3,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_STREAM,
        .keys = {KEY_AT(1, KEY_RW | KEY_DELETE)},
        .syntax = "key id [id ...]",
        .summary = "Removes entries from a stream by their ids.",
    },
    {
        .name = "xsetid",
        .handler = xsetid_command,
        .arity = -3,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST,
        .categories = CATEGORY_STREAM,
        .keys = {KEY_AT(1, KEY_RW | KEY_UPDATE)},
        .syntax = "key last-id [ENTRIESADDED count] [MAXDELETEDID id]",
        .summary = "Sets the last id and the counters of a stream.",
    },
    {
        .name = "xlen",
        .handler = xlen_command,
        .arity = 2,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_STREAM,
        .keys = {KEY_AT(1, KEY_RO)},
        .syntax = "key",
        .summary = "Counts the entries of a stream.",
    },
    {
        .name = "xrange",
        .handler = xrange_command,
        .arity = -4,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_STREAM,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key start end [COUNT count]",
        .summary = "Returns the entries between two ids, oldest first.",
    },
    {
        .name = "xrevrange",
        .handler = xrevrange_command,
        .arity = -4,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_STREAM,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key end start [COUNT count]",
        .summary = "Returns the entries between two ids, newest first.",
    },
};

const struct command_family stream_family = COMMAND_FAMILY("stream", rows);
