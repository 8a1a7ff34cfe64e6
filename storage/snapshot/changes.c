#include "storage/snapshot/changes.h"

#include <stdlib.h>

#include "engine/base/byte_order.h"
#include "engine/base/memory.h"
#include "storage/snapshot/record.h"

static void add_change(void *context, struct slice key, const struct entry *entry) {
    struct change_list *list = context;
    struct record_name room;
    struct slice name = slice_skip(record_name_of(key, &room), 1);
    char prefix[16] = {0};
    memcpy(prefix, name.data, size_min(name.length, sizeof prefix));
    list->changes[list->count++] =
        (struct change){{load_big(prefix, 8), load_big(prefix + 8, 8)}, key, entry};
}

static int compare_changes(const void *left_change, const void *right_change) {
    const struct change *left = left_change;
    const struct change *right = right_change;
    int by_tag = record_key_is_hashed(left->key) - record_key_is_hashed(right->key);
    if (by_tag != 0) {
        return by_tag;
    }
    for (size_t word = 0; word < COUNT_OF(left->order); word++) {
        if (left->order[word] != right->order[word]) {
            return left->order[word] < right->order[word] ? -1 : 1;
        }
    }
    return slice_compare(left->key, right->key); // two hashes never agree in 128 bits
}

struct change_list change_list_of(const struct database *database) {
    const struct contents *contents = &database->contents;
    size_t most = dict_count(&contents->keys) + dict_count(&contents->backing.tombstones);
    struct change_list list = {memory_resize_array(NULL, most, sizeof(struct change)), 0};
    backing_visit_changes(database, add_change, &list);
    qsort(list.changes, list.count, sizeof *list.changes, compare_changes);
    return list;
}
