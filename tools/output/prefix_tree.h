// Adds up memory by the prefixes of key names, in bounded memory. A part of a name that looks like
// an id counts as "*", so user:17:cart and user:18:cart are both user:*:cart.
#pragma once

#include "engine/base/buffer.h"
#include "engine/encodings/dict.h"

struct prefix {
    struct prefix *parent; // NULL at the top
    uint64_t keys;
    uint64_t memory;
    size_t rank;       // its index in the result of prefix_tree_largest
    bool adds_nothing; // all its keys are under one longer prefix
    size_t length;
    char text[];
};

struct prefix_tree {
    struct dict prefixes;
    bool is_separator[256];
    struct buffer name;
    // Small prefixes were dropped to make room. If one came back, it counts only the later keys.
    bool is_approximate;
};

void prefix_tree_init(struct prefix_tree *tree, const char *separators,
                      const struct hash_seed *seed);
void prefix_tree_release(struct prefix_tree *tree);

void prefix_tree_add(struct prefix_tree *tree, struct slice key, uint64_t memory);

// The prefixes that add something, largest first and each after its parent, in an array for
// memory_free. Nothing can be added afterwards.
struct prefix **prefix_tree_largest(struct prefix_tree *tree, size_t *count);
