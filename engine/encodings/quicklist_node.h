// One node of a quicklist: a listpack of elements, or one plain element that is too large for a
// listpack. Either may be held compressed. Which nodes should be is the quicklist's business.
#pragma once

#include "engine/base/buffer.h"
#include "engine/encodings/listpack.h"

struct quicklist_node {
    struct quicklist_node *previous;
    struct quicklist_node *next;
    union {
        struct listpack *pack; // only for a node that is neither plain nor compressed
        void *data;
    };
    size_t size;              // of the content when it is not compressed
    uint32_t compressed_size; // 0 if it is not compressed
    uint32_t count;
    bool plain;
    bool incompressible; // as found by the last attempt, if nothing has changed since
};

// New nodes are not linked. This one takes over `pack`.
struct quicklist_node *quicklist_node_new_packed(struct listpack *pack);
struct quicklist_node *quicklist_node_new_plain(struct slice value);
struct quicklist_node *quicklist_node_copy(const struct quicklist_node *node);
void quicklist_node_free(struct quicklist_node *node);

// The listpack's bytes, or the plain element. A compressed node is expanded into `scratch`.
struct slice quicklist_node_content(const struct quicklist_node *node, struct buffer *scratch);

// Each does nothing to a node that is that way already. Compression must also pay.
void quicklist_node_compress(struct quicklist_node *node);
void quicklist_node_expand(struct quicklist_node *node);

// A change to a node's listpack goes between these two, and leaves the node expanded.
struct listpack **quicklist_node_begin_edit(struct quicklist_node *node);
void quicklist_node_end_edit(struct quicklist_node *node);
