#include "engine/commands/stream_removal.h"

#include "engine/commands/families.h"

enum {
    IDS_PER_EFFECT = 128
};

// What XDELEX and XACKDEL say of each id.
enum verdict {
    VERDICT_MISSING = -1,
    VERDICT_DELETED = 1,
    VERDICT_KEPT = 2,
};

enum removal_mode removal_mode_named(struct slice word) {
    return slice_is(word, "keepref")  ? REMOVAL_KEEPREF
           : slice_is(word, "delref") ? REMOVAL_DELREF
           : slice_is(word, "acked")  ? REMOVAL_ACKED
                                      : REMOVAL_UNSTATED;
}

// ---- Lists of ids, each a buffer ----

static void add_id(struct buffer *ids, struct stream_id id) {
    stream_id_store(buffer_extend(ids, STREAM_ID_WIDTH), id);
}

// As XACK for a group, or with NULL as XDEL.
static void log_ids(struct call *call, const struct stream_group *group, const struct buffer *ids) {
    struct slice effect[3 + IDS_PER_EFFECT] = {group != NULL ? SLICE("XACK") : SLICE("XDEL"),
                                               call->arguments[1]};
    struct stream_id_text texts[IDS_PER_EFFECT];
    size_t leading = 2;
    if (group != NULL) {
        effect[leading++] = text_slice(group->name);
    }
    for (size_t offset = 0; offset < ids->length;) {
        size_t count = 0;
        for (; count < IDS_PER_EFFECT && offset < ids->length; count++, offset += STREAM_ID_WIDTH) {
            effect[leading + count] =
                stream_id_format(stream_id_load(ids->data + offset), &texts[count]);
        }
        call_log(call, leading + count, effect);
    }
}

// Returns whether any was pending.
static bool acknowledge_everywhere(struct call *call, const struct stream *stream,
                                   const struct buffer *ids) {
    struct buffer found = {0};
    bool changed = false;
    for (size_t index = 0; ids->length > 0 && index < stream->groups.count; index++) {
        struct stream_group *group = stream->groups.members[index];
        found.length = 0;
        for (size_t offset = 0; offset < ids->length; offset += STREAM_ID_WIDTH) {
            struct stream_id id = stream_id_load(ids->data + offset);
            if (stream_group_acknowledge(group, id)) {
                add_id(&found, id);
            }
        }
        log_ids(call, group, &found);
        changed |= found.length > 0;
    }
    buffer_release(&found);
    return changed;
}

// ---- What the groups still need ----

static bool is_pending(const struct stream *stream, struct stream_id id) {
    for (size_t index = 0; index < stream->groups.count; index++) {
        if (stream_group_find_pending(stream->groups.members[index], id) != NULL) {
            return true;
        }
    }
    return false;
}

static bool is_unread(const struct stream *stream, struct stream_id id) {
    for (size_t index = 0; index < stream->groups.count; index++) {
        const struct stream_group *group = stream->groups.members[index];
        if (stream_id_less(group->last_id, id)) {
            return true;
        }
    }
    return false;
}

// ---- Trimming ----

struct trim_plan {
    int64_t oldest; // how many entries go from the start of the stream
    int64_t total;
    struct buffer later;   // the ids that go behind one that stays
    struct buffer pending; // the ids that go although they are pending
};

// Redis ends a trim by length with the first node that it could not have removed whole, even if
// entries that must stay leave the stream too long. A copy of its data has to end there too.
static bool is_last_node_for_redis(const struct stream_entry *first, int64_t length,
                                   const struct stream_trim *trim) {
    return trim->max_length != INT64_MAX &&
           length - (int64_t)stream_node_live_count(first->node) < trim->max_length;
}

static void plan_entry(const struct stream *stream, struct stream_id id, enum removal_mode mode,
                       bool *has_kept, struct trim_plan *plan) {
    bool pending = is_pending(stream, id);
    if (pending && mode == REMOVAL_ACKED) {
        *has_kept = true;
        return;
    }
    if (pending) {
        add_id(&plan->pending, id);
    }
    if (*has_kept) {
        add_id(&plan->later, id);
    } else {
        plan->oldest++;
    }
    plan->total++;
}

static void plan_trim(const struct call *call, const struct stream *stream,
                      const struct stream_trim *trim, enum removal_mode mode,
                      struct trim_plan *plan) {
    const struct listpack *node = NULL;
    bool is_last_node = false;
    bool has_kept = false;
    struct stream_entry entry;
    for (bool found = stream_at_or_after(stream, STREAM_ID_MIN, &entry); found;
         found = stream_next(stream, &entry)) {
        int64_t length = stream->summary.length - plan->total;
        if ((length <= trim->max_length && !stream_id_less(entry.id, trim->min_id)) ||
            (trim->limit > 0 && plan->total == trim->limit) ||
            (mode == REMOVAL_ACKED && is_unread(stream, entry.id)) ||
            (is_last_node && entry.node != node)) {
            return;
        }
        if (entry.node != node) {
            node = entry.node;
            is_last_node = call_is_foreign(call) && is_last_node_for_redis(&entry, length, trim);
        }
        plan_entry(stream, entry.id, mode, &has_kept, plan);
    }
}

int64_t stream_removal_trim(struct call *call, struct stream *stream,
                            const struct stream_trim *trim, enum removal_mode mode) {
    struct trim_plan plan = {0};
    plan_trim(call, stream, trim, mode, &plan);
    acknowledge_everywhere(call, stream, &plan.pending);
    if (plan.oldest > 0) {
        stream_trim(stream,
                    &(struct stream_trim){.max_length = stream->summary.length - plan.oldest});
        stream_log_length(call, stream);
    }
    for (size_t offset = 0; offset < plan.later.length; offset += STREAM_ID_WIDTH) {
        stream_delete(stream, stream_id_load(plan.later.data + offset));
    }
    log_ids(call, NULL, &plan.later);
    buffer_release(&plan.later);
    buffer_release(&plan.pending);
    return plan.total;
}

// ---- XDELEX and XACKDEL ----

struct deletion {
    struct stream *stream;
    struct stream_group *group; // of XACKDEL
    enum removal_mode mode;
    size_t first_id;
    size_t id_count;
    struct buffer acknowledged;
    struct buffer released; // are to leave all pending lists
    struct buffer deleted;
};

// Moves `index` from the word IDS to the last id.
static bool parse_ids(struct call *call, size_t *index, struct deletion *deletion) {
    int64_t count = 0;
    if (!call_parse_range(call, call->arguments[*index + 1], 1, INT64_MAX,
                          "ERR Number of IDs must be a positive integer", &count)) {
        return false;
    }
    deletion->first_id = *index + 2;
    deletion->id_count = (size_t)count;
    if (deletion->id_count > call->count - deletion->first_id) {
        return call_fail(call, "ERR The `numids` parameter must match the number of arguments");
    }
    *index += 1 + deletion->id_count;
    struct stream_id id;
    bool valid = true;
    for (size_t each = deletion->first_id; valid && each <= *index; each++) {
        valid = stream_access_parse_id(call, call->arguments[each], &id);
    }
    return valid;
}

static bool parse_deletion(struct call *call, size_t first, struct deletion *deletion) {
    bool valid = true;
    for (size_t index = first; valid && index < call->count; index++) {
        struct slice word = call->arguments[index];
        if (slice_is(word, "ids") && index + 1 < call->count && deletion->id_count == 0) {
            valid = parse_ids(call, &index, deletion);
        } else if (deletion->mode == REMOVAL_UNSTATED &&
                   removal_mode_named(word) != REMOVAL_UNSTATED) {
            deletion->mode = removal_mode_named(word);
        } else {
            valid = call_fail(call, ERROR_TEXT_SYNTAX);
        }
    }
    return valid && (deletion->id_count > 0 || call_fail(call, "ERR IDS option is required"));
}

static enum verdict delete_entry(struct deletion *deletion, struct stream_id id) {
    struct stream *stream = deletion->stream;
    struct stream_entry entry;
    if (deletion->mode == REMOVAL_DELREF) {
        add_id(&deletion->released, id);
    }
    if (deletion->mode == REMOVAL_ACKED && (is_unread(stream, id) || is_pending(stream, id))) {
        return deletion->group != NULL || stream_find(stream, id, &entry) ? VERDICT_KEPT
                                                                          : VERDICT_MISSING;
    }
    if (!stream_delete(stream, id)) {
        // For XACKDEL the id was pending, so it is known although its entry is gone.
        return deletion->group != NULL ? VERDICT_DELETED : VERDICT_MISSING;
    }
    add_id(&deletion->deleted, id);
    return VERDICT_DELETED;
}

static enum verdict take_id(struct deletion *deletion, struct slice text) {
    struct stream_id id;
    if (deletion->stream == NULL || !stream_id_parse(text, 0, &id)) {
        return VERDICT_MISSING;
    }
    if (deletion->group != NULL) {
        if (!stream_group_acknowledge(deletion->group, id)) {
            return VERDICT_MISSING;
        }
        add_id(&deletion->acknowledged, id);
    }
    return delete_entry(deletion, id);
}

static void run_deletion(struct call *call, struct deletion *deletion) {
    reply_array(call->reply, deletion->id_count);
    for (size_t number = 0; number < deletion->id_count; number++) {
        reply_integer(call->reply, take_id(deletion, call->arguments[deletion->first_id + number]));
    }
    if (deletion->stream == NULL) {
        return;
    }
    log_ids(call, deletion->group, &deletion->acknowledged);
    bool released = acknowledge_everywhere(call, deletion->stream, &deletion->released);
    log_ids(call, NULL, &deletion->deleted);
    if (deletion->deleted.length > 0) {
        call_changed(call, call->arguments[1], EVENT_STREAM, "xdel");
    } else if (released || deletion->acknowledged.length > 0) {
        call_changed_unwatched(call, call->arguments[1], EVENT_STREAM, NULL);
    }
    buffer_release(&deletion->acknowledged);
    buffer_release(&deletion->released);
    buffer_release(&deletion->deleted);
}

static void xdelex_command(struct call *call) {
    struct deletion deletion = {0};
    if (stream_access_find(call, call->arguments[1], &deletion.stream) &&
        parse_deletion(call, 2, &deletion)) {
        run_deletion(call, &deletion);
    }
}

static void xackdel_command(struct call *call) {
    struct deletion deletion = {0};
    struct stream *stream = NULL;
    if (stream_access_find(call, call->arguments[1], &stream) &&
        parse_deletion(call, 3, &deletion)) {
        deletion.group = stream_access_group(stream, call->arguments[2]);
        deletion.stream = deletion.group != NULL ? stream : NULL;
        run_deletion(call, &deletion);
    }
}

static const struct command_row rows[] = {
    {
        .name = "xdelex",
        .handler = xdelex_command,
        .arity = -5,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_STREAM,
        .keys = {KEY_AT(1, KEY_RW | KEY_DELETE)},
        .syntax = "key [KEEPREF | DELREF | ACKED] IDS numids id [id ...]",
        .summary = "Removes entries from a stream, with regard to its groups.",
    },
    {
        .name = "xackdel",
        .handler = xackdel_command,
        .arity = -6,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_STREAM,
        .keys = {KEY_AT(1, KEY_RW | KEY_UPDATE | KEY_DELETE)},
        .syntax = "key group [KEEPREF | DELREF | ACKED] IDS numids id [id ...]",
        .summary = "Acknowledges a group's pending entries, and removes them from the stream.",
    },
};

const struct command_family stream_removal_family = COMMAND_FAMILY("stream", rows);
