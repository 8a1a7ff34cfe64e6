// One call of a script or a function: what it may do, the commands it runs, and its reply.
#pragma once

#include "engine/codec/resp.h"
#include "engine/commands/call.h"
#include "engine/script/sandbox.h"

enum {
    // What the rows of all commands that run a script share.
    RUN_COMMAND_FLAGS =
        COMMAND_NOSCRIPT | COMMAND_STALE | COMMAND_SKIP_MONITOR | COMMAND_NO_MANDATORY_KEYS
};

enum script_kind {
    SCRIPT_KIND_EVAL,     // finds its arguments in KEYS and ARGV
    SCRIPT_KIND_FUNCTION, // takes them as parameters
};

struct script {
    enum script_kind kind;
    struct slice name; // for EVAL, the SHA-1
    uint32_t flags;    // of shebang.h
    struct sandbox *sandbox;
    int reference; // of its Lua function, in the registry
};

// Owns all that a Lua error must not leak.
struct run {
    struct call *call;
    const struct script *script;
    size_t key_count;
    struct session session;
    struct argument_list arguments; // of the command that the script is calling
    struct buffer error;            // the last that a command gave, until the listener hears of it
    bool read_only;
    bool out_of_memory; // when it started
    bool has_written;
};

// Reads the third argument of EVAL or FCALL. `error` is for one that is no integer, or NULL.
bool run_parse_key_count(struct call *call, const char *error, size_t *key_count);
// Runs the script with the call's keys and arguments, and replies.
void run_script(struct call *call, const struct script *script, size_t key_count);

// Runs the command in `run->arguments`. The reply is valid until the next.
struct slice run_command(struct run *run);

// The running script if it is of this kind, else NULL. Fails with BUSY if it is of the other.
bool run_find(struct call *call, enum script_kind kind, struct run **run);
// SCRIPT KILL and FUNCTION KILL.
void run_kill(struct call *call, enum script_kind kind);
