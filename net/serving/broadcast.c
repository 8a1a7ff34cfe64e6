#include "net/serving/broadcast.h"

#include <stdlib.h>

#include "engine/base/memory.h"
#include "engine/base/text.h"
#include "engine/codec/resp.h"

struct prefix {
    struct link interests;
    struct text *name;
};

// Joins one tracker and one prefix.
struct interest {
    struct link in_prefix;
    struct prefix *prefix;
    struct tracker *tracker;
};

struct change {
    struct text *key;
    bool is_asked;
};

static struct slice name_of(const void *prefix) {
    return text_slice(((const struct prefix *)prefix)->name);
}

void broadcast_init(struct broadcast *broadcast, const struct hash_seed *seed) {
    *broadcast = (struct broadcast){0};
    dict_init(&broadcast->prefixes, name_of, seed);
}

static void forget_changes(struct broadcast *broadcast) {
    for (size_t index = 0; index < broadcast->change_count; index++) {
        memory_free(broadcast->changes[index].key);
    }
    memory_free(broadcast->changes);
    broadcast->changes = NULL;
    broadcast->change_count = broadcast->change_capacity = 0;
}

void broadcast_release(struct broadcast *broadcast) {
    forget_changes(broadcast);
    dict_clear(&broadcast->prefixes, NULL);
}

struct slice broadcast_prefix_at(const struct tracker *tracker, size_t index) {
    return name_of(tracker->interests[index]->prefix);
}

static struct prefix *find_or_add_prefix(struct broadcast *broadcast, struct slice name) {
    struct prefix *prefix = dict_find(&broadcast->prefixes, name);
    if (prefix == NULL) {
        prefix = memory_allocate(sizeof *prefix);
        prefix->name = text_new(name);
        link_init(&prefix->interests);
        dict_insert(&broadcast->prefixes, prefix, dict_hash(&broadcast->prefixes, name));
    }
    return prefix;
}

void broadcast_join(struct broadcast *broadcast, struct tracker *tracker, struct slice prefix) {
    size_t count = tracker->interest_count;
    size_t position = 0;
    while (position < count && slice_compare(broadcast_prefix_at(tracker, position), prefix) < 0) {
        position++;
    }
    if (position < count && slice_equal(broadcast_prefix_at(tracker, position), prefix)) {
        return;
    }
    struct interest *interest = memory_allocate(sizeof *interest);
    *interest =
        (struct interest){.prefix = find_or_add_prefix(broadcast, prefix), .tracker = tracker};
    link_append(&interest->prefix->interests, &interest->in_prefix);
    tracker->interests =
        memory_resize_array(tracker->interests, count + 1, sizeof(struct interest *));
    memmove(tracker->interests + position + 1, tracker->interests + position,
            (count - position) * sizeof(struct interest *));
    tracker->interests[position] = interest;
    tracker->interest_count++;
}

void broadcast_leave_all(struct broadcast *broadcast, struct tracker *tracker) {
    struct dict *prefixes = &broadcast->prefixes;
    for (size_t index = 0; index < tracker->interest_count; index++) {
        struct prefix *prefix = tracker->interests[index]->prefix;
        link_remove(&tracker->interests[index]->in_prefix);
        memory_free(tracker->interests[index]);
        if (link_is_empty(&prefix->interests)) {
            dict_remove(prefixes, name_of(prefix), dict_hash(prefixes, name_of(prefix)));
            memory_free(prefix->name);
            memory_free(prefix);
        }
    }
    memory_free(tracker->interests);
    tracker->interests = NULL;
    tracker->interest_count = 0;
}

static bool is_wanted(const struct broadcast *broadcast, struct slice key) {
    struct dict_iterator iterator = dict_iterate(&broadcast->prefixes);
    for (const struct prefix *prefix; (prefix = dict_next(&iterator)) != NULL;) {
        if (slice_starts_with(key, name_of(prefix))) {
            return true;
        }
    }
    return false;
}

void broadcast_note_change(struct broadcast *broadcast, struct slice key, bool is_asked) {
    if (!is_wanted(broadcast, key)) {
        return;
    }
    if (broadcast->change_count == broadcast->change_capacity) {
        broadcast->change_capacity = size_max(4, 2 * broadcast->change_capacity);
        broadcast->changes = memory_resize_array(broadcast->changes, broadcast->change_capacity,
                                                 sizeof *broadcast->changes);
    }
    broadcast->changes[broadcast->change_count++] = (struct change){text_new(key), is_asked};
}

static int compare_changes(const void *left, const void *right) {
    return slice_compare(text_slice(((const struct change *)left)->key),
                         text_slice(((const struct change *)right)->key));
}

// Appends the changed keys under the prefix, each once, as an array. Returns whether there are any.
static bool list_keys(const struct broadcast *broadcast, struct slice prefix, bool with_asked,
                      struct buffer *array) {
    struct argument_list keys = {0};
    for (size_t index = 0; index < broadcast->change_count; index++) {
        const struct change *change = &broadcast->changes[index];
        struct slice key = text_slice(change->key);
        if (slice_starts_with(key, prefix) && (with_asked || !change->is_asked) &&
            (keys.count == 0 || !slice_equal(keys.items[keys.count - 1], key))) {
            argument_list_add(&keys, key);
        }
    }
    bool has_any = keys.count > 0;
    if (has_any) {
        resp_append_command(array, keys.count, keys.items);
    }
    argument_list_release(&keys);
    return has_any;
}

static void announce(const struct broadcast *broadcast, const struct prefix *prefix,
                     const struct tracker *author, broadcast_send_function *send, void *context) {
    struct buffer all = {0};
    struct buffer unasked = {0};
    if (!list_keys(broadcast, name_of(prefix), true, &all)) {
        return;
    }
    LINK_EACH(link, &prefix->interests) {
        struct tracker *tracker = LINK_OWNER(link, struct interest, in_prefix)->tracker;
        if (tracker != author || !tracker->options.skips_own_writes) {
            send(context, tracker, buffer_slice(&all));
        } else if (list_keys(broadcast, name_of(prefix), false, &unasked)) {
            send(context, tracker, buffer_slice(&unasked));
        }
    }
    buffer_release(&unasked);
    buffer_release(&all);
}

void broadcast_end_unit(struct broadcast *broadcast, const struct tracker *author,
                        broadcast_send_function *send, void *context) {
    if (broadcast->change_count == 0) {
        return;
    }
    qsort(broadcast->changes, broadcast->change_count, sizeof *broadcast->changes, compare_changes);
    struct dict_iterator iterator = dict_iterate(&broadcast->prefixes);
    for (const struct prefix *prefix; (prefix = dict_next(&iterator)) != NULL;) {
        announce(broadcast, prefix, author, send, context);
    }
    forget_changes(broadcast);
}
