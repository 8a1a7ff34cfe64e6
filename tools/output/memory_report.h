// The sums of `memory`, gathered key by key in bounded memory.
#pragma once

#include "engine/base/text.h"
#include "tools/output/prefix_tree.h"
#include "tools/reading/shape.h"

enum {
    MAX_KINDS = 16,
    MAX_LISTED_DATABASES = 1024,
    EXPIRY_BUCKETS = 8,
    MAX_KEPT_NAME = 1024,
};

struct database_share {
    uint64_t number;
    struct amount amount;
};

struct kind {
    enum rdb_content content;
    const char *encoding;
    struct amount amount;
};

struct large_key {
    uint64_t database;
    struct text *name; // cut at MAX_KEPT_NAME
    size_t name_length;
    int64_t expiry;
    struct shape shape;
};

struct expiry_bucket {
    const char *name;
    const char *label;
    int64_t horizon; // it has the keys with less than this many milliseconds left
};

// The last is for keys without an expiry.
extern const struct expiry_bucket expiry_buckets[EXPIRY_BUCKETS];

struct memory_report {
    int64_t time; // that expiries are counted from; the owner sets it
    struct amount total;
    struct kind kinds[MAX_KINDS];
    size_t kind_count;
    struct amount expiries[EXPIRY_BUCKETS];
    struct database_share databases[MAX_LISTED_DATABASES]; // by number
    size_t database_count;
    struct amount unlisted_databases;
    struct large_key *largest;
    size_t largest_count;
    size_t largest_limit;
    uint64_t largest_floor; // a key with no more memory than this is not among them
    struct prefix_tree tree;
    struct prefix_row *prefixes; // once it is finished
    size_t prefix_count;
};

// `separators` is as for prefix_tree_init.
void memory_report_init(struct memory_report *report, size_t top, const char *separators,
                        const struct hash_seed *seed);
void memory_report_release(struct memory_report *report);

void memory_report_add(struct memory_report *report, const struct key_record *record,
                       const struct shape *shape);
// Sorts the kinds, the prefixes and the keys, largest first.
void memory_report_finish(struct memory_report *report);
