// LMDB 0.9's pages, read without LMDB. The library trusts its file: a damaged page can crash it,
// and a short file or a bad sector under its memory map raises SIGBUS. So it sees only pages that
// have passed through here, where a read can fail and every offset is checked.
//
//   page     = number (word) | unused (2) | flags (2) | end of the offsets (2) |
//              start of the nodes (2) | offset of each node (2) ... | nodes, up to the page's end
//   node     = size of the value (4) | flags (2) | size of the name (2) | name | value
//   overflow = number (word) | unused (2) | flags (2) | pages (4) | a value too large for a leaf
//
// Integers are the machine's own, and a word is a size_t. In a branch, a node's first six bytes are
// the number of its child. Pages 0 and 1 take turns to hold the roots of the latest transaction.
#pragma once

#include "engine/base/buffer.h"
#include "storage/system/file.h"

struct page_tree {
    uint64_t root;
    unsigned depth;      // 0 for an empty tree
    bool has_word_names; // they are in numeric order
    uint64_t page_count; // as LMDB has counted them
};

// The file as one transaction has left it.
struct page_file {
    const struct file *file;
    size_t page_size;
    uint64_t page_count;
    uint64_t transaction;
    struct page_tree free_list;
    struct page_tree catalog; // of the named trees
};

// The names that may be in a page: from `low` on, and before `high`. An empty one sets no limit.
struct page_bounds {
    struct slice low;
    struct slice high;
};

// Where a page hangs in its tree.
struct page_place {
    uint64_t number;
    unsigned height; // 1 for a leaf
    bool has_word_names;
    struct page_bounds bounds;
};

// Zeroed, it is ready for page_read. Release `bytes`.
struct page {
    struct page_place place;
    size_t node_count;
    struct buffer bytes;
};

struct page_node {
    struct slice name;
    bool is_tree;
    bool overflows;
    uint64_t page; // the child, or the first overflow page
    // Of a leaf's node. If it overflows, only the length is set until page_read_overflow.
    struct slice value;
};

// Reads the roots of the latest transaction, and checks that the two heads agree.
bool page_file_read_latest(struct page_file *pages, const struct file *file, struct error *error);
// Reads those of a transaction that has just been begun on a file of a known page size. If two more
// have been committed since, `pages->transaction` shows another number.
bool page_file_read(struct page_file *pages, uint64_t transaction, struct error *error);
// The tree that a node of the catalog describes.
bool page_tree_of(const struct page_node *node, struct page_tree *tree, struct error *error);

struct page_place page_root_place(struct page_tree tree);
// The bounds point into `branch` and the pages above it.
struct page_place page_child_place(const struct page *branch, size_t index);

// Fails unless the page belongs in that place, and its nodes fill it exactly and are in order.
bool page_read(const struct page_file *pages, struct page_place place, struct page *page,
               struct error *error);
struct page_node page_node_at(const struct page *page, size_t index);
// Points the node's value into `room`, and says how many pages it takes.
bool page_read_overflow(const struct page_file *pages, struct page_node *node, struct buffer *room,
                        uint64_t *page_count, struct error *error);

uint64_t page_word(const char *bytes);
// Sets ERROR_DAMAGED: "page N <fault>".
bool page_fail(struct error *error, uint64_t number, const char *fault);
