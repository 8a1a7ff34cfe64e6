#include "net/serving/dispatch.h"

#include "net/observe/statistics.h"
#include "net/replication/replication.h"
#include "net/serving/admission.h"
#include "net/serving/blocking.h"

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
    client->server->clients.waiting_writers--;
}

static const struct wait_type wait_in_line = {.poll = try_again, .release = leave_line};

void dispatch_end_unit(struct client *client) {
    struct server *server = client->server;
    if (server->busy_client != NULL) {
        // The dependency so far is the script's, and what may run beside it reads no data.
        output_seal(client, 0);
        return;
    }
    if (client->role == ROLE_PRIMARY) {
        // It gets no replies, and its acknowledgements have a gate of their own.
        (void)store_take_dependency(server->store);
        output_seal_messages(server, store_newest_lsn(server->store));
        return;
    }
    output_seal(client, store_take_dependency(server->store));
    // A message may announce a write that its sender has not been answered for yet.
    output_seal_messages(server, output_awaited_lsn(client));
}

void dispatch_end_background_work(struct server *server) {
    (void)store_take_dependency(server->store); // it would only hold up the next client
    output_seal_messages(server, store_newest_lsn(server->store));
    blocking_serve(server->blocking);
}

// A web page can make a browser send commands inside an HTTP request.
static bool looks_like_http(struct slice name) {
    return slice_is(name, "post") || slice_is(name, "host:");
}

static void execute(struct client *client, struct command *command) {
    struct server *server = client->server;
    const struct argument_list *arguments = &client->request.arguments.list;
    size_t reply_start = client->session.reply.bytes.length;
    bool is_skipped = client->reply_mode == REPLY_SKIP_NEXT;
    if (is_skipped) {
        client->reply_mode = REPLY_ON;
    }
    client->command = command;
    server->running_client = client;
    session_execute(&client->session, command, arguments->count, arguments->items);
    if (server->busy_client == client) {
        server->busy_client = NULL;
    }
    server->running_client = server->busy_client;

    statistics_note_reply(server->statistics, &client->session.reply, reply_start);
    if (client->role == ROLE_PRIMARY) {
        replication_note_reply(client,
                               slice_skip(buffer_slice(&client->session.reply.bytes), reply_start));
    }
    client->wait.mutes_reply = is_skipped || client->reply_mode != REPLY_ON;
    if (client->wait.mutes_reply) {
        client->session.reply.bytes.length = reply_start;
    }
    dispatch_end_unit(client);
    blocking_serve(server->blocking);
    if (server->role_is_outdated && server->busy_client == NULL) {
        replication_take_role(server);
    }
}

static void await_admission(struct client *client, enum admission admission) {
    bool is_in_line = admission == ADMISSION_IN_LINE;
    client->server->clients.waiting_writers += is_in_line;
    client->wait.mutes_reply = false;
    client_begin_wait(client, is_in_line ? &wait_in_line : &wait_for_admission, NULL, 0);
}

// On a replication link a renamed command answers to both its names.
static void take_link_request(struct client *client) {
    const struct argument_list *arguments = &client->request.arguments.list;
    struct command *command =
        arguments->count > 0
            ? command_table_find_foreign(client->server->engine->commands, arguments->count,
                                         arguments->items, &client->session.doubt)
            : NULL;
    if (client->role == ROLE_REPLICA) {
        if (replication_accepts_request(client, command)) {
            execute(client, command);
        }
    } else if (admission_prepare_for_primary(client, command, client->request.length)) {
        replication_begin_request(client);
        if (arguments->count > 0) {
            execute(client, command);
        }
        replication_end_request(client);
    } else {
        await_admission(client, ADMISSION_LATER);
        return;
    }
    client->input_start += client->request.length;
}

static void take_request(struct client *client) {
    const struct argument_list *arguments = &client->request.arguments.list;
    if (arguments->count > 0) {
        struct command *command = command_table_find(client->server->engine->commands,
                                                     arguments->count, arguments->items);
        if (command == NULL && looks_like_http(arguments->items[0])) {
            client_drop(client, "it sent an HTTP request");
            return;
        }
        enum admission admission = admission_prepare(client, command, client->request.length);
        if (admission != ADMISSION_NOW) {
            await_admission(client, admission);
            return;
        }
        execute(client, command);
    }
    client->input_start += client->request.length;
}

// Returns whether there was a whole request.
static bool parse_request(struct client *client) {
    struct request_limits limits = {client->role == ROLE_PRIMARY
                                        ? INT32_MAX
                                        : client->server->engine->settings.max_string_length,
                                    !admission_needs_authentication(client)};
    struct slice input = slice_skip(buffer_slice(&client->input), client->input_start);
    enum request_result result = request_parse(&client->request, input, limits);
    if (result == REQUEST_MALFORMED && client->role != ROLE_CLIENT) {
        client_drop(client, client->request.complaint);
    } else if (result == REQUEST_MALFORMED) {
        size_t reply_start = client->session.reply.bytes.length;
        reply_error(&client->session.reply, "ERR Protocol error: %s", client->request.complaint);
        statistics_note_reply(client->server->statistics, &client->session.reply, reply_start);
        output_seal(client, 0);
    }
    if (result == REQUEST_MALFORMED ||
        (result == REQUEST_INCOMPLETE && client->state == CLIENT_INPUT_ENDED)) {
        client_finish(client);
    }
    return result == REQUEST_COMPLETE;
}

// For the request that has been parsed, and those behind it.
static void prefetch_pipeline(struct client *client) {
    struct prefetcher *prefetcher = &client->server->prefetcher;
    struct slice input = slice_skip(buffer_slice(&client->input), client->input_start);
    if (client->requests_until_prefetch == 0 && input.length > client->request.length) {
        while (prefetcher_add(prefetcher, &input)) {
        }
        client->requests_until_prefetch = prefetcher_run(prefetcher, client->session.database);
    }
    client->requests_until_prefetch -= client->requests_until_prefetch > 0;
}

static bool may_run(struct client *client) {
    return client->state < CLIENT_FINISHING && client->wait.type == NULL &&
           (!client->server->stopping || client->role == ROLE_REPLICA) && !output_stalls(client);
}

// Goes on until the input is used up, the client has to wait, or others deserve a turn.
static void run_input(struct client *client) {
    for (int count = 1; may_run(client) && parse_request(client); count++) {
        prefetch_pipeline(client);
        if (client->role == ROLE_CLIENT) {
            take_request(client);
        } else {
            take_link_request(client);
        }
        if (count == REQUESTS_PER_TURN) {
            client_yield(client);
            break;
        }
    }
    client_settle_input(client);
}

static void take_turn(struct client *client) {
    if (client == client->server->busy_client) {
        client_yield(client);
    } else {
        server_update_time(client->server);
        run_input(client);
    }
}

static void run_runnable(struct server *server) {
    struct link turn;
    link_init(&turn);
    link_move_all(&turn, &server->clients.runnable);
    for (struct link *link; (link = link_pop(&turn)) != NULL;) {
        struct client *client = LINK_OWNER(link, struct client, in_queue);
        if (!client->input_is_new) { // or else it has its place among the arrivals
            take_turn(client);
        }
    }
}

void dispatch_arrivals(struct server *server) {
    client_read_arrivals(server);
    while (!link_is_empty(&server->clients.arrivals.sorted)) {
        if (!link_is_empty(&server->clients.runnable)) {
            run_runnable(server);
        }
        struct client *client = client_take_arrival(server);
        if (client != NULL && client != server->busy_client) {
            take_turn(client);
            client_limit_input(client);
        }
    }
}

void dispatch_runnable(struct server *server) {
    link_move_all(&server->clients.runnable, &server->clients.yielded);
    run_runnable(server);
}
