// Looks names up in one tree, and checks the pages on the way (page.h). It keeps the branches that
// it has read, which are about 1% of a tree.
#pragma once

#include "storage/snapshot/walk.h"

struct finder;

// A damaged name would make its node look absent. So before a miss is believed, `check` is shown
// the nodes around the place, unless it is NULL.
struct finder *finder_create(const struct page_file *pages, struct page_tree tree,
                             walk_visit_function *check, void *context);
void finder_destroy(struct finder *finder);

// The node is valid until the next call.
bool finder_find(struct finder *finder, struct slice name, bool *found, struct page_node *node,
                 struct error *error);
