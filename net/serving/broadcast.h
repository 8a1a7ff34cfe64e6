// Tracking with BCAST: the prefixes that clients have asked for, and the keys under them that the
// running unit has changed.
#pragma once

#include "engine/base/buffer.h"
#include "engine/encodings/dict.h"
#include "net/connection/tracker.h"

struct broadcast {
    struct dict prefixes;
    struct change *changes;
    size_t change_count;
    size_t change_capacity;
};

void broadcast_init(struct broadcast *broadcast, const struct hash_seed *seed);
// No tracker may have a prefix.
void broadcast_release(struct broadcast *broadcast);

// Does nothing if the tracker has that prefix already.
void broadcast_join(struct broadcast *broadcast, struct tracker *tracker, struct slice prefix);
void broadcast_leave_all(struct broadcast *broadcast, struct tracker *tracker);
// `index` is below the tracker's `interest_count`.
struct slice broadcast_prefix_at(const struct tracker *tracker, size_t index);

// `is_asked` tells a client's write from an expiry or an eviction.
void broadcast_note_change(struct broadcast *broadcast, struct slice key, bool is_asked);

// `keys` is a RESP array.
typedef void broadcast_send_function(void *context, struct tracker *tracker, struct slice keys);
// Sends one array for each tracker and prefix with changes, and forgets them. `author`, which may
// be NULL, is the tracker of the client whose unit this was.
void broadcast_end_unit(struct broadcast *broadcast, const struct tracker *author,
                        broadcast_send_function *send, void *context);
