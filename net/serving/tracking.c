#include "net/serving/tracking.h"

#include "engine/base/memory.h"
#include "engine/codec/resp.h"
#include "engine/types/hash.h"
#include "net/serving/broadcast.h"
#include "net/serving/tracking_table.h"

enum {
    KEYS_PER_STEP = 256,
    KEPT_BUFFER_SIZE = 4 * 1024,
};

struct tracking {
    struct clients *clients;
    struct dict trackers; // by the bytes of their clients' ids
    struct tracking_table *table;
    struct broadcast broadcast;
    struct buffer keys;
    struct buffer message;

    // About the running unit.
    size_t remembered;
    bool has_flushed;
    struct link redirected; // the trackers whose messages went to another client
};

static struct slice id_of(const void *tracker) {
    const struct client *client = ((const struct tracker *)tracker)->client;
    return slice_of(&client->id, sizeof client->id);
}

static struct tracking *create(struct clients *clients) {
    const struct hash_seed *seed = &clients->engine->settings.rules.seed;
    struct tracking *tracking = memory_allocate_zeroed(1, sizeof *tracking);
    tracking->clients = clients;
    dict_init(&tracking->trackers, id_of, seed);
    tracking->table = tracking_table_create(&tracking->trackers);
    broadcast_init(&tracking->broadcast, seed);
    link_init(&tracking->redirected);
    return tracking;
}

static void dispose_of_table(struct tracking *tracking) {
    engine_dispose(tracking->clients->engine, tracking_table_destroy, tracking->table,
                   dict_count(&tracking->table->keys));
}

static void destroy(struct tracking *tracking) {
    dispose_of_table(tracking);
    broadcast_release(&tracking->broadcast);
    dict_clear(&tracking->trackers, NULL);
    buffer_release(&tracking->keys);
    buffer_release(&tracking->message);
    memory_free(tracking);
}

void tracking_start(struct client *client, const struct tracking_options *options, size_t count,
                    const struct slice *prefixes) {
    struct clients *clients = client->clients;
    if (clients->tracking == NULL) {
        clients->tracking = create(clients);
    }
    struct tracking *tracking = clients->tracking;
    struct tracker *tracker = client->tracker;
    if (tracker == NULL) {
        tracker = client->tracker = memory_allocate_zeroed(1, sizeof *tracker);
        tracker->client = client;
        dict_insert(&tracking->trackers, tracker, dict_hash(&tracking->trackers, id_of(tracker)));
    }
    tracker->options = *options;
    tracker->redirect_is_broken = false;
    tracker->redirect =
        options->redirect_id != 0 ? client_find(clients, options->redirect_id) : NULL;
    if (tracker->redirect != NULL) {
        tracker->redirect->was_redirected_to = true;
    }
    for (size_t index = 0; index < count; index++) {
        broadcast_join(&tracking->broadcast, tracker, prefixes[index]);
    }
    if (options->broadcasts && count == 0) {
        broadcast_join(&tracking->broadcast, tracker, SLICE(""));
    }
}

void tracking_stop(struct client *client) {
    struct tracking *tracking = client->clients->tracking;
    struct tracker *tracker = client->tracker;
    if (tracker == NULL) {
        return;
    }
    broadcast_leave_all(&tracking->broadcast, tracker);
    link_remove(&tracker->in_redirected);
    dict_remove(&tracking->trackers, id_of(tracker),
                dict_hash(&tracking->trackers, id_of(tracker)));
    memory_free(tracker);
    client->tracker = NULL;
    if (dict_count(&tracking->trackers) == 0) {
        destroy(tracking);
        client->clients->tracking = NULL;
    }
}

void tracking_forget(struct client *client) {
    tracking_stop(client);
    if (!client->was_redirected_to || client->clients->tracking == NULL) {
        return;
    }
    struct dict_iterator iterator = dict_iterate(&client->clients->tracking->trackers);
    for (struct tracker *tracker; (tracker = dict_next(&iterator)) != NULL;) {
        if (tracker->redirect == client) {
            tracker->redirect = NULL;
        }
    }
}

bool tracking_holds_back(const struct client *client) {
    uint64_t lsn = client->tracker->overtaken_lsn;
    return lsn > store_released_lsn(client->clients->store) && output_awaited_lsn(client) >= lsn;
}

// As in Redis, CLIENT CACHING lasts through other CLIENT commands, and through a transaction.
void tracking_begin_request(struct client *client) {
    const struct command *previous = client->command;
    bool was_about_client = previous != NULL && previous->parent != NULL &&
                            strcmp(previous->parent->row->name, "client") == 0;
    client->tracker->has_chosen &= was_about_client || client->session.transaction.open;
}

// When what a reader sees of the key will change without a write, or NO_EXPIRY.
static int64_t find_deadline(const struct database *database, struct slice key) {
    const struct entry *entry = dict_find(&database->contents.keys, key);
    if (entry == NULL || engine_has_expired(database->engine, entry_expiry(entry))) {
        return NO_EXPIRY;
    }
    int64_t of_key = entry_expiry(entry);
    int64_t of_field =
        entry_type(entry) == VALUE_HASH ? hash_earliest_expiry(entry_object(entry)) : NO_EXPIRY;
    return of_field != NO_EXPIRY && (of_key == NO_EXPIRY || of_field < of_key) ? of_field : of_key;
}

static void remember_key(void *context, size_t index, uint32_t key_flags) {
    (void)key_flags;
    const struct call *call = context;
    struct tracking *tracking = client_of(call)->clients->tracking;
    struct slice key = call->arguments[index];
    tracking_table_add(tracking->table, key, client_of(call)->id,
                       find_deadline(call->database, key));
    tracking->remembered++;
}

// Of a script, the commands that it runs count, and not the keys that it declares.
void tracking_note_call(const struct call *call) {
    const struct tracker *tracker = client_of(call)->tracker;
    const struct command_row *row = call->command->row;
    bool is_cached = tracker->has_chosen ? !tracker->options.opts_out : !tracker->options.opts_in;
    if (is_cached && !tracker->options.broadcasts && (row->flags & COMMAND_READONLY) != 0 &&
        (row->categories & CATEGORY_SCRIPTING) == 0) {
        // Arguments in which no keys can be found have got an error.
        (void)command_visit_keys(call->command, call->count, call->arguments, remember_key,
                                 (void *)call);
    }
}

static void deliver_message(struct tracking *tracking, struct client *receiver) {
    if (receiver->role == ROLE_CLIENT) { // a replication link carries nothing else
        output_add_message(receiver, buffer_slice(&tracking->message));
    }
    buffer_reset(&tracking->message, KEPT_BUFFER_SIZE);
}

static void report_broken_redirect(struct tracking *tracking, struct tracker *tracker) {
    tracker->redirect_is_broken = true;
    if (tracker->client->session.reply.protocol == 3) {
        resp_append_header(&tracking->message, '>', 2);
        resp_append_bulk(&tracking->message, SLICE("tracking-redir-broken"));
        resp_append_header(&tracking->message, ':', (int64_t)tracker->options.redirect_id);
        deliver_message(tracking, tracker->client);
    }
}

// `keys` is a RESP array, or empty for all keys.
static void send_keys(void *context, struct tracker *tracker, struct slice keys) {
    struct tracking *tracking = context;
    struct buffer *message = &tracking->message;
    bool redirects = tracker->options.redirect_id != 0;
    struct client *receiver = redirects ? tracker->redirect : tracker->client;
    if (redirects && (receiver == NULL || receiver->state >= CLIENT_FINISHING)) {
        report_broken_redirect(tracking, tracker);
        return;
    }
    if (receiver->session.reply.protocol == 3) {
        buffer_append(message, SLICE(">2\r\n$10\r\ninvalidate\r\n"));
        buffer_append(message, keys.length > 0 ? keys : SLICE("_\r\n"));
    } else if (redirects && receiver->subscriptions != NULL) {
        buffer_append(message, SLICE("*3\r\n$7\r\nmessage\r\n$20\r\n__redis__:invalidate\r\n"));
        buffer_append(message, keys.length > 0 ? keys : SLICE("$-1\r\n"));
    } else {
        return; // RESP2 would take it for a reply
    }
    deliver_message(tracking, receiver);
    if (receiver != tracker->client) {
        link_append(&tracking->redirected, &tracker->in_redirected);
    }
}

// Takes over the key, which may be NULL, and returns whether there was one. `author_id` is that
// of the client that has written it, or 0.
static bool invalidate(struct tracking *tracking, struct tracked_key *key, uint64_t author_id) {
    if (key == NULL) {
        return false;
    }
    struct slice name = tracked_key_name(key);
    resp_append_command(&tracking->keys, 1, &name);
    for (size_t index = 0; index < key->reader_count; index++) {
        struct tracker *tracker =
            dict_find(&tracking->trackers, slice_of(&key->readers[index], sizeof(uint64_t)));
        if (tracker != NULL && !tracker->options.broadcasts &&
            (tracker->client->id != author_id || !tracker->options.skips_own_writes)) {
            send_keys(tracking, tracker, buffer_slice(&tracking->keys));
        }
    }
    buffer_reset(&tracking->keys, KEPT_BUFFER_SIZE);
    tracked_key_free(key);
    return true;
}

void tracking_note_change(struct tracking *tracking, const struct slice *key, bool is_asked) {
    if (key != NULL) {
        const struct client *author = is_asked ? tracking->clients->running : NULL;
        broadcast_note_change(&tracking->broadcast, *key, is_asked);
        invalidate(tracking, tracking_table_take(tracking->table, *key),
                   author != NULL ? author->id : 0);
        return;
    }
    tracking->has_flushed = true; // announced once, however many databases follow
    if (dict_count(&tracking->table->keys) > 0) {
        dispose_of_table(tracking);
        tracking->table = tracking_table_create(&tracking->trackers);
    }
}

bool tracking_expire_step(struct tracking *tracking) {
    int64_t now = tracking->clients->engine->now;
    for (int count = 0; count < KEYS_PER_STEP; count++) {
        if (!invalidate(tracking, tracking_table_take_expired(tracking->table, now), 0)) {
            return false;
        }
    }
    return true;
}

// A limit that has been lowered is reached step by step.
static void enforce_limit(struct tracking *tracking) {
    size_t limit = (size_t)tracking->clients->settings->most_tracked_keys;
    struct random *random = &tracking->clients->engine->random;
    for (size_t steps = tracking->remembered + KEYS_PER_STEP;
         steps > 0 && limit > 0 && dict_count(&tracking->table->keys) > limit; steps--) {
        invalidate(tracking, tracking_table_take_any(tracking->table, random), 0);
    }
    tracking->remembered = 0;
}

static void announce_flush(struct tracking *tracking) {
    struct dict_iterator iterator = dict_iterate(&tracking->trackers);
    for (struct tracker *tracker; (tracker = dict_next(&iterator)) != NULL;) {
        send_keys(tracking, tracker, SLICE(""));
    }
    tracking->has_flushed = false;
}

uint64_t tracking_end_unit(struct tracking *tracking, const struct client *author) {
    if (tracking->has_flushed) {
        announce_flush(tracking);
    }
    broadcast_end_unit(&tracking->broadcast, author != NULL ? author->tracker : NULL, send_keys,
                       tracking);
    enforce_limit(tracking);
    uint64_t lsn = 0;
    for (struct link *link; (link = link_pop(&tracking->redirected)) != NULL;) {
        struct tracker *tracker = LINK_OWNER(link, struct tracker, in_redirected);
        tracker->overtaken_lsn = output_awaited_lsn(tracker->client);
        lsn = tracker->overtaken_lsn > lsn ? tracker->overtaken_lsn : lsn;
    }
    return lsn;
}

struct tracking_counts tracking_counts(const struct tracking *tracking) {
    if (tracking == NULL) {
        return (struct tracking_counts){0};
    }
    return (struct tracking_counts){
        dict_count(&tracking->trackers), dict_count(&tracking->table->keys),
        tracking->table->reader_count, dict_count(&tracking->broadcast.prefixes)};
}
