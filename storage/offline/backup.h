// A backup is a copy of the log: every retained base and segment, up to the last write that had
// been made when it began. The snapshot follows from that, so it is left out.
#pragma once

#include "storage/dataset/dataset.h"
#include "storage/offline/observer.h"

// Set the first three fields, and zero the rest.
struct backup {
    const struct source *source;           // a store
    const struct dataset_options *options; // with which the copy is replayed, to verify it
    const struct observer *observer;
    uint64_t keys; // these two of the copy
    struct dataset_facts facts;
};

// `target` and `force` are as for new_store_open.
bool backup_run(struct backup *backup, const char *target, bool force, struct error *error);
