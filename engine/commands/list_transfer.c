#include "engine/commands/list_transfer.h"

#include "engine/base/memory.h"

static struct keyed_list keyed_list_of(struct slice key, const struct entry *entry) {
    return (struct keyed_list){key, entry != NULL ? entry_object(entry) : NULL};
}

bool keyed_list_read(struct call *call, struct slice key, struct keyed_list *found) {
    struct entry *entry = NULL;
    bool is_list = call_read(call, key, VALUE_LIST, &entry);
    *found = keyed_list_of(key, is_list ? entry : NULL);
    return is_list;
}

bool keyed_list_find(struct call *call, struct slice key, struct keyed_list *found) {
    struct entry *entry = NULL;
    bool is_list = call_find(call, key, VALUE_LIST, &entry);
    *found = keyed_list_of(key, is_list ? entry : NULL);
    return is_list;
}

bool list_parse_end(struct call *call, struct slice word, enum list_end *end) {
    *end = slice_is(word, "left") ? LIST_HEAD : LIST_TAIL;
    return *end == LIST_HEAD || slice_is(word, "right") || call_fail(call, ERROR_TEXT_SYNTAX);
}

void list_reply_elements(struct reply *reply, struct list_iterator *iterator, size_t count) {
    struct slice value;
    for (; count > 0 && !reply->overflowed && list_next(iterator, &value); count--) {
        reply_bulk(reply, value);
    }
    list_iterator_release(iterator);
}

size_t list_transfer_push(struct call *call, struct keyed_list target, enum list_end end,
                          size_t count, const struct slice *values) {
    struct list *list = target.list != NULL ? target.list : list_create();
    for (size_t index = 0; index < count; index++) {
        list_push(list, end, values[index], call_rules(call));
    }
    if (target.list == NULL) {
        list = call_put_object(call, target.key, VALUE_LIST, list);
    }
    call_changed(call, target.key, EVENT_LIST, end == LIST_HEAD ? "lpush" : "rpush");
    return list_length(list);
}

static void announce_pop(struct call *call, struct keyed_list source, enum list_end end) {
    call_shrank(call, source.key, list_length(source.list), EVENT_LIST,
                end == LIST_HEAD ? "lpop" : "rpop");
}

static void pop(struct call *call, struct keyed_list source, enum list_end end, size_t count) {
    struct list_iterator iterator;
    list_iterate_from(&iterator, source.list, end);
    list_reply_elements(call->reply, &iterator, count);
    list_drop(source.list, end, count);
    announce_pop(call, source, end);
}

void list_transfer_pop_one(struct call *call, struct keyed_list source, enum list_end end) {
    pop(call, source, end, 1);
}

size_t list_transfer_pop_array(struct call *call, struct keyed_list source, enum list_end end,
                               size_t limit) {
    size_t count = size_min(limit, list_length(source.list));
    reply_array(call->reply, count);
    if (count > 0) {
        pop(call, source, end, count);
    }
    return count;
}

void list_transfer_pop_named(struct call *call, struct keyed_list source, enum list_end end,
                             size_t limit) {
    reply_array(call->reply, 2);
    reply_bulk(call->reply, source.key);
    size_t count = list_transfer_pop_array(call, source, end, limit);
    struct digits digits;
    CALL_LOG(call, end == LIST_HEAD ? SLICE("LPOP") : SLICE("RPOP"), source.key,
             number_format_unsigned(count, &digits));
}

// Removes the element at `end`, and returns a copy to release.
static struct buffer take(struct list *list, enum list_end end) {
    struct buffer copy = {0};
    struct list_iterator iterator;
    struct slice value;
    list_iterate_from(&iterator, list, end);
    if (list_next(&iterator, &value)) {
        buffer_append(&copy, value);
    }
    list_iterator_release(&iterator);
    list_drop(list, end, 1);
    return copy;
}

bool list_transfer_move(struct call *call, struct keyed_list source, enum list_end from,
                        struct slice target_key, enum list_end to) {
    struct keyed_list target;
    if (!keyed_list_find(call, target_key, &target)) {
        return false;
    }
    struct buffer element = take(source.list, from);
    struct slice value = buffer_slice(&element);
    CALL_RESTATE(call, to == LIST_HEAD ? SLICE("LPUSH") : SLICE("RPUSH"), target_key, value);
    CALL_RESTATE(call, from == LIST_HEAD ? SLICE("LPOP") : SLICE("RPOP"), source.key);
    list_transfer_push(call, target, to, 1, &value);
    // Only now, or rotating a list of one element would delete the key and lose its expiry.
    announce_pop(call, source, from);
    reply_bulk(call->reply, value);
    buffer_release(&element);
    return true;
}
