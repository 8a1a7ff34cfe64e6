// Moves files to and from a destination, under their checksums.
#pragma once

#include "storage/archive/inventory.h"

struct tally {
    uint64_t bases;
    uint64_t pieces;
    uint64_t bytes;
    uint64_t removed;
};

// `file` has been measured.
bool transfer_put(const struct destination *destination, const char *folder,
                  const struct archive_file *file, const struct file *content, struct tally *tally,
                  struct error *error);
// Measures a base, and fails unless its own checksum is right. A damaged one must not get into the
// archive, where it would let the sound ones be pruned.
bool transfer_measure_base(struct archive_file *file, const struct file *content,
                           struct error *error);

// Zeroed, it is empty.
struct selection {
    struct item **items;
    size_t count;
    uint64_t bytes;
};

void selection_add(struct selection *selection, struct item *item);
void selection_release(struct selection *selection);

// Fetches the items that are ITEM_LISTED into the local folder `into`. Each becomes ITEM_SOUND,
// ITEM_DAMAGED or ITEM_GONE; `is_whole` says whether all are sound.
bool transfer_fetch(const struct destination *destination, const char *folder,
                    const struct selection *selection, const char *into, bool *is_whole,
                    struct error *error);
struct path transfer_local_path(const char *into, const struct item *item);
// Deletes the items in their order, where the destination keeps to one. They become ITEM_GONE.
bool transfer_remove(const struct destination *destination, const char *folder,
                     const struct selection *selection, struct tally *tally, struct error *error);
