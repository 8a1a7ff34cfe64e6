// Compares a string with a value or a digest, and deletes it on that condition.
#include "engine/commands/string_comparison.h"

#include <xxhash.h>

#include "engine/commands/families.h"

enum {
    DIGEST_LENGTH = 16
};

struct string_digest {
    char hex[DIGEST_LENGTH + 1];
};

static struct string_digest digest_of(const struct entry *entry) {
    struct digits digits;
    struct slice value = entry_string(entry, &digits);
    XXH64_canonical_t hash;
    XXH64_canonicalFromHash(&hash, XXH3_64bits(value.data, value.length));
    struct string_digest digest = {{0}};
    slice_write_hex(slice_of(hash.digest, sizeof hash.digest), digest.hex);
    return digest;
}

bool comparison_parse(struct slice word, struct comparison *comparison) {
    bool by_digest = slice_is(word, "ifdeq") || slice_is(word, "ifdne");
    if (!by_digest && !slice_is(word, "ifeq") && !slice_is(word, "ifne")) {
        return false;
    }
    comparison->by_digest = by_digest;
    comparison->wants_equal = slice_is(word, "ifeq") || slice_is(word, "ifdeq");
    return true;
}

bool comparison_evaluate(struct call *call, const struct comparison *comparison,
                         const struct entry *entry, bool *holds) {
    if (entry != NULL && comparison->by_digest && comparison->operand.length != DIGEST_LENGTH) {
        return call_fail(call, "ERR must be exactly 16 hexadecimal characters");
    }
    struct digits digits;
    bool is_equal =
        entry != NULL &&
        (comparison->by_digest ? slice_is(comparison->operand, digest_of(entry).hex)
                               : slice_equal(comparison->operand, entry_string(entry, &digits)));
    *holds = is_equal == comparison->wants_equal;
    return true;
}

static void digest_command(struct call *call) {
    struct entry *entry = NULL;
    if (!call_read(call, call->arguments[1], VALUE_STRING, &entry)) {
        return;
    }
    if (entry != NULL) {
        reply_text(call->reply, digest_of(entry).hex);
    } else {
        reply_null(call->reply);
    }
}

// `comparison` is NULL to delete whatever the key holds.
static void delete_if(struct call *call, const struct entry *entry,
                      const struct comparison *comparison) {
    struct slice key = call->arguments[1];
    bool deletes = entry != NULL;
    if (deletes && comparison != NULL && !comparison_evaluate(call, comparison, entry, &deletes)) {
        return;
    }
    if (deletes) {
        database_delete(call->database, key);
        CALL_LOG(call, SLICE("DEL"), key);
        call_changed(call, key, EVENT_GENERIC, "del");
    }
    reply_integer(call->reply, deletes);
}

static void delex_command(struct call *call) {
    if (call->count != 2 && call->count != 4) {
        call_fail_arity(call);
        return;
    }
    struct comparison comparison = {.operand = call->arguments[call->count - 1]};
    const struct entry *entry = database_find(call->database, call->arguments[1]);
    if (call->count == 2) {
        delete_if(call, entry, NULL);
    } else if (!comparison_parse(call->arguments[2], &comparison)) {
        call_fail(call, "ERR Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE");
    } else if (entry != NULL && entry_type(entry) != VALUE_STRING) {
        call_fail(call, "ERR Key should be of string type if conditions are specified");
    } else {
        delete_if(call, entry, &comparison);
    }
}

// A comparison tells something about the value, so access control counts it as a read.
static void find_delex_keys(size_t count, const struct slice *arguments, key_visit_function *visit,
                            void *context) {
    (void)arguments;
    visit(context, 1, count > 2 ? KEY_RW | KEY_ACCESS | KEY_DELETE : KEY_RM | KEY_DELETE);
}

static void delifeq_command(struct call *call) {
    struct entry *entry = NULL;
    if (call_find(call, call->arguments[1], VALUE_STRING, &entry)) {
        delete_if(call, entry,
                  &(struct comparison){.wants_equal = true, .operand = call->arguments[2]});
    }
}

static const struct command_row rows[] = {
    {
        .name = "digest",
        .handler = digest_command,
        .arity = 2,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .categories = CATEGORY_STRING,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key",
        .summary = "Returns the 64-bit XXH3 hash of a string, in hexadecimal.",
    },
    {
        .name = "delex",
        .handler = delex_command,
        .arity = -2,
        .flags = COMMAND_WRITE | COMMAND_FAST | COMMAND_WHOLE_KEY,
        .categories = CATEGORY_STRING,
        .keys = {KEY_AT(1, KEY_RW | KEY_ACCESS | KEY_DELETE | KEY_VARIABLE_FLAGS)},
        .find_keys = find_delex_keys,
        .syntax = "key [IFEQ value | IFNE value | IFDEQ digest | IFDNE digest]",
        .summary = "Deletes a key, if its value or its digest meets a condition.",
    },
    {
        .name = "delifeq",
        .handler = delifeq_command,
        .arity = 3,
        .flags = COMMAND_WRITE | COMMAND_FAST,
        .categories = CATEGORY_STRING,
        .keys = {KEY_AT(1, KEY_RM | KEY_ACCESS | KEY_DELETE)},
        .syntax = "key value",
        .summary = "Deletes a string if it equals a value.",
    },
};

const struct command_family string_comparison_family = COMMAND_FAMILY("string", rows);
