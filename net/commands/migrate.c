// MIGRATE: sends keys to another server with RESTORE. As in Redis it is atomic, so the whole server
// waits for the other one.
#include "engine/codec/rdb_envelope.h"
#include "net/commands/families.h"
#include "net/commands/services.h"
#include "net/connection/peer.h"

enum {
    DEFAULT_TIMEOUT = 1000,
    FIRST_OPTION = 6,
};

struct migration {
    bool keeps_keys;
    bool replaces;
    struct slice credentials[3]; // a whole AUTH command
    size_t credential_count;
    const struct slice *keys;
    size_t key_count;
    int64_t database;
    int64_t timeout;
    struct argument_list found; // the keys that exist
    struct buffer requests;
};

// How many values follow the option.
static size_t option_width(struct slice option) {
    return slice_is(option, "auth2") ? 2 : slice_is(option, "auth");
}

static bool parse_options(struct call *call, struct migration *migration) {
    const struct slice *arguments = call->arguments;
    for (size_t index = FIRST_OPTION; index < call->count; index++) {
        size_t width = option_width(arguments[index]);
        if (slice_is(arguments[index], "copy")) {
            migration->keeps_keys = true;
        } else if (slice_is(arguments[index], "replace")) {
            migration->replaces = true;
        } else if (width > 0 && index + width < call->count) {
            memcpy(&migration->credentials[1], &arguments[index + 1], width * sizeof *arguments);
            migration->credential_count = width + 1;
            client_hide_arguments(call, index + 1, index + 1 + width);
            index += width;
        } else if (slice_is(arguments[index], "keys")) {
            migration->keys = &arguments[index + 1];
            migration->key_count = call->count - index - 1;
            return arguments[3].length == 0 ||
                   call_fail(call, "ERR When using MIGRATE KEYS option, the key argument must be "
                                   "set to the empty string");
        } else {
            return call_fail(call, ERROR_TEXT_SYNTAX);
        }
    }
    return true;
}

static void find_keys(size_t count, const struct slice *arguments, key_visit_function *visit,
                      void *context) {
    size_t index = FIRST_OPTION;
    while (index < count && !slice_is(arguments[index], "keys")) {
        index += 1 + option_width(arguments[index]);
    }
    if (index >= count) {
        visit(context, 3, KEY_RW | KEY_ACCESS | KEY_DELETE);
    }
    while (++index < count) {
        visit(context, index, KEY_RW | KEY_ACCESS | KEY_DELETE);
    }
}

static void add_restore(struct call *call, struct migration *migration, struct slice key) {
    const struct entry *entry = database_read(call->database, key);
    if (entry == NULL) {
        return;
    }
    int64_t left = entry_expiry(entry) - call->engine->now;
    struct digits digits;
    struct buffer payload = {0};
    rdb_envelope_dump(entry, &payload);
    struct slice ttl =
        number_format_integer(entry_expiry(entry) == NO_EXPIRY ? 0 : left + (left == 0), &digits);
    resp_append_command(
        &migration->requests, 4 + migration->replaces,
        (struct slice[]){SLICE("RESTORE"), key, ttl, buffer_slice(&payload), SLICE("REPLACE")});
    argument_list_add(&migration->found, key);
    buffer_release(&payload);
}

// Without the right user and database, the keys must not be sent at all.
static bool greet(struct peer *peer, const struct migration *migration, struct error *error) {
    struct digits digits;
    struct slice select[] = {SLICE("SELECT"), number_format_integer(migration->database, &digits)};
    return (migration->credential_count == 0 ||
            peer_call(peer, migration->credential_count, migration->credentials, error)) &&
           peer_call(peer, 2, select, error);
}

// Deletes each key that the other server has taken. The first failure is the one to report.
static bool collect_replies(struct call *call, struct peer *peer, const struct migration *migration,
                            struct error *error) {
    bool ok = true;
    for (size_t index = 0; index < migration->found.count; index++) {
        struct slice key = migration->found.items[index];
        struct error failure;
        if (!peer_read_status(peer, &failure)) {
            *error = ok ? failure : *error;
            ok = false;
            if (failure.kind == ERROR_SYSTEM) {
                break;
            }
        } else if (!migration->keeps_keys && database_delete(call->database, key)) {
            CALL_LOG(call, SLICE("DEL"), key);
            call_changed(call, key, EVENT_GENERIC, "del");
        }
    }
    return ok;
}

static void transfer(struct call *call, const struct migration *migration) {
    const struct services *services = services_of(call);
    struct route route = {services->settings->network.source_address,
                          services->settings->tls.for_cluster ? services->tls : NULL,
                          services->logger};
    struct peer peer;
    struct error error;
    // The other server must not see a write that this one could still lose.
    if (!store_await_release(services->store, &error)) {
        call_reply_outcome(call, false, &error);
        return;
    }
    if (peer_connect(&peer, &route, call->arguments[1], call->arguments[2], migration->timeout,
                     &error) &&
        greet(&peer, migration, &error) &&
        peer_send(&peer, buffer_slice(&migration->requests), &error) &&
        collect_replies(call, &peer, migration, &error)) {
        reply_ok(call->reply);
    } else if (error.kind == ERROR_SYSTEM) {
        reply_error(call->reply, "IOERR %s", error.message);
    } else {
        reply_error(call->reply, "ERR Target instance replied with error: %s", error.message);
    }
    peer_close(&peer);
}

static void migrate_command(struct call *call) {
    struct migration migration = {
        .credentials = {SLICE("AUTH")}, .keys = &call->arguments[3], .key_count = 1};
    if (!parse_options(call, &migration) ||
        !call_parse_integer(call, call->arguments[5], NULL, &migration.timeout) ||
        !call_parse_integer(call, call->arguments[4], NULL, &migration.database)) {
        return;
    }
    migration.timeout = migration.timeout > 0 ? migration.timeout : DEFAULT_TIMEOUT;
    for (size_t index = 0; index < migration.key_count; index++) {
        add_restore(call, &migration, migration.keys[index]);
    }
    if (migration.found.count > 0) {
        transfer(call, &migration);
    } else {
        reply_status(call->reply, "NOKEY");
    }
    argument_list_release(&migration.found);
    buffer_release(&migration.requests);
}

static const struct command_row rows[] = {
    {
        .name = "migrate",
        .handler = migrate_command,
        .arity = -6,
        .flags = COMMAND_WRITE,
        .categories = CATEGORY_KEYSPACE | CATEGORY_DANGEROUS,
        .keys = {KEY_AT(3, KEY_RW | KEY_ACCESS | KEY_DELETE),
                 {.layout = KEYS_RANGE,
                  .flags = KEY_RW | KEY_ACCESS | KEY_DELETE | KEY_INCOMPLETE,
                  .keyword = "KEYS",
                  .start = -2,
                  .last = -1,
                  .step = 1}},
        .find_keys = find_keys,
        .syntax = "host port key database timeout [COPY] [REPLACE] [AUTH password | AUTH2 username "
                  "password] [KEYS key [key ...]]",
        .summary = "Moves or copies keys to another server.",
    },
};

const struct command_family migrate_family = COMMAND_FAMILY("generic", rows);
