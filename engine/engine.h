// An engine: the databases, and the commands that work on them. It has no global state and does no
// I/O, so a process can run several, each on one thread at a time. See ports.h for its outside.
#pragma once

#include "engine/commands/table.h"
#include "engine/keyspace/database.h"
#include "engine/keyspace/usage.h"
#include "engine/ports.h"
#include "engine/script/libraries.h"

struct engine_settings {
    int64_t database_count;
    int64_t max_string_length;   // proto-max-bulk-len
    int64_t script_memory_limit; // script-max-memory, for each Lua state
    struct encoding_rules rules;
    struct usage_rules usage;
};

struct engine_statistics {
    uint64_t changes; // announced changes of keys; never reset
    uint64_t hits;
    uint64_t misses;
    uint64_t expired_keys;
    uint64_t expired_fields;
    uint64_t evicted_keys;
    uint64_t validated_payloads;     // of RESTORE
    uint64_t dropped_deduplications; // by XADD and RESTORE, which cannot keep that state
    double stale_percent; // a running estimate, of the keys with an expiry that are past it
};

// What becomes of a key whose time is up.
enum expiry_mode {
    EXPIRY_DELETES,
    // It seems to be missing, and stays. No command may write in this mode: it would not replay.
    EXPIRY_HIDES,
    // The commands are a primary's, which sends its own DELs. They are logged, but as in a replay
    // nothing expires or meets a limit.
    EXPIRY_FOLLOWS,
};

// Code outside engine/ may read the fields and set the ports; it changes the rest by functions.
struct engine {
    struct engine_settings settings;
    struct database *databases;
    struct libraries libraries;
    struct scripting *scripting; // NULL until Lua is needed
    struct command_table *commands;
    struct effect_sink effects;
    struct key_source source;
    struct engine_listener listener;
    struct engine_statistics statistics;
    struct random random;
    // The memory of the keys that have been adopted from the source and not evicted. Unlike what
    // the allocator reports meanwhile, it has nothing in it that loading only borrows.
    uint64_t loaded_bytes;
    int64_t now; // Unix milliseconds, as last handed in
    // Effects from the log are being applied: nothing expires, is logged or meets a limit.
    bool replaying;
    enum expiry_mode expiry_mode;
    bool log_is_full;           // no DEL could be logged, so EXPIRY_DELETES acts as EXPIRY_HIDES
    bool spares_usage;          // the running command does not count as a use of its keys
    bool scripts_are_trusted;   // they may run most COMMAND_NOSCRIPT commands, for tests
    bool is_clustered;          // commands keep to database 0, and to the keys that they name
    bool indexes_slots;         // see keyspace/slot.h
    bool unit_open;             // effects await their commit
    int running_requests;       // more than one only inside a script's pulse
    int next_database_to_age;   // where expiry_step goes on
    struct database *recounted; // a list of those whose counts have changed since the last commit
};

// Redis's defaults. The caller fills in `rules.seed` with secret random bytes.
struct engine_settings engine_settings_default(void);

struct engine *engine_create(const struct engine_settings *settings);
// Its sessions must have been released.
void engine_destroy(struct engine *engine);
// Drops all keys and function libraries without logging it, for a caller that loads them anew.
void engine_clear(struct engine *engine);
// Replaces all keys and function libraries with those of `donor`, without logging it. The donor
// must have the same number of databases and the same seed, and is left without keys.
void engine_take_data(struct engine *engine, struct engine *donor);
// For an engine that has no keys and no sessions yet. Its random numbers stay its own.
void engine_set_seed(struct engine *engine, const struct hash_seed *seed);
// Takes new settings, except for the number of databases and the seed.
void engine_configure(struct engine *engine, const struct engine_settings *settings);

// Call it between commands only: within a command or a transaction the clock stands still.
void engine_set_time(struct engine *engine, int64_t now);
void engine_set_replaying(struct engine *engine, bool replaying);

// Call it between units only.
static inline void engine_set_expiry_mode(struct engine *engine, enum expiry_mode mode) {
    engine->expiry_mode = mode;
}

// Between units too. No command may write while it is set.
static inline void engine_set_log_is_full(struct engine *engine, bool is_full) {
    engine->log_is_full = is_full;
}

static inline void engine_set_spares_usage(struct engine *engine, bool spares) {
    engine->spares_usage = spares;
}

static inline void engine_set_scripts_are_trusted(struct engine *engine, bool are_trusted) {
    engine->scripts_are_trusted = are_trusted;
}

static inline void engine_set_clustered(struct engine *engine, bool is_clustered) {
    engine->is_clustered = is_clustered;
}

static inline bool engine_deletes_expired(const struct engine *engine) {
    return engine->expiry_mode == EXPIRY_DELETES && !engine->log_is_full;
}

// Whether the commands have succeeded once already: in the log, or on a primary.
static inline bool engine_is_repeating(const struct engine *engine) {
    return engine->replaying || engine->expiry_mode == EXPIRY_FOLLOWS;
}

// Whether a key with this expiry is gone. Never for a command that is repeated.
static inline bool engine_has_expired(const struct engine *engine, int64_t expiry) {
    return expiry != NO_EXPIRY && expiry < engine->now && !engine_is_repeating(engine);
}

// Whether setting this deadline deletes the key at once. Never for a command that is repeated.
static inline bool engine_is_due(const struct engine *engine, int64_t deadline) {
    return deadline <= engine->now && !engine_is_repeating(engine);
}

// Whether a hash that is in memory has a field with an expiry.
bool engine_has_field_expiries(const struct engine *engine);

// Adds an effect to the open unit. Commands use call_log instead.
void engine_log(struct engine *engine, int database, size_t count, const struct slice *arguments);
// Closes the open unit, if there is one and no request is running.
void engine_commit(struct engine *engine);

// Tell the effect sink about a key, or about WHOLE_KEYSPACE.
void engine_note_read(struct engine *engine, uint64_t fingerprint);
void engine_note_write(struct engine *engine, uint64_t fingerprint);

// Destroys `garbage`, which is about `allocations` allocations, through the listener if it is
// large.
void engine_dispose(struct engine *engine, void (*destroy)(void *garbage), void *garbage,
                    size_t allocations);

// Moves a few buckets of a key table that is being resized. Returns whether more is left. Like
// expiry_step, it is background work to do between commands.
bool engine_rehash_step(struct engine *engine);
// Starts to shrink the key tables that have room to spare. Returns whether engine_rehash_step has
// work, after which this may find more.
bool engine_fit_tables(struct engine *engine);
