#include "net/serving/dispatch.h"

#include "net/connection/input.h"
#include "net/serving/tracking.h"
#include "net/serving/unit.h"

enum {
    REQUESTS_PER_TURN = 1024
};

static bool try_again(struct client *client) {
    (void)client;
    return true;
}

// The request stays in the input, and is parsed again after the store's next poll.
static const struct wait_type wait_for_admission = {.poll = try_again};

static void leave_line(struct client *client) {
    client->clients->waiting_writers--;
}

static const struct wait_type wait_in_line = {.poll = try_again, .release = leave_line};

// A web page can make a browser send commands inside an HTTP request.
static bool looks_like_http(struct slice name) {
    return slice_is(name, "post") || slice_is(name, "host:");
}

static struct slice reply_since(const struct client *client, size_t start) {
    return slice_skip(buffer_slice(&client->session.reply.bytes), start);
}

static void apply_reply_mode(struct client *client, size_t reply_start) {
    client->wait.mutes_reply = client->reply_mode != REPLY_ON;
    if (client->wait.mutes_reply) {
        client->session.reply.bytes.length = reply_start;
    }
    if (client->reply_mode == REPLY_SKIP_THIS) {
        client->reply_mode = REPLY_ON;
    }
}

static void execute(struct dispatch *dispatch, struct client *client, struct command *command) {
    const struct replication_port *replication = dispatch->replication;
    const struct argument_list *arguments = &client->request.arguments.list;
    size_t reply_start = client->session.reply.bytes.length;
    if (client->reply_mode == REPLY_SKIP_NEXT) {
        client->reply_mode = REPLY_SKIP_THIS;
    }
    if (client->tracker != NULL) {
        tracking_begin_request(client);
    }
    client->command = command;
    dispatch->clients->running = client;
    session_execute(&client->session, command, arguments->count, arguments->items);
    if (dispatch->clients->busy == client) {
        dispatch->clients->busy = NULL;
    }
    dispatch->clients->running = dispatch->clients->busy;

    struct slice reply = reply_since(client, reply_start);
    statistics_note_reply(dispatch->statistics, reply);
    if (client->role == ROLE_PRIMARY) {
        replication->note_reply(replication->context, client, reply);
    }
    apply_reply_mode(client, reply_start);
    unit_end(client);
    const struct cluster_port *cluster = dispatch->admission->cluster;
    if (cluster != NULL) {
        cluster->end_request(cluster->context, client);
    }
    blocking_serve(dispatch->blocking);
    if (replication->role_is_outdated && dispatch->clients->busy == NULL) {
        replication->take_role(replication->context);
    }
}

static void await_admission(struct client *client, enum admission_time time) {
    bool is_in_line = time == ADMISSION_IN_LINE;
    client->clients->waiting_writers += is_in_line;
    client->wait.mutes_reply = false;
    client_begin_wait(client, is_in_line ? &wait_in_line : &wait_for_admission, NULL, 0);
}

// On a replication link a renamed command answers to both its names.
static void take_link_request(struct dispatch *dispatch, struct client *client) {
    const struct replication_port *replication = dispatch->replication;
    const struct argument_list *arguments = &client->request.arguments.list;
    struct command *command =
        arguments->count > 0
            ? command_table_find_foreign(client->session.engine->commands, arguments->count,
                                         arguments->items, &client->session.doubt)
            : NULL;
    if (client->role == ROLE_REPLICA) {
        if (replication->accepts_request(replication->context, client, command)) {
            execute(dispatch, client, command);
        }
    } else if (admission_prepare_for_primary(dispatch->admission, client, command,
                                             client->request.length)) {
        replication->begin_request(replication->context, client);
        if (arguments->count > 0) {
            execute(dispatch, client, command);
        }
        replication->end_request(replication->context);
    } else {
        await_admission(client, ADMISSION_LATER);
        return;
    }
    client->input_start += client->request.length;
}

static void take_request(struct dispatch *dispatch, struct client *client) {
    const struct argument_list *arguments = &client->request.arguments.list;
    if (arguments->count > 0) {
        struct command *command = command_table_find(client->session.engine->commands,
                                                     arguments->count, arguments->items);
        if (command == NULL && looks_like_http(arguments->items[0])) {
            client_drop(client, "it sent an HTTP request");
            return;
        }
        enum admission_time time =
            admission_prepare(dispatch->admission, client, command, client->request.length);
        if (time != ADMISSION_NOW) {
            await_admission(client, time);
            return;
        }
        execute(dispatch, client, command);
    }
    client->input_start += client->request.length;
}

// Returns whether there was a whole request.
static bool parse_request(struct dispatch *dispatch, struct client *client) {
    struct request_limits limits = {client->role == ROLE_PRIMARY
                                        ? INT32_MAX
                                        : client->session.engine->settings.max_string_length,
                                    !client_needs_authentication(client)};
    struct slice input = slice_skip(buffer_slice(&client->input), client->input_start);
    enum request_result result = request_parse(&client->request, input, limits);
    if (result == REQUEST_MALFORMED && client->role != ROLE_CLIENT) {
        client_drop(client, client->request.complaint);
    } else if (result == REQUEST_MALFORMED) {
        size_t reply_start = client->session.reply.bytes.length;
        reply_error(&client->session.reply, "ERR Protocol error: %s", client->request.complaint);
        statistics_note_reply(dispatch->statistics, reply_since(client, reply_start));
        output_seal(client, 0);
    }
    if (result == REQUEST_MALFORMED ||
        (result == REQUEST_INCOMPLETE && client->state == CLIENT_INPUT_ENDED)) {
        client_finish(client);
    }
    return result == REQUEST_COMPLETE;
}

// For the request that has been parsed, and those behind it.
static void prefetch_pipeline(struct dispatch *dispatch, struct client *client) {
    struct prefetcher *prefetcher = &dispatch->prefetcher;
    struct slice input = slice_skip(buffer_slice(&client->input), client->input_start);
    if (client->requests_until_prefetch == 0 && input.length > client->request.length) {
        while (prefetcher_add(prefetcher, &input)) {
        }
        client->requests_until_prefetch = prefetcher_run(prefetcher, client->session.database);
    }
    client->requests_until_prefetch -= client->requests_until_prefetch > 0;
}

static bool may_run(struct dispatch *dispatch, struct client *client) {
    return client->state < CLIENT_FINISHING && client->wait.type == NULL &&
           (!dispatch->conditions->stopping || client->role == ROLE_REPLICA) &&
           !output_stalls(client);
}

// Goes on until the input is used up, the client has to wait, or others deserve a turn.
static void run_input(struct dispatch *dispatch, struct client *client) {
    for (int count = 1; may_run(dispatch, client) && parse_request(dispatch, client); count++) {
        prefetch_pipeline(dispatch, client);
        if (client->role == ROLE_CLIENT) {
            take_request(dispatch, client);
        } else {
            take_link_request(dispatch, client);
        }
        if (count == REQUESTS_PER_TURN) {
            client_yield(client);
            break;
        }
    }
    input_settle(client);
}

static void take_turn(struct dispatch *dispatch, struct client *client) {
    if (client == dispatch->clients->busy) {
        client_yield(client);
    } else {
        conditions_update_time(dispatch->conditions);
        run_input(dispatch, client);
    }
}

static void run_runnable(struct dispatch *dispatch) {
    struct link turn;
    link_init(&turn);
    link_move_all(&turn, &dispatch->clients->runnable);
    for (struct link *link; (link = link_pop(&turn)) != NULL;) {
        struct client *client = LINK_OWNER(link, struct client, in_queue);
        if (!client->input_is_new) { // or else it has its place among the arrivals
            take_turn(dispatch, client);
        }
    }
}

void dispatch_arrivals(struct dispatch *dispatch) {
    input_read_arrivals(dispatch->clients);
    while (!link_is_empty(&dispatch->clients->arrivals.sorted)) {
        if (!link_is_empty(&dispatch->clients->runnable)) {
            run_runnable(dispatch);
        }
        struct client *client = input_take_arrival(dispatch->clients);
        if (client != NULL && client != dispatch->clients->busy) {
            take_turn(dispatch, client);
            input_limit(client);
        }
    }
}

void dispatch_runnable(struct dispatch *dispatch) {
    link_move_all(&dispatch->clients->runnable, &dispatch->clients->yielded);
    run_runnable(dispatch);
}

void dispatch_release(struct dispatch *dispatch) {
    prefetcher_release(&dispatch->prefetcher);
}
