#include "net/replication/feed.h"

#include "engine/base/memory.h"
#include "engine/codec/resp.h"
#include "storage/system/clock.h"

enum {
    KEPT_BUFFER_SIZE = 64 * 1024
};

static void add_bytes(struct feed *feed, struct slice bytes) {
    backlog_append(&feed->backlog, bytes);
    feed->position.offset = feed->backlog.end;
}

// The effects and this file's own commands have the names from before any renaming.
static void append_command(const struct feed *feed, struct buffer *bytes, size_t count,
                           const struct slice *arguments) {
    const struct replication_host *host = feed->host;
    const struct command *command =
        host->settings->replication.sends_new_names
            ? command_table_find_unrenamed(host->engine->commands, 1, arguments)
            : NULL;
    if (command == NULL || command->name == command->row->name || command->name[0] == '\0') {
        resp_append_command(bytes, count, arguments);
        return;
    }
    struct slice *renamed = memory_duplicate(arguments, count * sizeof *renamed);
    renamed[0] = slice_of_text(command->name);
    resp_append_command(bytes, count, renamed);
    memory_free(renamed);
}

void feed_add_effect(struct feed *feed, int database, size_t count, const struct slice *arguments) {
    if (database != feed->selected_database) {
        struct digits digits;
        struct slice select[] = {SLICE("SELECT"), number_format_integer(database, &digits)};
        append_command(feed, &feed->unit, 2, select);
        feed->selected_database = database;
    }
    append_command(feed, &feed->unit, count, arguments);
    feed->unit_commands++;
}

void feed_end_unit(struct feed *feed) {
    if (feed->unit_commands == 0) {
        return;
    }
    bool is_transaction = feed->unit_commands > 1;
    if (is_transaction) {
        feed_add_control(feed, 1, &SLICE("MULTI"));
        append_command(feed, &feed->unit, 1, &SLICE("EXEC"));
    }
    add_bytes(feed, buffer_slice(&feed->unit));
    feed->position.database = feed->selected_database;
    feed->written_offset = feed->position.offset;
    feed->unit_commands = 0;
    buffer_reset(&feed->unit, KEPT_BUFFER_SIZE);
}

void feed_forward(struct feed *feed, const struct call *call) {
    struct slice *arguments = memory_duplicate(call->arguments, call->count * sizeof *arguments);
    arguments[0] = slice_of_text(call->command->row->name); // it may have been renamed here
    feed_add_effect(feed, call->database->number, call->count, arguments);
    memory_free(arguments);
}

void feed_add_control(struct feed *feed, size_t count, const struct slice *arguments) {
    struct buffer bytes = {0};
    append_command(feed, &bytes, count, arguments);
    add_bytes(feed, buffer_slice(&bytes));
    buffer_release(&bytes);
}

void feed_ask_for_syncs(struct feed *feed) {
    feed_add_control(feed, 3,
                     (struct slice[]){SLICE("REPLCONF"), SLICE("GETACK"), SLICE(GETACK_SYNC)});
}

void feed_begin_relay(struct feed *feed, const struct session *session, struct slice request) {
    feed->relay_session = session;
    feed->relay_request = request;
}

void feed_end_relay(struct feed *feed) {
    const struct session *session = feed->relay_session;
    if (session == NULL) {
        return;
    }
    feed->relay_session = NULL;
    if (session->transaction.open) {
        buffer_append(&feed->relay_queue, feed->relay_request);
        return;
    }
    add_bytes(feed, buffer_slice(&feed->relay_queue));
    add_bytes(feed, feed->relay_request);
    feed->position.database = session->database->number;
    feed->written_offset = feed->position.offset;
    buffer_reset(&feed->relay_queue, KEPT_BUFFER_SIZE);
}

void feed_abandon_relay(struct feed *feed) {
    feed->relay_session = NULL;
    buffer_release(&feed->relay_queue);
}

// The engine's effect sink. A memory-only store has none behind it.

static void append(void *context, int database, size_t count, const struct slice *arguments) {
    struct feed *feed = context;
    if (!feed->host->conditions->is_replica) {
        feed_add_effect(feed, database, count, arguments);
    }
    feed->is_pure_copy &= feed->relay_session != NULL;
    if (feed->journal.append != NULL) {
        feed->journal.append(feed->journal.context, database, count, arguments);
    }
}

static void commit(void *context) {
    struct feed *feed = context;
    feed_end_unit(feed);
    feed_end_relay(feed);
    if (feed->journal.commit != NULL) {
        feed->journal.commit(feed->journal.context);
    }
}

static void note_write(void *context, uint64_t fingerprint) {
    const struct feed *feed = context;
    feed->journal.wrote(feed->journal.context, fingerprint);
}

static void restate(void *context, bool replaces, struct slice commands) {
    const struct feed *feed = context;
    feed->journal.restate(feed->journal.context, replaces, commands);
}

static void note_counts(void *context, int database, struct key_counts counts) {
    const struct feed *feed = context;
    feed->journal.counted(feed->journal.context, database, counts);
}

static void note_read(void *context, uint64_t fingerprint) {
    const struct feed *feed = context;
    feed->journal.read(feed->journal.context, fingerprint);
}

static void install(struct feed *feed) {
    struct effect_sink *effects = &feed->host->engine->effects;
    if (!feed->port->has_feed) {
        feed->port->has_feed = true;
        feed->journal = *effects;
        *effects = (struct effect_sink){feed,
                                        append,
                                        commit,
                                        effects->wrote != NULL ? note_write : NULL,
                                        effects->read != NULL ? note_read : NULL,
                                        effects->counted != NULL ? note_counts : NULL,
                                        effects->restate != NULL ? restate : NULL};
    }
}

// From a secret and a counter, so that a promotion cannot fail for lack of entropy.
static struct replication_id draw_id(struct feed *feed) {
    struct replication_id id;
    for (size_t index = 0; index < sizeof id.bytes; index++) {
        feed->draws++;
        id.bytes[index] =
            (uint8_t)siphash(&feed->secret, slice_of(&feed->draws, sizeof feed->draws));
    }
    return id;
}

static void start_at(struct feed *feed, const struct replication_position *position) {
    feed->position = *position;
    feed->previous_id = (struct replication_id){0};
    feed->previous_limit = -1;
    feed->written_offset = feed->released_offset = position->offset;
    feed->gates.count = 0;
    feed->selected_database = -1;
    backlog_reset(&feed->backlog, position->offset);
}

bool feed_init(struct feed *feed, const struct replication_host *host,
               struct replication_port *port, struct error *error) {
    *feed = (struct feed){.host = host, .port = port};
    if (!entropy_fill(&feed->secret, sizeof feed->secret, error)) {
        return false;
    }
    start_at(feed, &(struct replication_position){.id = draw_id(feed)});
    store_track_position(host->store, &feed->position);
    return true;
}

void feed_release(struct feed *feed) {
    feed_close(feed);
    store_track_position(feed->host->store, NULL);
    buffer_release(&feed->unit);
    buffer_release(&feed->relay_queue);
}

void feed_open(struct feed *feed, const struct replication_position *position) {
    start_at(feed, position);
    install(feed);
}

void feed_ensure_open(struct feed *feed) {
    if (!feed->position.known) {
        feed_open(feed, &(struct replication_position){
                            .known = true, .id = draw_id(feed), .offset = feed->position.offset});
    }
}

void feed_close(struct feed *feed) {
    start_at(feed,
             &(struct replication_position){.id = draw_id(feed), .offset = feed->position.offset});
    if (feed->port->has_feed) {
        feed->port->has_feed = false;
        feed->host->engine->effects = feed->journal;
    }
}

void feed_branch(struct feed *feed, const struct replication_id *id) {
    feed->previous_id = feed->position.id;
    feed->previous_limit = feed->position.offset + 1;
    feed->position.id = id != NULL ? *id : draw_id(feed);
    feed->selected_database = -1; // a Redis that was the primary resumes in database 0
}

bool feed_can_continue(const struct feed *feed, const struct replication_id *id, int64_t offset) {
    bool shares_history =
        replication_id_equal(id, &feed->position.id) ||
        (replication_id_equal(id, &feed->previous_id) && offset <= feed->previous_limit);
    return feed->position.known && shares_history && offset > feed->backlog.start &&
           offset - 1 <= feed->backlog.end;
}

void feed_update_gate(struct feed *feed) {
    struct store *store = feed->host->store;
    struct gate released = {.offset = feed->released_offset};
    if (feed->backlog.end > gates_last(&feed->gates, released).offset) {
        // A store that has failed commits nothing more, and says so only through the dependency.
        uint64_t lsn =
            store_peek_dependency(store) == UINT64_MAX ? UINT64_MAX : store_newest_lsn(store);
        gates_add(&feed->gates, (struct gate){feed->backlog.end, lsn});
    }
    struct gate reach = {INT64_MAX, store_safe_lsn(store)};
    feed->released_offset = gates_pass(&feed->gates, reach, released).offset;
}
