// The commands that list keys, and those that walk a collection with a cursor.
#include "engine/base/glob.h"
#include "engine/commands/call.h"
#include "engine/commands/families.h"
#include "engine/keyspace/listing.h"
#include "engine/script/scripting.h"
#include "engine/types/hash.h"
#include "engine/types/set.h"
#include "engine/types/zset.h"

enum {
    MAX_HIDDEN_DRAWS = 100,
    DEFAULT_COUNT = 10,
    // So that a call on a table with many empty buckets still ends soon.
    STEPS_PER_ELEMENT = 10,
    PARTS_PER_PULSE = 256,
};

struct scan {
    struct call *call;
    uint64_t cursor;
    int64_t wanted;
    const struct slice *pattern; // NULL for any, like the type
    const struct slice *type;
    bool with_values;
    const char *names_only_option; // the word that turns `with_values` off, or NULL
    uint64_t seen;
    size_t replies;
    struct buffer expired; // pointers to entries, which cannot be deleted while the dict is walked
};

typedef uint64_t scan_step_function(const void *collection, struct scan *scan);

// As in Redis, only "*" and the empty pattern find the empty name.
static bool matches(const struct slice *pattern, struct slice name) {
    if (pattern == NULL || slice_equal(*pattern, SLICE("*"))) {
        return true;
    }
    return name.length > 0 ? glob_match(*pattern, name) : pattern->length == 0;
}

// As strtoul reads it: with a sign or without, and empty for 0.
static bool parse_cursor(struct call *call, struct slice text, uint64_t *cursor) {
    bool has_sign = text.length > 0 && (text.data[0] == '-' || text.data[0] == '+');
    *cursor = 0;
    if (text.length > 0 && !number_parse_unsigned(slice_skip(text, has_sign), cursor)) {
        return call_fail(call, "ERR invalid cursor");
    }
    *cursor = has_sign && text.data[0] == '-' ? -*cursor : *cursor;
    return true;
}

// Reads the option at `index` and the value after it.
static bool parse_option(struct scan *scan, size_t index, bool takes_type) {
    struct call *call = scan->call;
    if (index + 1 == call->count) {
        return call_fail(call, ERROR_TEXT_SYNTAX);
    }
    struct slice option = call->arguments[index];
    const struct slice *value = &call->arguments[index + 1];
    if (slice_is(option, "count")) {
        return call_parse_integer(call, *value, NULL, &scan->wanted) &&
               (scan->wanted > 0 || call_fail(call, ERROR_TEXT_SYNTAX));
    }
    if (slice_is(option, "match")) {
        scan->pattern = value;
        return call_check_patterns(call, index + 1, index + 2);
    }
    if (takes_type && slice_is(option, "type")) {
        scan->type = value;
        return true;
    }
    return call_fail(call, ERROR_TEXT_SYNTAX);
}

static bool parse_options(struct scan *scan, size_t first, bool takes_type) {
    bool valid = true;
    for (size_t index = first; valid && index < scan->call->count; index++) {
        if (scan->names_only_option != NULL &&
            slice_is(scan->call->arguments[index], scan->names_only_option)) {
            scan->with_values = false;
        } else {
            valid = parse_option(scan, index++, takes_type);
        }
    }
    return valid;
}

// `collection` is NULL for a missing key.
static void run_scan(struct scan *scan, const void *collection, scan_step_function *step) {
    struct reply *reply = scan->call->reply;
    reply_array(reply, 2);
    size_t mark = reply_mark(reply);
    uint64_t steps = 0;
    do {
        scan->cursor = collection != NULL ? step(collection, scan) : 0;
    } while (scan->cursor != 0 && scan->seen < (uint64_t)scan->wanted &&
             ++steps / STEPS_PER_ELEMENT < (uint64_t)scan->wanted);
    reply_finish_array(reply, mark, scan->replies);
    struct digits digits;
    reply_insert_bulk(reply, mark, number_format_unsigned(scan->cursor, &digits));
}

static void visit_key(void *context, void *entry) {
    struct scan *scan = context;
    scan->seen++;
    if (!matches(scan->pattern, entry_key(entry))) {
        return;
    }
    if (engine_has_expired(scan->call->engine, entry_expiry(entry))) {
        buffer_append(&scan->expired, slice_of(&entry, sizeof entry));
    } else if (scan->type == NULL || slice_is(*scan->type, value_type_name(entry_type(entry)))) {
        reply_bulk(scan->call->reply, entry_key(entry));
        scan->replies++;
    }
}

static uint64_t step_keys(const void *keys, struct scan *scan) {
    return dict_scan(keys, scan->cursor, visit_key, scan);
}

// A key that has expired is left to warm-up, which deletes it.
static void visit_listed_key(void *context, const struct key_facts *facts) {
    struct scan *scan = context;
    scan->seen++;
    if (matches(scan->pattern, facts->key) &&
        !engine_has_expired(scan->call->engine, facts->expiry) &&
        (scan->type == NULL || slice_is(*scan->type, value_type_name(facts->type)))) {
        reply_bulk(scan->call->reply, facts->key);
        scan->replies++;
    }
}

static uint64_t step_listing(const void *part_count, struct scan *scan) {
    return listing_visit(scan->call->database, *(const uint64_t *)part_count, scan->cursor,
                         visit_listed_key, scan);
}

static void scan_command(struct call *call) {
    struct scan scan = {.call = call, .wanted = DEFAULT_COUNT};
    if (!parse_cursor(call, call->arguments[1], &scan.cursor) || !parse_options(&scan, 2, true)) {
        return;
    }
    if (listing_is_needed(call->database)) {
        run_scan(&scan, &(uint64_t){listing_part_count(call->database)}, step_listing);
        return;
    }
    run_scan(&scan, database_all_keys(call->database), step_keys);
    for (size_t offset = 0; offset < scan.expired.length; offset += sizeof(void *)) {
        void *entry = NULL;
        memcpy(&entry, scan.expired.data + offset, sizeof entry);
        database_expire(call->database, entry);
    }
    buffer_release(&scan.expired);
}

static void visit_element(void *context, struct slice element, struct slice value) {
    struct scan *scan = context;
    scan->seen++;
    if (matches(scan->pattern, element)) {
        reply_bulk(scan->call->reply, element);
        if (scan->with_values) {
            reply_bulk(scan->call->reply, value);
        }
        scan->replies += 1 + scan->with_values;
    }
}

static void scan_collection(struct call *call, enum value_type type, scan_step_function *step,
                            const char *names_only_option) {
    struct scan scan = {.call = call,
                        .wanted = DEFAULT_COUNT,
                        .with_values = type != VALUE_SET,
                        .names_only_option = names_only_option};
    struct entry *entry = NULL;
    if (parse_cursor(call, call->arguments[2], &scan.cursor) &&
        call_read(call, call->arguments[1], type, &entry) &&
        (entry == NULL || parse_options(&scan, 3, false))) {
        run_scan(&scan, entry != NULL ? entry_object(entry) : NULL, step);
    }
}

struct field_scan {
    struct scan *scan;
    const struct hash *hash;
};

static void visit_field_if_alive(void *context, struct slice field, struct slice value) {
    const struct field_scan *fields = context;
    if (engine_has_expired(fields->scan->call->engine, hash_expiry(fields->hash, field))) {
        fields->scan->seen++;
    } else {
        visit_element(fields->scan, field, value);
    }
}

static uint64_t step_hash(const void *hash, struct scan *scan) {
    if (engine_has_expired(scan->call->engine, hash_earliest_expiry(hash))) {
        return hash_scan(hash, scan->cursor, visit_field_if_alive,
                         &(struct field_scan){scan, hash});
    }
    return hash_scan(hash, scan->cursor, visit_element, scan);
}

static uint64_t step_set(const void *set, struct scan *scan) {
    return set_scan(set, scan->cursor, visit_element, scan);
}

static uint64_t step_zset(const void *zset, struct scan *scan) {
    return zset_scan(zset, scan->cursor, visit_element, scan);
}

static void hscan_command(struct call *call) {
    scan_collection(call, VALUE_HASH, step_hash, "novalues");
}

static void sscan_command(struct call *call) {
    scan_collection(call, VALUE_SET, step_set, NULL);
}

static void zscan_command(struct call *call) {
    scan_collection(call, VALUE_ZSET, step_zset, "noscores");
}

// Only from a script: any other KEYS waits for the end of warm-up.
static void list_keys(struct call *call) {
    struct scan scan = {.call = call, .pattern = &call->arguments[1]};
    uint64_t part_count = listing_part_count(call->database);
    size_t mark = reply_mark(call->reply);
    uint64_t parts = 0;
    do {
        scan.cursor = step_listing(&part_count, &scan);
    } while (scan.cursor != 0 && (++parts % PARTS_PER_PULSE != 0 || scripting_pulse(call->engine)));
    reply_finish_array(call->reply, mark, scan.replies);
}

static void keys_command(struct call *call) {
    if (!call_check_patterns(call, 1, 2)) {
        return;
    }
    if (listing_is_needed(call->database)) {
        list_keys(call);
        return;
    }
    struct dict_iterator iterator = dict_iterate(database_all_keys(call->database));
    size_t mark = reply_mark(call->reply);
    size_t count = 0;
    for (const struct entry *entry; (entry = dict_next(&iterator)) != NULL;) {
        if (matches(&call->arguments[1], entry_key(entry)) &&
            !engine_has_expired(call->engine, entry_expiry(entry))) {
            reply_bulk(call->reply, entry_key(entry));
            count++;
        }
    }
    reply_finish_array(call->reply, mark, count);
}

// Hidden keys stay, so drawing at random might never find another.
static void reply_first_visible_key(struct call *call, const struct dict *keys) {
    struct dict_iterator iterator = dict_iterate(keys);
    for (const struct entry *entry; (entry = dict_next(&iterator)) != NULL;) {
        if (!engine_has_expired(call->engine, entry_expiry(entry))) {
            reply_bulk(call->reply, entry_key(entry));
            return;
        }
    }
    reply_null(call->reply);
}

struct draw {
    struct engine *engine;
    uint64_t candidates;
    struct buffer key;
};

static void consider_key(void *context, const struct key_facts *facts) {
    struct draw *draw = context;
    if (!engine_has_expired(draw->engine, facts->expiry) &&
        random_below(&draw->engine->random, ++draw->candidates) == 0) {
        draw->key.length = 0;
        buffer_append(&draw->key, facts->key);
    }
}

// Takes one of the first part that has any, from a random one on.
static void draw_listed_key(struct call *call) {
    struct draw draw = {.engine = call->engine};
    uint64_t part_count = listing_part_count(call->database);
    uint64_t cursor = random_below(&call->engine->random, part_count);
    uint64_t parts_left = database_count(call->database).keys > 0 ? part_count : 0;
    for (; draw.candidates == 0 && parts_left > 0; parts_left--) {
        cursor = listing_visit(call->database, part_count, cursor, consider_key, &draw);
    }
    if (draw.candidates > 0) {
        reply_bulk(call->reply, buffer_slice(&draw.key));
    } else {
        reply_null(call->reply);
    }
    buffer_release(&draw.key);
}

static void randomkey_command(struct call *call) {
    if (listing_is_needed(call->database)) {
        draw_listed_key(call);
        return;
    }
    const struct dict *keys = database_all_keys(call->database);
    size_t hidden = 0;
    for (struct entry *entry; (entry = dict_random(keys, &call->engine->random)) != NULL;) {
        if (!engine_has_expired(call->engine, entry_expiry(entry))) {
            reply_bulk(call->reply, entry_key(entry));
            return;
        }
        if (!engine_deletes_expired(call->engine) && ++hidden == MAX_HIDDEN_DRAWS) {
            reply_first_visible_key(call, keys);
            return;
        }
        database_expire(call->database, entry);
    }
    reply_null(call->reply);
}

static const struct command_row rows[] = {
    {
        .name = "keys",
        .handler = keys_command,
        .arity = 2,
        .flags = COMMAND_READONLY | COMMAND_WHOLE_KEYSPACE,
        .categories = CATEGORY_KEYSPACE | CATEGORY_DANGEROUS,
        .syntax = "pattern",
        .summary = "Returns all keys that match a pattern.",
    },
    {
        .name = "randomkey",
        .handler = randomkey_command,
        .arity = 1,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_KEYSPACE,
        .summary = "Returns a key chosen at random.",
    },
    {
        .name = "scan",
        .handler = scan_command,
        .arity = -2,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_KEYSPACE,
        .syntax = "cursor [MATCH pattern] [COUNT count] [TYPE type]",
        .summary = "Walks the keys of the database, a few at a time.",
    },
    {
        .name = "hscan",
        .handler = hscan_command,
        .arity = -3,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_HASH,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key cursor [MATCH pattern] [COUNT count] [NOVALUES]",
        .summary = "Walks the fields and values of a hash, a few at a time.",
    },
    {
        .name = "sscan",
        .handler = sscan_command,
        .arity = -3,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_SET,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key cursor [MATCH pattern] [COUNT count]",
        .summary = "Walks the members of a set, a few at a time.",
    },
    {
        .name = "zscan",
        .handler = zscan_command,
        .arity = -3,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_SORTEDSET,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key cursor [MATCH pattern] [COUNT count] [NOSCORES]",
        .summary = "Walks the members and scores of a sorted set, a few at a time.",
    },
};

const struct command_family scan_family = COMMAND_FAMILY("generic", rows);
