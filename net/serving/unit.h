// The end of a unit: what it wrote to any client is sealed with the LSN that it depends on.
#pragma once

#include "net/connection/client.h"

// For a unit of this client.
void unit_end(struct client *client);
// For expiry, eviction or warm-up.
void unit_end_in_background(struct clients *clients);
