// An archive that is open for reading: its listing, and a local folder for what is fetched.
#pragma once

#include "storage/archive/inventory.h"
#include "storage/offline/observer.h"
#include "storage/offline/scratch.h"

enum {
    MAX_LISTINGS = 4 // before a reader believes that a file is missing
};

// Zeroed, it is closed.
struct archive {
    struct destination destination;
    struct archive_name only; // the timeline that the name has picked, or empty
    struct inventory inventory;
    struct scratch scratch;
    const struct observer *observer;
};

// Whether `name` is a remote, a folder with timelines, or the folder of one timeline.
bool archive_is_named(const char *name);
// Fails unless there is a timeline. Close it also after a failure.
bool archive_open(struct archive *archive, const char *name, const struct observer *observer,
                  struct error *error);
// For when a file has gone or seems to be missing: an archiver may have joined it with others.
// Pointers into the inventory do not stay valid.
bool archive_list_again(struct archive *archive, struct error *error);
void archive_close(struct archive *archive);

// The name that picks this timeline as a source. The second is for messages, and has no secrets.
struct path archive_name_timeline(const struct archive *archive, const struct timeline *timeline);
struct path archive_show_timeline(const struct archive *archive, const struct timeline *timeline);
// The timeline of the same store before this one, if moments between the two are missing; or NULL.
const struct timeline *archive_find_gap(const struct archive *archive,
                                        const struct timeline *timeline);
