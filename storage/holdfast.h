// libholdfast: Holdfast's commands and durability inside your process, with no socket. The data
// folder is the server's, so either opens what the other wrote. docs/embedding.md has an example.
//
// Caveats
//
// - If malloc fails, the library prints a line to stderr and calls abort(). So does a broken
//   invariant. Nothing acknowledged is lost. There is no maxmemory: all data must fit in memory.
// - One open store at a time has a folder. A second holdfast_open, in this process or another,
//   returns HOLDFAST_IN_USE.
// - A store does not survive fork(). In the child, calls on it return HOLDFAST_MISUSE and touch
//   nothing. If the parent dies, the folder stays locked until the child exits or calls exec.
// - After a failed write or sync of the log, every command and checkpoint returns HOLDFAST_FAILED.
//   A sync is never retried, as Linux has dropped the pages. Close the store and open it again.
// - Nothing interrupts a command. A script that never ends holds the store for ever.
// - Exiting without holdfast_close is as safe as kill -9, but the next open replays more.
// - Keep descriptors 0 to 2 open. Otherwise a file of the store may get one, and your output.
//
// Threads
//
// Any thread may call any function, but only one at a time may use a given session or options
// object. Commands run one after another, on their callers' threads; the deepest scripts need a
// stack of 4 MB. Sessions that wait for the disk share a sync. The store has threads of its own,
// which expire keys, checkpoint, compact and scrub whether or not you call. No function is a
// cancellation point, and none may be called from a signal handler.
//
// Your process
//
// The library uses the process's malloc, free and malloc_usable_size. It installs no signal
// handler, its threads block all signals but their own faults, and it never forks or changes the
// working folder. It ignores your locale and floating-point modes: "1.5" is a number everywhere,
// and SORT ALPHA orders by bytes.
//
// Errors and ownership
//
// A function that can fail returns a status. A failure sets the output to NULL, and leaves a
// sentence for holdfast_error. The library keeps no pointer that you pass, except the logger and
// its context. You free what it makes with the matching _free or _close, which accept NULL.
//
// Compatibility
//
// All types are opaque. While the soname stays, releases only add functions and enum values, so
// treat a status that you do not know as a failure.
#ifndef HOLDFAST_H
#define HOLDFAST_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

typedef struct holdfast_options holdfast_options;
typedef struct holdfast_store holdfast_store;
typedef struct holdfast_session holdfast_session;
typedef struct holdfast_reply holdfast_reply;

typedef enum holdfast_status {
    HOLDFAST_OK = 0,
    // The command answered with an error, such as "WRONGTYPE ...", or "MISCONF ..." while the disk
    // is full. The store is fine.
    HOLDFAST_COMMAND_ERROR = 1,
    HOLDFAST_MISUSE = 2,      // a NULL, a value out of range, or a call at the wrong time
    HOLDFAST_IN_USE = 3,      // the folder is open elsewhere
    HOLDFAST_SYSTEM = 4,      // a system call failed
    HOLDFAST_DAMAGED = 5,     // the files are damaged beyond what opening repairs
    HOLDFAST_UNSUPPORTED = 6, // the files are sound, but not for this release or these options
    // The store has stopped for good. A command that returns this may or may not be on the disk.
    HOLDFAST_FAILED = 7,
    HOLDFAST_REPLY_TOO_LARGE = 8 // the command has run, and its writes count
} holdfast_status;

// Why this thread's latest failed call failed. Never NULL; valid until its next failure.
const char *holdfast_error(void);
// The release that is running, such as "1.2.3".
const char *holdfast_version(void);

// Options. Each is the server's setting of that name, with its default, in bytes or seconds.

typedef enum holdfast_option {
    HOLDFAST_APPENDFSYNC = 1,            // a holdfast_sync
    HOLDFAST_DATABASES = 2,              // 16
    HOLDFAST_SNAPSHOT_LOAD_EAGER = 3,    // 0; with 1, opening loads and verifies every key
    HOLDFAST_CHECKPOINT_INTERVAL = 4,    // 60; 0 for no such trigger
    HOLDFAST_CHECKPOINT_LOG_SIZE = 5,    // 32 MB; 0 for no such trigger
    HOLDFAST_WAL_SEGMENT_SIZE = 6,       // 64 MB
    HOLDFAST_WAL_RETAIN_GENERATIONS = 7, // 1
    HOLDFAST_WAL_RETAIN_TIME = 8,        // 0
    HOLDFAST_SHUTDOWN_TIMEOUT = 9,       // 10, for the checkpoint in holdfast_close; 0 skips it
    HOLDFAST_MAX_REPLY_SIZE = 10         // 1 GB, as RESP; the server has no such setting
} holdfast_option;

// Under each of these, killing the process loses nothing that a call has returned.
typedef enum holdfast_sync {
    HOLDFAST_SYNC_ALWAYS = 0,   // nor does a power cut; the default
    HOLDFAST_SYNC_EVERYSEC = 1, // a power cut loses about a second
    HOLDFAST_SYNC_NO = 2        // a power cut loses what the kernel has not written out
} holdfast_sync;

typedef enum holdfast_log_level {
    HOLDFAST_LOG_DEBUG = 0,
    HOLDFAST_LOG_VERBOSE = 1,
    HOLDFAST_LOG_NOTICE = 2,
    HOLDFAST_LOG_WARNING = 3
} holdfast_log_level;

// Takes a line without its newline. It is called on any thread, also on several at once, until
// holdfast_close returns. It must not call the library.
typedef void holdfast_logger(void *context, holdfast_log_level level, const char *line);

holdfast_options *holdfast_options_create(void);
void holdfast_options_free(holdfast_options *options);
// HOLDFAST_MISUSE for a value out of range, or an option that this release does not know.
holdfast_status holdfast_options_set(holdfast_options *options, holdfast_option option,
                                     int64_t value);
// Without a logger the library says nothing, not even that a background checkpoint has failed.
holdfast_status holdfast_options_set_logger(holdfast_options *options, holdfast_logger *logger,
                                            void *context);

// Stores

// Creates the folder if it is missing, locks it, and recovers it. Until its store has been
// written to, a dump.rdb or an AOF of Redis in it is imported; later the logger is warned of a new
// one. `options` may be NULL, and may be freed afterwards.
holdfast_status holdfast_open(const char *directory, const holdfast_options *options,
                              holdfast_store **store);
// Returns when every earlier write is in the snapshot. That shortens the next open; durability
// does not need it. Other threads' commands go on meanwhile.
holdfast_status holdfast_checkpoint(holdfast_store *store);
// Syncs, checkpoints and frees the store, on which no other call may be running. While it has a
// session, it returns HOLDFAST_MISUSE and stays open. After any other status it is gone.
holdfast_status holdfast_close(holdfast_store *store);

// Sessions. Like a connection, each has its own SELECT, MULTI and WATCH.

holdfast_status holdfast_session_open(holdfast_store *store, holdfast_session **session);
// Discards a transaction that is still open.
void holdfast_session_close(holdfast_session *session);

// Runs one command, whose name is arguments[0]. It returns when what the command wrote or read is
// as safe as HOLDFAST_APPENDFSYNC promises. An argument may hold any bytes, up to 512 MB; if
// `lengths` is NULL, each is a C string. `reply` may be NULL if you do not want it.
//
// All commands on data are here, with transactions, scripts and functions. Those about a server
// (PING, INFO, CONFIG, SAVE, pub/sub, ...) are unknown. Blocking ones time out at once.
holdfast_status holdfast_execute(holdfast_session *session, size_t count,
                                 const char *const *arguments, const size_t *lengths,
                                 holdfast_reply **reply);

// Replies, in the shapes of RESP2: a score is a string, and a map is an array of names and values.
// A reply is yours, never changes, and may outlive its store. The functions take NULL for a nil.

typedef enum holdfast_type {
    HOLDFAST_NIL = 0,
    HOLDFAST_INTEGER = 1,
    HOLDFAST_STRING = 2,
    HOLDFAST_STATUS = 3, // such as "OK"
    HOLDFAST_ERROR = 4,  // only inside an array, as from EXEC
    HOLDFAST_ARRAY = 5
} holdfast_type;

holdfast_type holdfast_reply_type(const holdfast_reply *reply);
// 0 unless it is an integer.
int64_t holdfast_reply_integer(const holdfast_reply *reply);
// The bytes of a string, status or error, or else NULL. A NUL follows them, which the length does
// not count. `length` may be NULL.
const char *holdfast_reply_bytes(const holdfast_reply *reply, size_t *length);
// 0 unless it is an array.
size_t holdfast_reply_count(const holdfast_reply *reply);
// NULL past the end. An element belongs to the whole reply.
const holdfast_reply *holdfast_reply_element(const holdfast_reply *reply, size_t index);
// Frees a reply from holdfast_execute, with all its elements and bytes.
void holdfast_reply_free(holdfast_reply *reply);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif
#endif
