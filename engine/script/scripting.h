// What the rest of the program sees of Lua. An engine makes its Lua states when a client first
// needs them, so one that only replays never has any.
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "engine/base/slice.h"

struct command;
struct engine;
struct scripting;

struct scripting_usage {
    size_t eval_memory;     // bytes in the Lua state of EVAL
    size_t function_memory; // bytes in the Lua state of FCALL
    size_t cached_scripts;
    size_t cached_script_bytes;
    size_t functions;
    size_t libraries;
};

// Compiles the function libraries if that has not happened yet, to count their functions.
struct scripting_usage scripting_usage(struct engine *engine);

// Whether a request is an EVAL, EVALSHA or FCALL of a script that is flagged no-writes. No script
// may be running.
bool scripting_declares_no_writes(struct engine *engine, const struct command *command,
                                  size_t count, const struct slice *arguments);
// The same for one that has flags, and not that one.
bool scripting_declares_writes(struct engine *engine, const struct command *command, size_t count,
                               const struct slice *arguments);
// While a script runs: whether a cluster holds it to the keys of one slot.
bool scripting_keeps_to_one_slot(const struct engine *engine);

// For a command that takes long: lets other clients be answered if a script has called it. False
// once that script has been killed.
bool scripting_pulse(struct engine *engine);
// Takes NULL too. No script may be running.
void scripting_destroy(struct scripting *scripting);
