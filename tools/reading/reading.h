// A source, opened the way the command line asks: at a moment, through the filters, with progress.
#pragma once

#include "storage/archive/excerpt.h"
#include "storage/dataset/dataset.h"
#include "storage/offline/scratch.h"
#include "tools/arguments/options.h"

// It must not move while it is open.
struct reading {
    const struct invocation *invocation;
    int64_t now;
    struct source source;
    struct excerpt excerpt; // if the source is an archive
    bool is_packed;
    struct scratch unpacked; // if it is
    struct omissions omissions;
    struct dataset_options options; // may be changed before reading_replay
    struct dataset *dataset;
};

// Recognises the source. `twice` is for a verb that scans it more than once. Close the reading also
// after a failure.
bool reading_open(struct reading *reading, const struct invocation *invocation, const char *path,
                  bool twice, struct error *error);
// What reading_open fetches of an archive: the moment that --until-* names or, with --since-*, all
// from just before that to the end.
struct excerpt_need reading_need(const struct invocation *invocation);
// Only the commands between --since-* and --until-*.
struct excerpt_need reading_need_commands(const struct invocation *invocation);
// For a verb that needs another part.
bool reading_open_for(struct reading *reading, const struct invocation *invocation,
                      const char *path, bool twice, struct excerpt_need need, struct error *error);
// Opens the dataset.
bool reading_replay(struct reading *reading, struct error *error);
void reading_close(struct reading *reading);
