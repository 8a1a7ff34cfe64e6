// One numbered database: its keys, their expiries, and the keys that are watched.
//
// Every lookup by name gives the right answer whether or not the key is in memory yet (see
// backing.h), and deletes and logs a key that has expired. An entry stays valid until its key is
// replaced, deleted or given another expiry: the clock stands still during a command, so a second
// lookup does not expire it.
//
// Changing a key takes two steps: change it, then announce it with database_changed.
#pragma once

#include "engine/keyspace/contents.h"
#include "engine/ports.h"

// A write names its key two or three times, and comparing is cheaper than hashing again.
struct last_written {
    size_t length; // 0 if there is none
    uint64_t hash;
    char bytes[48];
};

struct database {
    struct engine *engine;
    int number;
    struct contents contents;
    struct dict watched; // see watch.h
    bool is_recounted;   // it is on the engine's list
    struct database *next_recounted;
    struct last_written last_written;
};

void database_init(struct database *database, struct engine *engine, int number);
void database_release(struct database *database);

// The three lookups return NULL for a missing key. They differ only in bookkeeping.
// For a command that reads: counts a hit or a miss, and a use of the key.
struct entry *database_read(struct database *database, struct slice key);
// For a command that writes: counts a use of the key.
struct entry *database_find(struct database *database, struct slice key);
// For TYPE, TTL, EXISTS and OBJECT: counts a hit or a miss, but no use.
struct entry *database_peek(struct database *database, struct slice key);

// For the keyspace's own use: no bookkeeping, and an expired key is returned like any other.
struct entry *database_locate(struct database *database, struct slice key);

// Takes over `entry`, with its expiry, in place of whatever its key held. In a replay it does not
// ask the key source, so a command that only overwrites should not look the key up first.
void database_put(struct database *database, struct entry *entry);
// Returns whether the key was there. In a replay it does not ask the key source, and says true.
bool database_delete(struct database *database, struct slice key);
// Removes an entry that a lookup returned, and hands it to the caller.
struct entry *database_take(struct database *database, struct entry *entry);
// These two return the entry that replaces `entry`.
struct entry *database_set_expiry(struct database *database, struct entry *entry, int64_t expiry);
struct entry *database_make_editable(struct database *database, struct entry *entry);

// Call it when a hash may have got its first field with an expiry, or lost its last one. Active
// expiry and the counts depend on it.
void database_index_fields(struct database *database, struct entry *entry);

// Announces a change: to WATCH, to the log's readers, and as the keyspace event `event` unless that
// is NULL. `key` must not point into an entry that the change freed.
void database_changed(struct database *database, struct slice key, enum event_class event_class,
                      const char *event);
// The same, but not to WATCH.
void database_changed_unwatched(struct database *database, struct slice key,
                                enum event_class event_class, const char *event);
// A further keyspace event, for a change that has been announced.
void database_announce(struct database *database, struct slice key, enum event_class event_class,
                       const char *event);
// Deletes an entry for no command's sake, logs the DEL and announces it.
void database_drop(struct database *database, struct entry *entry, enum event_class event_class,
                   const char *event);
// The same for one whose time has come. It does nothing unless engine_deletes_expired.
void database_expire(struct database *database, struct entry *entry);
// The same for one that makes room.
void database_evict(struct database *database, struct entry *entry);

// For engine_clear: a flush that the log does not hear of.
void database_clear(struct database *database);
// These two announce themselves.
void database_flush(struct database *database);
void database_swap(struct database *first, struct database *second);

// Exact at any time. As in Redis, a key that has expired counts until it is deleted.
struct key_counts database_count(struct database *database);

// All entries, expired ones too, to iterate, scan or sample. Loads whatever is not in memory yet,
// so a command either is flagged COMMAND_WHOLE_KEYSPACE or uses listing.h meanwhile.
const struct dict *database_all_keys(struct database *database);
