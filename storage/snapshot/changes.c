#include "storage/snapshot/changes.h"

#include <stdlib.h>

#include "engine/base/memory.h"
#include "storage/snapshot/record.h"

enum {
    PREFIX_SIZE = sizeof(struct change){0}.prefix,
    BYTE_VALUES = 256,
    FEW_CHANGES = 16,
};

static void add_change(void *context, struct slice key, const struct entry *entry) {
    struct change_list *list = context;
    struct record_name room;
    struct slice name = record_name_of(key, &room);
    struct change *change = &list->changes[list->count++];
    *change = (struct change){.key = key, .entry = entry};
    memcpy(change->prefix, name.data, size_min(name.length, PREFIX_SIZE));
}

// Where the prefixes are equal the names are plain, as two hashes never agree in that many bytes.
static int compare_changes(const void *left_change, const void *right_change) {
    const struct change *left = left_change;
    const struct change *right = right_change;
    int order = memcmp(left->prefix, right->prefix, PREFIX_SIZE);
    return order != 0 ? order : slice_compare(left->key, right->key);
}

// How many leading bytes all the prefixes share.
static size_t shared_length(struct change_list list) {
    uint8_t differences[PREFIX_SIZE] = {0};
    for (size_t index = 1; index < list.count; index++) {
        for (size_t byte = 0; byte < PREFIX_SIZE; byte++) {
            differences[byte] |= list.changes[index].prefix[byte] ^ list.changes[0].prefix[byte];
        }
    }
    size_t length = 0;
    while (length < PREFIX_SIZE && differences[length] == 0) {
        length++;
    }
    return length;
}

// Orders the changes by one byte of their prefixes, in place, and says where each value's run ends.
static void distribute(struct change_list list, size_t byte, size_t ends[BYTE_VALUES]) {
    size_t next[BYTE_VALUES];
    for (size_t index = 0; index < list.count; index++) {
        ends[list.changes[index].prefix[byte]]++;
    }
    for (size_t value = 0, end = 0; value < BYTE_VALUES; value++) {
        next[value] = end;
        end = ends[value] += end;
    }
    for (size_t value = 0; value < BYTE_VALUES; value++) {
        while (next[value] < ends[value]) {
            struct change *place = &list.changes[next[value]];
            struct change *home = &list.changes[next[place->prefix[byte]]++];
            struct change displaced = *home;
            *home = *place;
            *place = displaced;
        }
    }
}

// A radix sort, which recurses at most once for each byte of the prefix.
static void sort(struct change_list list) {
    size_t byte = list.count > FEW_CHANGES ? shared_length(list) : PREFIX_SIZE;
    if (byte == PREFIX_SIZE) {
        qsort(list.changes, list.count, sizeof *list.changes, compare_changes);
        return;
    }
    size_t ends[BYTE_VALUES] = {0};
    distribute(list, byte, ends);
    for (size_t value = 0, start = 0; value < BYTE_VALUES; start = ends[value++]) {
        if (ends[value] - start > 1) {
            sort((struct change_list){list.changes + start, ends[value] - start});
        }
    }
}

struct change_list change_list_of(const struct database *database) {
    const struct contents *contents = &database->contents;
    size_t most = dict_count(&contents->keys) + dict_count(&contents->backing.tombstones);
    struct change_list list = {memory_resize_array(NULL, most, sizeof(struct change)), 0};
    backing_visit_changes(database, add_change, &list);
    sort(list);
    return list;
}
