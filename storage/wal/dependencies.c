#include "storage/wal/dependencies.h"

#include "engine/base/memory.h"
#include "engine/ports.h"

#define ANY_KEY WHOLE_KEYSPACE

enum {
    LEAST_OVERFLOW_CAPACITY = 1024
};

void dependencies_release(struct dependencies *dependencies) {
    memory_free(dependencies->overflow.entries);
    dependencies->overflow = (struct overflow){0};
}

void dependencies_advance(struct dependencies *dependencies, uint64_t lsn) {
    if (lsn > dependencies->released_lsn) {
        dependencies->released_lsn = lsn;
    }
    if (dependencies->overflow.count > 0 && dependencies->overflow.newest_lsn <= lsn) {
        dependencies_release(dependencies);
    }
}

// The key's entry, or the free one where it would go.
static struct dependency *probe(const struct overflow *overflow, uint64_t fingerprint) {
    size_t index = fingerprint / DEPENDENCY_SLOTS % overflow->capacity;
    while (overflow->entries[index].lsn != 0 &&
           overflow->entries[index].fingerprint != fingerprint) {
        index = (index + 1) % overflow->capacity;
    }
    return &overflow->entries[index];
}

static void overflow_put(struct overflow *overflow, struct dependency write) {
    struct dependency *entry = probe(overflow, write.fingerprint);
    overflow->count += entry->lsn == 0;
    overflow->newest_lsn = write.lsn > overflow->newest_lsn ? write.lsn : overflow->newest_lsn;
    *entry = write;
}

// Leaves out what has been released, and makes room for as many again.
static void rebuild_overflow(struct dependencies *dependencies) {
    const struct overflow *old = &dependencies->overflow;
    struct overflow fresh = {.capacity = LEAST_OVERFLOW_CAPACITY};
    for (size_t index = 0; index < old->capacity; index++) {
        fresh.capacity += old->entries[index].lsn > dependencies->released_lsn ? 4 : 0;
    }
    fresh.entries = memory_allocate_zeroed(fresh.capacity, sizeof *fresh.entries);
    for (size_t index = 0; index < old->capacity; index++) {
        if (old->entries[index].lsn > dependencies->released_lsn) {
            overflow_put(&fresh, old->entries[index]);
        }
    }
    dependencies_release(dependencies);
    dependencies->overflow = fresh;
}

static void move_to_overflow(struct dependencies *dependencies, struct dependency write) {
    if (2 * dependencies->overflow.count >= dependencies->overflow.capacity) {
        rebuild_overflow(dependencies);
    }
    overflow_put(&dependencies->overflow, write);
}

static void need(struct dependencies *dependencies, uint64_t lsn) {
    if (lsn > dependencies->needed_lsn) {
        dependencies->needed_lsn = lsn;
    }
}

static void enter(struct dependencies *dependencies, struct dependency write) {
    struct dependency *slot = &dependencies->slots[write.fingerprint % DEPENDENCY_SLOTS];
    bool is_shared =
        slot->lsn > dependencies->released_lsn && slot->fingerprint != write.fingerprint;
    if (is_shared && dependencies->is_exact && slot->fingerprint != ANY_KEY) {
        move_to_overflow(dependencies, *slot);
        is_shared = false;
    }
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
    } else if (dependencies->overflow.count > 0) {
        need(dependencies, probe(&dependencies->overflow, fingerprint)->lsn);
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
