// The functions of store.h that serve replication.
#include "storage/store_private.h"
#include "storage/sync/outgoing.h"

struct replication_position store_replication_position(const struct store *store) {
    return store->journal.recorded;
}

void store_track_position(struct store *store, const struct replication_position *position) {
    store->journal.replication = position;
}

void store_record_position(struct store *store) {
    const struct replication_position *current = store->journal.replication;
    const struct replication_position *recorded = &store->journal.recorded;
    if (!store_has_log(store) || store->incoming.phase == INCOMING_BUILDING || current == NULL ||
        !current->known) {
        return;
    }
    if (!recorded->known || recorded->offset != current->offset ||
        !replication_id_equal(&recorded->id, &current->id)) {
        journal_record_position(&store->journal);
    }
}

struct outgoing_copy *store_send_copy(struct store *store, enum copy_content content,
                                      bool with_mark, struct error *error) {
    store_record_position(store);
    return outgoing_copy_start(&store->maintenance, content, with_mark, store->journal.replication,
                               error);
}

bool store_can_receive_copy(const struct store *store) {
    return store->incoming.phase == INCOMING_IDLE;
}

int store_receive_copy(struct store *store, const struct replication_position *position,
                       struct error *error) {
    return incoming_copy_begin(&store->incoming, position, error);
}

void store_end_copy_input(struct store *store) {
    incoming_copy_end_input(&store->incoming);
}

enum store_outcome store_install_copy(struct store *store, struct replication_position *position,
                                      struct error *error) {
    enum store_outcome outcome = incoming_copy_install(&store->incoming, error);
    if (outcome == STORE_SUCCEEDED) {
        *position = store->incoming.position;
        store->load_counts = store->incoming.counts;
    }
    return outcome;
}

void store_abandon_copy(struct store *store) {
    incoming_copy_abandon(&store->incoming);
}
