#include "storage/snapshot/walk.h"

#include "engine/base/memory.h"

struct route {
    struct walk *walk;
    struct slice after;
    walk_visit_function *visit;
    void *context;
};

struct walk walk_open(const struct page_file *pages, const struct worker *worker) {
    uint8_t *claimed = memory_allocate_zeroed(pages->page_count / 8 + 1, 1);
    claimed[0] = 3; // the heads
    return (struct walk){.pages = pages, .worker = worker, .claimed = claimed};
}

void walk_close(struct walk *walk) {
    memory_free(walk->claimed);
    buffer_release(&walk->overflow);
    *walk = (struct walk){0};
}

static bool claim(struct walk *walk, uint64_t number, struct error *error) {
    uint8_t bit = (uint8_t)(1U << number % 8);
    if (number >= walk->pages->page_count) {
        return page_fail(error, number, "is referred to, but is outside the file");
    }
    if ((walk->claimed[number / 8] & bit) != 0) {
        return page_fail(error, number, "is used twice");
    }
    walk->claimed[number / 8] |= bit;
    return true;
}

static bool read_overflow(struct walk *walk, struct page_node *node, struct error *error) {
    uint64_t count = 0;
    bool ok = worker_may_go_on(walk->worker, error) &&
              page_read_overflow(walk->pages, node, &walk->overflow, &count, error);
    for (uint64_t index = 0; ok && index < count; index++) {
        ok = claim(walk, node->page + index, error);
    }
    walk->bytes_read += count * walk->pages->page_size;
    return ok;
}

static bool visit_node(const struct route *route, struct page_node node, struct error *error) {
    if (route->after.length > 0 && slice_compare(node.name, route->after) <= 0) {
        return true;
    }
    return (!node.overflows || read_overflow(route->walk, &node, error)) &&
           (route->visit == NULL || route->visit(route->context, &node, error));
}

// The depth of the recursion is the tree's, which page_tree_of has bounded.
static bool descend(const struct route *route, struct page_place place, struct error *error) {
    struct walk *walk = route->walk;
    struct page page = {0};
    if (route->after.length > 0 && place.bounds.high.length > 0 &&
        slice_compare(place.bounds.high, route->after) <= 0) {
        return true;
    }
    walk->bytes_read += walk->pages->page_size;
    bool ok = worker_may_go_on(walk->worker, error) &&
              page_read(walk->pages, place, &page, error) && claim(walk, place.number, error);
    for (size_t index = 0; ok && index < page.node_count; index++) {
        ok = place.height > 1 ? descend(route, page_child_place(&page, index), error)
                              : visit_node(route, page_node_at(&page, index), error);
    }
    buffer_release(&page.bytes);
    return ok;
}

bool walk_tree(struct walk *walk, struct page_tree tree, struct slice after,
               walk_visit_function *visit, void *context, struct error *error) {
    struct route route = {walk, after, visit, context};
    return tree.depth == 0 || descend(&route, page_root_place(tree), error);
}

// The name is the transaction that freed the pages. The value is their count, then their numbers
// from the highest down.
static bool claim_free_pages(void *context, const struct page_node *node, struct error *error) {
    struct walk *walk = context;
    size_t words = node->value.length / sizeof(size_t);
    uint64_t count = words > 0 ? page_word(node->value.data) : 0;
    uint64_t freed_by = page_word(node->name.data);
    // To LMDB a 0 means that it has taken no list yet, so it would take that one twice.
    bool is_sound =
        !node->is_tree && count < words && freed_by > 0 && freed_by <= walk->pages->transaction;
    for (uint64_t index = 1, previous = UINT64_MAX; is_sound && index <= count; index++) {
        uint64_t number = page_word(node->value.data + index * sizeof(size_t));
        if (!claim(walk, number, error)) {
            return false;
        }
        is_sound = number < previous;
        previous = number;
    }
    return is_sound || error_set(error, ERROR_DAMAGED, "its list of free pages is malformed");
}

bool walk_free_list(struct walk *walk, struct error *error) {
    return walk_tree(walk, walk->pages->free_list, SLICE(""), claim_free_pages, walk, error);
}
