// A source, opened the way the command line asks: at a moment, through the filters, with progress.
#pragma once

#include "storage/sources/dataset.h"
#include "tools/json.h"
#include "tools/options.h"

// It must not move while it is open.
struct reading {
    const struct invocation *invocation;
    int64_t now;
    struct data_source source;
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

// The fields source and format.
void describe_source_json(struct json *json, const struct data_source *source);
// " as of LSN 7 (time)" for a source that has a history, else nothing.
void describe_moment(struct buffer *text, const struct data_source *source,
                     const struct dataset_facts *facts);
// The same as the fields lsn and time_ms.
void describe_moment_json(struct json *json, const struct data_source *source,
                          const struct dataset_facts *facts);

// Such as "1.5 MB", in powers of 1024.
struct size_text {
    char text[32];
};
struct size_text describe_size(uint64_t bytes);

static inline const char *plural(uint64_t count) {
    return count == 1 ? "" : "s";
}
