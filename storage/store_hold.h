// For a host with synchronous replicas. While the store *holds*, it releases a unit only once the
// unit is safe on its own disk and the host has confirmed it. A unit that has only a replication
// position needs no confirmation. A memory-only store has no units, and so nothing to hold.
#pragma once

#include "storage/folder/confirmed_mark.h"
#include "storage/redis/unit.h"
#include "storage/store.h"

// Units up to here are as safe on this machine as the sync policy promises, and may go to replicas.
// Without a hold it is store_released_lsn.
uint64_t store_safe_lsn(const struct store *store);

// Holds the units that are committed from now on.
void store_begin_hold(struct store *store);
// The same before the first request. It also holds what the last run had not seen confirmed: the
// keys of those units, or all keys if the log cannot tell which they are.
void store_resume_hold(struct store *store);
void store_end_hold(struct store *store);
bool store_is_holding(const struct store *store);

// Confirms the units up to `lsn`. store_released_lsn moves at once.
void store_confirm(struct store *store, uint64_t lsn);
// The newest committed unit that waits for a confirmation, or 0.
uint64_t store_unconfirmed_lsn(const struct store *store);
// Notes for the next start how far the units are confirmed, if that has changed.
void store_save_confirmation(struct store *store);
// The same for the histories that a promotion has left, and the question for it.
void store_note_promotion(struct store *store, const struct left_histories *left);
bool store_has_left_history(const struct store *store, const struct replication_id *id);
// Before the first request: visits the last unit that is noted in this way, and those after it,
// until `visit` returns false. Returns whether there were such units, and it has visited them all.
typedef bool store_unit_function(void *context, const struct wal_unit *unit);
bool store_visit_since_confirmation(struct store *store, store_unit_function *visit, void *context);

// For a reply that only gives statistics, and must not wait for replicas: during a hold, forgets
// what has been read since store_peek_dependency returned `lsn`.
void store_spare_reads(struct store *store, uint64_t lsn);
