// Finds ids by their variety: where many different names stand at one place of a tree of prefixes,
// they are folded into one "*", whatever they look like. docs/memory-report.md has the rules.
#pragma once

#include "tools/output/prefix.h"

struct variety_rules {
    const char *separators;
    // Tried within a part that has many names. May be empty.
    const char *inner_separators;
    // Whether all keys have been seen. Until then a name that looks rare may still grow, so only
    // the clear cases are folded.
    bool is_final;
};

void prefix_fold_ids(struct prefix_pool *pool, struct prefix *root,
                     const struct variety_rules *rules);
