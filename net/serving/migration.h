// Moves keys to another server, for MIGRATE, while the server goes on serving.
//
//  1. The keys are frozen: requests that could touch them wait (moving_keys.h).
//  2. Once the log is synced that far, a thread sends them. So the other server never sees a value
//     that this one could still lose.
//  3. The keys that the other server has confirmed are deleted, and the requests go on.
//
// A crash between the last two steps leaves a key on both servers, and never on neither.
#pragma once

#include "net/connection/client.h"
#include "net/serving/conditions.h"
#include "net/serving/consignment.h"

// The owner sets the fields up to `clients`, and zeroes the rest. It must not move.
struct migrator {
    const struct settings *settings;
    const struct tls *tls;
    struct conditions *conditions;
    struct clients *clients;

    struct migration *current; // NULL if no keys are moving
    struct courier courier;
    int64_t last_use; // of the courier, in Unix microseconds
};

// Replies to the call, or makes its client wait for the reply. Inside a transaction or a script,
// which nothing may interrupt, the whole server waits.
void migrator_start(struct migrator *migrator, struct call *call,
                    const struct migration_order *order);
// Call it between units, after each poll of the store. It may commit a unit.
void migrator_poll(struct migrator *migrator);
bool migrator_has_connection(const struct migrator *migrator);
// Leaves keys that are moving where they are. No client may be waiting.
void migrator_release(struct migrator *migrator);
