// Adds up memory by the prefixes of key names, in bounded memory. An id counts as "*", so
// user:17:cart and user:ada:cart may both be user:*:cart.
#pragma once

#include "tools/output/prefix_variety.h"

struct prefix_tree {
    struct prefix_pool pool;
    struct prefix *root;
    struct variety_rules rules;
    bool is_separator[256];
    // Some prefix was folded or dropped to make room and came back, so it lacks the earlier keys.
    bool is_approximate;
};

// A prefix that says more than its parent.
struct prefix_row {
    const struct prefix *prefix;
    int64_t parent; // the index of its row, or -1
};

// Without `separators` a part ends at ":", and other separators are tried where that explains
// little.
void prefix_tree_init(struct prefix_tree *tree, const char *separators,
                      const struct hash_seed *seed);
void prefix_tree_release(struct prefix_tree *tree);

void prefix_tree_add(struct prefix_tree *tree, struct slice key, const struct amount *amount);

// The rows, largest first and each after its parent, in an array for memory_free. Nothing can be
// added afterwards.
struct prefix_row *prefix_tree_finish(struct prefix_tree *tree, size_t *count);
