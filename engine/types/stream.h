// The stream type: entries in the order of their ids, packed into nodes (see stream_node.h), and
// consumer groups (see stream_group.h). Unlike other collections, a stream may be empty.
//
// Every node has a live entry, and its base is above all live entries of the nodes before it.
#pragma once

#include "engine/types/stream_group.h"
#include "engine/types/stream_node.h"
#include "engine/types/value.h"

// The counters stop at INT64_MAX.
struct stream_summary {
    int64_t length;
    struct stream_id first_id; // of the live entries, or 0-0
    struct stream_id last_id;  // the highest ever given out; no live entry is above it
    struct stream_id max_deleted_id;
    int64_t entries_added; // ever; at least `length`
};

// Callers read all fields. XSETID sets those of the summary that do not follow from the entries.
struct stream {
    struct stream_summary summary;
    struct stream_index nodes; // listpacks, by their base
    struct stream_roster groups;
};

static inline int64_t stream_count_up(int64_t counter) {
    return counter < INT64_MAX ? counter + 1 : counter;
}

struct stream *stream_create(void);
void stream_destroy(struct stream *stream);

// `pairs` is `field_count` times a field and its value.
bool stream_entry_fits(size_t field_count, const struct slice *pairs);
// The entry fits and has a field, and `id` is above the last id.
void stream_append(struct stream *stream, struct stream_id id, size_t field_count,
                   const struct slice *pairs, const struct encoding_rules *rules);
// Returns whether the entry was there.
bool stream_delete(struct stream *stream, struct stream_id id);

// Removes the oldest entries while there are more than `max_length`, or they are below `min_id`.
struct stream_trim {
    int64_t max_length;
    struct stream_id min_id;
    bool whole_nodes_only;
    int64_t limit; // stop before a node that would bring the number removed above this; 0 for none
};

// Returns how many entries it removed.
int64_t stream_trim(struct stream *stream, const struct stream_trim *trim);

// These return false where there is no such entry. The entry is valid until the entries change.
bool stream_find(const struct stream *stream, struct stream_id id, struct stream_entry *entry);
bool stream_at_or_after(const struct stream *stream, struct stream_id id,
                        struct stream_entry *entry);
bool stream_at_or_before(const struct stream *stream, struct stream_id id,
                         struct stream_entry *entry);
bool stream_next(const struct stream *stream, struct stream_entry *entry);
bool stream_previous(const struct stream *stream, struct stream_entry *entry);

// How many entries were ever added up to `id`, or STREAM_COUNT_UNKNOWN.
int64_t stream_count_up_to(const struct stream_summary *summary, struct stream_id id);
// Notes that the group has been given the entry `id`, which is the next after its last.
void stream_advance_group(const struct stream *stream, struct stream_group *group,
                          struct stream_id id);
// How many entries the group has yet to be given. Returns false if that cannot be told.
bool stream_group_lag(const struct stream *stream, const struct stream_group *group, int64_t *lag);
