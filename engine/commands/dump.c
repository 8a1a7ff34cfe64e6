// DUMP and RESTORE. A payload is a type byte and a value, in the envelope of rdb_envelope.h.
#include "engine/codec/rdb_envelope.h"
#include "engine/codec/rdb_value.h"
#include "engine/commands/call.h"
#include "engine/commands/families.h"

#define ERROR_TEXT_ENVELOPE "ERR DUMP payload version or checksum are wrong"
#define ERROR_TEXT_FORMAT "ERR Bad data format"

enum {
    NOT_GIVEN = -1
};

struct restore_options {
    bool replace;
    bool absolute;
    int64_t idle_seconds;
    int64_t frequency;
};

static void dump_command(struct call *call) {
    const struct entry *entry = database_read(call->database, call->arguments[1]);
    if (entry == NULL) {
        reply_null(call->reply);
        return;
    }
    struct buffer payload = {0};
    rdb_envelope_dump(entry, &payload);
    reply_bulk(call->reply, buffer_slice(&payload));
    buffer_release(&payload);
}

static bool parse_options(struct call *call, struct restore_options *options) {
    *options = (struct restore_options){.idle_seconds = NOT_GIVEN, .frequency = NOT_GIVEN};
    bool valid = true;
    for (size_t index = 4; valid && index < call->count; index++) {
        struct slice option = call->arguments[index];
        bool has_value = index + 1 < call->count;
        if (slice_is(option, "replace")) {
            options->replace = true;
        } else if (slice_is(option, "absttl")) {
            options->absolute = true;
        } else if (slice_is(option, "idletime") && has_value && options->frequency == NOT_GIVEN) {
            valid = call_parse_bounded(call, call->arguments[++index], 0, INT64_MAX, NULL,
                                       "ERR Invalid IDLETIME value, must be >= 0",
                                       &options->idle_seconds);
        } else if (slice_is(option, "freq") && has_value && options->idle_seconds == NOT_GIVEN) {
            valid = call_parse_bounded(call, call->arguments[++index], 0, UINT8_MAX, NULL,
                                       "ERR Invalid FREQ value, must be >= 0 and <= 255",
                                       &options->frequency);
        } else {
            valid = call_fail(call, ERROR_TEXT_SYNTAX);
        }
    }
    return valid;
}

static bool parse_expiry(struct call *call, bool absolute, int64_t *expiry) {
    if (!call_parse_bounded(call, call->arguments[2], 0, INT64_MAX, NULL,
                            "ERR Invalid TTL value, must be >= 0", expiry)) {
        return false;
    }
    if (*expiry == 0) {
        *expiry = NO_EXPIRY;
        return true;
    }
    return absolute || !__builtin_add_overflow(*expiry, call->engine->now, expiry) ||
           call_fail(call, "ERR invalid expire time in 'restore' command");
}

// Replies with an error if it returns NULL.
static struct entry *decode_payload(struct call *call, int64_t expiry, unsigned *version) {
    struct rdb_envelope envelope;
    if (!rdb_envelope_open(call->arguments[3], &envelope)) {
        call_fail(call, ERROR_TEXT_ENVELOPE);
        return NULL;
    }
    if (envelope.body.length == 0) {
        call_fail(call, ERROR_TEXT_FORMAT);
        return NULL;
    }
    *version = envelope.version;
    call->engine->statistics.validated_payloads++;
    uint8_t type = (uint8_t)envelope.body.data[0];
    struct error error;
    struct rdb_value_origin origin = {.flavour = envelope.flavour};
    struct entry *entry =
        rdb_value_decode_foreign(&origin, type, slice_skip(envelope.body, 1), call->arguments[1],
                                 expiry, call_rules(call), &error);
    if (entry != NULL) {
        call->engine->statistics.dropped_deduplications += origin.extras.has_deduplication;
        return entry;
    }
    if (error.kind == ERROR_UNSUPPORTED) {
        reply_error(call->reply, ERROR_TEXT_FORMAT ": %s", error.message);
    } else {
        call_fail(call, ERROR_TEXT_FORMAT);
    }
    return NULL;
}

// As in Redis, only the option that fits the eviction policy counts.
static void set_usage(struct engine *engine, struct entry *entry,
                      const struct restore_options *options) {
    bool by_frequency = engine->settings.usage.by_frequency;
    if (by_frequency && options->frequency != NOT_GIVEN) {
        usage_set_frequency(engine, entry, (unsigned)options->frequency);
    } else if (!by_frequency && options->idle_seconds != NOT_GIVEN) {
        usage_set_idle_seconds(engine, entry, options->idle_seconds);
    }
}

// Redis 7.0 refuses a newer payload, as a replica and in an exported AOF, so that is encoded anew.
static void log_restoration(struct call *call, const struct entry *entry, unsigned version) {
    struct slice payload = call->arguments[3];
    struct buffer encoded = {0};
    if (version > RDB_WRITTEN_VERSION) {
        rdb_envelope_dump(entry, &encoded);
        payload = buffer_slice(&encoded);
    }
    int64_t expiry = entry_expiry(entry);
    struct digits digits;
    // Whoever reads the log can then tell a key that resharding has brought from a new one.
    bool has_moved = (call->command->row->flags & COMMAND_ASKING) != 0;
    CALL_LOG(call, has_moved ? SLICE("RESTORE-ASKING") : SLICE("RESTORE"), call->arguments[1],
             number_format_integer(expiry == NO_EXPIRY ? 0 : expiry, &digits), payload,
             SLICE("REPLACE"), SLICE("ABSTTL"));
    buffer_release(&encoded);
}

static void restore_command(struct call *call) {
    struct slice key = call->arguments[1];
    struct restore_options options;
    if (!parse_options(call, &options)) {
        return;
    }
    if (!options.replace && database_find(call->database, key) != NULL) {
        call_fail(call, "BUSYKEY Target key name already exists.");
        return;
    }
    int64_t expiry = NO_EXPIRY;
    if (!parse_expiry(call, options.absolute, &expiry)) {
        return;
    }
    unsigned version = 0;
    struct entry *entry = decode_payload(call, expiry, &version);
    if (entry == NULL) {
        return;
    }

    // Deleting first makes the key a new one, with none of the old one's usage.
    bool deleted = options.replace && database_delete(call->database, key);
    if (expiry == NO_EXPIRY || !engine_is_due(call->engine, expiry)) {
        database_put(call->database, entry);
        set_usage(call->engine, entry, &options);
        log_restoration(call, entry, version);
        call_changed(call, key, EVENT_GENERIC, "restore");
    } else {
        entry_free(entry);
        if (deleted) {
            CALL_LOG(call, SLICE("DEL"), key);
            call_changed(call, key, EVENT_GENERIC, "del");
        }
    }
    reply_ok(call->reply);
}

static const struct command_row rows[] = {
    {
        .name = "dump",
        .handler = dump_command,
        .arity = 2,
        .flags = COMMAND_READONLY,
        .categories = CATEGORY_KEYSPACE,
        .keys = {KEY_AT(1, KEY_RO | KEY_ACCESS)},
        .syntax = "key",
        .summary = "Returns a key's value as a payload for RESTORE.",
    },
    {
        .name = "restore",
        .handler = restore_command,
        .arity = -4,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM,
        .categories = CATEGORY_DANGEROUS | CATEGORY_KEYSPACE,
        .keys = {KEY_AT(1, KEY_OW | KEY_UPDATE)},
        .syntax = "key ttl payload [REPLACE] [ABSTTL] [IDLETIME seconds | FREQ frequency]",
        .summary = "Creates a key from a payload that DUMP gave.",
    },
    {
        .name = "restore-asking",
        .handler = restore_command,
        .arity = -4,
        .flags = COMMAND_WRITE | COMMAND_DENYOOM | COMMAND_ASKING,
        .categories = CATEGORY_DANGEROUS | CATEGORY_KEYSPACE,
        .keys = {KEY_AT(1, KEY_OW | KEY_UPDATE)},
        .syntax = "key ttl payload [REPLACE] [ABSTTL] [IDLETIME seconds | FREQ frequency]",
        .summary =
            "RESTORE for a slot that is being imported. It is answered only once it is synced.",
    },
};

const struct command_family dump_family = COMMAND_FAMILY("generic", rows);
