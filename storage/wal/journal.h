// The serving thread's end of the log: turns the engine's effects into numbered units, hands them
// to the writer, and knows how far they have got.
#pragma once

#include "engine/engine.h"
#include "storage/wal/dependencies.h"
#include "storage/wal/writer.h"

// It must not move while it is open.
struct journal {
    struct engine *engine;
    struct wal_writer *writer;
    struct wal_policy policy;
    struct wal_progress progress; // as of the last journal_poll
    struct wal_mark committed;
    uint64_t insisted_lsn; // units are released as under SYNC_ALWAYS until this one is synced
    uint64_t largest_unit; // since the owner last reset it
    // While this points to true, units are dropped and every reply is held for ever.
    const bool *poisoned;
    // Unless this is NULL or not known, each unit records it as it is at the commit.
    const struct replication_position *replication;
    struct replication_position recorded; // with the newest unit

    struct buffer units; // not handed over yet; the last may be open
    size_t closed_length;
    size_t writer_buffer_bytes;
    int first_database; // of the open unit
    int current_database;
    struct buffer notes; // these two of the open unit
    struct buffer counts;
    uint64_t pending_limit; // bytes of units that may wait for the disk; the owner sets it
    struct dependencies dependencies;
    uint64_t safe_lsn; // as the sync policy sees it
    // The owner sets these two, and calls journal_update_release. See store_hold.h.
    bool is_holding;
    uint64_t confirmed_lsn;
};

// Opens the writer and becomes the engine's effect sink. `journal` is closed or zeroed, but for
// `engine` and `poisoned`. One that is never opened has no units, and no dependencies.
bool journal_open(struct journal *journal, const struct wal_writer_options *options,
                  const struct wal_end *end, struct error *error);
// Also for a journal that is zeroed.
void journal_close(struct journal *journal);

void journal_configure(struct journal *journal, struct wal_policy policy);
// Commits a unit that has only the replication position. No unit may be open.
void journal_record_position(struct journal *journal);
// If a unit is open, it will not be released before it is synced, whatever the policy.
void journal_insist_on_sync(struct journal *journal);
// Hands the committed units to the writer. An open one stays.
void journal_flush(struct journal *journal);
// Takes in the writer's progress. False once the log has failed.
bool journal_poll(struct journal *journal, struct error *error);
// Releases the units that are safe, and confirmed if they have to be.
void journal_update_release(struct journal *journal);

enum journal_room {
    JOURNAL_HAS_ROOM,
    JOURNAL_BUSY,     // ask again after a poll
    JOURNAL_DISK_FULL // progress.refusal_code says why
};
// Whether the log can take the effects of a request of `bytes` bytes.
enum journal_room journal_check_room(struct journal *journal, size_t bytes);
// Whether it would refuse even the smallest.
bool journal_is_full(const struct journal *journal);

uint64_t journal_pending_bytes(const struct journal *journal);
// The LSN that the engine's reads and writes since the last reset have to wait for.
uint64_t journal_dependency(struct journal *journal);
void journal_reset_dependency(struct journal *journal);
