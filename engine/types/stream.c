#include "engine/types/stream.h"

#include "engine/base/memory.h"

// At most what a listpack adds to one field or value.
enum {
    ITEM_OVERHEAD = 10
};

struct stream *stream_create(void) {
    return memory_allocate_zeroed(1, sizeof(struct stream));
}

static void free_node(void *node) {
    listpack_free(node);
}

void stream_destroy(struct stream *stream) {
    stream_index_clear(&stream->nodes, free_node);
    stream_groups_clear(&stream->groups);
    memory_free(stream);
}

// ---- Reading ----

static bool first_of(const struct stream_item *node, struct stream_entry *entry) {
    return node != NULL && stream_node_first(node->value, node->id, entry);
}

static bool last_of(const struct stream_item *node, struct stream_entry *entry) {
    return node != NULL && stream_node_last(node->value, node->id, entry);
}

bool stream_next(const struct stream *stream, struct stream_entry *entry) {
    return stream_node_next(entry) ||
           first_of(stream_index_after(&stream->nodes, entry->base), entry);
}

bool stream_previous(const struct stream *stream, struct stream_entry *entry) {
    return stream_node_previous(entry) ||
           last_of(stream_index_before(&stream->nodes, entry->base), entry);
}

bool stream_at_or_after(const struct stream *stream, struct stream_id id,
                        struct stream_entry *entry) {
    if (stream_id_less(stream->summary.last_id, id)) {
        return false;
    }
    const struct stream_item *node = stream_index_at_or_before(&stream->nodes, id);
    bool found = first_of(node != NULL ? node : stream_index_first(&stream->nodes), entry);
    while (found && stream_id_less(entry->id, id)) {
        found = stream_next(stream, entry);
    }
    return found;
}

bool stream_at_or_before(const struct stream *stream, struct stream_id id,
                         struct stream_entry *entry) {
    bool found = last_of(stream_index_at_or_before(&stream->nodes, id), entry);
    while (found && stream_id_less(id, entry->id)) {
        found = stream_previous(stream, entry);
    }
    return found;
}

bool stream_find(const struct stream *stream, struct stream_id id, struct stream_entry *entry) {
    return stream_at_or_after(stream, id, entry) && stream_id_equal(entry->id, id);
}

// ---- Adding ----

static size_t total_length(size_t field_count, const struct slice *pairs) {
    size_t length = 0;
    for (size_t index = 0; index < 2 * field_count; index++) {
        length += pairs[index].length;
    }
    return length;
}

bool stream_entry_fits(size_t field_count, const struct slice *pairs) {
    return total_length(field_count, pairs) + 2 * field_count * ITEM_OVERHEAD <= LISTPACK_SAFE_SIZE;
}

static bool node_has_room(const struct listpack *node, size_t length,
                          const struct encoding_rules *rules) {
    size_t max_bytes = (size_t)rules->stream_node_max_bytes;
    uint64_t max_entries = (uint64_t)rules->stream_node_max_entries;
    max_bytes = max_bytes == 0 ? LISTPACK_SAFE_SIZE : size_min(max_bytes, LISTPACK_SAFE_SIZE);
    return listpack_bytes(node).length + length < max_bytes &&
           (max_entries == 0 ||
            stream_node_live_count(node) + stream_node_deleted_count(node) < max_entries);
}

void stream_append(struct stream *stream, struct stream_id id, size_t field_count,
                   const struct slice *pairs, const struct encoding_rules *rules) {
    struct stream_item *tail = stream_index_last(&stream->nodes);
    if (tail != NULL && node_has_room(tail->value, total_length(field_count, pairs), rules)) {
        struct listpack *node = tail->value;
        stream_node_append(&node, tail->id, id, field_count, pairs);
        tail->value = node;
    } else {
        struct listpack *node = stream_node_new(field_count, pairs);
        stream_node_append(&node, id, id, field_count, pairs);
        stream_index_insert(&stream->nodes, id, node);
    }
    struct stream_summary *summary = &stream->summary;
    summary->first_id = summary->length++ == 0 ? id : summary->first_id;
    summary->last_id = id;
    summary->entries_added = stream_count_up(summary->entries_added);
}

// ---- Removing ----

// Removes `count` entries of one node, from `first` on.
static void remove_run(struct stream *stream, const struct stream_entry *first, int64_t count) {
    stream->summary.length -= count;
    if ((uint64_t)count == stream_node_live_count(first->node)) {
        listpack_free(stream_index_remove(&stream->nodes, first->base));
        return;
    }
    struct stream_item *item = stream_index_find(&stream->nodes, first->base);
    struct listpack *node = item->value;
    stream_node_delete(&node, *first, (uint64_t)count);
    item->value = node;
}

static void refresh_first_id(struct stream *stream) {
    struct stream_entry first;
    stream->summary.first_id =
        first_of(stream_index_first(&stream->nodes), &first) ? first.id : STREAM_ID_MIN;
}

bool stream_delete(struct stream *stream, struct stream_id id) {
    struct stream_entry entry;
    if (!stream_find(stream, id, &entry)) {
        return false;
    }
    remove_run(stream, &entry, 1);
    if (stream_id_equal(id, stream->summary.first_id)) {
        refresh_first_id(stream);
    }
    if (stream_id_less(stream->summary.max_deleted_id, id)) {
        stream->summary.max_deleted_id = id;
    }
    return true;
}

// How many entries of the first node, which starts with `entry` and has `live`, are to go.
static int64_t count_doomed(const struct stream *stream, struct stream_entry entry, int64_t live,
                            const struct stream_trim *trim) {
    int64_t excess = stream->summary.length - trim->max_length;
    struct stream_entry last;
    if (excess >= live || (stream_node_last(entry.node, entry.base, &last) &&
                           stream_id_less(last.id, trim->min_id))) {
        return live;
    }
    if (trim->whole_nodes_only) {
        return 0;
    }
    int64_t too_old = 0;
    for (; stream_id_less(entry.id, trim->min_id); too_old++) {
        (void)stream_node_next(&entry); // the last one is not too old
    }
    return too_old > excess ? too_old : excess;
}

int64_t stream_trim(struct stream *stream, const struct stream_trim *trim) {
    int64_t removed = 0;
    struct stream_entry first;
    while ((stream->summary.length > trim->max_length ||
            stream_id_less(stream->summary.first_id, trim->min_id)) &&
           first_of(stream_index_first(&stream->nodes), &first)) {
        int64_t live = (int64_t)stream_node_live_count(first.node);
        int64_t doomed = count_doomed(stream, first, live, trim);
        if (doomed == 0 || (trim->limit > 0 && removed + live > trim->limit)) {
            break;
        }
        remove_run(stream, &first, doomed);
        refresh_first_id(stream);
        removed += doomed;
    }
    return removed;
}

// ---- How far a group has come ----

// Whether XDEL has left a gap among the live entries, at `id` or after it.
static bool has_gap_from(const struct stream_summary *summary, struct stream_id id) {
    struct stream_id gap = summary->max_deleted_id;
    return summary->length > 0 && !stream_id_is_zero(gap) &&
           !stream_id_less(gap, summary->first_id) && !stream_id_less(gap, id);
}

int64_t stream_count_up_to(const struct stream_summary *summary, struct stream_id id) {
    if (summary->entries_added == 0) {
        return 0;
    }
    if (stream_id_less(summary->last_id, id)) {
        return STREAM_COUNT_UNKNOWN;
    }
    if (summary->length == 0 || stream_id_equal(id, summary->last_id)) {
        return summary->entries_added;
    }
    if (has_gap_from(summary, STREAM_ID_MIN) || stream_id_less(summary->first_id, id)) {
        return STREAM_COUNT_UNKNOWN;
    }
    return summary->entries_added - summary->length + stream_id_equal(id, summary->first_id);
}

// Whether the group's own count still holds for a reader at `id`.
static bool count_holds(const struct stream *stream, const struct stream_group *group,
                        struct stream_id id) {
    return group->entries_read != STREAM_COUNT_UNKNOWN && !has_gap_from(&stream->summary, id);
}

void stream_advance_group(const struct stream *stream, struct stream_group *group,
                          struct stream_id id) {
    group->entries_read = count_holds(stream, group, id) ? stream_count_up(group->entries_read)
                                                         : stream_count_up_to(&stream->summary, id);
    group->last_id = id;
}

bool stream_group_lag(const struct stream *stream, const struct stream_group *group, int64_t *lag) {
    const struct stream_summary *summary = &stream->summary;
    int64_t read = summary->entries_added > 0 && count_holds(stream, group, group->last_id)
                       ? group->entries_read
                       : stream_count_up_to(summary, group->last_id);
    *lag = read != STREAM_COUNT_UNKNOWN ? summary->entries_added - read : 0;
    return read != STREAM_COUNT_UNKNOWN;
}

// ---- The class ----

static void destroy(void *object) {
    stream_destroy(object);
}

static void *copy(const void *object) {
    const struct stream *source = object;
    struct stream *stream = stream_create();
    stream->summary = source->summary;
    for (const struct stream_item *item = stream_index_first(&source->nodes); item != NULL;
         item = stream_index_after(&source->nodes, item->id)) {
        stream_index_insert(&stream->nodes, item->id, listpack_copy(item->value));
    }
    stream_groups_copy(&stream->groups, &source->groups);
    return stream;
}

static const char *encoding_name(const void *object) {
    (void)object;
    return "stream";
}

static size_t allocation_count(const void *object) {
    const struct stream *stream = object;
    size_t count = 2 + stream->nodes.count;
    for (size_t index = 0; index < stream->groups.count; index++) {
        count += stream_group_allocation_count(stream->groups.members[index]);
    }
    return count;
}

static size_t memory(const void *object, size_t samples) {
    const struct stream *stream = object;
    size_t sampled = 0;
    size_t total = 0;
    for (const struct stream_item *item = stream_index_first(&stream->nodes);
         item != NULL && (samples == 0 || sampled < samples);
         item = stream_index_after(&stream->nodes, item->id), sampled++) {
        total += memory_size_of(item->value);
    }
    total += sampled > 0 ? total / sampled * (stream->nodes.count - sampled) : 0;
    for (size_t index = 0; index < stream->groups.count; index++) {
        total += stream_group_memory(stream->groups.members[index], samples);
    }
    return total + memory_size_of(stream) + stream_index_memory(&stream->nodes) +
           memory_size_of(stream->groups.members);
}

const struct value_class stream_class = {
    .name = "stream",
    .destroy = destroy,
    .copy = copy,
    .encoding_name = encoding_name,
    .allocation_count = allocation_count,
    .memory = memory,
};
