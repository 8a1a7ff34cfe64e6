#include "storage/dependencies.h"

#include "engine/ports.h"

#define ANY_KEY WHOLE_KEYSPACE

static void need(struct dependencies *dependencies, uint64_t lsn) {
    if (lsn > dependencies->needed_lsn) {
        dependencies->needed_lsn = lsn;
    }
}

void dependencies_wrote(struct dependencies *dependencies, uint64_t fingerprint, uint64_t lsn) {
    dependencies->newest_lsn = lsn;
    need(dependencies, lsn);
    if (fingerprint == WHOLE_KEYSPACE) {
        dependencies->keyspace_lsn = lsn;
        return;
    }
    struct dependency *slot = &dependencies->slots[fingerprint % DEPENDENCY_SLOTS];
    bool is_shared = slot->lsn > dependencies->released_lsn && slot->fingerprint != fingerprint;
    *slot = (struct dependency){is_shared ? ANY_KEY : fingerprint, lsn};
}

void dependencies_read(struct dependencies *dependencies, uint64_t fingerprint) {
    if (dependencies->newest_lsn <= dependencies->released_lsn) {
        return;
    }
    if (fingerprint == WHOLE_KEYSPACE) {
        need(dependencies, dependencies->newest_lsn);
        return;
    }
    const struct dependency *slot = &dependencies->slots[fingerprint % DEPENDENCY_SLOTS];
    need(dependencies, dependencies->keyspace_lsn);
    if (slot->fingerprint == fingerprint || slot->fingerprint == ANY_KEY) {
        need(dependencies, slot->lsn);
    }
}
