#include "storage/wal/dependencies.h"

#include "engine/ports.h"

#define ANY_KEY WHOLE_KEYSPACE

static void need(struct dependencies *dependencies, uint64_t lsn) {
    if (lsn > dependencies->needed_lsn) {
        dependencies->needed_lsn = lsn;
    }
}

static void enter(struct dependencies *dependencies, struct dependency write) {
    struct dependency *slot = &dependencies->slots[write.fingerprint % DEPENDENCY_SLOTS];
    bool is_shared =
        slot->lsn > dependencies->released_lsn && slot->fingerprint != write.fingerprint;
    *slot = (struct dependency){is_shared ? ANY_KEY : write.fingerprint, write.lsn};
}

static void empty_queue(struct dependencies *dependencies) {
    for (size_t index = 0; index < dependencies->queued; index++) {
        if (dependencies->queue[index].lsn > dependencies->released_lsn) {
            enter(dependencies, dependencies->queue[index]);
        }
    }
    dependencies->queued = 0;
}

void dependencies_wrote(struct dependencies *dependencies, uint64_t fingerprint, uint64_t lsn) {
    dependencies->newest_lsn = lsn;
    need(dependencies, lsn);
    if (fingerprint == WHOLE_KEYSPACE) {
        dependencies->keyspace_lsn = lsn;
        return;
    }
    if (dependencies->queued == DEPENDENCY_QUEUE_SIZE) {
        empty_queue(dependencies);
    }
    dependencies->queue[dependencies->queued++] = (struct dependency){fingerprint, lsn};
}

static bool may_need_more(const struct dependencies *dependencies) {
    return dependencies->newest_lsn > dependencies->released_lsn &&
           dependencies->newest_lsn > dependencies->needed_lsn;
}

static void look_up(struct dependencies *dependencies, uint64_t fingerprint) {
    if (fingerprint == WHOLE_KEYSPACE) {
        need(dependencies, dependencies->newest_lsn);
        return;
    }
    empty_queue(dependencies);
    const struct dependency *slot = &dependencies->slots[fingerprint % DEPENDENCY_SLOTS];
    need(dependencies, dependencies->keyspace_lsn);
    if (slot->fingerprint == fingerprint || slot->fingerprint == ANY_KEY) {
        need(dependencies, slot->lsn);
    }
}

uint64_t dependencies_needed(struct dependencies *dependencies) {
    if (dependencies->has_noted_read && may_need_more(dependencies)) {
        look_up(dependencies, dependencies->noted_read);
    }
    dependencies->has_noted_read = false;
    return dependencies->needed_lsn;
}

void dependencies_read(struct dependencies *dependencies, uint64_t fingerprint) {
    if (fingerprint != dependencies->noted_read) {
        (void)dependencies_needed(dependencies);
    }
    dependencies->noted_read = fingerprint;
    dependencies->has_noted_read = true;
}

void dependencies_reset(struct dependencies *dependencies) {
    dependencies->needed_lsn = 0;
    dependencies->has_noted_read = false;
}
