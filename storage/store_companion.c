#include "storage/store_companion.h"

#include "storage/store_private.h"
#include "storage/system/clock.h"

enum {
    POLL_MICROSECONDS = 100
};

bool store_await_sync(struct store *store, struct error *error) {
    store_request_sync(store);
    while (store_synced_lsn(store) < store_newest_lsn(store)) {
        clock_sleep_microseconds(POLL_MICROSECONDS);
        if (!journal_poll(&store->journal, error)) {
            return false;
        }
    }
    return true;
}

bool store_is_new(const struct store *store) {
    return store_newest_lsn(store) == 0 && !store->journal.recorded.known;
}

void store_mark_used(struct store *store) {
    if (store_has_log(store) && store_is_new(store) &&
        store_admit_write(store, 0) != STORE_REFUSED) {
        journal_record_position(&store->journal);
    }
}
