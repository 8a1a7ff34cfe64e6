// What kind of value a key has, and about how much memory it takes in Holdfast and in Redis with
// their default settings. It is worked out from the stream of elements, so no value is built.
#pragma once

#include "storage/dataset/key_record.h"

enum {
    CONTENT_COUNT = RDB_CONTENT_OTHER + 1
};

struct shape {
    enum rdb_content content;
    const char *encoding; // in memory; the text is static
    uint64_t elements;
    uint64_t largest_element; // in bytes
    uint64_t memory;
    uint64_t redis_memory; // in Redis 7.0
};

// As TYPE names it, but "module" for every module's.
const char *content_name(enum rdb_content content);
// The encoding in the source. For a string it depends on the value.
const char *stored_encoding(const struct key_record *record, struct slice string);

// The first takes up the record's one visit, and the second is a preview.
bool shape_measure(const struct key_record *record, struct shape *shape, struct error *error);
bool shape_preview(const struct key_record *record, struct shape *shape, struct error *error);
