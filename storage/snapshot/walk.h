// Goes through the trees of an LMDB file, and checks every page on the way (page.h).
#pragma once

#include "storage/snapshot/page.h"
#include "storage/system/worker.h"

// The node's value has been read, and is valid during the call.
typedef bool walk_visit_function(void *context, const struct page_node *node, struct error *error);

// One walk may take in several trees, and finds a page that is used twice in any of them.
struct walk {
    const struct page_file *pages;
    const struct worker *worker; // may be NULL
    uint8_t *claimed;            // a bit for each page
    uint64_t bytes_read;
    struct buffer overflow;
};

struct walk walk_open(const struct page_file *pages, const struct worker *worker);
void walk_close(struct walk *walk);

// Visits, in order, the nodes whose names come after `after`, until `visit` fails. `visit` may be
// NULL, and may walk another tree.
bool walk_tree(struct walk *walk, struct page_tree tree, struct slice after,
               walk_visit_function *visit, void *context, struct error *error);
// Fails if LMDB would take a page of any tree in this walk for a free one.
bool walk_free_list(struct walk *walk, struct error *error);
