// The HyperLogLog commands.
//
// Clients see the bytes, and hll-sparse-max-bytes decides when they turn dense. So a replay of the
// log knows no limit, and a command that turns a string dense logs the result in place of itself.
#include "engine/types/hyperloglog.h"

#include "engine/commands/call.h"
#include "engine/commands/families.h"

#define ERROR_TEXT_CORRUPT "INVALIDOBJ Corrupted HLL object detected"

// The HyperLogLog at a key. That of a missing key is empty, and has no entry.
struct sketch {
    struct slice key;
    struct entry *entry;
    struct slice bytes;
    struct digits digits;
};

typedef struct entry *lookup_function(struct database *database, struct slice key);

static bool open_sketch(struct call *call, struct slice key, lookup_function *lookup,
                        struct sketch *sketch) {
    *sketch = (struct sketch){
        .key = key, .entry = lookup(call->database, key), .bytes = HYPERLOGLOG_EMPTY};
    if (!call_check_type(call, sketch->entry, VALUE_STRING)) {
        return false;
    }
    if (sketch->entry != NULL) {
        sketch->bytes = entry_string(sketch->entry, &sketch->digits);
    }
    return hyperloglog_is_valid(sketch->bytes) ||
           call_fail(call, "WRONGTYPE Key is not a valid HyperLogLog string value.");
}

// Returns the bytes of a sketch that exists, to change in place.
static char *edit(struct call *call, struct sketch *sketch) {
    sketch->entry = database_make_editable(call->database, sketch->entry);
    char *bytes = entry_resize_string(sketch->entry, sketch->bytes.length);
    sketch->bytes.data = bytes;
    return bytes;
}

static void start_draft(const struct call *call, const struct sketch *sketch,
                        struct hyperloglog_draft *draft) {
    size_t limit = (size_t)call_rules(call)->hll_sparse_max_bytes;
    bool is_from_log = call->engine->replaying && !call_is_foreign(call);
    hyperloglog_draft_init(draft, sketch->bytes, is_from_log ? SIZE_MAX : limit);
}

// Puts the draft in the place of a sparse or missing sketch.
static void store_draft(struct call *call, struct sketch *sketch,
                        const struct hyperloglog_draft *draft, const char *event) {
    struct slice bytes = buffer_slice(&draft->bytes);
    if (sketch->entry == NULL) {
        sketch->entry = entry_new_editable(sketch->key, bytes, NO_EXPIRY);
        database_put(call->database, sketch->entry);
    } else {
        sketch->entry = database_make_editable(call->database, sketch->entry);
        memcpy(entry_resize_string(sketch->entry, bytes.length), bytes.data, bytes.length);
    }
    sketch->bytes = entry_string(sketch->entry, &sketch->digits);
    if (hyperloglog_is_dense(bytes)) {
        CALL_LOG(call, SLICE("SET"), sketch->key, bytes, SLICE("KEEPTTL"));
    }
    call_changed(call, sketch->key, EVENT_STRING, event);
}

static void add_to_dense(struct call *call, struct sketch *sketch) {
    char *bytes = edit(call, sketch);
    bool raised = false;
    for (size_t index = 2; index < call->count; index++) {
        raised |= registers_dense_raise(bytes + HYPERLOGLOG_HEADER_SIZE,
                                        registers_update_for(call->arguments[index]));
    }
    if (raised) {
        hyperloglog_mark_stale(bytes);
        call_changed(call, sketch->key, EVENT_STRING, "pfadd");
    }
    reply_count(call->reply, raised);
}

static void add_to_sparse(struct call *call, struct sketch *sketch) {
    struct hyperloglog_draft draft;
    start_draft(call, sketch, &draft);
    bool intact = true;
    for (size_t index = 2; intact && index < call->count; index++) {
        intact = hyperloglog_draft_raise(&draft, registers_update_for(call->arguments[index]));
    }
    if (!intact) {
        call_fail(call, ERROR_TEXT_CORRUPT);
    } else if (draft.raised || sketch->entry == NULL) {
        hyperloglog_mark_stale(draft.bytes.data);
        store_draft(call, sketch, &draft, "pfadd");
        reply_count(call->reply, 1);
    } else {
        reply_count(call->reply, 0);
    }
    buffer_release(&draft.bytes);
}

static void pfadd_command(struct call *call) {
    struct sketch sketch;
    if (open_sketch(call, call->arguments[1], database_find, &sketch)) {
        (hyperloglog_is_dense(sketch.bytes) ? add_to_dense : add_to_sparse)(call, &sketch);
    }
}

// Merges the sketches at all the call's keys into `maximum`.
static bool merge_all(struct call *call, struct registers *maximum, bool *any_dense) {
    for (size_t index = 1; index < call->count; index++) {
        struct sketch sketch;
        if (!open_sketch(call, call->arguments[index], database_read, &sketch)) {
            return false;
        }
        if (!hyperloglog_merge(sketch.bytes, maximum)) {
            return call_fail(call, ERROR_TEXT_CORRUPT);
        }
        *any_dense |= hyperloglog_is_dense(sketch.bytes);
    }
    return true;
}

static bool may_write(const struct call *call) {
    const struct engine_listener *listener = &call->engine->listener;
    return call->engine->replaying || listener->write_refusal == NULL ||
           listener->write_refusal(listener->context, call) == NULL;
}

// Logs the bytes, which spares a replay the counting.
static void cache_count(struct call *call, struct sketch *sketch, int64_t count) {
    char *bytes = edit(call, sketch);
    hyperloglog_cache_count(bytes, count);
    struct digits digits;
    CALL_LOG(call, SLICE("SETRANGE"), sketch->key,
             number_format_integer(HYPERLOGLOG_CACHE_OFFSET, &digits),
             slice_of(bytes + HYPERLOGLOG_CACHE_OFFSET, HYPERLOGLOG_CACHE_SIZE));
    call_changed(call, sketch->key, EVENT_STRING, NULL);
}

static void count_one(struct call *call) {
    struct sketch sketch;
    if (!open_sketch(call, call->arguments[1], database_read, &sketch)) {
        return;
    }
    // The cache of a missing key's sketch is fresh.
    int64_t count = hyperloglog_cached_count(sketch.bytes);
    if (count < 0) {
        if (!hyperloglog_count(sketch.bytes, &count)) {
            call_fail(call, ERROR_TEXT_CORRUPT);
            return;
        }
        if (may_write(call)) {
            cache_count(call, &sketch, count);
        }
    }
    reply_integer(call->reply, count);
}

static void count_union(struct call *call) {
    struct registers maximum = {0};
    bool any_dense = false;
    if (merge_all(call, &maximum, &any_dense)) {
        reply_integer(call->reply, registers_estimate(&maximum));
    }
}

static void pfcount_command(struct call *call) {
    (call->count == 2 ? count_one : count_union)(call);
}

static bool merge_into_sparse(struct call *call, struct sketch *sketch,
                              const struct registers *maximum, bool make_dense) {
    struct hyperloglog_draft draft;
    start_draft(call, sketch, &draft);
    bool intact = !make_dense || hyperloglog_draft_make_dense(&draft);
    for (size_t index = 0; intact && index < REGISTER_COUNT; index++) {
        struct register_update update = {index, maximum->values[index]};
        intact = update.value == 0 || hyperloglog_draft_raise(&draft, update);
    }
    if (intact) {
        hyperloglog_mark_stale(draft.bytes.data);
        store_draft(call, sketch, &draft, "pfadd");
    }
    buffer_release(&draft.bytes);
    return intact || call_fail(call, ERROR_TEXT_CORRUPT);
}

static void pfmerge_command(struct call *call) {
    struct registers maximum = {0};
    bool any_dense = false;
    struct sketch sketch;
    if (!merge_all(call, &maximum, &any_dense) ||
        !open_sketch(call, call->arguments[1], database_find, &sketch)) {
        return;
    }
    if (hyperloglog_is_dense(sketch.bytes)) {
        char *bytes = edit(call, &sketch);
        registers_dense_pack(bytes + HYPERLOGLOG_HEADER_SIZE, &maximum);
        hyperloglog_mark_stale(bytes);
        call_changed(call, sketch.key, EVENT_STRING, "pfadd");
    } else if (!merge_into_sparse(call, &sketch, &maximum, any_dense)) {
        return;
    }
    reply_ok(call->reply);
}

static bool make_dense(struct call *call, struct sketch *sketch) {
    if (hyperloglog_is_dense(sketch->bytes)) {
        return true;
    }
    struct hyperloglog_draft draft;
    start_draft(call, sketch, &draft);
    bool intact = hyperloglog_draft_make_dense(&draft);
    if (intact) {
        store_draft(call, sketch, &draft, NULL);
    }
    buffer_release(&draft.bytes);
    return intact || call_fail(call, ERROR_TEXT_CORRUPT);
}

static void reply_registers(struct call *call, struct sketch *sketch) {
    if (!make_dense(call, sketch)) {
        return;
    }
    struct registers registers = {0};
    registers_dense_merge(sketch->bytes.data + HYPERLOGLOG_HEADER_SIZE, &registers,
                          processor_instructions());
    reply_array(call->reply, REGISTER_COUNT);
    for (size_t index = 0; index < REGISTER_COUNT; index++) {
        reply_count(call->reply, registers.values[index]);
    }
}

static void reply_runs(struct call *call, struct slice bytes) {
    struct buffer text = {0};
    if (hyperloglog_is_dense(bytes)) {
        call_fail(call, "ERR HLL encoding is not sparse");
    } else if (registers_sparse_describe(slice_skip(bytes, HYPERLOGLOG_HEADER_SIZE), &text)) {
        reply_bulk(call->reply, buffer_slice(&text));
    } else {
        call_fail(call, ERROR_TEXT_CORRUPT);
    }
    buffer_release(&text);
}

static void pfdebug_command(struct call *call) {
    struct slice action = call->arguments[1];
    struct sketch sketch;
    if (!open_sketch(call, call->arguments[2], database_find, &sketch)) {
        return;
    }
    bool was_dense = hyperloglog_is_dense(sketch.bytes);
    if (sketch.entry == NULL) {
        call_fail(call, "ERR The specified key does not exist");
    } else if (slice_is(action, "getreg")) {
        reply_registers(call, &sketch);
    } else if (slice_is(action, "decode")) {
        reply_runs(call, sketch.bytes);
    } else if (slice_is(action, "encoding")) {
        reply_status(call->reply, was_dense ? "dense" : "sparse");
    } else if (!slice_is(action, "todense")) {
        reply_error(call->reply, "ERR Unknown PFDEBUG subcommand '%.*s'",
                    SLICE_FORMAT_WHOLE(action));
    } else if (make_dense(call, &sketch)) {
        reply_count(call->reply, !was_dense);
    }
}

static void pfselftest_command(struct call *call) {
    const char *failure = hyperloglog_self_test();
    if (failure != NULL) {
        reply_error(call->reply, "TESTFAILED %s", failure);
    } else {
        reply_ok(call->reply);
    }
}

static const struct command_row rows[] = {
    {
        .name = "pfadd",
        .handler = pfadd_command,
        .arity = -2,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_FAST,
        .categories = CATEGORY_HYPERLOGLOG,
        .keys = {KEY_AT(1, KEY_RW | KEY_INSERT)},
        .syntax = "key [element ...]",
        .summary = "Adds elements to a HyperLogLog.",
    },
    {
        .name = "pfcount",
        .handler = pfcount_command,
        .arity = -2,
        .flags = COMMAND_READONLY | COMMAND_MAY_WRITE,
        .categories = CATEGORY_HYPERLOGLOG,
        .keys = {KEY_RANGE(1, -1, 1, KEY_RW | KEY_ACCESS)},
        .syntax = "key [key ...]",
        .summary = "Estimates the number of distinct elements in one or more HyperLogLogs.",
    },
    {
        .name = "pfmerge",
        .handler = pfmerge_command,
        .arity = -2,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_HYPERLOGLOG,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_INSERT),
                 KEY_RANGE(2, -1, 1, KEY_RO | KEY_ACCESS)},
        .syntax = "destination [source ...]",
        .summary = "Adds the elements of other HyperLogLogs to one.",
    },
    {
        .name = "pfdebug",
        .handler = pfdebug_command,
        .arity = 3,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_ADMIN,
        .categories = CATEGORY_HYPERLOGLOG,
        .keys = {KEY_AT(2, KEY_RW | KEY_ACCESS)},
        .syntax = "<GETREG | DECODE | ENCODING | TODENSE> key",
        .summary = "Shows the inside of a HyperLogLog, or makes it dense.",
    },
    {
        .name = "pfselftest",
        .handler = pfselftest_command,
        .arity = 1,
        .flags = COMMAND_ADMIN,
        .categories = CATEGORY_HYPERLOGLOG,
        .summary = "Checks the HyperLogLog encodings and estimates on this machine.",
    },
};

const struct command_family hyperloglog_family = COMMAND_FAMILY("hyperloglog", rows);
