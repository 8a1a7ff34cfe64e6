// Runs the commands of a unit, from the log or from an AOF, in an engine that is replaying.
#pragma once

#include "engine/codec/resp.h"
#include "engine/session.h"
#include "storage/wal/reader.h"

// It must not move between applier_init and applier_release.
struct applier {
    struct session session;
    struct argument_list arguments;
    // May be NULL. Told about a command that has failed, and returns whether to go on.
    bool (*tolerate)(void *context, struct error *error);
    void *context;
};

void applier_init(struct applier *applier, struct engine *engine);
void applier_release(struct applier *applier);

// After a failure the engine may hold half of the unit.
bool applier_run(struct applier *applier, const struct wal_unit *unit, struct error *error);
