// A store is a serving engine joined to a data folder: it recovers the engine, logs its effects,
// and runs checkpoints, rewrites and saves in the background.
//
// Call every function on the engine's thread. A host's loop looks like this:
//
//   for each request:  store_admit_write, if it may write;  session_execute;
//                      hold the reply back until store_released_lsn >= store_take_dependency
//   before sleeping:   store_flush
//   when woken, and ten times a second:  store_poll, then send the replies that are released
#pragma once

#include "engine/base/error.h"
#include "engine/engine.h"
#include "storage/folder/custody.h"
#include "storage/maintenance/status.h"
#include "storage/redis/replication_position.h"
#include "storage/start/settings.h"
#include "storage/sync/outgoing.h"

struct session;
struct store;

struct store_settings store_settings_default(void);

// Locks the folder and recovers it; at the first start, imports Redis's files or begins empty. It
// sets the engine's hash seed. Returns NULL on failure.
struct store *store_open(const struct store_settings *settings,
                         const struct engine_settings *engine_settings,
                         const struct store_host *host, struct error *error);
// Syncs the log, so that every reply is released, and checkpoints within the shutdown timeout. No
// command may run afterwards. False means that the log could not be synced.
bool store_stop(struct store *store, struct error *error);
// Frees the store and its engine, whose sessions must have been released.
void store_close(struct store *store);

struct engine *store_engine(struct store *store);
// Takes new settings, except for `directory`, `memory_only` and `eager_load`.
void store_configure(struct store *store, const struct store_settings *settings);

enum store_admission {
    STORE_ADMITTED,
    STORE_WAIT,    // the disk or the checkpoints are behind: ask again after the next store_poll
    STORE_REFUSED, // store_refusal has the error to reply with
};
// Whether a request of about `bytes` bytes may write now.
enum store_admission store_admit_write(struct store *store, size_t bytes);
const char *store_refusal(const struct store *store);

// The newest unit that the engine has written or read from since the last call. Nothing that the
// engine produced meanwhile may leave the process before that LSN is released.
uint64_t store_take_dependency(struct store *store);
// The same, without starting afresh.
uint64_t store_peek_dependency(struct store *store);
uint64_t store_newest_lsn(const struct store *store);
// Units up to here may be shown to clients: they are as safe as the sync policy promises, and any
// synchronous replicas have them. It moves only in store_poll, in the calls that wait for the log,
// and in those of store_hold.h.
uint64_t store_released_lsn(const struct store *store);
// Units up to here are on the disk, whatever the policy. It moves like store_released_lsn.
uint64_t store_synced_lsn(const struct store *store);
// Has the committed units synced soon, whatever the policy.
void store_request_sync(struct store *store);
// If a unit is open, it will not be released before it is synced, whatever the policy.
void store_insist_on_sync(struct store *store);

// Hands the committed units to the log's writer thread.
void store_flush(struct store *store);
// Takes in what the background threads have done, and starts what is due; about a millisecond at
// most. False means that the store has failed for good: send nothing more, and exit.
bool store_poll(struct store *store, struct error *error);
// Waits on this thread until every committed unit is released. What the caller's own unit has
// written is not committed yet, so it may still be lost. It fails rather than wait for replicas.
bool store_await_release(struct store *store, struct error *error);
// The memory that effects take on their way to the log.
size_t store_buffer_bytes(const struct store *store);
// Whether keys are still being loaded.
bool store_is_warming_up(const struct store *store);
// Whether the session can run this request without stalling the thread. If not, the large keys that
// it names are being loaded, or it needs all keys: ask again after the next store_poll.
bool store_prepare_keys(struct store *store, const struct session *session,
                        const struct command *command, size_t count, const struct slice *arguments);

// Asks for a run of the job that covers every write so far, and returns a ticket for it.
uint64_t store_request(struct store *store, enum store_job job);
// What became of a request. It changes only in store_poll. A failure fills `error`.
enum store_outcome store_outcome(const struct store *store, enum store_job job, uint64_t ticket,
                                 struct error *error);
// Requests the job and polls until it is over, for a host with nothing else to do.
bool store_run(struct store *store, enum store_job job, struct error *error);

// Throws the keys in memory away and loads them again, for tests: from the snapshot, which with
// `from_log` is first rebuilt. Not from inside a unit that has written. After a failure that lost
// the keys, store_poll fails.
bool store_reload(struct store *store, bool from_log, struct error *error);

// The position that the newest unit has. If store_open finds one, it deletes no expired key, so
// that the data is still that of the position.
struct replication_position store_replication_position(const struct store *store);
// From now on each unit records `position` as it is at the commit, if it is known.
void store_track_position(struct store *store, const struct replication_position *position);
// Adds a unit for the position alone, if it has moved since the last. Call it between units.
void store_record_position(struct store *store);

// Starts a copy of the data, of the tracked position or a later one; see sync/outgoing.h. Call it
// between units, and destroy the copy before the store. Returns NULL on failure.
struct outgoing_copy *store_send_copy(struct store *store, enum copy_content content,
                                      bool with_mark, struct error *error);

// To replace all data with a primary's RDB: begin, write the bytes to the descriptor, which does
// not block, end the input, and after each store_poll try to install. Until that succeeds the old
// data is served and survives a crash, and writes are not admitted.
bool store_can_receive_copy(const struct store *store);
// Returns the descriptor, which stays the store's, or -1. The position's database is in the RDB.
int store_receive_copy(struct store *store, const struct replication_position *position,
                       struct error *error);
void store_end_copy_input(struct store *store);
// Anything but STORE_PENDING ends the copy. Success sets `position`. Call it between units.
enum store_outcome store_install_copy(struct store *store, struct replication_position *position,
                                      struct error *error);
// Does nothing if no copy is being received.
void store_abandon_copy(struct store *store);

struct store_status store_status(const struct store *store);
// The data in the folder that the store does not serve.
struct custody_report store_other_files(struct store *store);
