// How an engine meets the outside. Any function may be NULL unless it says otherwise, and all are
// called on the engine's thread, in the middle of a command: none but `script_pulse` may run
// another.
#pragma once

#include <stdint.h>

#include "engine/types/value.h"

struct call;
struct command;
struct engine;
struct entry;

// Stands for every key of every database, in place of one key's fingerprint.
#define WHOLE_KEYSPACE UINT64_C(0)

struct key_counts {
    uint64_t keys;
    uint64_t expiring;
    uint64_t with_field_expiry; // hashes in which a field has an expiry
};

// Takes every change to the data, as commands that replay to the same result anywhere.
struct effect_sink {
    void *context;
    void (*append)(void *context, int database, size_t count, const struct slice *arguments);
    // What was appended since the last commit is one atomic unit. There is at least one effect.
    void (*commit)(void *context);
    // These two tell which replies depend on which units. A fingerprint stands for one key.
    void (*wrote)(void *context, uint64_t fingerprint);
    void (*read)(void *context, uint64_t fingerprint);
    // Just before a commit, for each database whose counts the unit has changed.
    void (*counted)(void *context, int database, struct key_counts counts);
    // Gives, in RESP, commands that each name one key and leave the same data if they are run in
    // place of the last effect, or after it. They are for a replay that does not load the keys.
    void (*restate)(void *context, bool replaces, struct slice commands);
};

struct key_facts {
    struct slice key;
    int64_t expiry;
    enum value_type type;
};

typedef void key_facts_function(void *context, const struct key_facts *facts);

// Holds the keys that are not in memory yet, as they were at one moment. A source that fails must
// say "missing", and see to it that nothing the engine does from then on is used.
struct key_source {
    void *context;
    // A new entry, or NULL. Required.
    struct entry *(*fetch)(void *context, int origin, struct slice key);
    // Whether the key is there, and its expiry, without decoding the value. Without it,
    // database_count is wrong after a replay, until backing_set_count.
    bool (*probe)(void *context, int origin, struct slice key, int64_t *expiry);
    // Offers every entry with backing_adopt, then calls backing_detach.
    void (*load_all)(void *context);
    // Visits the keys whose hashes leave `part` when divided by `part_count`, a power of two.
    void (*list)(void *context, int origin, uint64_t part_count, uint64_t part,
                 key_facts_function *visit, void *visit_context);
};

// The classes of notify-keyspace-events.
enum event_class {
    EVENT_GENERIC = 1 << 0,
    EVENT_STRING = 1 << 1,
    EVENT_LIST = 1 << 2,
    EVENT_SET = 1 << 3,
    EVENT_HASH = 1 << 4,
    EVENT_ZSET = 1 << 5,
    EVENT_EXPIRED = 1 << 6,
    EVENT_EVICTED = 1 << 7,
    EVENT_STREAM = 1 << 8,
    EVENT_KEY_MISS = 1 << 9,
    EVENT_MODULE = 1 << 10,
    EVENT_NEW = 1 << 11,
};

// What a blocking command waits for. The listener copies all of it.
struct wait_request {
    const struct slice *keys; // in the call's database
    size_t key_count;
    enum value_type type; // the call is tried again when a key changes and is of this type
    bool wakes_if_gone;   // and also when it is missing or of another type
    int64_t deadline;     // Unix milliseconds, or 0 for none; the reply is then a null array
    // Unless it is 0: when to try again on all keys, although none has changed. A call that waits
    // on can bring that time forward.
    int64_t retry_time;
    // The command to try again, if it differs from the call's, as when "$" has become an id.
    size_t count;
    const struct slice *arguments;
};

// The program that serves from the engine.
struct engine_listener {
    void *context;
    // Asked before a command is queued or run, also inside a transaction. Returns NULL, or the
    // text of the error to refuse it with.
    const char *(*admit)(void *context, const struct call *call);
    // Before and after each command that runs, also inside a transaction.
    void (*started)(void *context, struct call *call);
    void (*finished)(void *context, const struct call *call);
    void (*key_event)(void *context, int database, struct slice key, enum event_class event_class,
                      const char *event);
    // After a key has changed, or with NULL after all keys of the database may have. An expiry or
    // an eviction is not asked for.
    void (*key_changed)(void *context, int database, const struct slice *key, bool is_asked);
    // Makes the call's client wait, and later calls session_resume. False if it cannot wait.
    bool (*wait)(void *context, const struct call *call, const struct wait_request *request);
    // Takes over something large, to call `destroy` on it on any thread.
    void (*dispose)(void *context, void (*destroy)(void *garbage), void *garbage);
    // Whether access control lets the call's client read any key at all, as SORT's patterns may.
    bool (*may_read_all_keys)(void *context, const struct call *call);

    // For scripts. `admit` leaves it to a script to refuse its commands for lack of memory.
    bool (*is_out_of_memory)(void *context);
    // NULL, or the error that any write by the call's client would get now.
    const char *(*write_refusal)(void *context, const struct call *call);
    // Whether access control lets the call's client run this command. Its arity has been checked.
    bool (*permits)(void *context, const struct call *call, const struct command *command,
                    size_t count, const struct slice *arguments);
    // About every 100 microseconds of a script. Other sessions may run COMMAND_ALLOW_BUSY commands
    // from inside it; `admit` refuses the rest.
    void (*script_pulse)(void *context, const struct call *call);
    // An error that a script has got for a command, and has not made its own reply. It is in RESP.
    void (*script_error)(void *context, struct slice reply);
    // `level` is 0 (debug) to 3 (warning).
    void (*script_log)(void *context, int level, struct slice line);
};
