// Runs the commands of a unit, from the log or from an AOF, in an engine that is replaying.
#pragma once

#include "engine/codec/resp.h"
#include "engine/commands/table.h"
#include "engine/session.h"
#include "storage/wal/reader.h"

enum applier_trouble {
    APPLIER_UNKNOWN_COMMAND,
    APPLIER_FAILED_COMMAND,
    APPLIER_DOUBTFUL_COMMAND, // it has run, and may have left other data than it did in Redis
};

// What it takes to run the commands of an AOF, which are as Redis's clients typed them.
struct applier_aof {
    struct command_renames renames;
    // Required. Returns whether to go on.
    bool (*tolerate)(void *context, enum applier_trouble trouble, struct error *error);
    void *context;
};

// It must not move between applier_init and applier_release.
struct applier {
    struct session session;
    struct argument_list arguments;
    struct applier_aof aof; // zeroed for the log
    // May be NULL. Asked about each command, which is in `arguments`, and returns whether it has
    // taken it over to run it later. `command` is NULL if it is unknown.
    bool (*defer)(void *context, const struct applier *applier, const struct command *command,
                  struct slice bytes);
    void *defer_context;
};

void applier_init(struct applier *applier, struct engine *engine);
// Before the first unit. It gives the new names to the engine's commands, for the sake of scripts.
bool applier_expect_aof(struct applier *applier, const struct applier_aof *aof,
                        struct error *error);
void applier_release(struct applier *applier);

// After a failure the engine may hold half of the unit.
bool applier_run(struct applier *applier, const struct wal_unit *unit, struct error *error);
