#include "net/serving/unit.h"

#include "net/serving/tracking.h"

static void seal_messages(struct clients *clients, const struct client *author, uint64_t lsn) {
    uint64_t tracking_lsn =
        clients->tracking != NULL ? tracking_end_unit(clients->tracking, author) : 0;
    output_seal_messages(clients, lsn > tracking_lsn ? lsn : tracking_lsn);
}

void unit_end(struct client *client) {
    struct clients *clients = client->clients;
    // What may run beside a script, or before the store is open, reads no data. The dependency so
    // far is the script's.
    if (clients->busy != NULL || clients->store == NULL) {
        output_seal(client, 0);
        return;
    }
    if (client->role == ROLE_PRIMARY) {
        // It gets no replies, and its acknowledgements have a gate of their own.
        (void)store_take_dependency(clients->store);
        seal_messages(clients, NULL, store_newest_lsn(clients->store));
        return;
    }
    output_seal(client, store_take_dependency(clients->store));
    // A message may announce a write that its sender has not been answered for yet.
    seal_messages(clients, client, output_awaited_lsn(client));
}

void unit_end_in_background(struct clients *clients) {
    (void)store_take_dependency(clients->store); // it would only hold up the next client
    seal_messages(clients, NULL, store_newest_lsn(clients->store));
}
