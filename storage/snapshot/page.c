#include "storage/snapshot/page.h"

#include <errno.h>
#include <inttypes.h>
#include <lmdb.h>

#include "engine/base/memory.h"

_Static_assert(MDB_VERSION_MAJOR == 0 && MDB_VERSION_MINOR == 9 && MDB_VERSION_PATCH < 70,
               "the layout of pages is that of LMDB 0.9");

#define HEAD_MAGIC UINT32_C(0xBEEFC0DE)

enum {
    HEAD_COUNT = 2,
    HEAD_VERSION = 1,
    SMALLEST_PAGE = 4096,
    LARGEST_PAGE = 32768,
    LONGEST_NAME = 511,
    DEEPEST_TREE = 32,
    // A transaction does not write the pages that it has freed again, even at the end of the file.
    MOST_UNWRITTEN_PAGES = 1 << 17,
};

enum page_flag {
    PAGE_BRANCH = 1,
    PAGE_LEAF = 2,
    PAGE_OVERFLOW = 4,
    PAGE_HEAD = 8,
};

enum node_flag {
    NODE_OVERFLOWS = 1,
    NODE_IS_TREE = 2,
};

struct page_header {
    size_t number;
    uint16_t unused;
    uint16_t flags;
    union {
        struct {
            uint16_t offsets_end;
            uint16_t nodes_start;
        };
        uint32_t overflow_pages;
    };
};

struct node_header {
    uint32_t value_size;
    uint16_t flags;
    uint16_t name_size;
};

struct stored_tree {
    uint32_t page_size; // only in the free list's
    uint16_t flags;
    uint16_t depth;
    size_t page_counts[3]; // branches, leaves, overflow pages
    size_t node_count;
    size_t root;
};

struct head {
    struct page_header header;
    uint32_t magic;
    uint32_t version;
    size_t unused[2];
    struct stored_tree free_list;
    struct stored_tree catalog;
    size_t last_page;
    size_t transaction;
};

bool page_fail(struct error *error, uint64_t number, const char *fault) {
    return error_set(error, ERROR_DAMAGED, "page %" PRIu64 " %s", number, fault);
}

uint64_t page_word(const char *bytes) {
    size_t word = 0;
    memcpy(&word, bytes, sizeof word);
    return word;
}

static bool read_exactly(const struct page_file *pages, uint64_t number, void *bytes, size_t length,
                         struct error *error) {
    size_t found = 0;
    if (!file_read_at(pages->file, number * pages->page_size, bytes, length, &found, error)) {
        return error->system_code == EIO &&
               page_fail(error, number, "cannot be read from the disk");
    }
    return found == length || page_fail(error, number, "is missing: the file has been cut");
}

static bool take_tree(const struct stored_tree *stored, unsigned flags, struct page_tree *tree) {
    *tree = (struct page_tree){stored->root, stored->depth, flags == MDB_INTEGERKEY,
                               stored->page_counts[0] + stored->page_counts[1] +
                                   stored->page_counts[2]};
    return stored->flags == flags && stored->depth <= DEEPEST_TREE &&
           (stored->depth == 0) == (stored->root == SIZE_MAX);
}

static bool read_head(struct page_file *pages, uint64_t number, struct error *error) {
    struct head head;
    uint64_t file_bytes = 0;
    if (!read_exactly(pages, number, &head, sizeof head, error) ||
        !file_size(pages->file, &file_bytes, error)) {
        return false;
    }
    size_t size = head.free_list.page_size;
    bool fits = pages->page_size != 0
                    ? size == pages->page_size
                    : size >= SMALLEST_PAGE && size <= LARGEST_PAGE && (size & (size - 1)) == 0;
    if (!fits || head.header.number != number || head.header.flags != PAGE_HEAD ||
        head.magic != HEAD_MAGIC || head.version != HEAD_VERSION || head.last_page == 0 ||
        !take_tree(&head.free_list, MDB_INTEGERKEY, &pages->free_list) ||
        !take_tree(&head.catalog, 0, &pages->catalog)) {
        return page_fail(error, number, "is not a sound head of an LMDB file");
    }
    if (head.last_page > file_bytes / size + MOST_UNWRITTEN_PAGES) {
        return page_fail(error, head.last_page, "is missing: the file has been cut");
    }
    pages->page_size = size;
    pages->page_count = head.last_page + 1;
    pages->transaction = head.transaction;
    return true;
}

bool page_file_read_latest(struct page_file *pages, const struct file *file, struct error *error) {
    struct page_file even = {.file = file};
    if (!read_head(&even, 0, error)) {
        return false;
    }
    struct page_file odd = even;
    if (!read_head(&odd, 1, error)) {
        return false;
    }
    *pages = even.transaction > odd.transaction ? even : odd;
    return (even.transaction % 2 == 0 &&
            (even.transaction == odd.transaction + 1 || even.transaction + 1 == odd.transaction)) ||
           error_set(error, ERROR_DAMAGED, "its two heads are not of consecutive transactions");
}

bool page_file_read(struct page_file *pages, uint64_t transaction, struct error *error) {
    return read_head(pages, transaction % HEAD_COUNT, error);
}

bool page_tree_of(const struct page_node *node, struct page_tree *tree, struct error *error) {
    struct stored_tree stored;
    bool is_tree = node->is_tree && node->value.length == sizeof stored;
    if (is_tree) {
        memcpy(&stored, node->value.data, sizeof stored);
    }
    return (is_tree && take_tree(&stored, 0, tree)) ||
           error_set(error, ERROR_DAMAGED, "the root of %s is malformed",
                     slice_quote(node->name).text);
}

struct page_place page_root_place(struct page_tree tree) {
    return (struct page_place){tree.root, tree.depth, tree.has_word_names, {SLICE(""), SLICE("")}};
}

struct page_place page_child_place(const struct page *branch, size_t index) {
    struct page_place place = branch->place;
    struct page_node node = page_node_at(branch, index);
    place.number = node.page;
    place.height--;
    if (index > 0) {
        place.bounds.low = node.name;
    }
    if (index + 1 < branch->node_count) {
        place.bounds.high = page_node_at(branch, index + 1).name;
    }
    return place;
}

static size_t node_offset(const struct page *page, size_t index) {
    uint16_t offset = 0;
    memcpy(&offset, page->bytes.data + sizeof(struct page_header) + index * sizeof offset,
           sizeof offset);
    return offset;
}

static struct node_header node_header_at(const struct page *page, size_t offset) {
    struct node_header header;
    memcpy(&header, page->bytes.data + offset, sizeof header);
    return header;
}

struct page_node page_node_at(const struct page *page, size_t index) {
    size_t offset = node_offset(page, index);
    struct node_header header = node_header_at(page, offset);
    const char *name = page->bytes.data + offset + sizeof header;
    struct page_node node = {.name = slice_of(name, header.name_size)};
    if (page->place.height > 1) {
        node.page = header.value_size | (uint64_t)header.flags << 32;
        return node;
    }
    node.is_tree = header.flags == NODE_IS_TREE;
    node.overflows = header.flags == NODE_OVERFLOWS;
    node.value = slice_of(name + header.name_size, header.value_size);
    node.page = node.overflows ? page_word(node.value.data) : 0;
    return node;
}

// The bytes that the node takes, or 0 if it is malformed.
static uint64_t node_size(const struct page *page, size_t offset) {
    if (offset % 2 != 0 || offset + sizeof(struct node_header) > page->bytes.length) {
        return 0;
    }
    struct node_header header = node_header_at(page, offset);
    bool is_leaf = page->place.height == 1;
    uint64_t size = sizeof header + header.name_size;
    if (is_leaf) {
        size += header.flags == NODE_OVERFLOWS ? sizeof(size_t) : header.value_size;
    }
    size += size % 2;
    bool is_sound = header.name_size <= LONGEST_NAME && offset + size <= page->bytes.length &&
                    (!is_leaf || header.flags <= NODE_IS_TREE);
    return is_sound ? size : 0;
}

// LMDB leaves no gaps between nodes, so a lost offset or a wrong size shows in their sum.
static bool nodes_fill_page(const struct page *page, size_t nodes_start) {
    uint64_t total = nodes_start;
    for (size_t index = 0; index < page->node_count; index++) {
        size_t offset = node_offset(page, index);
        uint64_t size = node_size(page, offset);
        if (size == 0 || offset < nodes_start) {
            return false;
        }
        total += size;
    }
    return total == page->bytes.length;
}

static bool is_before(const struct page *page, struct slice left, struct slice right) {
    return page->place.has_word_names ? page_word(left.data) < page_word(right.data)
                                      : slice_compare(left, right) < 0;
}

static bool names_are_in_order(const struct page *page) {
    struct page_bounds bounds = page->place.bounds;
    struct slice previous = SLICE("");
    // The first name in a branch has no meaning.
    for (size_t index = page->place.height > 1; index < page->node_count; index++) {
        struct slice name = page_node_at(page, index).name;
        if (name.length == 0 || (page->place.has_word_names && name.length != sizeof(size_t))) {
            return false;
        }
        if (previous.length > 0 ? !is_before(page, previous, name)
                                : bounds.low.length > 0 && is_before(page, name, bounds.low)) {
            return false;
        }
        previous = name;
    }
    return previous.length == 0 || bounds.high.length == 0 ||
           is_before(page, previous, bounds.high);
}

static bool read_pages(const struct page_file *pages, uint64_t number, uint64_t count,
                       struct buffer *bytes, struct page_header *header, struct error *error) {
    if (number < HEAD_COUNT || number >= pages->page_count || count > pages->page_count - number) {
        return page_fail(error, number, "is referred to, but is outside the file");
    }
    size_t length = count * pages->page_size;
    bytes->length = 0;
    if (!read_exactly(pages, number, buffer_extend(bytes, length), length, error)) {
        return false;
    }
    memcpy(header, bytes->data, sizeof *header);
    return header->number == number || page_fail(error, number, "has another page's number");
}

bool page_read(const struct page_file *pages, struct page_place place, struct page *page,
               struct error *error) {
    struct page_header header = {0};
    bool is_leaf = place.height == 1;
    if (!read_pages(pages, place.number, 1, &page->bytes, &header, error)) {
        return false;
    }
    // Only the free list may have a branch with a single child.
    size_t fewest_nodes = is_leaf || place.has_word_names ? 1 : 2;
    if (header.flags != (is_leaf ? PAGE_LEAF : PAGE_BRANCH) || header.offsets_end % 2 != 0 ||
        header.offsets_end < sizeof header + fewest_nodes * sizeof(uint16_t) ||
        header.offsets_end > header.nodes_start || header.nodes_start > pages->page_size) {
        return page_fail(error, place.number, "has a malformed header");
    }
    page->place = place;
    page->node_count = (header.offsets_end - sizeof header) / sizeof(uint16_t);
    if (!nodes_fill_page(page, header.nodes_start)) {
        return page_fail(error, place.number, "has malformed nodes");
    }
    return names_are_in_order(page) || page_fail(error, place.number, "has names out of order");
}

bool page_read_overflow(const struct page_file *pages, struct page_node *node, struct buffer *room,
                        uint64_t *page_count, struct error *error) {
    struct page_header header = {0};
    uint64_t needed = (sizeof header + (uint64_t)node->value.length - 1) / pages->page_size + 1;
    if (!read_pages(pages, node->page, needed, room, &header, error)) {
        return false;
    }
    node->value.data = room->data + sizeof header;
    *page_count = header.overflow_pages;
    return (header.flags == PAGE_OVERFLOW && *page_count >= needed &&
            *page_count <= pages->page_count - node->page) ||
           page_fail(error, node->page, "has a malformed header");
}
