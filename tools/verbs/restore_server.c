// Each key goes in with one RESTORE, so it appears whole, and the server itself refuses to
// overwrite. What has been sent cannot be taken back, so a first pass verifies the source and every
// value.
#include <inttypes.h>
#include <stdlib.h>

#include "engine/base/memory.h"
#include "engine/codec/rdb_envelope.h"
#include "engine/codec/resp.h"
#include "tools/console/console.h"
#include "tools/output/describe.h"
#include "tools/reading/portable_value.h"
#include "tools/remote/connection.h"
#include "tools/verbs/restore.h"

enum {
    BATCH_KEYS = 256,
    BATCH_BYTES = 1024 * 1024,
    NAMED_EXISTING_KEYS = 10,
};

struct transfer {
    struct reading *reading;
    struct outcome *outcome;
    struct connection connection;
    struct portable_value value;
    struct buffer envelope;
    uint64_t database; // that the connection has selected
    size_t waiting;
    struct quoted waiting_keys[BATCH_KEYS];
};

// A server that does not know a command quotes its arguments: a password, or the bytes of a value.
static struct slice without_arguments(struct slice reply) {
    return slice_starts_with(reply, SLICE("-ERR unknown command")) ? SLICE("-ERR unknown command")
                                                                   : reply;
}

static bool fail_refused(const struct transfer *transfer, const char *what, struct slice reply,
                         struct error *error) {
    error_set(error, ERROR_INVALID, "%s refused %s: %.*s", transfer->connection.address, what,
              SLICE_FORMAT(slice_skip(without_arguments(reply), 1), 300));
    if (slice_starts_with(reply, SLICE("-NOAUTH"))) {
        error_append(error, "Set HOLDFAST_PASSWORD, or give --password");
    } else if (slice_starts_with(reply, SLICE("-ERR DUMP payload version"))) {
        error_append(
            error,
            "Redis 5 and 6 need --rdb-version 9, and a hash with a field expiry needs Redis 7.4");
    }
    return false;
}

static bool call(struct transfer *transfer, size_t count, const struct slice *arguments,
                 struct error *error) {
    struct slice reply;
    resp_append_command(&transfer->connection.requests, count, arguments);
    return connection_reply(&transfer->connection, &reply, error) &&
           (reply.data[0] == '+' || fail_refused(transfer, arguments[0].data, reply, error));
}

// Reads all replies also after a refusal, so that the count of restored keys is right.
static bool settle(struct transfer *transfer, struct error *error) {
    struct outcome *outcome = transfer->outcome;
    size_t count = transfer->waiting;
    bool ok = true;
    transfer->waiting = 0;
    for (size_t index = 0; index < count; index++) {
        const char *key = transfer->waiting_keys[index].text;
        struct slice reply;
        if (!connection_reply(&transfer->connection, &reply, error)) {
            return false;
        }
        if (reply.data[0] == '+') {
            outcome->keys++;
        } else if (!slice_starts_with(reply, SLICE("-BUSYKEY"))) {
            ok = ok && fail_refused(transfer, key, reply, error);
        } else if (outcome->existing++ < NAMED_EXISTING_KEYS) {
            console_say("%s exists in database %" PRIu64 ", and is left as it is", key,
                        transfer->database);
        }
    }
    return ok;
}

static bool select_database(struct transfer *transfer, uint64_t database, struct error *error) {
    struct digits digits;
    struct slice arguments[] = {SLICE("SELECT"), number_format_unsigned(database, &digits)};
    if (database != transfer->database &&
        !(settle(transfer, error) && call(transfer, COUNT_OF(arguments), arguments, error))) {
        return false;
    }
    transfer->database = database;
    return true;
}

static bool rehearse_key(void *context, const struct key_record *record, struct error *error) {
    struct transfer *transfer = context;
    return key_record_has_expired(record, transfer->reading->now) ||
           (portable_value_make(&transfer->value, record, error)
                ? select_database(transfer, record->database, error)
                : omissions_accept(&transfer->reading->omissions, error));
}

static bool send_key(void *context, const struct key_record *record, struct error *error) {
    struct transfer *transfer = context;
    const struct portable_value *value = &transfer->value;
    struct buffer *envelope = &transfer->envelope;
    if (key_record_has_expired(record, transfer->reading->now)) {
        transfer->outcome->expired++;
        return true;
    }
    if (!portable_value_make(&transfer->value, record, error)) {
        return error->kind == ERROR_UNSUPPORTED; // the first pass has reported it
    }
    if (value->is_empty) {
        return true;
    }
    if (!select_database(transfer, record->database, error)) {
        return false;
    }
    buffer_reset(envelope, BATCH_BYTES);
    buffer_append_byte(envelope, value->type);
    buffer_append(envelope, buffer_slice(&value->payload));
    rdb_envelope_seal_version(envelope, portable_value_least_version(value));
    struct digits digits;
    struct slice expiry =
        number_format_integer(record->expiry == NO_EXPIRY ? 0 : record->expiry, &digits);
    struct slice arguments[] = {SLICE("RESTORE"),       record->key,     expiry,
                                buffer_slice(envelope), SLICE("ABSTTL"), SLICE("REPLACE")};
    bool replaces = invocation_has(transfer->reading->invocation, OPTION_REPLACE);
    resp_append_command(&transfer->connection.requests, COUNT_OF(arguments) - !replaces, arguments);
    transfer->waiting_keys[transfer->waiting++] = slice_quote(record->key);
    return (transfer->waiting < BATCH_KEYS && transfer->connection.requests.length < BATCH_BYTES) ||
           settle(transfer, error);
}

// An option goes before the address, and that before the environment.
static bool log_in(struct transfer *transfer, const struct address *address, struct error *error) {
    const struct invocation *invocation = transfer->reading->invocation;
    const char *user = invocation_text(invocation, OPTION_USER, NULL);
    const char *password =
        invocation_text(invocation, OPTION_PASSWORD,
                        address->password.length > 0 ? NULL : getenv("HOLDFAST_PASSWORD"));
    struct slice arguments[3] = {SLICE("AUTH")};
    size_t count = 1;
    if (user != NULL || address->user.length > 0) {
        arguments[count++] = user != NULL ? slice_of_text(user) : buffer_slice(&address->user);
    }
    arguments[count++] =
        password != NULL ? slice_of_text(password) : buffer_slice(&address->password);
    return (count == 2 && arguments[1].length == 0) || call(transfer, count, arguments, error);
}

static bool open_connection(struct transfer *transfer, const struct address *address,
                            struct error *error) {
    const struct invocation *invocation = transfer->reading->invocation;
    struct tls_client_options options = {
        .authority_file = invocation_text(invocation, OPTION_TLS_CA_CERT_FILE, NULL),
        .certificate_file = invocation_text(invocation, OPTION_TLS_CERT_FILE, NULL),
        .key_file = invocation_text(invocation, OPTION_TLS_KEY_FILE, NULL),
        .server_name = invocation_text(invocation, OPTION_TLS_SERVER_NAME, NULL),
    };
    return connection_open(&transfer->connection, address, &options, error) &&
           log_in(transfer, address, error);
}

static bool send_all(struct transfer *transfer, struct error *error) {
    struct dataset *dataset = transfer->reading->dataset;
    struct dataset_visitor rehearsal = {.context = transfer, .key = rehearse_key};
    struct dataset_visitor sending = {.context = transfer, .key = send_key};
    if (!dataset_scan(dataset, &rehearsal, error)) {
        return error_prefix(error, "nothing was restored");
    }
    transfer->outcome->facts = *dataset_facts(dataset);
    return (dataset_scan(dataset, &sending, error) && settle(transfer, error)) ||
           error_prefix(error, "stopped after %" PRIu64 " restored key%s", transfer->outcome->keys,
                        plural(transfer->outcome->keys));
}

bool restore_to_server(struct reading *reading, const struct address *address,
                       struct outcome *outcome, struct error *error) {
    struct transfer *transfer = memory_allocate_zeroed(1, sizeof *transfer);
    transfer->reading = reading;
    transfer->outcome = outcome;
    transfer->value.version = portable_version(reading->invocation);
    bool ok = reading_replay(reading, error) && open_connection(transfer, address, error) &&
              send_all(transfer, error);
    connection_close(&transfer->connection);
    portable_value_release(&transfer->value);
    buffer_release(&transfer->envelope);
    memory_free(transfer);
    return ok;
}
