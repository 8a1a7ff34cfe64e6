// What store.c and store_replication.c share.
#pragma once

#include "storage/folder/confirmed_mark.h"
#include "storage/maintenance/restart.h"
#include "storage/start/loader.h"
#include "storage/store.h"
#include "storage/sync/incoming.h"

struct store {
    struct store_settings settings; // with texts of its own
    struct folder folder;
    struct custody custody;
    struct engine *engine;
    struct journal journal;
    struct maintenance maintenance;
    struct restart restart;
    struct incoming_copy incoming;
    struct load_counts load_counts;
    bool writes_refused;
    struct error refusal;
    struct confirmed_mark mark; // as it is in its file
    bool mark_has_failed;
};

static inline bool store_has_log(const struct store *store) {
    return !store->settings.memory_only;
}
