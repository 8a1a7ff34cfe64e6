// A repair is planned first, and changes nothing until the plan has been accepted.
#pragma once

#include "storage/dataset/source.h"
#include "storage/offline/observer.h"
#include "storage/offline/owner.h"
#include "storage/offline/sentences.h"

// Set the first four fields, and zero the rest.
struct repair {
    const struct source *source;
    const struct observer *observer;
    void *context;
    // Is shown the plan, if there is anything to do.
    bool (*decide)(void *context, const struct repair *repair, bool *is_accepted,
                   struct error *error);

    struct sentences faults;
    struct sentences steps; // none if there is nothing to do
    struct sentences losses;
    bool is_accepted;
    struct path keep;   // the folder that gets whatever is removed
    struct owner owner; // of that folder, and of what is rebuilt
};

// Each plans, proposes, and carries out what is accepted. An AOF's RDB, if it has one, is sound.
bool repair_aof(struct repair *repair, struct error *error);
bool repair_store(struct repair *repair, struct error *error);
void repair_release(struct repair *repair);

// For those two: sets `is_accepted`. If it is, `keep` has been created inside `home`.
bool repair_propose(struct repair *repair, const char *home, struct error *error);
// Gives `keep` to the owner, also after work that has failed, which `ok` tells.
bool repair_finish(const struct repair *repair, bool ok, struct error *error);
