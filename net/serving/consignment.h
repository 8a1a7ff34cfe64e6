// The keys of one MIGRATE, and all that is needed to send them after its call has ended.
#pragma once

#include "engine/keyspace/database.h"
#include "net/connection/courier.h"
#include "net/serving/doubts.h"

struct migration_order {
    struct destination destination;
    bool keeps_keys;
    bool replaces;
    struct doubts *doubts; // NULL outside a cluster
    const struct slice *keys;
    size_t key_count;
};

// It must not move.
struct consignment {
    struct database *database;
    struct migration_order order;
    struct slice *words; // own the bytes that `order` and `route` point to
    struct dict names;   // of the order's keys
    struct tls tls;
    struct route route;
    struct argument_list packed; // the key of each command in the shipment
    struct shipment shipment;
    struct buffer note; // see doubts.h
};

// Copies the order and the route.
void consignment_init(struct consignment *consignment, struct database *database,
                      const struct migration_order *order, const struct route *route);
// In a cluster it leaves a doubt about each key that is still here and may have arrived.
void consignment_release(struct consignment *consignment);

// Takes the values as they are now. Returns whether any of the keys exists.
bool consignment_pack(struct consignment *consignment);
// As courier_deliver. It alone may run on another thread.
bool consignment_send(struct consignment *consignment, struct courier *courier,
                      const struct worker *worker, struct error *error);
// About how many bytes the next function will log; 0 if it has nothing to do.
size_t consignment_deletion_size(const struct consignment *consignment);
// Deletes the keys that the other server has taken, in the open unit, unless they are to be kept.
void consignment_delete(struct consignment *consignment);
