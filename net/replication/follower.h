// The link to the primary once it carries the stream: a client whose requests are the primary's
// commands, and whose only replies are acknowledgements.
#pragma once

#include "net/replication/upstream.h"

// Takes over the socket. `input` has been read from it already.
void follower_start(struct upstream *upstream, struct transport transport, struct slice input);
void follower_stop(struct upstream *upstream);

// Notes whether the primary has been heard from.
void follower_poll(struct upstream *upstream);
// For a GETACK.
void follower_note_demand(struct upstream *upstream, bool wants_sync);
// Each second, and as soon as the log allows after a GETACK. Call it between commands.
void follower_acknowledge(struct upstream *upstream);
// For the reply to one of the primary's commands. An error means that the data may differ now.
void follower_check_reply(struct upstream *upstream, struct slice command, struct slice reply);
