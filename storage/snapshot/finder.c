#include "storage/snapshot/finder.h"

#include "engine/base/memory.h"

// Kept by its place and not by its number, so that a wrong pointer to it is still found out.
struct branch {
    struct page page;
    struct branch **children; // each NULL until it is read
};

struct finder {
    const struct page_file *pages;
    struct page_tree tree;
    walk_visit_function *check;
    void *context;
    struct branch *root;
    struct page leaf;
    struct branch **leaf_slot; // of that leaf, if it is sound; the pieces of a value share a leaf
    struct buffer overflow;
};

struct finder *finder_create(const struct page_file *pages, struct page_tree tree,
                             walk_visit_function *check, void *context) {
    struct finder *finder = memory_allocate(sizeof *finder);
    *finder = (struct finder){.pages = pages, .tree = tree, .check = check, .context = context};
    return finder;
}

static void free_branch(struct branch *branch) {
    if (branch == NULL) {
        return;
    }
    for (size_t index = 0; branch->children != NULL && index < branch->page.node_count; index++) {
        free_branch(branch->children[index]);
    }
    memory_free(branch->children);
    buffer_release(&branch->page.bytes);
    memory_free(branch);
}

void finder_destroy(struct finder *finder) {
    if (finder == NULL) {
        return;
    }
    free_branch(finder->root);
    buffer_release(&finder->leaf.bytes);
    buffer_release(&finder->overflow);
    memory_free(finder);
}

static struct branch *read_branch(const struct finder *finder, struct page_place place,
                                  struct error *error) {
    struct branch *branch = memory_allocate_zeroed(1, sizeof *branch);
    if (!page_read(finder->pages, place, &branch->page, error)) {
        free_branch(branch);
        return NULL;
    }
    branch->children = memory_allocate_zeroed(branch->page.node_count, sizeof(struct branch *));
    return branch;
}

// The index of the first node that comes after `name`, or with `or_equal` is not before it.
static size_t search(const struct page *page, struct slice name, bool or_equal) {
    size_t low = page->place.height > 1;
    size_t high = page->node_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        int order = slice_compare(page_node_at(page, middle).name, name);
        if (order > 0 || (or_equal && order == 0)) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    return low;
}

// Reads the leaf in which `name` belongs, or the one for the names just before it.
static bool read_leaf(struct finder *finder, struct slice name, bool just_before,
                      struct error *error) {
    struct page_place place = page_root_place(finder->tree);
    struct branch **slot = &finder->root;
    while (place.height > 1) {
        *slot = *slot != NULL ? *slot : read_branch(finder, place, error);
        if (*slot == NULL) {
            return false;
        }
        size_t index = search(&(*slot)->page, name, just_before) - 1;
        place = page_child_place(&(*slot)->page, index);
        slot = &(*slot)->children[index];
    }
    bool ok = slot == finder->leaf_slot || page_read(finder->pages, place, &finder->leaf, error);
    finder->leaf_slot = ok ? slot : NULL;
    return ok;
}

static bool take_node(struct finder *finder, size_t index, struct page_node *node,
                      struct error *error) {
    uint64_t page_count = 0;
    *node = page_node_at(&finder->leaf, index);
    return !node->overflows ||
           page_read_overflow(finder->pages, node, &finder->overflow, &page_count, error);
}

static bool check_node(struct finder *finder, size_t index, struct error *error) {
    struct page_node node;
    return take_node(finder, index, &node, error) && finder->check(finder->context, &node, error);
}

// The name would be at `index`. It is absent if the nodes on both sides are sound. At the edge of a
// leaf one of them is in the next leaf, whose bounds also expose a damaged name in a branch.
static bool confirm_miss(struct finder *finder, size_t index, struct error *error) {
    struct page_bounds bounds = finder->leaf.place.bounds;
    bool is_first = index == 0;
    bool is_last = index == finder->leaf.node_count;
    if ((!is_first && !check_node(finder, index - 1, error)) ||
        (!is_last && !check_node(finder, index, error))) {
        return false;
    }
    if (is_first && bounds.low.length > 0) {
        return read_leaf(finder, bounds.low, true, error) &&
               check_node(finder, finder->leaf.node_count - 1, error);
    }
    return !is_last || bounds.high.length == 0 ||
           (read_leaf(finder, bounds.high, false, error) && check_node(finder, 0, error));
}

bool finder_find(struct finder *finder, struct slice name, bool *found, struct page_node *node,
                 struct error *error) {
    *found = false;
    if (finder->tree.depth == 0) {
        return true;
    }
    if (!read_leaf(finder, name, false, error)) {
        return false;
    }
    size_t index = search(&finder->leaf, name, true);
    *found = index < finder->leaf.node_count &&
             slice_equal(page_node_at(&finder->leaf, index).name, name);
    return *found ? take_node(finder, index, node, error)
                  : finder->check == NULL || confirm_miss(finder, index, error);
}
