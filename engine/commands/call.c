#include "engine/commands/call.h"

#include <inttypes.h>
#include <math.h>

#include "engine/base/glob.h"
#include "engine/base/text.h"
#include "engine/codec/resp.h"

bool call_fail(struct call *call, const char *text) {
    reply_error(call->reply, "%s", text);
    return false;
}

bool call_fail_arity(struct call *call) {
    reply_error(call->reply, ERROR_FORMAT_ARITY, call->command->row->name);
    return false;
}

bool call_fail_subcommand_syntax(struct call *call) {
    const struct command *holder =
        call->command->parent != NULL ? call->command->parent : call->command;
    reply_error(call->reply,
                "ERR unknown subcommand or wrong number of arguments for '%.*s'. Try %s HELP.",
                SLICE_FORMAT(call->arguments[1], 128), command_title(holder).text);
    return false;
}

void call_reply_outcome(struct call *call, bool ok, const struct error *error) {
    if (ok) {
        reply_ok(call->reply);
    } else {
        reply_error(call->reply, "ERR %s", error->message);
    }
}

bool call_check_type(struct call *call, const struct entry *entry, enum value_type type) {
    return entry == NULL || entry_type(entry) == type || call_fail(call, ERROR_TEXT_WRONG_TYPE);
}

bool call_read(struct call *call, struct slice key, enum value_type type, struct entry **entry) {
    *entry = database_read(call->database, key);
    return call_check_type(call, *entry, type);
}

bool call_find(struct call *call, struct slice key, enum value_type type, struct entry **entry) {
    *entry = database_find(call->database, key);
    return call_check_type(call, *entry, type);
}

bool call_parse_integer(struct call *call, struct slice text, const char *error, int64_t *value) {
    return number_parse_integer(text, value) ||
           call_fail(call, error != NULL ? error : ERROR_TEXT_NOT_INTEGER);
}

bool call_parse_range(struct call *call, struct slice text, int64_t minimum, int64_t maximum,
                      const char *error, int64_t *value) {
    if (!call_parse_integer(call, text, error, value)) {
        return false;
    }
    if (*value >= minimum && *value <= maximum) {
        return true;
    }
    if (error != NULL) {
        return call_fail(call, error);
    }
    reply_error(call->reply,
                "ERR value is out of range, value must between %" PRId64 " and %" PRId64, minimum,
                maximum);
    return false;
}

bool call_parse_bounded(struct call *call, struct slice text, int64_t minimum, int64_t maximum,
                        const char *not_a_number, const char *out_of_range, int64_t *value) {
    return call_parse_integer(call, text, not_a_number, value) &&
           ((*value >= minimum && *value <= maximum) || call_fail(call, out_of_range));
}

bool call_parse_count(struct call *call, struct slice text, const char *error, int64_t *value) {
    return call_parse_range(call, text, 0, INT64_MAX,
                            error != NULL ? error : "ERR value is out of range, must be positive",
                            value);
}

bool call_parse_double(struct call *call, struct slice text, const char *error, double *value) {
    return number_parse_double(text, value) ||
           call_fail(call, error != NULL ? error : ERROR_TEXT_NOT_FLOAT);
}

bool call_parse_database(struct call *call, struct slice text, struct database **database) {
    int64_t number = 0;
    if (!call_parse_range(call, text, INT32_MIN, INT32_MAX, NULL, &number)) {
        return false;
    }
    if (number < 0 || number >= call->engine->settings.database_count) {
        return call_fail(call, "ERR DB index is out of range");
    }
    *database = &call->engine->databases[number];
    return true;
}

bool call_check_standalone(struct call *call, const char *error) {
    return !call->engine->is_clustered || call_fail(call, error);
}

bool call_check_patterns(struct call *call, size_t first, size_t end) {
    for (size_t index = first; index < end; index++) {
        if (!glob_is_affordable(call->arguments[index])) {
            return call_fail(call, "ERR " GLOB_TOO_COSTLY);
        }
    }
    return true;
}

bool call_check_flush_mode(struct call *call, size_t first, const char *error) {
    const struct slice *mode = call->arguments + first;
    return call->count == first ||
           (call->count == first + 1 && (slice_is(*mode, "sync") || slice_is(*mode, "async"))) ||
           call_fail(call, error);
}

bool call_check_string_length(struct call *call, uint64_t length) {
    bool allowed = engine_is_repeating(call->engine) ||
                   length <= (uint64_t)call->engine->settings.max_string_length;
    return (allowed && length <= TEXT_MAX_LENGTH) ||
           call_fail(call, "ERR string exceeds maximum allowed size (proto-max-bulk-len)");
}

static bool deadline_after(struct call *call, int64_t milliseconds, int64_t *deadline) {
    *deadline = 0;
    if (milliseconds < 0) {
        return call_fail(call, "ERR timeout is negative");
    }
    return milliseconds == 0 ||
           !__builtin_add_overflow(milliseconds, call->engine->now, deadline) ||
           call_fail(call, "ERR timeout is out of range");
}

bool call_parse_timeout_seconds(struct call *call, struct slice text, int64_t *deadline) {
    long double seconds = 0;
    if (!number_parse_long_double(text, &seconds)) {
        return call_fail(call, "ERR timeout is not a float or out of range");
    }
    // Rounded up, as a tiny timeout must not turn into none.
    long double milliseconds = ceill(seconds * 1000);
    if (milliseconds >= 0x1p63L) {
        return call_fail(call, "ERR timeout is out of range");
    }
    return deadline_after(call, milliseconds < 0 ? -1 : (int64_t)milliseconds, deadline);
}

bool call_parse_timeout_milliseconds(struct call *call, struct slice text, int64_t *deadline) {
    int64_t milliseconds = 0;
    return call_parse_integer(call, text, "ERR timeout is not an integer or out of range",
                              &milliseconds) &&
           deadline_after(call, milliseconds, deadline);
}

bool call_wait(struct call *call, const struct wait_request *request) {
    const struct engine_listener *listener = &call->engine->listener;
    return call->parent == NULL && listener->wait != NULL &&
           listener->wait(listener->context, call, request);
}

void call_changed(struct call *call, struct slice key, enum event_class event_class,
                  const char *event) {
    call->changed = true;
    database_changed(call->database, key, event_class, event);
}

void call_changed_unwatched(struct call *call, struct slice key, enum event_class event_class,
                            const char *event) {
    call->changed = true;
    database_changed_unwatched(call->database, key, event_class, event);
}

static void delete_and_announce(struct call *call, struct slice key) {
    if (database_delete(call->database, key)) {
        call_changed(call, key, EVENT_GENERIC, "del");
    }
}

static void add_restatement(struct call *call, size_t count, const struct slice *arguments) {
    if (call->engine->effects.restate != NULL && !call->engine->replaying) {
        resp_append_command(&call->restated, count, arguments);
    }
}

void call_restate(struct call *call, size_t count, const struct slice *arguments) {
    call->is_restated = true;
    add_restatement(call, count, arguments);
}

void call_shrank(struct call *call, struct slice key, size_t remaining,
                 enum event_class event_class, const char *event) {
    call_changed(call, key, event_class, event);
    if (remaining == 0) {
        add_restatement(call, 2, (struct slice[]){SLICE("DEL"), key});
        delete_and_announce(call, key);
    }
}

void *call_put_object(struct call *call, struct slice key, enum value_type type, void *object) {
    struct entry *entry = entry_new_object(key, type, object, NO_EXPIRY);
    database_put(call->database, entry);
    return entry_object(entry);
}

void *call_store(struct call *call, struct slice key, enum value_type type, void *object,
                 size_t length, enum event_class event_class, const char *event) {
    void *stored = NULL;
    if (length > 0) {
        stored = call_put_object(call, key, type, object);
        call_changed(call, key, event_class, event);
    } else {
        value_class_of(type)->destroy(object);
        delete_and_announce(call, key);
    }
    reply_count(call->reply, length);
    return stored;
}

void call_log(struct call *call, size_t count, const struct slice *arguments) {
    call->logged = true;
    engine_log(call->engine, call->database->number, count, arguments);
}

// A script runs its commands in a session of its own.
static struct session *outermost_session(const struct call *call) {
    while (call->parent != NULL) {
        call = call->parent;
    }
    return call->session;
}

bool call_is_foreign(const struct call *call) {
    return outermost_session(call)->is_foreign;
}

void call_doubt(struct call *call, const char *reason) {
    if (call_is_foreign(call)) {
        outermost_session(call)->doubt = reason;
    }
}

size_t index_range_resolve(int64_t start, int64_t stop, size_t length, size_t *first) {
    int64_t count = (int64_t)length;
    start = start < 0 ? start + count : start;
    stop = stop < 0 ? stop + count : stop;
    start = start < 0 ? 0 : start;
    stop = stop >= count ? count - 1 : stop;
    *first = start > stop ? 0 : (size_t)start;
    return start > stop ? 0 : (size_t)(stop - start + 1);
}
