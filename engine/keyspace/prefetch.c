#include "engine/keyspace/prefetch.h"

enum {
    // Looking ahead parses a command twice, which pays only for short ones.
    MAX_COMMAND_LENGTH = 4096,
    COMMANDS_TO_SKIP = 256,
};

void prefetcher_release(struct prefetcher *prefetcher) {
    argument_list_release(&prefetcher->arguments);
}

bool prefetcher_add(struct prefetcher *prefetcher, struct slice *commands) {
    const struct argument_list *arguments = &prefetcher->arguments;
    struct slice rest = slice_of(commands->data, size_min(commands->length, MAX_COMMAND_LENGTH));
    if (prefetcher->count == PREFETCH_BATCH ||
        resp_read_command(&rest, &prefetcher->arguments) != RESP_COMPLETE) {
        return false;
    }
    size_t last = arguments->count - 1;
    prefetcher->keys[prefetcher->count] = arguments->items[size_min(1, last)];
    prefetcher->hints[prefetcher->count++] =
        (struct prefetch_hint){arguments->items[size_min(2, last)], arguments->items[last]};
    *commands = slice_skip(*commands, (size_t)(rest.data - commands->data));
    return true;
}

// Returns whether the value is large enough for that to matter.
static bool prefetch_elements(const struct entry *entry, size_t count,
                              const struct prefetch_hint *hints) {
    const struct value_class *class = entry != NULL ? value_class_of(entry_type(entry)) : NULL;
    return class != NULL && class->prefetch != NULL &&
           class->prefetch(entry_object(entry), count, hints);
}

size_t prefetcher_run(struct prefetcher *prefetcher, const struct database *database) {
    const struct dict *keys = &database->contents.keys;
    size_t count = prefetcher->count;
    prefetcher->count = 0;
    if (count < 2) {
        return 1;
    }
    bool mattered = dict_prefetch_keys(keys, count, prefetcher->keys);
    for (size_t first = 0, end = 1; first < count; first = end++) {
        while (end < count && slice_equal(prefetcher->keys[first], prefetcher->keys[end])) {
            end++;
        }
        if (end - first > 1) {
            mattered |= prefetch_elements(dict_find(keys, prefetcher->keys[first]), end - first,
                                          &prefetcher->hints[first]);
        }
    }
    return mattered ? count : COMMANDS_TO_SKIP;
}
