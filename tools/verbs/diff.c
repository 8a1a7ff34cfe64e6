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

struct summary {
    struct fingerprint fingerprint;
    int64_t expiry;
    enum rdb_content content;
};

struct known_key {
    struct summary summary;
    size_t length;
    char name[]; // the database's number, then the key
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

// `what` is "type", "value" or "expiry" for a key that has changed, and else NULL.
static bool report(struct diff *diff, enum change change, struct slice name,
                   enum rdb_content content, const char *what, struct error *error) {
    static const char *const names[] = {"added", "removed", "changed"};
    struct buffer *text = &diff->output.bytes;
    struct slice key = slice_skip(name, sizeof(uint64_t));
    uint64_t database = 0;
    memcpy(&database, name.data, sizeof database);
    diff->counts[change]++;
    if (invocation_has(diff->invocation, OPTION_JSON)) {
        struct json json = {.output = text};
        json_open(&json, NULL, '{');
        json_text(&json, "change", names[change]);
        json_count(&json, "db", database);
        json_bytes(&json, "key", key);
        json_text(&json, "type", content_name(content));
        json_text(&json, "differs_in", what);
        json_close(&json, '}');
        json_end_line(&json);
    } else {
        buffer_printf(text, "%c db%" PRIu64 " ", "+-~"[change], database);
        escape_word(text, key, SIZE_MAX);
        buffer_printf(text, " (%s%s%s)\n", content_name(content), what != NULL ? ", another " : "",
                      what != NULL ? what : "");
    }
    return output_flush_if_full(&diff->output, error);
}

static bool summarise(struct diff *diff, const struct key_record *record, struct summary *summary,
                      bool *is_empty, struct error *error) {
    diff->name.length = 0;
    buffer_append(&diff->name, slice_of(&record->database, sizeof record->database));
    buffer_append(&diff->name, record->key);
    summary->content = key_record_content(record);
    summary->expiry =
        invocation_has(diff->invocation, OPTION_IGNORE_EXPIRY) ? NO_EXPIRY : record->expiry;
    return fingerprint_value(&diff->fingerprinter, record, &summary->fingerprint, is_empty, error);
}

static bool remember_key(void *context, const struct key_record *record, struct error *error) {
    struct diff *diff = context;
    struct summary summary;
    bool is_empty = false;
    if (!summarise(diff, record, &summary, &is_empty, error)) {
        return false;
    }
    struct slice name = buffer_slice(&diff->name);
    uint64_t hash = dict_hash(&diff->keys, name);
    if (dict_find_slot(&diff->keys, name, hash) != NULL) {
        error_set(error, ERROR_DAMAGED, "the file has this key twice");
        return key_record_blame(record, error);
    }
    if (!is_empty) {
        struct known_key *known = memory_allocate(sizeof *known + name.length);
        *known = (struct known_key){summary, name.length};
        memcpy(known->name, name.data, name.length);
        dict_insert(&diff->keys, known, hash);
    }
    return true;
}

static const char *find_difference(const struct summary *left, const struct summary *right) {
    if (left->content != right->content) {
        return "type";
    }
    if (memcmp(&left->fingerprint, &right->fingerprint, sizeof left->fingerprint) != 0) {
        return "value";
    }
    return left->expiry != right->expiry ? "expiry" : NULL;
}

static bool compare_key(void *context, const struct key_record *record, struct error *error) {
    struct diff *diff = context;
    struct summary summary;
    bool is_empty = false;
    if (!summarise(diff, record, &summary, &is_empty, error)) {
        return false;
    }
    if (is_empty) {
        return true;
    }
    struct slice name = buffer_slice(&diff->name);
    struct known_key *known = dict_remove(&diff->keys, name, dict_hash(&diff->keys, name));
    if (known == NULL) {
        return report(diff, CHANGE_ADDED, name, summary.content, NULL, error);
    }
    const char *what = find_difference(&known->summary, &summary);
    memory_free(known);
    return what == NULL || report(diff, CHANGE_CHANGED, name, summary.content, what, error);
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
        if (!report(diff, CHANGE_REMOVED, name_of(known), known->summary.content, NULL, error)) {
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
    dict_clear(&diff.keys, memory_free);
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
