// A source, opened the way the command line asks: at a moment, through the filters, with progress.
#pragma once

#include "storage/dataset/dataset.h"
#include "tools/arguments/options.h"

// It must not move while it is open.
struct reading {
    const struct invocation *invocation;
    int64_t now;
    struct source source;
    struct omissions omissions;
    struct dataset_options options; // may be changed before reading_replay
    struct dataset *dataset;
};

// Recognises the source. `twice` is for a verb that scans it more than once. Close the reading also
// after a failure.
bool reading_open(struct reading *reading, const struct invocation *invocation, const char *path,
                  bool twice, struct error *error);
// Opens the dataset.
bool reading_replay(struct reading *reading, struct error *error);
void reading_close(struct reading *reading);
