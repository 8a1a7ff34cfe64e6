// One client's view of an engine: its database, its replies and its transaction.
#pragma once

#include "engine/codec/reply.h"
#include "engine/commands/command.h"
#include "engine/keyspace/watch.h"

struct queued_command {
    struct command *command;
    size_t count;
    struct slice *arguments; // one allocation, with the bytes
};

struct transaction {
    bool open;      // between MULTI and EXEC
    bool rejected;  // a command could not be queued, so EXEC will fail
    uint32_t flags; // of all queued commands together
    size_t bytes;
    size_t count;
    size_t capacity;
    struct queued_command *commands;
};

// It must not move between session_init and session_release.
struct session {
    struct engine *engine;
    struct database *database;
    struct reply reply; // the owner takes the bytes out
    struct transaction transaction;
    struct watcher watcher;
    void *owner; // for the handlers of commands that the owner registered
    // Its commands have run elsewhere first, and come as they were typed: from a primary or an AOF.
    bool is_foreign;
    // Why such a command may have left other data here than there, or NULL. The owner resets it.
    const char *doubt;
};

void session_init(struct session *session, struct engine *engine, void *owner);
void session_release(struct session *session);

// Runs a request as one atomic unit, or queues it, and appends its reply. `command` is what
// command_table_find gave for it, NULL included. `count` is at least 1.
void session_execute(struct session *session, struct command *command, size_t count,
                     const struct slice *arguments);

// Tries a command that waits again, as one atomic unit, now that `ready_key` has changed.
void session_resume(struct session *session, struct command *command, size_t count,
                    const struct slice *arguments, struct slice ready_key);

// The flags of what session_execute would run now: none for a command that it would queue, and
// those of the queued commands for EXEC. So the owner can make a request wait before it starts.
uint32_t session_flags_to_run(const struct session *session, const struct command *command);

// Leaves the transaction, if there is one, and stops watching.
void session_discard_transaction(struct session *session);

// Runs a command inside the unit of `parent`, as EXEC and scripts do. Its arity has been checked.
void session_run_nested(struct session *session, struct command *command, size_t count,
                        const struct slice *arguments, const struct call *parent);
