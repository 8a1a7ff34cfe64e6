#include "net/replication/delivery.h"

#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#include "engine/base/memory.h"
#include "engine/codec/resp.h"
#include "net/observe/statistics.h"
#include "storage/sync/outgoing.h"
#include "storage/system/clock.h"

enum {
    WINDOW_SIZE = 256 * 1024,
    // In one turn of the loop. It must exceed what clients write in one, or replicas fall behind.
    MAX_WINDOWS = 64,
    KEEPALIVE_MILLISECONDS = 1000,
};

static struct buffer *bytes_of(const struct replica *replica) {
    return &replica->client->session.reply.bytes;
}

static size_t room_in_window(const struct replica *replica) {
    return WINDOW_SIZE - size_min(WINDOW_SIZE, output_unsent(replica->client));
}

static bool is_open(const struct replica *replica) {
    return replica->client->state < CLIENT_FINISHING;
}

static void send_written(const struct replica *replica) {
    struct client *client = replica->client;
    replica->counters->replication_output_bytes +=
        bytes_of(replica)->length - client->output.sealed;
    output_seal(client, 0);
    output_send_all(client->clients);
}

void delivery_stop(struct replica *replica) {
    ev_io_stop(replica->client->clients->events->loop, &replica->copy_reader);
    outgoing_copy_destroy(replica->copy);
    replica->copy = NULL;
}

static void fail(const struct replica *replica, struct error *error) {
    error_prefix(error, "its full sync has failed");
    client_drop(replica->client, error->message);
}

static void confirm_resumption(struct replica *replica, const struct feed *feed) {
    buffer_printf(bytes_of(replica), "+CONTINUE%s%s\r\n", replica->takes_new_id ? " " : "",
                  replica->takes_new_id ? replication_id_format(&feed->position.id).text : "");
    replica->phase = REPLICA_ONLINE;
    send_written(replica);
}

// It only makes the loop take a turn.
static void on_copy_readable(struct ev_loop *loop, ev_io *watcher, int events) {
    (void)loop, (void)watcher, (void)events;
}

static void announce_copy(struct replica *replica) {
    struct replication_position position = outgoing_copy_position(replica->copy);
    if (!position.known) {
        return;
    }
    if (position.offset < replica->next_offset) {
        struct error error;
        error_set(&error, ERROR_INVALID, "the snapshot is older than the backlog");
        fail(replica, &error);
        return;
    }
    if (replica->knows_offsets) {
        buffer_printf(bytes_of(replica), "+FULLRESYNC %s %" PRId64 "\r\n",
                      replication_id_format(&position.id).text, position.offset);
        send_written(replica);
    }
    replica->next_offset = position.offset;
    replica->phase = REPLICA_RECEIVING_COPY;
    ev_io_init(&replica->copy_reader, on_copy_readable, outgoing_copy_descriptor(replica->copy),
               EV_READ);
}

static void end_copy(struct replica *replica) {
    replica->copy_database = outgoing_copy_position(replica->copy).database;
    delivery_stop(replica);
    replica->phase = REPLICA_LOADING_COPY;
    replica->heard_time = clock_steady_milliseconds();
    if (replica->wants_only_rdb) {
        client_finish(replica->client);
    }
}

static void pass_copy_on(struct replica *replica) {
    struct ev_loop *loop = replica->client->clients->events->loop;
    struct buffer *bytes = bytes_of(replica);
    size_t room = room_in_window(replica);
    struct error error;
    // The end of the file comes only after outgoing_copy_poll has seen the outcome.
    ssize_t count =
        room > 0 ? read(replica->copy_reader.fd, buffer_reserve(bytes, room), room) : -1;
    if (count == 0) {
        end_copy(replica);
        return;
    }
    if (count > 0) {
        bytes->length += (size_t)count;
        replica->copy_has_begun = true;
        send_written(replica);
    } else if (room > 0 && errno != EAGAIN && errno != EINTR) {
        error_system(&error, errno, "cannot read the copy");
        fail(replica, &error);
    }
    // With a full window it is the socket that wakes the loop.
    if (room_in_window(replica) > 0) {
        ev_io_start(loop, &replica->copy_reader);
    } else {
        ev_io_stop(loop, &replica->copy_reader);
    }
}

static void keep_alive(struct replica *replica) {
    int64_t now = clock_steady_milliseconds();
    if (!replica->copy_has_begun && now - replica->keepalive_time >= KEEPALIVE_MILLISECONDS) {
        replica->keepalive_time = now;
        buffer_append_byte(bytes_of(replica), '\n');
        send_written(replica);
    }
}

static void advance_copy(struct replica *replica) {
    struct error error;
    if (outgoing_copy_poll(replica->copy, &error) == STORE_FAILED) {
        fail(replica, &error);
        return;
    }
    keep_alive(replica);
    if (replica->phase == REPLICA_AWAITING_COPY) {
        announce_copy(replica);
    }
    if (replica->phase == REPLICA_RECEIVING_COPY) {
        pass_copy_on(replica);
    }
}

// A client of SYNC is too old to find the database in the RDB, and counts no bytes.
static void go_online(struct replica *replica) {
    replica->phase = REPLICA_ONLINE;
    if (!replica->knows_offsets) {
        struct digits digits;
        struct slice select[] = {SLICE("SELECT"),
                                 number_format_integer(replica->copy_database, &digits)};
        resp_append_command(bytes_of(replica), 2, select);
        send_written(replica);
    }
}

static bool can_take_stream(const struct replica *replica, const struct feed *feed) {
    return replica->phase == REPLICA_ONLINE && is_open(replica) &&
           replica->next_offset < feed->released_offset && room_in_window(replica) > 0;
}

static void pass_stream_on(struct replica *replica, const struct feed *feed) {
    for (int window = 0; window < MAX_WINDOWS && can_take_stream(replica, feed); window++) {
        while (can_take_stream(replica, feed)) {
            struct slice bytes =
                backlog_read(&feed->backlog, replica->next_offset, feed->released_offset);
            buffer_append(bytes_of(replica), bytes);
            replica->next_offset += (int64_t)bytes.length;
        }
        send_written(replica);
    }
}

bool delivery_advance(struct replica *replica, const struct feed *feed) {
    if (replica->phase == REPLICA_RESUMING) {
        confirm_resumption(replica, feed);
    }
    if (replica->copy != NULL && is_open(replica)) {
        advance_copy(replica);
    }
    if (replica->phase == REPLICA_LOADING_COPY && is_open(replica) &&
        (!replica->takes_mark || replica->acknowledged_offset >= 0)) {
        go_online(replica);
    }
    pass_stream_on(replica, feed);
    output_tidy(replica->client, false); // it checks the limits
    return can_take_stream(replica, feed);
}
