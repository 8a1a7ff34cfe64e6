// An ordered map from stream ids to pointers: a B+tree. It holds the nodes of a stream and its
// pending lists. A zeroed index is empty and ready. The caller owns the values.
//
// Every lookup takes logarithmic time and returns NULL if there is no such item. An item is valid
// until the next insertion or removal, and its value may be replaced. As a walk goes on from an id
// and not from a cursor, it may change the index on its way.
#pragma once

#include "engine/types/stream_id.h"

struct stream_item {
    struct stream_id id;
    void *value;
};

// Only `count` is public.
struct stream_index {
    struct stream_page *root;
    size_t count;
};

// Empties the index. Passes each value to `free_value` unless that is NULL.
void stream_index_clear(struct stream_index *index, void (*free_value)(void *value));

struct stream_item *stream_index_find(const struct stream_index *index, struct stream_id id);
struct stream_item *stream_index_at_or_after(const struct stream_index *index, struct stream_id id);
struct stream_item *stream_index_at_or_before(const struct stream_index *index,
                                              struct stream_id id);
struct stream_item *stream_index_after(const struct stream_index *index, struct stream_id id);
struct stream_item *stream_index_before(const struct stream_index *index, struct stream_id id);

static inline struct stream_item *stream_index_first(const struct stream_index *index) {
    return stream_index_at_or_after(index, STREAM_ID_MIN);
}

static inline struct stream_item *stream_index_last(const struct stream_index *index) {
    return stream_index_at_or_before(index, STREAM_ID_MAX);
}

// The id must be absent.
void stream_index_insert(struct stream_index *index, struct stream_id id, void *value);
// Returns the removed value, or NULL.
void *stream_index_remove(struct stream_index *index, struct stream_id id);

// These two read only the inner pages, about one for each 1,700 items.
size_t stream_index_page_count(const struct stream_index *index);
size_t stream_index_memory(const struct stream_index *index);
