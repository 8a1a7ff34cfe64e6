#include "engine/encodings/quicklist.h"

#include <assert.h>

#include "engine/base/memory.h"

enum {
    SMALLEST_NODE_SIZE = 4096, // for a fill of -1; each step down doubles it
    LOWEST_FILL = -5,
    COUNTED_NODE_SIZE = 8192, // also bounds a node that is limited by its count
};

struct quicklist_limits quicklist_limits_of(int64_t fill, int64_t compress_depth) {
    struct quicklist_limits limits = {
        .plain_threshold = LISTPACK_SAFE_SIZE,
        .node_size = COUNTED_NODE_SIZE,
        .node_elements = UINT16_MAX,
        .compress_depth = compress_depth > 0 ? (uint16_t)size_min(compress_depth, UINT16_MAX) : 0,
    };
    if (fill >= 0) {
        limits.node_elements = (uint16_t)size_min(fill, UINT16_MAX);
    } else {
        limits.node_size = SMALLEST_NODE_SIZE << (-1 - (fill > LOWEST_FILL ? fill : LOWEST_FILL));
    }
    return limits;
}

// Compression

static bool is_interior(const struct quicklist *list, const struct quicklist_node *node) {
    size_t depth = list->limits.compress_depth;
    if (depth == 0 || list->node_count <= 2 * depth) {
        return false;
    }
    const struct quicklist_node *front = list->head;
    const struct quicklist_node *back = list->tail;
    for (; depth > 0; depth--, front = front->next, back = back->previous) {
        if (node == front || node == back) {
            return false;
        }
    }
    return true;
}

// Restores invariant 3 for a node that is new or was edited.
static void settle_node(const struct quicklist *list, struct quicklist_node *node) {
    if (is_interior(list, node)) {
        quicklist_node_compress(node);
    }
}

// Restores invariant 3 for the nodes that shifted. It must follow each link, which pushes at most
// one node inwards from each end. Any number of unlinks can share one call, so that a long
// deletion does not expand the nodes that it is about to free.
static void settle_ends(const struct quicklist *list) {
    size_t depth = list->limits.compress_depth;
    struct quicklist_node *front = list->head;
    struct quicklist_node *back = list->tail;
    for (size_t step = 0; step < depth && 2 * step < list->node_count; step++) {
        assert(front != NULL && back != NULL);
        quicklist_node_expand(front);
        quicklist_node_expand(back);
        front = front->next;
        back = back->previous;
    }
    if (depth > 0 && list->node_count > 2 * depth) {
        quicklist_node_compress(front);
        quicklist_node_compress(back);
    }
}

// The chain

// Puts `node` after `previous`, or first if that is NULL.
static void attach(struct quicklist *list, struct quicklist_node *previous,
                   struct quicklist_node *node) {
    node->previous = previous;
    node->next = previous != NULL ? previous->next : list->head;
    *(node->previous != NULL ? &node->previous->next : &list->head) = node;
    *(node->next != NULL ? &node->next->previous : &list->tail) = node;
    list->node_count++;
    list->length += node->count;
}

static void link_node(struct quicklist *list, struct quicklist_node *previous,
                      struct quicklist_node *node) {
    attach(list, previous, node);
    settle_ends(list);
    settle_node(list, node);
}

static void unlink_node(struct quicklist *list, struct quicklist_node *node) {
    *(node->previous != NULL ? &node->previous->next : &list->head) = node->next;
    *(node->next != NULL ? &node->next->previous : &list->tail) = node->previous;
    list->node_count--;
    list->length -= node->count;
    quicklist_node_free(node);
}

static void end_edit(struct quicklist *list, struct quicklist_node *node) {
    list->length -= node->count;
    quicklist_node_end_edit(node);
    list->length += node->count;
    settle_node(list, node);
}

void quicklist_init(struct quicklist *list, struct quicklist_limits limits) {
    *list = (struct quicklist){.limits = limits};
}

void quicklist_init_copy(struct quicklist *list, const struct quicklist *source) {
    quicklist_init(list, source->limits);
    for (const struct quicklist_node *node = source->head; node != NULL; node = node->next) {
        attach(list, list->tail, quicklist_node_copy(node));
    }
}

void quicklist_release(struct quicklist *list) {
    struct quicklist_node *node = list->head;
    while (node != NULL) {
        struct quicklist_node *next = node->next;
        quicklist_node_free(node);
        node = next;
    }
    quicklist_init(list, list->limits);
}

struct quicklist_node *quicklist_locate(const struct quicklist *list, size_t index,
                                        size_t *offset) {
    assert(index < list->length);
    bool forward = index < list->length / 2;
    struct quicklist_node *node = forward ? list->head : list->tail;
    size_t distance = forward ? index : list->length - 1 - index;
    while (distance >= node->count) {
        distance -= node->count;
        node = forward ? node->next : node->previous;
    }
    *offset = forward ? distance : node->count - 1 - distance;
    return node;
}

// Splitting and merging

// Whether `node`, which may be NULL, can take `count` more elements of `size` bytes in all.
static bool has_room(const struct quicklist *list, const struct quicklist_node *node, size_t count,
                     size_t size) {
    return node != NULL && !node->plain && node->count + count <= list->limits.node_elements &&
           node->size + size <= list->limits.node_size;
}

// Moves the elements from `offset` on to a new node after `node`.
static void split(struct quicklist *list, struct quicklist_node *node, size_t offset) {
    struct listpack **pack = quicklist_node_begin_edit(node);
    struct listpack *rest = listpack_split(pack, listpack_seek(*pack, offset));
    end_edit(list, node);
    link_node(list, node, quicklist_node_new_packed(rest));
}

// Lets `node` absorb `neighbour` if both fit in one, so that changes in the middle do not leave a
// trail of small nodes. Only `neighbour`, which may be NULL, is ever freed.
static void absorb(struct quicklist *list, struct quicklist_node *node,
                   struct quicklist_node *neighbour) {
    if (node->plain || !has_room(list, neighbour, node->count, node->size - LISTPACK_EMPTY_SIZE)) {
        return;
    }
    struct listpack **kept = quicklist_node_begin_edit(node);
    struct listpack **dropped = quicklist_node_begin_edit(neighbour);
    if (neighbour == node->previous) {
        struct listpack *front = *dropped;
        *dropped = *kept;
        *kept = front;
    }
    listpack_merge(kept, *dropped);
    unlink_node(list, neighbour);
    end_edit(list, node);
}

// Adding

static bool needs_plain_node(const struct quicklist *list, struct slice value) {
    return value.length >= list->limits.plain_threshold;
}

// Inserts into `node`, which may be NULL, if it has room.
static bool try_insert(struct quicklist *list, struct quicklist_node *node, size_t offset,
                       struct slice value) {
    if (needs_plain_node(list, value) || !has_room(list, node, 1, listpack_encoded_size(value))) {
        return false;
    }
    struct listpack **pack = quicklist_node_begin_edit(node);
    listpack_insert(pack, listpack_seek(*pack, offset), 1, &value);
    end_edit(list, node);
    return true;
}

static struct quicklist_node *node_of(const struct quicklist *list, struct slice value) {
    if (needs_plain_node(list, value)) {
        return quicklist_node_new_plain(value);
    }
    struct listpack *pack = listpack_new();
    listpack_append(&pack, 1, &value);
    return quicklist_node_new_packed(pack);
}

// The two nodes are neighbours; NULL stands for what lies beyond an end.
static void insert_between(struct quicklist *list, struct quicklist_node *before,
                           struct quicklist_node *after, struct slice value) {
    if (!try_insert(list, before, before != NULL ? before->count : 0, value) &&
        !try_insert(list, after, 0, value)) {
        link_node(list, before, node_of(list, value));
    }
}

void quicklist_insert(struct quicklist *list, size_t index, struct slice value) {
    if (index == list->length) {
        insert_between(list, list->tail, NULL, value);
        return;
    }
    size_t offset = 0;
    struct quicklist_node *node = quicklist_locate(list, index, &offset);
    if (offset == 0) {
        insert_between(list, node->previous, node, value);
    } else if (!try_insert(list, node, offset, value)) {
        split(list, node, offset);
        struct quicklist_node *rest = node->next;
        insert_between(list, node, rest, value);
        absorb(list, node, node->previous);
        absorb(list, rest, rest->next);
        settle_ends(list);
    }
}

void quicklist_append_listpack(struct quicklist *list, struct listpack *pack) {
    if (listpack_first(pack) == LISTPACK_END) {
        listpack_free(pack);
        return;
    }
    link_node(list, list->tail, quicklist_node_new_packed(pack));
}

// Replaces within `node` if the new value fits there.
static bool try_replace(struct quicklist *list, struct quicklist_node *node, size_t offset,
                        struct slice value) {
    if (node->plain || needs_plain_node(list, value)) {
        return false;
    }
    struct listpack **pack = quicklist_node_begin_edit(node);
    size_t position = listpack_seek(*pack, offset);
    struct digits digits;
    size_t old_size = listpack_encoded_size(listpack_get(*pack, position, &digits));
    size_t new_size = listpack_encoded_size(value);
    bool fits = new_size <= old_size || has_room(list, node, 0, new_size - old_size);
    if (fits) {
        listpack_replace(pack, position, value);
    }
    end_edit(list, node);
    return fits;
}

void quicklist_replace(struct quicklist *list, size_t index, struct slice value) {
    size_t offset = 0;
    struct quicklist_node *node = quicklist_locate(list, index, &offset);
    if (!try_replace(list, node, offset, value)) {
        quicklist_delete(list, index, 1);
        quicklist_insert(list, index, value);
    }
}

// Deleting

void quicklist_delete(struct quicklist *list, size_t index, size_t count) {
    assert(index <= list->length && count <= list->length - index);
    if (count == 0) {
        return;
    }
    size_t nodes_before = list->node_count;
    size_t offset = 0;
    struct quicklist_node *node = quicklist_locate(list, index, &offset);
    for (; count > 0; offset = 0) {
        struct quicklist_node *next = node->next;
        size_t share = size_min(count, node->count - offset);
        if (share == node->count) {
            unlink_node(list, node);
        } else {
            struct listpack **pack = quicklist_node_begin_edit(node);
            listpack_delete(pack, listpack_seek(*pack, offset), share);
            end_edit(list, node);
        }
        count -= share;
        node = next;
    }
    if (list->node_count != nodes_before) {
        settle_ends(list);
    }
}

static size_t count_matches(const struct quicklist_node *node, struct slice value,
                            struct buffer *scratch) {
    struct slice content = quicklist_node_content(node, scratch);
    return node->plain ? slice_equal(content, value)
                       : listpack_count_matches(listpack_view(content), value);
}

size_t quicklist_remove(struct quicklist *list, struct slice value, enum list_end end,
                        size_t limit) {
    bool forward = end == LIST_HEAD;
    struct buffer scratch = {0};
    size_t removed = 0;
    struct quicklist_node *node = forward ? list->head : list->tail;
    while (node != NULL && removed < limit) {
        struct quicklist_node *ahead = forward ? node->next : node->previous;
        size_t matches = count_matches(node, value, &scratch);
        size_t share = size_min(matches, limit - removed);
        if (share == node->count) {
            unlink_node(list, node);
        } else if (share > 0) {
            listpack_delete_matches(quicklist_node_begin_edit(node), value,
                                    forward ? 0 : matches - share, share);
            end_edit(list, node);
            absorb(list, node, forward ? node->previous : node->next);
        }
        removed += share;
        node = ahead;
    }
    buffer_release(&scratch);
    settle_ends(list);
    return removed;
}
