#include "storage/wal/zeroing.h"

enum {
    // One odd group must not set off zeros that last for a hundred more.
    GROUPS_PER_DECISION = 64,
    FEW_UNITS = 8,
    RAPID_PERIOD = 500, // microseconds from one group to the next
    BUSY_PERCENT = 80,
    // For a larger group, writing zeros first would cost more than the metadata that it saves.
    SMALL_GROUP_SIZE = 16 * 1024,
};

// Zeros pay where few writes share each sync, and where syncs set the pace: they come in rapid
// succession, or take nearly all the time. Batches at a calmer pace gain too little from them.
static void decide(struct zeroing *zeroing, int64_t now) {
    bool is_batched = zeroing->units >= FEW_UNITS * zeroing->groups;
    int64_t elapsed = now - zeroing->start;
    bool is_calm = elapsed > GROUPS_PER_DECISION * RAPID_PERIOD &&
                   100 * zeroing->sync_time < BUSY_PERCENT * elapsed;
    *zeroing = (struct zeroing){.is_paused = is_batched && is_calm};
}

bool zeroing_pays(struct zeroing *zeroing, struct synced_group group) {
    if (zeroing->groups++ == 0) {
        zeroing->start = group.sync_start;
    }
    zeroing->units += group.units;
    zeroing->sync_time += group.sync_end - group.sync_start;
    if (zeroing->groups == GROUPS_PER_DECISION) {
        decide(zeroing, group.sync_end);
    }
    return !zeroing->is_paused && group.bytes < SMALL_GROUP_SIZE;
}
