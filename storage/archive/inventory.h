// What a listing of an archive has found: its timelines, and their files.
#pragma once

#include "storage/archive/destination.h"
#include "storage/archive/names.h"

enum item_state {
    ITEM_LISTED,     // it has the size that its name states
    ITEM_SOUND,      // it has been fetched, and has the right checksum
    ITEM_UNFINISHED, // an upload that is under way, or was cut short
    ITEM_DAMAGED,
    ITEM_GONE, // since the listing
};

struct item {
    struct archive_file file;
    enum item_state state;
    bool is_temporary; // its name ends in .tmp
};

// By their start, and the longest first.
struct item_list {
    struct item *items;
    size_t count;
};

// The moments that a timeline was meant to hold, whether or not its files are sound.
struct timeline_range {
    uint64_t first_lsn;
    uint64_t last_lsn;
    int64_t first_time;
    int64_t last_time;
};

struct timeline {
    struct timeline_name name;
    struct archive_name folder;
    struct item_list bases;
    struct item_list pieces;
    bool is_begun;  // it has more than an unfinished first upload
    bool is_forked; // two clones of a machine have written different histories into it
    struct timeline_range range;
    uint64_t bytes;
};

// Oldest first. Zeroed, it is empty.
struct inventory {
    struct timeline *timelines;
    size_t count;
};

// Lists one timeline's folder or, for NULL, all. It replaces what the inventory had, and keeps
// which files have been found sound or damaged.
bool inventory_read(struct inventory *inventory, const struct destination *destination,
                    const char *folder, struct error *error);
void inventory_release(struct inventory *inventory);
struct timeline *inventory_find(const struct inventory *inventory, const char *folder);

// For a file that has been put since the listing. Pointers to items do not stay valid.
void timeline_add(struct timeline *timeline, const struct archive_file *file);

static inline bool item_is_usable(const struct item *item) {
    return item->state == ITEM_LISTED || item->state == ITEM_SOUND;
}

void file_batch_add(struct file_batch *batch, const struct item *item);
