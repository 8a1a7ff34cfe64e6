// XREAD and XREADGROUP: what they ask for, and how they wait.
#include "engine/base/memory.h"
#include "engine/commands/families.h"
#include "engine/commands/stream_serve.h"

enum {
    LIMIT_AFTER_WAITING = 1000, // where the command has no COUNT
};

// ---- Parsing ----

static bool parse_block(struct call *call, struct slice timeout, struct read_request *request) {
    if (call->parent != NULL && (call->parent->command->row->flags & COMMAND_RUNS_QUEUE) == 0) {
        reply_error(call->reply, "ERR %.*s command is not allowed with BLOCK option from scripts",
                    SLICE_FORMAT_WHOLE(call->arguments[0]));
        return false;
    }
    request->blocks = true;
    return call_parse_timeout_milliseconds(call, timeout, &request->deadline);
}

static bool require_group(struct call *call, const struct read_request *request,
                          const char *option) {
    if (!request->in_group) {
        reply_error(call->reply,
                    "ERR The %s option is only supported by XREADGROUP. You called XREAD instead.",
                    option);
    }
    return request->in_group;
}

static bool parse_claim(struct call *call, struct slice text, struct read_request *request) {
    request->claims = true;
    return require_group(call, request, "CLAIM") &&
           call_parse_bounded(call, text, 0, INT64_MAX,
                              "ERR min-idle-time is not an integer or out of range",
                              "ERR min-idle-time must be a positive integer", &request->min_idle);
}

// Moves `index` to the option's last argument.
static bool parse_option(struct call *call, size_t *index, struct read_request *request) {
    struct slice word = call->arguments[*index];
    size_t following = call->count - *index - 1;
    if (following >= 1 && slice_is(word, "block")) {
        return parse_block(call, call->arguments[++*index], request);
    }
    if (following >= 1 && slice_is(word, "count")) {
        return call_parse_integer(call, call->arguments[++*index], NULL, &request->limit);
    }
    if (following >= 1 && slice_is(word, "maxcount")) {
        return call_parse_bounded(call, call->arguments[++*index], 1, INT64_MAX, NULL,
                                  "ERR MAXCOUNT must be a positive integer", &request->total_limit);
    }
    if (following >= 1 && slice_is(word, "maxsize")) {
        return call_parse_bounded(call, call->arguments[++*index], 1, INT64_MAX, NULL,
                                  "ERR MAXSIZE must be a positive integer", &request->size_limit);
    }
    if (following >= 1 && slice_is(word, "claim")) {
        return parse_claim(call, call->arguments[++*index], request);
    }
    if (following >= 1 && slice_is(word, "streams")) {
        request->first_key = *index + 1;
        request->key_count = following / 2;
        *index += following;
        return following % 2 == 0 ||
               call_fail(call, "ERR Unbalanced XREAD list of streams: for each stream key an ID or "
                               "'$' must be specified.");
    }
    if (following >= 2 && slice_is(word, "group")) {
        request->names = &call->arguments[*index + 1];
        *index += 2;
        return require_group(call, request, "GROUP");
    }
    if (slice_is(word, "noack")) {
        request->skips_pending = true;
        return require_group(call, request, "NOACK");
    }
    return call_fail(call, ERROR_TEXT_SYNTAX);
}

static bool parse_request(struct call *call, struct read_request *request) {
    for (size_t index = 1; index < call->count; index++) {
        if (!parse_option(call, &index, request)) {
            return false;
        }
    }
    if (request->total_limit > 0 && request->total_limit < request->limit) {
        return call_fail(call, "ERR MAXCOUNT must be greater than or equal to COUNT");
    }
    if (request->limit <= 0) {
        request->limit = call->ready_key != NULL ? LIMIT_AFTER_WAITING : 0;
    }
    if (request->key_count == 0) {
        return call_fail(call, ERROR_TEXT_SYNTAX);
    }
    return !request->in_group || request->names != NULL ||
           call_fail(call, "ERR Missing GROUP option for XREADGROUP");
}

// For "+". In an empty stream the next entry will be the last.
static struct stream_id id_before_last_entry(const struct stream *stream) {
    struct stream_entry last;
    if (stream == NULL) {
        return STREAM_ID_MIN;
    }
    return stream_at_or_before(stream, STREAM_ID_MAX, &last) && stream_id_decrement(&last.id)
               ? last.id
               : stream->summary.last_id;
}

static bool parse_position(struct call *call, const struct read_request *request, size_t number,
                           struct read_source *source) {
    struct slice text = call->arguments[request->first_key + request->key_count + number];
    if (slice_is(text, "$")) {
        source->after = source->stream != NULL ? source->stream->summary.last_id : STREAM_ID_MIN;
        return !request->in_group ||
               call_fail(call, "ERR The $ ID is meaningless in the context of XREADGROUP: you want "
                               "to read the history of this consumer by specifying a proper ID, or "
                               "use the > ID to get new messages. The $ ID would just return an "
                               "empty result set.");
    }
    if (slice_is(text, "+") && !request->in_group) {
        source->after = id_before_last_entry(source->stream);
        return true;
    }
    if (slice_is(text, ">")) {
        source->after = STREAM_ID_MAX;
        return request->in_group ||
               call_fail(call, "ERR The > ID can be specified only when calling XREADGROUP using "
                               "the GROUP <group> <consumer> option.");
    }
    return stream_access_parse_id(call, text, &source->after);
}

static bool open_source(struct call *call, const struct read_request *request, size_t number,
                        struct read_source *source) {
    *source = (struct read_source){.key = call->arguments[request->first_key + number]};
    if (!stream_access_read(call, source->key, &source->stream)) {
        return false;
    }
    if (request->names != NULL &&
        (source->group = stream_access_group(source->stream, request->names[0])) == NULL) {
        reply_error(
            call->reply,
            "NOGROUP No such key '%.*s' or consumer group '%.*s' in XREADGROUP with GROUP option",
            SLICE_FORMAT_WHOLE(source->key), SLICE_FORMAT_WHOLE(request->names[0]));
        return false;
    }
    return parse_position(call, request, number, source);
}

// For a call that has waited, and whose arguments are therefore valid.
static bool open_ready_source(struct call *call, const struct read_request *request,
                              struct read_source *source) {
    *source = (struct read_source){.key = *call->ready_key};
    const struct entry *entry = database_find(call->database, source->key);
    if (entry != NULL && entry_type(entry) == VALUE_STREAM) {
        source->stream = entry_object(entry);
    }
    if (request->names != NULL && source->stream == NULL) {
        return call_fail(call, "UNBLOCKED the stream key no longer exists");
    }
    if (request->names != NULL &&
        (source->group = stream_access_group(source->stream, request->names[0])) == NULL) {
        return call_fail(call,
                         "NOGROUP the consumer group this client was blocked on no longer exists");
    }
    size_t number = 0;
    while (number + 1 < request->key_count &&
           !slice_equal(call->arguments[request->first_key + number], source->key)) {
        number++;
    }
    return parse_position(call, request, number, source);
}

// ---- Waiting ----

// When the first pending entry may have become idle enough to be claimed, or 0 for never.
static int64_t next_claim_time(const struct read_request *request,
                               const struct read_source *sources, size_t count) {
    int64_t earliest = INT64_MAX;
    for (size_t number = 0; request->claims && number < count; number++) {
        const struct stream_group *group = sources[number].group;
        if (group != NULL && group->earliest_delivery < earliest) {
            earliest = group->earliest_delivery;
        }
    }
    return earliest < INT64_MAX - request->min_idle ? earliest + request->min_idle : 0;
}

static void wait_or_give_up(struct call *call, const struct read_request *request,
                            const struct slice *arguments, int64_t retry_time) {
    struct wait_request wait = {
        .keys = &arguments[request->first_key],
        .key_count = request->key_count,
        .type = VALUE_STREAM,
        .wakes_if_gone = request->in_group,
        .deadline = request->deadline,
        .retry_time = retry_time,
        .count = call->count,
        .arguments = arguments,
    };
    if (!request->blocks || !call_wait(call, &wait)) {
        reply_null_array(call->reply);
    }
}

// "$" and "+" must go on meaning the ids that they mean now.
static void wait_from_here(struct call *call, const struct read_request *request,
                           const struct read_source *sources) {
    struct slice *arguments = memory_duplicate(call->arguments, call->count * sizeof *arguments);
    struct stream_id_text *texts = memory_resize_array(NULL, request->key_count, sizeof *texts);
    struct slice *ids = &arguments[request->first_key + request->key_count];
    for (size_t number = 0; number < request->key_count; number++) {
        if (slice_is(ids[number], "$") || slice_is(ids[number], "+")) {
            ids[number] = stream_id_format(sources[number].after, &texts[number]);
        }
    }
    wait_or_give_up(call, request, arguments,
                    next_claim_time(request, sources, request->key_count));
    memory_free(texts);
    memory_free(arguments);
}

static void read_ready_stream(struct call *call, const struct read_request *request) {
    struct read_source source;
    if (open_ready_source(call, request, &source) && !stream_serve(call, request, &source, 1)) {
        wait_or_give_up(call, request, call->arguments, next_claim_time(request, &source, 1));
    }
}

static void read_all_streams(struct call *call, const struct read_request *request) {
    struct read_source *sources = memory_allocate_zeroed(request->key_count, sizeof *sources);
    bool valid = true;
    for (size_t number = 0; valid && number < request->key_count; number++) {
        valid = open_source(call, request, number, &sources[number]);
    }
    if (valid && !stream_serve(call, request, sources, request->key_count)) {
        wait_from_here(call, request, sources);
    }
    memory_free(sources);
}

static void read_streams(struct call *call, bool in_group) {
    struct read_request request = {.in_group = in_group};
    if (parse_request(call, &request)) {
        (call->ready_key != NULL ? read_ready_stream : read_all_streams)(call, &request);
    }
}

static void xread_command(struct call *call) {
    read_streams(call, false);
}

static void xreadgroup_command(struct call *call) {
    read_streams(call, true);
}

// A group or a consumer may be called "streams", so searching for the keyword is not enough to tell
// access control which keys will be read.
static void find_keys(size_t count, const struct slice *arguments, key_visit_function *visit,
                      void *context) {
    size_t index = 1;
    while (index < count && !slice_is(arguments[index], "streams")) {
        index += slice_is(arguments[index], "group")   ? 3
                 : slice_is(arguments[index], "noack") ? 1
                                                       : 2;
    }
    size_t key_count = index < count ? (count - index - 1) / 2 : 0;
    for (size_t number = 0; number < key_count; number++) {
        visit(context, index + 1 + number, KEY_RO | KEY_ACCESS);
    }
}

#define KEYS_AFTER_STREAMS(search_start)                                                           \
    {                                                                                              \
        .layout = KEYS_RANGE, .flags = KEY_RO | KEY_ACCESS, .start = (search_start),               \
        .keyword = "STREAMS", .last = -1, .step = 1, .limit = 2                                    \
    }

static const struct command_row rows[] = {
    {
        .name = "xread",
        .handler = xread_command,
        .arity = -4,
        .flags = COMMAND_READONLY | COMMAND_BLOCKING,
        .categories = CATEGORY_STREAM,
        .keys = {KEYS_AFTER_STREAMS(1)},
        .find_keys = find_keys,
        .syntax = "[COUNT count] [MAXCOUNT count] [MAXSIZE bytes] [BLOCK milliseconds] STREAMS key "
                  "[key ...] id [id ...]",
        .summary = "Returns the entries after an id in each stream, or waits for one.",
    },
    {
        .name = "xreadgroup",
        .handler = xreadgroup_command,
        .arity = -7,
        .flags = COMMAND_WRITE | COMMAND_BLOCKING,
        .categories = CATEGORY_STREAM,
        .keys = {KEYS_AFTER_STREAMS(4)},
        .find_keys = find_keys,
        .syntax =
            "GROUP group consumer [COUNT count] [MAXCOUNT count] [MAXSIZE bytes] "
            "[BLOCK milliseconds] [CLAIM min-idle-time] [NOACK] STREAMS key [key ...] id [id ...]",
        .summary = "Gives a consumer its group's next entries, or its own pending ones again.",
    },
};

const struct command_family stream_read_family = COMMAND_FAMILY("stream", rows);
