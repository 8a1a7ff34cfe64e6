// The keys of a cluster's node whose move was cut short, so that the target may have them too.
//
// Such a key is not written to while its slot is migrating. So the two copies stay equal, and it
// does not matter which one `redis-cli --cluster fix` keeps; and a deletion cannot bring the other
// copy back. As a crash may cut a move short, its keys are noted on disk before they leave.
#pragma once

#include "engine/base/error.h"
#include "engine/codec/resp.h"
#include "engine/encodings/dict.h"
#include "storage/system/logger.h"

struct doubts {
    struct dict names;
    const char *directory; // NULL for a server without a store
};

// Begins with the keys of the last run's last note.
void doubts_init(struct doubts *doubts, const char *directory, const struct hash_seed *seed,
                 const struct logger *logger);
void doubts_release(struct doubts *doubts);

void doubts_add(struct doubts *doubts, struct slice key);
void doubts_remove(struct doubts *doubts, struct slice key);
// Removes the keys for which `is_settled` says so.
void doubts_prune(struct doubts *doubts, bool (*is_settled)(void *context, struct slice key),
                  void *context);

static inline bool doubts_have(const struct doubts *doubts, struct slice key) {
    return dict_find(&doubts->names, key) != NULL;
}

// The note for a move of the keys `leaving`, which has the doubts so far too.
void doubts_prepare_note(const struct doubts *doubts, const struct argument_list *leaving,
                         struct buffer *note);
// Safe on any thread.
bool doubts_write_note(const struct doubts *doubts, struct slice note, struct error *error);
