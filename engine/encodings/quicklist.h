// A sequence of byte strings as a doubly linked chain of small listpacks: compact, cheap at both
// ends, and never moving more than one node's bytes for a change in the middle.
//
// Between calls:
//   1. No node is empty, and `length` is the sum of their counts.
//   2. A node of several elements is within the limits, unless it was appended whole.
//   3. The `compress_depth` nodes at each end are not compressed. All others are, where that pays.
//
// Indexes count from the head and must be in range. A value that is passed in must not point into
// the same quicklist. Reading changes nothing; see quicklist_iterator.h.
#pragma once

#include "engine/encodings/quicklist_node.h"

enum list_end {
    LIST_HEAD,
    LIST_TAIL,
};

struct quicklist_limits {
    size_t plain_threshold;  // an element this long gets a plain node
    uint32_t node_size;      // bytes of a listpack
    uint16_t node_elements;  // elements of a listpack
    uint16_t compress_depth; // 0 for no compression at all
};

// Other modules may read the fields.
struct quicklist {
    struct quicklist_node *head;
    struct quicklist_node *tail;
    size_t length;
    size_t node_count;
    struct quicklist_limits limits;
};

// From any values of list-max-listpack-size and list-compress-depth.
struct quicklist_limits quicklist_limits_of(int64_t fill, int64_t compress_depth);

void quicklist_init(struct quicklist *list, struct quicklist_limits limits);
void quicklist_init_copy(struct quicklist *list, const struct quicklist *source);
void quicklist_release(struct quicklist *list);

// The node that holds the element at `index`, and the element's index within it.
struct quicklist_node *quicklist_locate(const struct quicklist *list, size_t index, size_t *offset);

// The new element gets `index`, which may be the length.
void quicklist_insert(struct quicklist *list, size_t index, struct slice value);
// Takes over `pack` as the last node, whatever its size.
void quicklist_append_listpack(struct quicklist *list, struct listpack *pack);
void quicklist_replace(struct quicklist *list, size_t index, struct slice value);
void quicklist_delete(struct quicklist *list, size_t index, size_t count);
// Deletes the up to `limit` elements equal to `value` that are nearest to `end`. Returns how many.
size_t quicklist_remove(struct quicklist *list, struct slice value, enum list_end end,
                        size_t limit);
