// Reads a quicklist without changing it: a compressed node is expanded into the iterator's own
// memory. Any change to the quicklist ends the iteration.
#pragma once

#include "engine/encodings/quicklist.h"

// The fields are private.
struct quicklist_iterator {
    const struct quicklist_node *node; // NULL after the last element, and for a lone listpack
    struct slice content;              // of `node`
    size_t position;                   // of the next element; LISTPACK_END if `node` has no more
    enum list_end towards;
    struct buffer scratch;
    struct digits digits;
};

// Starts at the element at `index`, or gives nothing if there is none.
void quicklist_iterator_init(struct quicklist_iterator *iterator, const struct quicklist *list,
                             size_t index, enum list_end towards);
// The same for a listpack that is in no quicklist.
void quicklist_iterator_init_lone(struct quicklist_iterator *iterator, const struct listpack *pack,
                                  size_t index, enum list_end towards);
void quicklist_iterator_release(struct quicklist_iterator *iterator);

// Returns false after the last element. `value` is valid until the next call.
bool quicklist_iterator_next(struct quicklist_iterator *iterator, struct slice *value);
