// One command being run, and what handlers share. A handler checks everything first, then changes
// the data, announces each changed key, and writes exactly one reply.
//
// A command that announced a change is logged as it was sent. That is right only if replaying it on
// the same data gives the same data at any time, in any hash order, encoding and configuration.
// Every other command must log what it did with call_log.
//
// The functions that return bool reply with Redis's error when they return false.
#pragma once

#include "engine/engine.h"
#include "engine/session.h"

struct call {
    struct engine *engine;
    struct session *session;
    struct database *database;
    struct reply *reply;
    struct command *command;
    size_t count; // of arguments, with the command's name
    const struct slice *arguments;
    const struct call *parent; // the EXEC or the script that runs this call, or NULL
    // In a call that has waited: the one of its keys to look at. NULL at the first try.
    const struct slice *ready_key;
    size_t reply_start; // where its reply begins in `reply->bytes`
    int64_t started_at; // in microseconds, if the listener's `started` sets it
    bool changed;
    bool logged;
    struct buffer restated; // see call_restate
    bool is_restated;       // else `restated` has only the deletions of call_shrank
};

static inline const struct encoding_rules *call_rules(const struct call *call) {
    return &call->engine->settings.rules;
}

// Replies with an error, which starts with its code, and returns false.
bool call_fail(struct call *call, const char *text);
bool call_fail_arity(struct call *call);
// The error for a subcommand whose arguments make no sense.
bool call_fail_subcommand_syntax(struct call *call);

// OK, or the error's message after "ERR".
void call_reply_outcome(struct call *call, bool ok, const struct error *error);

// Passes for a missing entry too.
bool call_check_type(struct call *call, const struct entry *entry, enum value_type type);
// database_read and database_find, with the type checked. A missing key gives true and NULL.
bool call_read(struct call *call, struct slice key, enum value_type type, struct entry **entry);
bool call_find(struct call *call, struct slice key, enum value_type type, struct entry **entry);

// `error` replaces the usual text unless it is NULL.
bool call_parse_integer(struct call *call, struct slice text, const char *error, int64_t *value);
bool call_parse_range(struct call *call, struct slice text, int64_t minimum, int64_t maximum,
                      const char *error, int64_t *value);
bool call_parse_count(struct call *call, struct slice text, const char *error, int64_t *value);
bool call_parse_double(struct call *call, struct slice text, const char *error, double *value);
bool call_parse_database(struct call *call, struct slice text, struct database **database);
// call_parse_range with one text for each fault. `not_a_number` may be NULL, for the usual one.
bool call_parse_bounded(struct call *call, struct slice text, int64_t minimum, int64_t maximum,
                        const char *not_a_number, const char *out_of_range, int64_t *value);
// Fails with `error` on a node of a cluster.
bool call_check_standalone(struct call *call, const char *error);
// Whether a string may grow to `length` bytes.
bool call_check_string_length(struct call *call, uint64_t length);
// Whether the arguments from `first` to before `end` are affordable as glob patterns.
bool call_check_patterns(struct call *call, size_t first, size_t end);
// Whether the arguments from `first` on are none, or one SYNC or ASYNC. Memory is freed in the
// background with either.
bool call_check_flush_mode(struct call *call, size_t first, const char *error);

// The timeout of a blocking command, as the deadline of a wait_request.
bool call_parse_timeout_seconds(struct call *call, struct slice text, int64_t *deadline);
bool call_parse_timeout_milliseconds(struct call *call, struct slice text, int64_t *deadline);

// Ends a blocking command that found nothing, without a reply: it will be run again with
// `ready_key` set, and may then wait on, in its place and with its first deadline. Returns false
// inside a transaction or a script, where the handler must reply at once.
bool call_wait(struct call *call, const struct wait_request *request);

// Announces a change of `key` in the call's database; see database_changed.
void call_changed(struct call *call, struct slice key, enum event_class event_class,
                  const char *event);
// The same for a change that does not disturb WATCH: in Redis, that of a stream's bookkeeping.
void call_changed_unwatched(struct call *call, struct slice key, enum event_class event_class,
                            const char *event);
// call_changed for a collection that has `remaining` elements left. Deletes the key if that is
// none.
void call_shrank(struct call *call, struct slice key, size_t remaining,
                 enum event_class event_class, const char *event);
// Puts a collection at `key`, as entry_new_object takes it, and returns where it is from now on.
void *call_put_object(struct call *call, struct slice key, enum value_type type, void *object);
// Ends a command like SUNIONSTORE: puts a collection of `length` elements at `key`, whatever was
// there, announces it and replies with the length. An empty one is destroyed, and deletes the key.
// Returns where the collection is from now on, or NULL.
void *call_store(struct call *call, struct slice key, enum value_type type, void *object,
                 size_t length, enum event_class event_class, const char *event);

// Logs an effect in the call's database, in place of the command itself. It may be called often.
void call_log(struct call *call, size_t count, const struct slice *arguments);
#define CALL_LOG(call, ...)                                                                        \
    call_log(call, sizeof((struct slice[]){__VA_ARGS__}) / sizeof(struct slice),                   \
             (struct slice[]){__VA_ARGS__})

// For a command that changes two collections, and is logged as one effect: adds a command that
// names only one. Together they must do what the effect does. Call it before call_shrank.
void call_restate(struct call *call, size_t count, const struct slice *arguments);
#define CALL_RESTATE(call, ...)                                                                    \
    call_restate(call, sizeof((struct slice[]){__VA_ARGS__}) / sizeof(struct slice),               \
                 (struct slice[]){__VA_ARGS__})

// Whether the command has run on another server first, and must leave the same data here.
bool call_is_foreign(const struct call *call);
// Says that the result of a foreign command depends on something that only the other server knows,
// such as its hash order. The command goes on. `reason` is a constant, and a clause about "it".
void call_doubt(struct call *call, const char *reason);

// Turns Redis's inclusive indexes, which count from the end if negative, into a run inside `length`
// elements. Returns its size, which is 0 if no element is in it.
size_t index_range_resolve(int64_t start, int64_t stop, size_t length, size_t *first);
