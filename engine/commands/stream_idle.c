#include "engine/commands/stream_idle.h"

#include <stdlib.h>

#include "engine/base/memory.h"

static int compare_idle(const void *left_item, const void *right_item) {
    const struct idle_entry *left = left_item;
    const struct idle_entry *right = right_item;
    if (left->delivery_time != right->delivery_time) {
        return left->delivery_time < right->delivery_time ? -1 : 1;
    }
    return stream_id_less(right->id, left->id) - stream_id_less(left->id, right->id);
}

// Leaves the earliest time of the other entries in the group.
static struct idle_entries gather(struct stream_group *group, int64_t latest) {
    struct idle_entries idle = {0};
    size_t capacity = 0;
    group->earliest_delivery = INT64_MAX;
    for (const struct stream_item *item = stream_index_first(&group->pending); item != NULL;
         item = stream_index_after(&group->pending, item->id)) {
        const struct stream_pending *pending = item->value;
        if (pending->delivery_time <= latest) {
            if (idle.count == capacity) {
                capacity = size_max(16, 2 * capacity);
                idle.items = memory_resize_array(idle.items, capacity, sizeof *idle.items);
            }
            idle.items[idle.count++] =
                (struct idle_entry){pending->delivery_time, pending->delivery_count, item->id};
        } else if (pending->delivery_time < group->earliest_delivery) {
            group->earliest_delivery = pending->delivery_time;
        }
    }
    return idle;
}

struct idle_entries stream_idle_find(const struct stream *stream, struct stream_group *group,
                                     int64_t latest, size_t limit) {
    struct idle_entries idle =
        group->earliest_delivery <= latest ? gather(group, latest) : (struct idle_entries){0};
    if (idle.count == 0) {
        return idle;
    }
    qsort(idle.items, idle.count, sizeof *idle.items, compare_idle);
    size_t kept = 0;
    for (size_t index = 0; index < idle.count && kept < limit; index++) {
        struct stream_entry entry;
        if (stream_find(stream, idle.items[index].id, &entry)) {
            idle.items[kept++] = idle.items[index];
        }
    }
    idle.count = kept;
    if (kept > 0) {
        group->earliest_delivery = idle.items[0].delivery_time;
    }
    return idle;
}
