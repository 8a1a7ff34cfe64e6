// Taking elements from the ends of lists and putting them there: the steps that the list commands
// share with each other and with their blocking forms. Each announces what it changes. None logs
// unless it says so, as what must be logged depends on the command.
#pragma once

#include "engine/commands/call.h"
#include "engine/types/list.h"

// A list in the call's database. `list` is NULL if the key is missing.
struct keyed_list {
    struct slice key;
    struct list *list;
};

// As call_read and call_find.
bool keyed_list_read(struct call *call, struct slice key, struct keyed_list *found);
bool keyed_list_find(struct call *call, struct slice key, struct keyed_list *found);

// LEFT or RIGHT. Replies if it fails.
bool list_parse_end(struct call *call, struct slice word, enum list_end *end);

// Replies with `count` elements, which must be there, and releases the iterator.
void list_reply_elements(struct reply *reply, struct list_iterator *iterator, size_t count);

// Pushes the values in turn, and creates the list if it is missing. Returns its new length.
size_t list_transfer_push(struct call *call, struct keyed_list target, enum list_end end,
                          size_t count, const struct slice *values);

// The sources below exist, and are deleted when they become empty.

// Replies with the popped element.
void list_transfer_pop_one(struct call *call, struct keyed_list source, enum list_end end);
// Replies with an array of up to `limit` popped elements, and returns their number.
size_t list_transfer_pop_array(struct call *call, struct keyed_list source, enum list_end end,
                               size_t limit);
// Replies with the key and such an array. Logs an LPOP or RPOP, so that a replay needs no other
// key.
void list_transfer_pop_named(struct call *call, struct keyed_list source, enum list_end end,
                             size_t limit);
// Replies with the moved element, or fails with a reply if `target_key` holds another type.
bool list_transfer_move(struct call *call, struct keyed_list source, enum list_end from,
                        struct slice target_key, enum list_end to);
