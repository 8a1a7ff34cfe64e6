// All pages have one shape. In a leaf the items are the map's; in an inner page each is a child
// with the lowest id under it. No page is empty.
//
// Ids mostly arrive in ascending order and leave from the front. So a split at the right edge
// leaves the old page full, and a page that shrinks is merged with a neighbour but never refilled.
#include "engine/types/stream_index.h"

#include "engine/base/memory.h"

enum {
    PAGE_CAPACITY = 42, // fills the 1 KB size class
    // Below the capacity, so that one item coming and going does not split and merge each time.
    MERGE_LIMIT = PAGE_CAPACITY * 3 / 4,
};

struct stream_page {
    uint16_t count;
    uint16_t capacity; // less than PAGE_CAPACITY only in a root, as most indexes are tiny
    uint16_t level;    // 0 for a leaf
    struct stream_item items[];
};

static size_t page_size(size_t capacity) {
    return sizeof(struct stream_page) + capacity * sizeof(struct stream_item);
}

static struct stream_page *page_new(size_t capacity, unsigned level) {
    struct stream_page *page = memory_allocate(page_size(capacity));
    *page = (struct stream_page){.capacity = (uint16_t)capacity, .level = (uint16_t)level};
    return page;
}

static void page_free(struct stream_page *page, void (*free_value)(void *value)) {
    for (size_t index = 0; index < page->count; index++) {
        if (page->level > 0) {
            page_free(page->items[index].value, free_value);
        } else if (free_value != NULL) {
            free_value(page->items[index].value);
        }
    }
    memory_free(page);
}

void stream_index_clear(struct stream_index *index, void (*free_value)(void *value)) {
    if (index->root != NULL) {
        page_free(index->root, free_value);
    }
    *index = (struct stream_index){0};
}

// ---- Lookups ----

// How many of the page's items are at or before `id`.
static size_t rank_of(const struct stream_page *page, struct stream_id id) {
    size_t low = 0;
    size_t high = page->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (stream_id_less(id, page->items[middle].id)) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    return low;
}

struct stream_item *stream_index_at_or_before(const struct stream_index *index,
                                              struct stream_id id) {
    struct stream_page *page = index->root;
    for (size_t rank; page != NULL && (rank = rank_of(page, id)) > 0;) {
        if (page->level == 0) {
            return &page->items[rank - 1];
        }
        page = page->items[rank - 1].value;
    }
    return NULL;
}

struct stream_item *stream_index_after(const struct stream_index *index, struct stream_id id) {
    struct stream_page *following = NULL; // the nearest subtree to the right of the path
    struct stream_page *page = index->root;
    while (page != NULL) {
        size_t rank = rank_of(page, id);
        if (rank < page->count && page->level == 0) {
            return &page->items[rank];
        }
        following = rank < page->count ? page->items[rank].value : following;
        page = page->level > 0 && rank > 0 ? page->items[rank - 1].value : NULL;
    }
    while (following != NULL && following->level > 0) {
        following = following->items[0].value;
    }
    return following != NULL ? &following->items[0] : NULL;
}

struct stream_item *stream_index_find(const struct stream_index *index, struct stream_id id) {
    struct stream_item *item = stream_index_at_or_before(index, id);
    return item != NULL && stream_id_equal(item->id, id) ? item : NULL;
}

struct stream_item *stream_index_at_or_after(const struct stream_index *index,
                                             struct stream_id id) {
    struct stream_item *item = stream_index_find(index, id);
    return item != NULL ? item : stream_index_after(index, id);
}

struct stream_item *stream_index_before(const struct stream_index *index, struct stream_id id) {
    return stream_id_decrement(&id) ? stream_index_at_or_before(index, id) : NULL;
}

// ---- Insertion ----

static struct stream_item item_for(struct stream_page *child) {
    return (struct stream_item){child->items[0].id, child};
}

static void put_item(struct stream_page *page, size_t position, struct stream_item item) {
    memmove(&page->items[position + 1], &page->items[position],
            (page->count - position) * sizeof item);
    page->items[position] = item;
    page->count++;
}

// Appends the items of `source` from `first` on to `target`.
static void move_items(struct stream_page *target, struct stream_page *source, size_t first) {
    size_t count = source->count - first;
    memcpy(&target->items[target->count], &source->items[first], count * sizeof *source->items);
    target->count += count;
    source->count -= count;
}

// Returns the new right neighbour if the page had to be split.
static struct stream_page *put_or_split(struct stream_page *page, size_t position,
                                        struct stream_item item, bool at_right_edge) {
    if (page->count < PAGE_CAPACITY) {
        put_item(page, position, item);
        return NULL;
    }
    size_t kept = at_right_edge && position == PAGE_CAPACITY ? PAGE_CAPACITY : PAGE_CAPACITY / 2;
    struct stream_page *right = page_new(PAGE_CAPACITY, page->level);
    move_items(right, page, kept);
    if (position < kept) {
        put_item(page, position, item);
    } else {
        put_item(right, position - kept, item);
    }
    return right;
}

static struct stream_page *insert_under(struct stream_page *page, struct stream_item item,
                                        bool at_right_edge) {
    size_t rank = rank_of(page, item.id);
    if (page->level == 0) {
        return put_or_split(page, rank, item, at_right_edge);
    }
    size_t position = rank > 0 ? rank - 1 : 0;
    struct stream_page *child = page->items[position].value;
    struct stream_page *right = insert_under(child, item, at_right_edge && rank == page->count);
    page->items[position] = item_for(child);
    return right != NULL ? put_or_split(page, position + 1, item_for(right), at_right_edge) : NULL;
}

void stream_index_insert(struct stream_index *index, struct stream_id id, void *value) {
    struct stream_page *root = index->root != NULL ? index->root : page_new(1, 0);
    if (root->count == root->capacity && root->capacity < PAGE_CAPACITY) {
        size_t capacity = size_min(2 * (size_t)root->capacity, PAGE_CAPACITY);
        root = memory_resize(root, page_size(capacity));
        root->capacity = (uint16_t)capacity;
    }
    struct stream_page *right = insert_under(root, (struct stream_item){id, value}, true);
    index->root = root;
    index->count++;
    if (right != NULL) {
        index->root = page_new(2, root->level + 1U);
        put_item(index->root, 0, item_for(root));
        put_item(index->root, 1, item_for(right));
    }
}

// ---- Removal ----

static void drop_item(struct stream_page *page, size_t position) {
    page->count--;
    memmove(&page->items[position], &page->items[position + 1],
            (page->count - position) * sizeof *page->items);
}

// Joins the child at `position` and the one after it, if they are small enough.
static void try_merge(struct stream_page *page, size_t position) {
    if (position + 1 >= page->count) {
        return;
    }
    struct stream_page *left = page->items[position].value;
    struct stream_page *right = page->items[position + 1].value;
    if (left->count + right->count <= MERGE_LIMIT) {
        move_items(left, right, 0);
        memory_free(right);
        drop_item(page, position + 1);
    }
}

static bool remove_under(struct stream_page *page, struct stream_id id, void **value) {
    size_t rank = rank_of(page, id);
    if (rank == 0 || (page->level == 0 && !stream_id_equal(page->items[rank - 1].id, id))) {
        return false;
    }
    size_t position = rank - 1;
    if (page->level == 0) {
        *value = page->items[position].value;
        drop_item(page, position);
        return true;
    }
    struct stream_page *child = page->items[position].value;
    if (!remove_under(child, id, value)) {
        return false;
    }
    if (child->count == 0) {
        memory_free(child);
        drop_item(page, position);
    } else {
        page->items[position] = item_for(child);
        try_merge(page, position);
    }
    if (position > 0) {
        try_merge(page, position - 1);
    }
    return true;
}

void *stream_index_remove(struct stream_index *index, struct stream_id id) {
    void *value = NULL;
    if (index->root == NULL || !remove_under(index->root, id, &value)) {
        return NULL;
    }
    index->count--;
    // A root is needless if it is an empty leaf, or has one child.
    while (index->root != NULL && index->root->count == (index->root->level > 0 ? 1 : 0)) {
        struct stream_page *needless = index->root;
        index->root = needless->level > 0 ? needless->items[0].value : NULL;
        memory_free(needless);
    }
    return value;
}

// ---- Sizes ----

static size_t count_pages(const struct stream_page *page) {
    size_t count = 1;
    for (size_t index = 0; page->level > 0 && index < page->count; index++) {
        count += page->level > 1 ? count_pages(page->items[index].value) : 1;
    }
    return count;
}

size_t stream_index_page_count(const struct stream_index *index) {
    return index->root != NULL ? count_pages(index->root) : 0;
}

size_t stream_index_memory(const struct stream_index *index) {
    size_t pages = stream_index_page_count(index);
    return pages > 0 ? memory_size_of(index->root) + (pages - 1) * page_size(PAGE_CAPACITY) : 0;
}
