// One node of a tree of prefixes: a part of key names with the separator that ends it, and what the
// keys that start that way add up to.
#pragma once

#include "engine/base/buffer.h"
#include "engine/encodings/dict.h"
#include "tools/output/amount.h"

// The part that stands for any id.
#define PREFIX_ID SLICE("*")

enum {
    MAX_PART_LENGTH = 120, // with its separator
};

struct prefix {
    struct prefix *parent; // NULL for the root
    struct prefix *first_child;
    struct prefix *next_sibling;
    struct dict *index; // of the children, once they are many
    struct amount amount;
    uint32_t child_count;
    uint32_t rank;          // its row in the finished report
    bool is_stem;           // it ends with an inner separator; see prefix_variety.h
    bool has_lost_children; // some were folded while keys were still coming
    // It was made after its parent had lost children, so it may lack keys that came earlier.
    bool may_lack_keys;
    bool is_many_ids; // it is an id that has stood for very many names
    uint8_t length;
    char part[];
};

// What the nodes of one tree share.
struct prefix_pool {
    size_t count;
    struct hash_seed seed;
};

static inline struct slice prefix_part(const struct prefix *prefix) {
    return slice_of(prefix->part, prefix->length);
}

// Whether it is "*", with or without a separator.
static inline bool prefix_is_id(const struct prefix *prefix) {
    return prefix->length > 0 && prefix->length <= 2 && prefix->part[0] == '*';
}

// Without a parent.
struct prefix *prefix_new(struct prefix_pool *pool, struct slice part);
// With all that is below it. It must not be among a parent's children.
void prefix_free(struct prefix_pool *pool, struct prefix *prefix);

// NULL if there is none.
struct prefix *prefix_find_child(const struct prefix *parent, struct slice part);
// Makes it if there is none.
struct prefix *prefix_child(struct prefix_pool *pool, struct prefix *parent, struct slice part);

// Leaves the parent without children and returns the first, which is linked to the others.
struct prefix *prefix_take_children(struct prefix *parent);
// Makes `child` a child of `parent`, or merges it into the one with the same part. The parent's
// amount stays as it is.
void prefix_adopt(struct prefix_pool *pool, struct prefix *parent, struct prefix *child);
// Adds the amount and the children of `other`, which is nobody's child, and frees it.
void prefix_merge(struct prefix_pool *pool, struct prefix *prefix, struct prefix *other);

// The parts from the root down to this one.
void prefix_append_name(const struct prefix *prefix, struct buffer *name);

// A number, or a longer run of hex digits and dashes such as a UUID, a hash or a date.
bool prefix_looks_like_id(struct slice text);
