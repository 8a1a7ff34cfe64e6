// The list type: byte strings in order. It is a bare listpack while that would be the only node of
// a quicklist, and from then on a quicklist, with the node size and compression depth that the
// rules have at that time. It never converts back.
//
// Indexes count from the head, and must be in range unless it says otherwise. A value that is
// passed in must not point into the same list.
#pragma once

#include "engine/encodings/quicklist_iterator.h"
#include "engine/types/value.h"

struct list;

// It is destroyed through list_class.
struct list *list_create(void);

size_t list_length(const struct list *list);

void list_push(struct list *list, enum list_end end, struct slice value,
               const struct encoding_rules *rules);
// The new element gets `index`, which may be the length.
void list_insert(struct list *list, size_t index, struct slice value,
                 const struct encoding_rules *rules);
void list_replace(struct list *list, size_t index, struct slice value,
                  const struct encoding_rules *rules);
// Deletes `count` elements, which must be there, from one end.
void list_drop(struct list *list, enum list_end end, size_t count);
// Deletes the up to `limit` elements equal to `value` that are nearest to `end`. Returns how many.
size_t list_remove(struct list *list, struct slice value, enum list_end end, size_t limit);

// It must be released. Any change to the list ends the iteration.
struct list_iterator {
    struct quicklist_iterator elements;
};

// Starts at the element at `index`, or gives nothing if there is none.
void list_iterate(struct list_iterator *iterator, const struct list *list, size_t index,
                  enum list_end towards);
// Starts at one end, and goes towards the other.
void list_iterate_from(struct list_iterator *iterator, const struct list *list, enum list_end end);
// Returns false after the last element. `value` is valid until the next call.
bool list_next(struct list_iterator *iterator, struct slice *value);
void list_iterator_release(struct list_iterator *iterator);

// Node by node, as an RDB holds a list. `content` is one element if `plain`, and otherwise the
// bytes of a listpack that is not empty.
typedef void list_node_function(void *context, bool plain, struct slice content);

size_t list_node_count(const struct list *list);
void list_visit_nodes(const struct list *list, list_node_function *visit, void *context);
// Appends, as one node, a copy of bytes that listpack_validate accepted. An empty one adds nothing.
void list_append_listpack(struct list *list, struct slice bytes,
                          const struct encoding_rules *rules);
