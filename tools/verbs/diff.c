// Holds the names and fingerprints of A's keys in memory, and streams B past them.
#include <inttypes.h>

#include "engine/base/memory.h"
#include "engine/encodings/dict.h"
#include "storage/system/clock.h"
#include "tools/console/escape.h"
#include "tools/output/json.h"
#include "tools/output/output.h"
#include "tools/reading/fingerprint.h"
#include "tools/reading/reading.h"
#include "tools/reading/shape.h"
#include "tools/verbs/verb.h"

enum change {
    CHANGE_ADDED,
    CHANGE_REMOVED,
    CHANGE_CHANGED,
    CHANGE_COUNT,
};

struct known_key {
    struct fingerprint fingerprint;
    int64_t expiry;
    uint64_t *stream_aspects; // NULL for another type
    size_t length;
    enum rdb_content content;
    char name[]; // the database's number, then the key
};

struct difference {
    enum change change;
    enum rdb_content content;
    const char *what;        // "type", "value" or "expiry" for a key that has changed, or NULL
    unsigned stream_aspects; // a bit for each
};

// The names in JSON are those of `dump`.
static const struct {
    const char *name;
    const char *words;
} aspects[STREAM_ASPECT_COUNT] = {
    [STREAM_ASPECT_ENTRIES] = {"entries", "entries"},
    [STREAM_ASPECT_LAST_ID] = {"last_id", "last id"},
    [STREAM_ASPECT_MAX_DELETED_ID] = {"max_deleted_id", "highest deleted id"},
    [STREAM_ASPECT_ENTRIES_ADDED] = {"entries_added", "count of added entries"},
    [STREAM_ASPECT_GROUPS] = {"groups", "groups"},
    [STREAM_ASPECT_LAST_DELIVERED_ID] = {"last_delivered_id", "a group's last delivered id"},
    [STREAM_ASPECT_ENTRIES_READ] = {"entries_read", "a group's count of read entries"},
    [STREAM_ASPECT_CONSUMERS] = {"consumers", "consumers"},
    [STREAM_ASPECT_PENDING] = {"pending", "pending entries"},
    [STREAM_ASPECT_DELIVERIES] = {"deliveries", "times or counts of deliveries"},
};

struct diff {
    const struct invocation *invocation;
    struct fingerprinter fingerprinter;
    struct dict keys; // of A, that B has not shown yet
    struct buffer name;
    struct output output;
    uint64_t counts[CHANGE_COUNT];
};

static struct slice name_of(const void *element) {
    const struct known_key *known = element;
    return slice_of(known->name, known->length);
}

static void free_known_key(void *element) {
    struct known_key *known = element;
    memory_free(known->stream_aspects);
    memory_free(known);
}

static void print_json(struct json *json, uint64_t database, struct slice key,
                       const struct difference *difference) {
    static const char *const names[] = {"added", "removed", "changed"};
    json_open(json, NULL, '{');
    json_text(json, "change", names[difference->change]);
    json_count(json, "db", database);
    json_bytes(json, "key", key);
    json_text(json, "type", content_name(difference->content));
    json_text(json, "differs_in", difference->what);
    if (difference->stream_aspects != 0) {
        json_open(json, "stream_differs_in", '[');
        for (unsigned rest = difference->stream_aspects; rest != 0; rest &= rest - 1) {
            json_text(json, NULL, aspects[__builtin_ctz(rest)].name);
        }
        json_close(json, ']');
    }
    json_close(json, '}');
    json_end_line(json);
}

static void print_text(struct buffer *text, uint64_t database, struct slice key,
                       const struct difference *difference) {
    buffer_printf(text, "%c db%" PRIu64 " ", "+-~"[difference->change], database);
    escape_word(text, key, SIZE_MAX);
    buffer_printf(text, " (%s", content_name(difference->content));
    if (difference->what != NULL) {
        buffer_printf(text, ", another %s", difference->what);
    }
    for (unsigned rest = difference->stream_aspects; rest != 0; rest &= rest - 1) {
        buffer_printf(text, "%s %s", rest == difference->stream_aspects ? ":" : ",",
                      aspects[__builtin_ctz(rest)].words);
    }
    buffer_append(text, SLICE(")\n"));
}

static bool report(struct diff *diff, struct slice name, struct difference difference,
                   struct error *error) {
    struct slice key = slice_skip(name, sizeof(uint64_t));
    uint64_t database = 0;
    memcpy(&database, name.data, sizeof database);
    diff->counts[difference.change]++;
    if (invocation_has(diff->invocation, OPTION_JSON)) {
        print_json(&(struct json){.output = &diff->output.bytes}, database, key, &difference);
    } else {
        print_text(&diff->output.bytes, database, key, &difference);
    }
    return output_flush_if_full(&diff->output, error);
}

static struct slice name_for(struct diff *diff, const struct key_record *record) {
    diff->name.length = 0;
    buffer_append(&diff->name, slice_of(&record->database, sizeof record->database));
    buffer_append(&diff->name, record->key);
    return buffer_slice(&diff->name);
}

static bool remember_key(void *context, const struct key_record *record, struct error *error) {
    struct diff *diff = context;
    struct value_digest digest;
    if (!fingerprint_value(&diff->fingerprinter, record, &digest, error)) {
        return false;
    }
    struct slice name = name_for(diff, record);
    uint64_t hash = dict_hash(&diff->keys, name);
    if (dict_find_slot(&diff->keys, name, hash) != NULL) {
        error_set(error, ERROR_DAMAGED, "the file has this key twice");
        return key_record_blame(record, error);
    }
    if (!digest.is_empty) {
        struct known_key *known = memory_allocate(sizeof *known + name.length);
        *known = (struct known_key){digest.fingerprint, record->expiry, NULL, name.length,
                                    key_record_content(record)};
        if (known->content == RDB_CONTENT_STREAM) {
            known->stream_aspects =
                memory_duplicate(digest.stream_aspects, sizeof digest.stream_aspects);
        }
        memcpy(known->name, name.data, name.length);
        dict_insert(&diff->keys, known, hash);
    }
    return true;
}

// Leaves out what only follows from another aspect, such as the position of a group that is new.
static unsigned compare_streams(const uint64_t *left, const uint64_t *right) {
    unsigned found = 0;
    for (unsigned aspect = 0; aspect < STREAM_ASPECT_COUNT; aspect++) {
        found |= (unsigned)(left[aspect] != right[aspect]) << aspect;
    }
    if ((found >> STREAM_ASPECT_GROUPS & 1) != 0) {
        found &= ~(1U << STREAM_ASPECT_LAST_DELIVERED_ID | 1U << STREAM_ASPECT_ENTRIES_READ);
    }
    if ((found >> STREAM_ASPECT_PENDING & 1) != 0) {
        found &= ~(1U << STREAM_ASPECT_DELIVERIES);
    }
    return found;
}

static bool compare_key(void *context, const struct key_record *record, struct error *error) {
    struct diff *diff = context;
    struct value_digest digest;
    struct difference difference = {.change = CHANGE_ADDED, .content = key_record_content(record)};
    if (!fingerprint_value(&diff->fingerprinter, record, &digest, error)) {
        return false;
    }
    if (digest.is_empty) {
        return true;
    }
    struct slice name = name_for(diff, record);
    struct known_key *known = dict_remove(&diff->keys, name, dict_hash(&diff->keys, name));
    if (known == NULL) {
        return report(diff, name, difference, error);
    }
    difference.change = CHANGE_CHANGED;
    if (known->content != difference.content) {
        difference.what = "type";
    } else if (!fingerprint_equal(known->fingerprint, digest.fingerprint)) {
        difference.what = "value";
        difference.stream_aspects =
            known->stream_aspects != NULL
                ? compare_streams(known->stream_aspects, digest.stream_aspects)
                : 0;
    } else if (known->expiry != record->expiry &&
               !invocation_has(diff->invocation, OPTION_IGNORE_EXPIRY)) {
        difference.what = "expiry";
    }
    free_known_key(known);
    return difference.what == NULL || report(diff, name, difference, error);
}

// One side is closed before the other is opened, as both may be the same store.
static bool scan_side(struct diff *diff, int side, struct error *error) {
    const struct invocation *invocation = diff->invocation;
    struct dataset_visitor visitor = {.context = diff,
                                      .key = side == 0 ? remember_key : compare_key};
    struct reading reading;
    struct moment_limit limit =
        side == 0 ? invocation_limit(invocation, OPTION_UNTIL_LSN, OPTION_UNTIL_TIME)
                  : invocation_limit(invocation, OPTION_B_UNTIL_LSN, OPTION_B_UNTIL_TIME);
    bool ok = reading_open_for(&reading, invocation, invocation->operands[side], false,
                               excerpt_need_moment(limit), error);
    reading.options.limit = limit;
    ok = ok && reading_replay(&reading, error) && dataset_scan(reading.dataset, &visitor, error);
    reading_close(&reading);
    return ok;
}

static bool report_removed(struct diff *diff, struct error *error) {
    struct dict_iterator iterator = dict_iterate(&diff->keys);
    for (const struct known_key *known; (known = dict_next(&iterator)) != NULL;) {
        if (!report(diff, name_of(known),
                    (struct difference){.change = CHANGE_REMOVED, .content = known->content},
                    error)) {
            return false;
        }
    }
    if (!invocation_has(diff->invocation, OPTION_JSON)) {
        buffer_printf(
            &diff->output.bytes, "%" PRIu64 " added, %" PRIu64 " removed, %" PRIu64 " changed\n",
            diff->counts[CHANGE_ADDED], diff->counts[CHANGE_REMOVED], diff->counts[CHANGE_CHANGED]);
    }
    return output_finish(&diff->output, error);
}

static enum exit_status run(const struct invocation *invocation) {
    struct diff diff = {.invocation = invocation};
    struct error error;
    if (strcmp(invocation->operands[0], "-") == 0 && strcmp(invocation->operands[1], "-") == 0) {
        error_set(&error, ERROR_INVALID, "only one side can be standard input");
        return verb_fail(&error);
    }
    if (!entropy_fill(diff.fingerprinter.seeds, sizeof diff.fingerprinter.seeds, &error)) {
        return verb_fail(&error);
    }
    dict_init(&diff.keys, name_of, &diff.fingerprinter.seeds[0]);
    bool has_read_first = scan_side(&diff, 0, &error);
    bool ok = has_read_first && scan_side(&diff, 1, &error) && report_removed(&diff, &error);
    dict_clear(&diff.keys, free_known_key);
    buffer_release(&diff.name);
    buffer_release(&diff.fingerprinter.scratch);
    output_close(&diff.output);
    if (!ok) {
        return verb_fail_reading(invocation->operands[has_read_first], &error);
    }
    return diff.counts[CHANGE_ADDED] + diff.counts[CHANGE_REMOVED] + diff.counts[CHANGE_CHANGED] > 0
               ? EXIT_DAMAGED
               : EXIT_SOUND;
}

const struct verb diff_verb = {
    .name = "diff",
    .operands = "A B",
    .summary = "Lists the keys that B has added (+), removed (-) or changed (~) since A.",
    .details =
        "Encodings and the order of members do not count. --until-lsn and --until-time pick\n"
        "the moment of A. The exit status is 1 if the two differ.\n",
    .examples = "  holdfast diff monday.rdb tuesday.rdb --match 'order:*'\n"
                "  holdfast diff data data --until-time 2025-03-01T12:00    # what changed since\n",
    .options = FILTER_OPTIONS | READING_OPTIONS | OPTION(B_UNTIL_LSN) | OPTION(B_UNTIL_TIME) |
               OPTION(IGNORE_EXPIRY) | OPTION(JSON),
    .run = run,
};
