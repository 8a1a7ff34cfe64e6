// Clients that wait for keys. Each key has a queue, and when the key changes the commands in it are
// tried again, oldest first, before any other client runs.
#pragma once

#include "net/connection/client.h"
#include "net/serving/conditions.h"

struct blocking;

struct blocking *blocking_create(struct clients *clients, const struct conditions *conditions);
// No client may be waiting.
void blocking_destroy(struct blocking *blocking);

// These two are as in struct engine_listener.
bool blocking_wait(struct blocking *blocking, const struct call *call,
                   const struct wait_request *request);
void blocking_note_change(struct blocking *blocking, int database, const struct slice *key);

// False if the client does not wait for keys.
bool blocking_first_key(const struct client *client, struct slice *key);

// Call it between units. Keys that the store has no room to serve stay for the next call.
void blocking_serve(struct blocking *blocking);
// The same after expiry, eviction or warm-up, whose unit it ends first.
void blocking_end_background_work(struct blocking *blocking);
