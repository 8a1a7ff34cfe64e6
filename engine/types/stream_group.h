// The consumer groups of a stream. An entry that was delivered and not acknowledged is *pending*:
// one struct stream_pending, which both its group and its consumer index by the entry's id.
//
// Callers read all fields and set the plain ones. The indexes change only by these functions.
#pragma once

#include "engine/base/text.h"
#include "engine/types/stream_index.h"

// In place of a count of entries that deletions have made unknowable.
#define STREAM_COUNT_UNKNOWN INT64_C(-1)

// Groups or consumers in the order of their names. A zeroed roster is empty and ready.
struct stream_roster {
    void **members; // each starts with a pointer to its name
    size_t count;
};

struct stream_consumer {
    struct text *name;
    int64_t seen_time;
    struct stream_index pending;
};

struct stream_pending {
    struct stream_consumer *consumer; // NULL only while a stream is being loaded
    int64_t delivery_time;
    int64_t delivery_count;
};

struct stream_group {
    struct text *name;
    struct stream_id last_id; // the last that was delivered
    int64_t entries_read;
    struct stream_index pending;
    struct stream_roster consumers;
    // No pending entry that is still in the stream was delivered before this. It only spares
    // searches, and is not stored: 0 is always right.
    int64_t earliest_delivery;
};

// The group or consumer of this name, or NULL.
void *stream_roster_find(const struct stream_roster *roster, struct slice name);

// The name must be absent.
struct stream_group *stream_groups_add(struct stream_roster *groups, struct slice name,
                                       struct stream_id last_id, int64_t entries_read);
// Hands the group to the caller.
void stream_groups_take(struct stream_roster *groups, const struct stream_group *group);
void stream_groups_clear(struct stream_roster *groups);
void stream_groups_copy(struct stream_roster *target, const struct stream_roster *source);

void stream_group_destroy(void *group);
// `samples` is as in struct value_class.
size_t stream_group_memory(const struct stream_group *group, size_t samples);
size_t stream_group_allocation_count(const struct stream_group *group);

// The name must be absent.
struct stream_consumer *stream_group_add_consumer(struct stream_group *group, struct slice name,
                                                  int64_t seen_time);
// Its pending entries go with it.
void stream_group_delete_consumer(struct stream_group *group, struct stream_consumer *consumer);

// NULL if the entry is not pending.
struct stream_pending *stream_group_find_pending(const struct stream_group *group,
                                                 struct stream_id id);
// Makes an entry that is not pending yet so, with zeroed fields. It still needs an owner.
struct stream_pending *stream_group_add_pending(struct stream_group *group, struct stream_id id);
void stream_pending_assign(struct stream_pending *pending, struct stream_id id,
                           struct stream_consumer *owner);
// Returns whether the entry was pending.
bool stream_group_acknowledge(struct stream_group *group, struct stream_id id);
