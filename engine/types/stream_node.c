#include "engine/types/stream_node.h"

#include <inttypes.h>

enum {
    FLAG_DELETED = 1,
    FLAG_SHARES_NAMES = 2,
    FIXED_ITEMS = 3, // of an entry: its flags and its id
    ITEMS_ON_STACK = 64,
};

static uint64_t number_at(const struct listpack *node, size_t position) {
    int64_t value = 0;
    (void)listpack_get_integer(node, position, &value); // a sound node has one there
    return (uint64_t)value;
}

static uint64_t take_number(const struct listpack *node, size_t *position) {
    uint64_t value = number_at(node, *position);
    *position = listpack_next(node, *position);
    return value;
}

static struct slice take_text(const struct listpack *node, size_t *position,
                              struct digits *digits) {
    struct slice text = listpack_get(node, *position, digits);
    *position = listpack_next(node, *position);
    return text;
}

static size_t skip_items(const struct listpack *node, size_t position, size_t count) {
    for (; count > 0; count--) {
        position = listpack_next(node, position);
    }
    return position;
}

static size_t header_names_of(const struct listpack *node) {
    return skip_items(node, listpack_first(node), 2);
}

uint64_t stream_node_live_count(const struct listpack *node) {
    return number_at(node, listpack_first(node));
}

uint64_t stream_node_deleted_count(const struct listpack *node) {
    return number_at(node, listpack_next(node, listpack_first(node)));
}

// ---- Reading ----

// Moves `entry` to the one at `start`, and returns whether that is live.
static bool read_entry(struct stream_entry *entry, size_t start) {
    const struct listpack *node = entry->node;
    size_t position = start;
    uint64_t flags = take_number(node, &position);
    entry->start = start;
    entry->id.milliseconds = entry->base.milliseconds + take_number(node, &position);
    entry->id.sequence = entry->base.sequence + take_number(node, &position);
    entry->shares_names = (flags & FLAG_SHARES_NAMES) != 0;
    entry->field_count =
        entry->shares_names ? number_at(node, entry->header_names) : take_number(node, &position);
    entry->first_item = position;
    return (flags & FLAG_DELETED) == 0;
}

static size_t position_after(const struct stream_entry *entry) {
    size_t items = entry->field_count * (entry->shares_names ? 1 : 2);
    return skip_items(entry->node, entry->first_item, items + 1);
}

static bool find_live_from(struct stream_entry *entry, size_t position) {
    for (; position != LISTPACK_END; position = position_after(entry)) {
        if (read_entry(entry, position)) {
            return true;
        }
    }
    return false;
}

// The item before an entry is the length of the previous one, or the 0 that ends the header.
static bool find_live_before(struct stream_entry *entry, size_t position) {
    do {
        position = listpack_previous(entry->node, position);
        uint64_t items = number_at(entry->node, position);
        if (items == 0) {
            return false;
        }
        for (; items > 0; items--) {
            position = listpack_previous(entry->node, position);
        }
    } while (!read_entry(entry, position));
    return true;
}

static struct stream_entry unplaced(const struct listpack *node, struct stream_id base) {
    return (struct stream_entry){.node = node, .base = base, .header_names = header_names_of(node)};
}

bool stream_node_first(const struct listpack *node, struct stream_id base,
                       struct stream_entry *entry) {
    *entry = unplaced(node, base);
    size_t name_count = number_at(node, entry->header_names);
    return find_live_from(entry, skip_items(node, entry->header_names, name_count + 2));
}

bool stream_node_last(const struct listpack *node, struct stream_id base,
                      struct stream_entry *entry) {
    *entry = unplaced(node, base);
    return find_live_before(entry, LISTPACK_END);
}

bool stream_node_next(struct stream_entry *entry) {
    return find_live_from(entry, position_after(entry));
}

bool stream_node_previous(struct stream_entry *entry) {
    return find_live_before(entry, entry->start);
}

struct stream_fields stream_entry_fields(const struct stream_entry *entry) {
    return (struct stream_fields){
        .node = entry->node,
        .remaining = entry->field_count,
        .name_position =
            entry->shares_names ? listpack_next(entry->node, entry->header_names) : LISTPACK_END,
        .position = entry->first_item,
    };
}

bool stream_fields_next(struct stream_fields *fields) {
    if (fields->remaining == 0) {
        return false;
    }
    fields->remaining--;
    size_t *name =
        fields->name_position != LISTPACK_END ? &fields->name_position : &fields->position;
    fields->field = take_text(fields->node, name, &fields->digits[0]);
    fields->value = take_text(fields->node, &fields->position, &fields->digits[1]);
    return true;
}

// ---- Changing ----

// Collects items, so that an entry of ordinary size takes one reallocation.
struct appender {
    struct listpack **node;
    size_t count;
    struct slice items[ITEMS_ON_STACK];
    struct digits digits[ITEMS_ON_STACK];
};

static void start_appending(struct appender *appender, struct listpack **node) {
    appender->node = node;
    appender->count = 0;
}

static void flush(struct appender *appender) {
    if (appender->count > 0) {
        listpack_append(appender->node, appender->count, appender->items);
    }
    appender->count = 0;
}

static void add_text(struct appender *appender, struct slice text) {
    appender->items[appender->count++] = text;
    if (appender->count == ITEMS_ON_STACK) {
        flush(appender);
    }
}

static void add_number(struct appender *appender, uint64_t number) {
    add_text(appender, number_format_integer((int64_t)number, &appender->digits[appender->count]));
}

static void set_number(struct listpack **node, size_t position, uint64_t number) {
    struct digits digits;
    listpack_replace(node, position, number_format_integer((int64_t)number, &digits));
}

struct listpack *stream_node_new(size_t field_count, const struct slice *pairs) {
    struct listpack *node = listpack_new();
    struct appender appender;
    start_appending(&appender, &node);
    add_number(&appender, 0);
    add_number(&appender, 0);
    add_number(&appender, field_count);
    for (size_t index = 0; index < field_count; index++) {
        add_text(&appender, pairs[2 * index]);
    }
    add_number(&appender, 0);
    flush(&appender);
    return node;
}

static bool header_has_names(const struct listpack *node, size_t field_count,
                             const struct slice *pairs) {
    size_t position = header_names_of(node);
    bool same = take_number(node, &position) == field_count;
    for (size_t index = 0; same && index < field_count; index++) {
        struct digits digits;
        same = slice_equal(take_text(node, &position, &digits), pairs[2 * index]);
    }
    return same;
}

static size_t items_in_entry(size_t field_count, bool shares_names) {
    return FIXED_ITEMS + (shares_names ? field_count : 1 + 2 * field_count);
}

void stream_node_append(struct listpack **node, struct stream_id base, struct stream_id id,
                        size_t field_count, const struct slice *pairs) {
    bool shares_names = header_has_names(*node, field_count, pairs);
    struct appender appender;
    start_appending(&appender, node);
    add_number(&appender, shares_names ? FLAG_SHARES_NAMES : 0);
    add_number(&appender, id.milliseconds - base.milliseconds);
    add_number(&appender, id.sequence - base.sequence);
    if (!shares_names) {
        add_number(&appender, field_count);
    }
    for (size_t index = 0; index < field_count; index++) {
        if (!shares_names) {
            add_text(&appender, pairs[2 * index]);
        }
        add_text(&appender, pairs[2 * index + 1]);
    }
    add_number(&appender, items_in_entry(field_count, shares_names));
    flush(&appender);
    set_number(node, listpack_first(*node), stream_node_live_count(*node) + 1);
}

void stream_node_delete(struct listpack **node, struct stream_entry first, uint64_t count) {
    struct stream_entry entry = first;
    for (uint64_t done = 0; done < count; done++) {
        if (done > 0) {
            (void)stream_node_next(&entry);
        }
        set_number(node, entry.start, number_at(*node, entry.start) | FLAG_DELETED);
        // Flags that came in a wider form than needed have shrunk, and moved what follows.
        entry.node = *node;
        (void)read_entry(&entry, entry.start);
    }
    size_t live = listpack_first(*node);
    set_number(node, listpack_next(*node, live), stream_node_deleted_count(*node) + count);
    set_number(node, live, stream_node_live_count(*node) - count);
}

// ---- Validation ----

// A step past the end, or over a number that is none, sets `broken`, so that a caller checks once.
struct inspection {
    const struct listpack *node;
    size_t position;
    size_t remaining;
    bool broken;
};

static void inspect_items(struct inspection *inspection, uint64_t count) {
    inspection->broken |= count > inspection->remaining;
    if (!inspection->broken) {
        inspection->position = skip_items(inspection->node, inspection->position, count);
        inspection->remaining -= count;
    }
}

static uint64_t inspect_number(struct inspection *inspection) {
    int64_t value = 0;
    inspection->broken = inspection->broken || inspection->remaining == 0 ||
                         !listpack_get_integer(inspection->node, inspection->position, &value);
    inspect_items(inspection, 1);
    return (uint64_t)value;
}

// Returns whether the entry is live.
static bool inspect_entry(struct inspection *inspection, uint64_t name_count,
                          struct stream_id *id) {
    uint64_t flags = inspect_number(inspection);
    id->milliseconds += inspect_number(inspection);
    id->sequence += inspect_number(inspection);
    bool shares_names = (flags & FLAG_SHARES_NAMES) != 0;
    uint64_t field_count = shares_names ? name_count : inspect_number(inspection);
    inspect_items(inspection, field_count);
    inspect_items(inspection, shares_names ? 0 : field_count);
    uint64_t length = inspect_number(inspection);
    inspection->broken |= flags > (FLAG_DELETED | FLAG_SHARES_NAMES) || field_count == 0 ||
                          length != items_in_entry(field_count, shares_names);
    return (flags & FLAG_DELETED) == 0;
}

static bool note_live_entry(struct stream_node_outline *outline, struct stream_id base,
                            struct stream_id id, struct error *error) {
    if (outline->live_count == 0 ? stream_id_less(id, base)
                                 : !stream_id_less(outline->last_id, id)) {
        struct stream_id_text text;
        return error_set(error, ERROR_DAMAGED, "the stream entry %s is out of order",
                         stream_id_format(id, &text).data);
    }
    outline->first_id = outline->live_count++ == 0 ? id : outline->first_id;
    outline->last_id = id;
    return true;
}

bool stream_node_validate(struct slice bytes, struct stream_id base,
                          struct stream_node_outline *outline, struct error *error) {
    struct inspection inspection = {0};
    *outline = (struct stream_node_outline){0};
    if (!listpack_validate(bytes, &inspection.remaining, error)) {
        return false;
    }
    inspection.node = listpack_view(bytes);
    inspection.position = listpack_first(inspection.node);
    uint64_t live_count = inspect_number(&inspection);
    uint64_t deleted_count = inspect_number(&inspection);
    uint64_t name_count = inspect_number(&inspection);
    inspect_items(&inspection, name_count);
    if (inspect_number(&inspection) != 0 || inspection.broken) {
        return error_set(error, ERROR_DAMAGED, "the header of a stream node is malformed");
    }
    uint64_t total = 0;
    for (; inspection.remaining > 0; total++) {
        struct stream_id id = base;
        bool live = inspect_entry(&inspection, name_count, &id);
        if (inspection.broken) {
            return error_set(error, ERROR_DAMAGED,
                             "entry %" PRIu64 " of a stream node is malformed", total);
        }
        if (live && !note_live_entry(outline, base, id, error)) {
            return false;
        }
    }
    return (live_count == outline->live_count && deleted_count == total - live_count) ||
           error_set(error, ERROR_DAMAGED, "the counts of a stream node do not match its entries");
}
