#include "net/connection/client_line.h"

#include <inttypes.h>

#include "engine/base/memory.h"
#include "net/connection/topics.h"

static void append_flags(struct buffer *text, const struct client *client) {
    const struct tracker *tracker = client->tracker;
    const struct {
        bool is_set;
        char letter;
    } flags[] = {
        {link_is_listed(&client->in_monitors), 'O'},
        {client->role == ROLE_REPLICA, 'S'},
        {client->role == ROLE_PRIMARY, 'M'},
        {client->subscriptions != NULL, 'P'},
        {client->session.transaction.open, 'x'},
        {client->wait.type != NULL, 'b'},
        {tracker != NULL, 't'},
        {tracker != NULL && tracker->redirect_is_broken, 'R'},
        {tracker != NULL && tracker->options.broadcasts, 'B'},
        {client->session.watcher.disturbed, 'd'},
        {client->state == CLIENT_FINISHING, 'c'},
        {client->endpoints.is_unix, 'U'},
        {client->accepts_replica, 'r'},
        {client->no_evict, 'e'},
        {client->no_touch, 'T'},
    };
    size_t start = text->length;
    for (size_t index = 0; index < COUNT_OF(flags); index++) {
        if (flags[index].is_set) {
            buffer_append_byte(text, flags[index].letter);
        }
    }
    if (text->length == start) {
        buffer_append_byte(text, 'N');
    }
}

static void append_memory(struct buffer *text, const struct client *client) {
    const struct buffer *input = &client->input;
    size_t unsent = output_unsent(client);
    buffer_printf(text,
                  " qbuf=%zu qbuf-free=%zu argv-mem=%zu multi-mem=%zu rbs=%zu rbp=%zu obl=%zu "
                  "oll=0 omem=%zu tot-mem=%zu",
                  input->length - client->input_start, input->capacity - input->length,
                  client->request.arguments.list.capacity * sizeof(struct slice),
                  client->session.transaction.bytes, client->session.reply.bytes.capacity,
                  client->session.reply.bytes.length, unsent, unsent, client_memory(client));
}

static void append_label(struct buffer *text, struct slice field, const struct text *label) {
    buffer_append(text, field);
    buffer_append(text, label != NULL ? text_slice(label) : SLICE(""));
}

// Redis 7.0 has no such fields, so only those who can expect them get them.
static void append_library(struct buffer *text, const struct client *client) {
    if (client->library_name != NULL || client->library_version != NULL ||
        strverscmp(client->clients->settings->reported_version, "7.2") >= 0) {
        append_label(text, SLICE(" lib-name="), client->library_name);
        append_label(text, SLICE(" lib-ver="), client->library_version);
    }
}

void client_line_append(struct buffer *text, const struct client *client, const char *user_name) {
    const struct session *session = &client->session;
    int64_t now = client->clients->events->now;
    buffer_printf(text,
                  "id=%" PRIu64 " addr=%s laddr=%s fd=%d name=%.*s age=%" PRId64 " idle=%" PRId64
                  " flags=",
                  client->id, client->endpoints.remote, client->endpoints.local, client->reader.fd,
                  SLICE_FORMAT(client_name(client), 1024), (now - client->creation_time) / 1000000,
                  (now - client->activity_time) / 1000000);
    append_flags(text, client);
    buffer_printf(text, " db=%d sub=%zu psub=%zu ssub=%zu multi=%" PRId64,
                  session->database->number, topics_subscription_count(client, TOPIC_CHANNEL),
                  topics_subscription_count(client, TOPIC_PATTERN),
                  topics_subscription_count(client, TOPIC_SHARD),
                  session->transaction.open ? (int64_t)session->transaction.count : -1);
    append_memory(text, client);
    buffer_printf(text, " events=%s%s cmd=%s user=%s redir=%" PRId64 " resp=%d",
                  ev_is_active(&client->reader) ? "r" : "",
                  ev_is_active(&client->output.writer) ? "w" : "",
                  client->command != NULL ? client->command->row->name : "NULL", user_name,
                  client_redirect_id(client), session->reply.protocol);
    append_library(text, client);
}
