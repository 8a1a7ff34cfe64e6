#include "net/cluster/leftovers.h"

#include "engine/keyspace/slot.h"
#include "engine/script/catalog.h"
#include "net/gossip/admin.h"
#include "storage/system/clock.h"

enum {
    KEYS_PER_UNIT = 64,
    SLICE_MICROSECONDS = 1000,
    SAVE_DELAY = 1000, // milliseconds; a reshard's own saves usually come first
};

void leftovers_take_stock(struct leftovers *leftovers) {
    leftovers->must_account = database_count(&leftovers->host->engine->databases[0]).keys > 0;
    leftovers->owned = gossip_myself(leftovers->gossip)->slots;
}

// A slot that has left the node meanwhile was given away with its keys in sight.
static void account(struct leftovers *leftovers) {
    struct slot_set occupied = {0};
    leftovers->must_account = false;
    for (unsigned slot = 0; slot < SLOT_COUNT; slot++) {
        if (!slot_set_has(&leftovers->owned, slot) &&
            !slot_set_has(gossip_doomed_slots(leftovers->gossip), slot) &&
            slot_key_count(&leftovers->host->engine->databases[0], slot) > 0) {
            slot_set_add(&occupied, slot);
        }
    }
    if (!slot_set_is_empty(&occupied)) {
        gossip_account_for_keys(leftovers->gossip, &occupied);
    }
}

// Returns false if it has to wait.
static bool delete_some(struct leftovers *leftovers, unsigned slot) {
    const struct replication_host *host = leftovers->host;
    struct database *database = &host->engine->databases[0];
    if (slot_key_count(database, slot) == 0) {
        leftovers->save_time = clock_steady_milliseconds() + SAVE_DELAY;
        gossip_note_emptied(leftovers->gossip, slot);
        return true;
    }
    if (conditions_is_paused(host->conditions) ||
        store_admit_write(host->store, 0) != STORE_ADMITTED) {
        return false;
    }
    conditions_update_time(host->conditions);
    slot_delete_keys(database, slot, KEYS_PER_UNIT);
    engine_commit(host->engine);
    blocking_end_background_work(host->blocking);
    return true;
}

static void delete_doomed(struct leftovers *leftovers) {
    int64_t deadline = clock_steady_microseconds() + SLICE_MICROSECONDS;
    for (unsigned slot = 0;
         (slot = slot_set_next(gossip_doomed_slots(leftovers->gossip), slot)) < SLOT_COUNT &&
         delete_some(leftovers, slot);) {
        if (clock_steady_microseconds() >= deadline) {
            events_wake(leftovers->host->events);
            return;
        }
    }
}

void leftovers_work(struct leftovers *leftovers) {
    if (leftovers->host->conditions->is_replica) {
        leftovers->must_account = false;
        return;
    }
    if (store_is_warming_up(leftovers->host->store)) {
        return;
    }
    if (leftovers->must_account) {
        account(leftovers);
    }
    if (!slot_set_is_empty(gossip_doomed_slots(leftovers->gossip))) {
        delete_doomed(leftovers);
    } else if (leftovers->save_time != 0 && clock_steady_milliseconds() >= leftovers->save_time) {
        leftovers->save_time = 0;
        gossip_save(leftovers->gossip);
    }
}

void leftovers_drop_everything(struct leftovers *leftovers) {
    struct engine *engine = leftovers->host->engine;
    database_flush(&engine->databases[0]);
    engine_log(engine, 0, 1, &SLICE("FLUSHDB"));
    catalog_flush(engine);
    engine_log(engine, 0, 2, (struct slice[]){SLICE("FUNCTION"), SLICE("FLUSH")});
    engine_commit(engine);
    blocking_end_background_work(leftovers->host->blocking);
}
