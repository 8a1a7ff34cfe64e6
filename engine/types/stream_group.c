#include "engine/types/stream_group.h"

#include "engine/base/memory.h"

// ---- Rosters ----

static struct slice name_of(const void *member) {
    return text_slice(*(struct text *const *)member);
}

// How many members come before `name`.
static size_t roster_rank(const struct stream_roster *roster, struct slice name) {
    size_t low = 0;
    size_t high = roster->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (slice_compare(name_of(roster->members[middle]), name) < 0) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

void *stream_roster_find(const struct stream_roster *roster, struct slice name) {
    size_t rank = roster_rank(roster, name);
    bool found = rank < roster->count && slice_equal(name_of(roster->members[rank]), name);
    return found ? roster->members[rank] : NULL;
}

static void roster_add(struct stream_roster *roster, void *member) {
    size_t rank = roster_rank(roster, name_of(member));
    size_t count = roster->count++;
    // There is always room up to the next power of two.
    if ((count & (count - 1)) == 0) {
        roster->members =
            memory_resize_array(roster->members, size_max(1, 2 * count), sizeof(void *));
    }
    memmove(&roster->members[rank + 1], &roster->members[rank], (count - rank) * sizeof(void *));
    roster->members[rank] = member;
}

static void roster_remove(struct stream_roster *roster, const void *member) {
    size_t rank = roster_rank(roster, name_of(member));
    roster->count--;
    memmove(&roster->members[rank], &roster->members[rank + 1],
            (roster->count - rank) * sizeof(void *));
}

static void roster_clear(struct stream_roster *roster, void (*destroy)(void *member)) {
    for (size_t index = 0; index < roster->count; index++) {
        destroy(roster->members[index]);
    }
    memory_free(roster->members);
    *roster = (struct stream_roster){0};
}

// ---- Pending entries ----

struct stream_pending *stream_group_find_pending(const struct stream_group *group,
                                                 struct stream_id id) {
    const struct stream_item *item = stream_index_find(&group->pending, id);
    return item != NULL ? item->value : NULL;
}

struct stream_pending *stream_group_add_pending(struct stream_group *group, struct stream_id id) {
    struct stream_pending *pending = memory_allocate_zeroed(1, sizeof *pending);
    stream_index_insert(&group->pending, id, pending);
    return pending;
}

void stream_pending_assign(struct stream_pending *pending, struct stream_id id,
                           struct stream_consumer *owner) {
    if (pending->consumer == owner) {
        return;
    }
    if (pending->consumer != NULL) {
        stream_index_remove(&pending->consumer->pending, id);
    }
    stream_index_insert(&owner->pending, id, pending);
    pending->consumer = owner;
}

bool stream_group_acknowledge(struct stream_group *group, struct stream_id id) {
    struct stream_pending *pending = stream_index_remove(&group->pending, id);
    if (pending == NULL) {
        return false;
    }
    stream_index_remove(&pending->consumer->pending, id);
    memory_free(pending);
    return true;
}

// ---- Consumers ----

struct stream_consumer *stream_group_add_consumer(struct stream_group *group, struct slice name,
                                                  int64_t seen_time) {
    struct stream_consumer *consumer = memory_allocate(sizeof *consumer);
    *consumer = (struct stream_consumer){.name = text_new(name), .seen_time = seen_time};
    roster_add(&group->consumers, consumer);
    return consumer;
}

static void destroy_consumer(void *object) {
    struct stream_consumer *consumer = object;
    stream_index_clear(&consumer->pending, NULL);
    memory_free(consumer->name);
    memory_free(consumer);
}

void stream_group_delete_consumer(struct stream_group *group, struct stream_consumer *consumer) {
    for (const struct stream_item *item = stream_index_first(&consumer->pending); item != NULL;
         item = stream_index_after(&consumer->pending, item->id)) {
        memory_free(stream_index_remove(&group->pending, item->id));
    }
    roster_remove(&group->consumers, consumer);
    destroy_consumer(consumer);
}

// ---- Groups ----

struct stream_group *stream_groups_add(struct stream_roster *groups, struct slice name,
                                       struct stream_id last_id, int64_t entries_read) {
    struct stream_group *group = memory_allocate(sizeof *group);
    *group = (struct stream_group){
        .name = text_new(name), .last_id = last_id, .entries_read = entries_read};
    roster_add(groups, group);
    return group;
}

void stream_groups_take(struct stream_roster *groups, const struct stream_group *group) {
    roster_remove(groups, group);
}

void stream_group_destroy(void *group) {
    struct stream_group *doomed = group;
    roster_clear(&doomed->consumers, destroy_consumer);
    stream_index_clear(&doomed->pending, memory_free);
    memory_free(doomed->name);
    memory_free(doomed);
}

void stream_groups_clear(struct stream_roster *groups) {
    roster_clear(groups, stream_group_destroy);
}

static void copy_group(struct stream_roster *groups, const struct stream_group *source) {
    struct stream_group *group =
        stream_groups_add(groups, name_of(source), source->last_id, source->entries_read);
    for (size_t index = 0; index < source->consumers.count; index++) {
        const struct stream_consumer *consumer = source->consumers.members[index];
        stream_group_add_consumer(group, name_of(consumer), consumer->seen_time);
    }
    for (const struct stream_item *item = stream_index_first(&source->pending); item != NULL;
         item = stream_index_after(&source->pending, item->id)) {
        const struct stream_pending *original = item->value;
        struct stream_pending *pending = stream_group_add_pending(group, item->id);
        pending->delivery_time = original->delivery_time;
        pending->delivery_count = original->delivery_count;
        stream_pending_assign(pending, item->id,
                              stream_roster_find(&group->consumers, name_of(original->consumer)));
    }
}

void stream_groups_copy(struct stream_roster *target, const struct stream_roster *source) {
    for (size_t index = 0; index < source->count; index++) {
        copy_group(target, source->members[index]);
    }
}

size_t stream_group_memory(const struct stream_group *group, size_t samples) {
    size_t count = group->consumers.count;
    size_t sampled = samples == 0 ? count : size_min(samples, count);
    size_t consumers = 0;
    for (size_t index = 0; index < sampled; index++) {
        const struct stream_consumer *consumer = group->consumers.members[index];
        consumers += memory_size_of(consumer) + memory_size_of(consumer->name);
    }
    // The consumers' indexes together hold the same items as the group's.
    size_t pending = 2 * stream_index_memory(&group->pending);
    if (group->pending.count > 0) {
        pending +=
            group->pending.count * memory_size_of(stream_index_first(&group->pending)->value);
    }
    return memory_size_of(group) + memory_size_of(group->name) +
           memory_size_of(group->consumers.members) + pending +
           (sampled > 0 ? consumers * count / sampled : 0);
}

size_t stream_group_allocation_count(const struct stream_group *group) {
    return 3 + 2 * group->consumers.count + group->pending.count;
}
