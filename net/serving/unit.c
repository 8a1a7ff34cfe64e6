#include "net/serving/unit.h"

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
        output_seal_messages(clients, store_newest_lsn(clients->store));
        return;
    }
    output_seal(client, store_take_dependency(clients->store));
    // A message may announce a write that its sender has not been answered for yet.
    output_seal_messages(clients, output_awaited_lsn(client));
}

void unit_end_in_background(struct clients *clients) {
    (void)store_take_dependency(clients->store); // it would only hold up the next client
    output_seal_messages(clients, store_newest_lsn(clients->store));
}
