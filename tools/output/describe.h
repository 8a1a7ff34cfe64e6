// How reports and messages name a source, a moment, findings, a size and a path.
#pragma once

#include "storage/dataset/dataset.h"
#include "storage/offline/sentences.h"
#include "tools/output/json.h"

// The fields source and format.
void describe_source_json(struct json *json, const struct source *source);
// " as of LSN 7 (time)" for a source that has a history, else nothing.
void describe_moment(struct buffer *text, const struct source *source,
                     const struct dataset_facts *facts);
// The same as the fields lsn, time_ms and ends_before_limit.
void describe_moment_json(struct json *json, const struct source *source,
                          const struct dataset_facts *facts);

// A line for each, after the label.
void describe_sentences(const struct sentences *sentences, const char *label, struct buffer *text);
void describe_sentences_json(const struct sentences *sentences, const char *name,
                             struct json *json);

// Such as "1.5 MB", in powers of 1024.
struct size_text {
    char text[32];
};
struct size_text describe_size(uint64_t bytes);

static inline const char *plural(uint64_t count) {
    return count == 1 ? "" : "s";
}

// A path as one word of a shell command.
struct path shell_word(const char *path);
