// An archive as a source: fetches the files that a verb needs, and lays them out in a scratch
// folder as the log of an ordinary store.
#pragma once

#include "storage/archive/archive.h"
#include "storage/dataset/store_start.h"

enum excerpt_bases {
    EXCERPT_ONE_BASE,
    EXCERPT_NO_BASE, // only the commands
    EXCERPT_ALL_BASES,
};

// Every moment from `from` to `until` can be read. `from` may lie before the archive's start.
struct excerpt_need {
    struct moment_limit moment; // picks the timeline; see choice.h
    struct moment_limit from;
    struct moment_limit until;
    enum excerpt_bases bases;
    bool allows_rivals; // of two stores that were archived side by side, the newer will do
};

// Zeroed, it is closed.
struct excerpt {
    struct archive archive;
    const struct timeline *timeline;
};

static inline struct excerpt_need excerpt_need_moment(struct moment_limit moment) {
    return (struct excerpt_need){.moment = moment, .from = moment, .until = moment};
}

// Fills in `source`, which can be read until the excerpt is closed. Close that also after a
// failure.
bool excerpt_open(struct excerpt *excerpt, const char *name, struct excerpt_need need,
                  const struct observer *observer, struct source *source, struct error *error);
void excerpt_close(struct excerpt *excerpt);
