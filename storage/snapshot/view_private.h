// What view.c, which looks keys up, shares with view_scan.c.
#pragma once

#include "storage/snapshot/chain.h"
#include "storage/snapshot/overlay.h"
#include "storage/snapshot/snapshot_private.h"
#include "storage/snapshot/view.h"

struct snapshot_view {
    struct snapshot *snapshot;
    struct manifest manifest;
    const struct patch_set *patches; // or NULL
    struct chain_reader chain;
    bool refuses_twins;
    bool is_last_pass;

    struct overlay listing; // where snapshot_view_list has stopped, once it has cursors
    struct place next_listed;

    // To tell the snapshot how much of it is garbage, once scans have seen every key.
    uint64_t whole_merges;
    uint64_t unseen_keys;
    uint64_t unseen_bytes;
};

// Fills in all but the payload of a key that has a patch in memory.
bool view_describe_patched(struct snapshot_view *view, int database, const struct patch *patch,
                           struct snapshot_item *item, struct error *error);
enum value_type view_value_type(uint8_t rdb_type);
