// The commands of a history's unit, one by one, and the data that each of them reaches.
#pragma once

#include "engine/codec/resp.h"
#include "engine/engine.h"
#include "storage/dataset/history.h"

// Zeroed, it is closed.
struct unit_walk {
    struct engine *engine; // for its command table
    struct command_renames renames;

    // Of the current command.
    struct argument_list arguments; // as they were sent
    struct slice name;              // as it was before any renaming
    const struct command *command;  // NULL if this build does not know it
    uint64_t database;
};

void unit_walk_open(struct unit_walk *walk, struct command_renames renames);
void unit_walk_close(struct unit_walk *walk);

// Calls `visit` for each command but SELECT. `unit` is the one that `history` has just given.
bool unit_walk_run(struct unit_walk *walk, const struct history *history,
                   const struct wal_unit *unit, void (*visit)(void *context), void *context,
                   struct error *error);

#define EVERY_DATABASE UINT64_MAX

struct reach_visitor {
    void *context;
    // Also for a key that is only read. For an unknown command the first argument is the best
    // guess.
    void (*key)(void *context, uint64_t database, struct slice key, bool is_written);
    // For the commands that take keys away without naming them: FLUSHALL, FLUSHDB and SWAPDB.
    void (*database)(void *context, uint64_t database);
};

void unit_walk_reach(const struct unit_walk *walk, const struct reach_visitor *visitor);
