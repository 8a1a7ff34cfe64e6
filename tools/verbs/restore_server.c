// Each key goes in with one RESTORE, so it appears whole, and the server itself refuses to
// overwrite. What has been sent cannot be taken back, so a first pass verifies the source, every
// value, and that the server has every database.
#include <inttypes.h>

#include "engine/base/memory.h"
#include "engine/keyspace/slot.h"
#include "tools/console/console.h"
#include "tools/output/describe.h"
#include "tools/reading/portable_value.h"
#include "tools/remote/cluster.h"
#include "tools/verbs/restore.h"

enum {
    BATCH_KEYS = 256,
    BATCH_BYTES = 1024 * 1024,
    NAMED_EXISTING_KEYS = 10,
};

// A command is kept until it has been answered, as a cluster may want it at another node.
struct parcel {
    struct quoted key;
    unsigned slot;
    size_t offset; // of the command among those of the batch
    size_t length;
    struct route route;
    struct connection *connection;
};

struct transfer {
    struct reading *reading;
    struct outcome *outcome;
    struct target *target;
    struct portable_value value;
    struct buffer dump;
    struct argument_list libraries; // it owns the bytes
    uint64_t database;              // of the batch
    struct buffer commands;
    size_t count;
    struct parcel parcels[BATCH_KEYS];
};

// ---- A batch ----

static bool send_parcels(struct transfer *transfer, struct error *error) {
    for (size_t index = 0; index < transfer->count; index++) {
        struct parcel *parcel = &transfer->parcels[index];
        parcel->connection =
            target_connection(transfer->target, parcel->route, transfer->database, error);
        if (parcel->connection == NULL) {
            return false;
        }
    }
    bool ok = true;
    for (size_t index = 0; ok && index < transfer->count; index++) {
        const struct parcel *parcel = &transfer->parcels[index];
        if (parcel->route.needs_asking) {
            CONNECTION_REQUEST(parcel->connection, SLICE("ASKING"));
        }
        ok = connection_add(parcel->connection,
                            slice_of(transfer->commands.data + parcel->offset, parcel->length),
                            error);
    }
    // So that the nodes work at the same time.
    for (size_t index = 0; ok && index < transfer->count; index++) {
        ok = connection_flush(transfer->parcels[index].connection, error);
    }
    return ok;
}

static bool take_answer(struct transfer *transfer, struct parcel parcel,
                        const struct answer *answer, struct error *error) {
    struct outcome *outcome = transfer->outcome;
    if (answer_is_redirection(answer)) {
        struct parcel *again = &transfer->parcels[transfer->count++];
        *again = parcel;
        return target_follow(transfer->target, parcel.slot, answer, &again->route, error);
    }
    if (answer->type == '+') {
        outcome->keys++;
    } else if (!answer_is_error(answer, "BUSYKEY")) {
        return connection_fail_refused(parcel.connection, parcel.key.text, answer, error);
    } else if (outcome->existing++ < NAMED_EXISTING_KEYS) {
        console_say("%s exists in database %" PRIu64 ", and is left as it is", parcel.key.text,
                    transfer->database);
    }
    return true;
}

// Leaves the parcels that were redirected. It reads all answers also after a refusal, so that the
// count of restored keys is right.
static bool take_answers(struct transfer *transfer, struct error *error) {
    size_t count = transfer->count;
    struct error later;
    bool ok = true;
    transfer->count = 0;
    for (size_t index = 0; index < count; index++) {
        struct parcel parcel = transfer->parcels[index];
        struct answer answer;
        if ((parcel.route.needs_asking && !connection_expect(parcel.connection, "ASKING", error)) ||
            !connection_read(parcel.connection, &answer, error)) {
            return false;
        }
        ok = take_answer(transfer, parcel, &answer, ok ? error : &later) && ok;
    }
    return ok;
}

static bool settle(struct transfer *transfer, struct error *error) {
    bool ok = true;
    for (unsigned tries = 0; ok && transfer->count > 0; tries++) {
        ok = target_allow_retry(transfer->target, tries, error) && send_parcels(transfer, error) &&
             take_answers(transfer, error);
    }
    buffer_reset(&transfer->commands, (size_t)2 * BATCH_BYTES);
    return ok;
}

static void add_parcel(struct transfer *transfer, const struct key_record *record) {
    struct digits digits;
    struct slice expiry =
        number_format_integer(record->expiry == NO_EXPIRY ? 0 : record->expiry, &digits);
    portable_value_seal(&transfer->value, &transfer->dump);
    struct slice arguments[] = {SLICE("RESTORE"), record->key,
                                expiry,           buffer_slice(&transfer->dump),
                                SLICE("ABSTTL"),  SLICE("REPLACE")};
    bool replaces = invocation_has(transfer->reading->invocation, OPTION_REPLACE);
    size_t offset = transfer->commands.length;
    unsigned slot = key_slot(record->key);
    resp_append_command(&transfer->commands, COUNT_OF(arguments) - !replaces, arguments);
    transfer->parcels[transfer->count++] = (struct parcel){
        .key = slice_quote(record->key),
        .slot = slot,
        .offset = offset,
        .length = transfer->commands.length - offset,
        .route = target_route(transfer->target, slot),
    };
}

// ---- The two passes ----

static bool rehearse_key(void *context, const struct key_record *record, struct error *error) {
    struct transfer *transfer = context;
    if (key_record_has_expired(record, transfer->reading->now)) {
        return true;
    }
    return portable_value_make(&transfer->value, record, error)
               ? target_connection(transfer->target, (struct route){0}, record->database, error) !=
                     NULL
               : omissions_accept(&transfer->reading->omissions, error);
}

// A filter asks for some keys, and so for no library. But --db 0 is all that a cluster can hold.
static bool keep_library(void *context, struct slice source, struct error *error) {
    (void)error;
    struct transfer *transfer = context;
    if ((transfer->reading->invocation->given & FILTER_OPTIONS & ~OPTION(DB)) == 0) {
        argument_list_add(&transfer->libraries,
                          slice_of(memory_duplicate(source.data, source.length), source.length));
    }
    return true;
}

static bool send_key(void *context, const struct key_record *record, struct error *error) {
    struct transfer *transfer = context;
    if (key_record_has_expired(record, transfer->reading->now)) {
        transfer->outcome->expired++;
        return true;
    }
    if (!portable_value_make(&transfer->value, record, error)) {
        return error->kind == ERROR_UNSUPPORTED; // the first pass has reported it
    }
    if (transfer->value.is_empty) {
        return true;
    }
    if (record->database != transfer->database && !settle(transfer, error)) {
        return false;
    }
    transfer->database = record->database;
    add_parcel(transfer, record);
    return (transfer->count < BATCH_KEYS && transfer->commands.length < BATCH_BYTES) ||
           settle(transfer, error);
}

// A single server can be given a whole data folder, so putting keys into it leaves its code alone.
// A cluster can be filled in no other way.
static bool send_libraries(struct transfer *transfer, struct error *error) {
    size_t count = transfer->libraries.count;
    bool replaces = invocation_has(transfer->reading->invocation, OPTION_REPLACE);
    bool is_cluster = false;
    struct library_counts counts = {0};
    if (count == 0) {
        return true;
    }
    if (!cluster_detect(transfer->target, &is_cluster, error)) {
        target_disconnect(transfer->target); // as a proxy does at a command that it does not know
    }
    if (!is_cluster) {
        return true;
    }
    if (!cluster_load_libraries(transfer->target, &transfer->libraries, replaces, &counts, error)) {
        return error_prefix(error, "no key was restored");
    }
    console_say("sent %zu function librar%s to %zu primar%s", count, count == 1 ? "y" : "ies",
                counts.primaries, counts.primaries == 1 ? "y" : "ies");
    if (counts.existing > 0) {
        console_say("in %" PRIu64 " case%s a library of that name was there, and is left as it is",
                    counts.existing, plural(counts.existing));
    }
    return true;
}

static bool send_all(struct transfer *transfer, struct error *error) {
    struct dataset *dataset = transfer->reading->dataset;
    struct dataset_visitor rehearsal = {
        .context = transfer, .key = rehearse_key, .library = keep_library};
    struct dataset_visitor sending = {.context = transfer, .key = send_key};
    if (!dataset_scan(dataset, &rehearsal, error)) {
        return error_prefix(error, "nothing was restored");
    }
    transfer->outcome->facts = *dataset_facts(dataset);
    return send_libraries(transfer, error) &&
           ((dataset_scan(dataset, &sending, error) && settle(transfer, error)) ||
            error_prefix(error, "stopped after %" PRIu64 " restored key%s", transfer->outcome->keys,
                         plural(transfer->outcome->keys)));
}

bool restore_to_server(struct reading *reading, struct target *target, struct outcome *outcome,
                       struct error *error) {
    struct transfer *transfer = memory_allocate_zeroed(1, sizeof *transfer);
    transfer->reading = reading;
    transfer->outcome = outcome;
    transfer->target = target;
    transfer->value.version = portable_version(reading->invocation);
    outcome->target = target_address(target)->shown;
    bool ok = reading_replay(reading, error) &&
              target_connection(target, (struct route){0}, 0, error) != NULL &&
              send_all(transfer, error);
    for (size_t index = 0; index < transfer->libraries.count; index++) {
        memory_free((void *)transfer->libraries.items[index].data);
    }
    argument_list_release(&transfer->libraries);
    portable_value_release(&transfer->value);
    buffer_release(&transfer->dump);
    buffer_release(&transfer->commands);
    memory_free(transfer);
    return ok;
}
