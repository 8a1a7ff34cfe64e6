// Greeting, logging in, and leaving.
#include "net/acl/acl.h"
#include "net/commands/client.h"
#include "net/commands/families.h"
#include "net/commands/services.h"
#include "net/connection/topics.h"
#include "net/serving/tracking.h"
#include "storage/system/clock.h"

static void ping_command(struct call *call) {
    if (call->count > 2) {
        call_fail_arity(call);
    } else if (client_of(call)->subscriptions != NULL && call->reply->protocol == 2 &&
               call->session == &client_of(call)->session) {
        reply_array(call->reply, 2);
        reply_text(call->reply, "pong");
        reply_bulk(call->reply, call->count == 2 ? call->arguments[1] : SLICE(""));
    } else if (call->count == 2) {
        reply_bulk(call->reply, call->arguments[1]);
    } else {
        reply_raw(call->reply, SLICE("+PONG\r\n"));
    }
}

static void echo_command(struct call *call) {
    reply_bulk(call->reply, call->arguments[1]);
}

static void quit_command(struct call *call) {
    reply_ok(call->reply);
    client_finish(client_of(call));
}

static void time_command(struct call *call) {
    struct digits digits;
    int64_t now = clock_unix_microseconds();
    reply_array(call->reply, 2);
    reply_bulk(call->reply, number_format_integer(now / 1000000, &digits));
    reply_bulk(call->reply, number_format_integer(now % 1000000, &digits));
}

static void auth_command(struct call *call) {
    client_hide_arguments(call, 1, call->count);
    if (call->count > 3) {
        call_fail(call, ERROR_TEXT_SYNTAX);
    } else if (call->count == 2 && services_of(call)->acl->default_user->needs_no_password) {
        call_fail(call, "ERR AUTH <password> called without any password configured for the "
                        "default user. Are you sure your configuration is correct?");
    } else if (acl_log_in(services_of(call)->acl, call,
                          call->count == 3 ? call->arguments[1] : SLICE("default"),
                          call->arguments[call->count - 1])) {
        reply_ok(call->reply);
    }
}

struct greeting {
    int64_t protocol;
    const struct slice *credentials; // a name and a password, or NULL
    const struct slice *name;
};

static bool parse_greeting(struct call *call, struct greeting *greeting) {
    const struct slice *arguments = call->arguments;
    *greeting = (struct greeting){.protocol = call->reply->protocol};
    if (call->count > 1 &&
        !call_parse_integer(call, arguments[1],
                            "ERR Protocol version is not an integer or out of range",
                            &greeting->protocol)) {
        return false;
    }
    if (greeting->protocol != 2 && greeting->protocol != 3) {
        return call_fail(call, "NOPROTO unsupported protocol version");
    }
    for (size_t index = 2; index < call->count; index++) {
        if (slice_is(arguments[index], "auth") && index + 2 < call->count) {
            greeting->credentials = &arguments[index + 1];
            client_hide_arguments(call, index + 1, index + 3);
            index += 2;
        } else if (slice_is(arguments[index], "setname") && index + 1 < call->count) {
            greeting->name = &arguments[++index];
        } else {
            reply_error(call->reply, "ERR Syntax error in HELLO option '%.*s'",
                        SLICE_FORMAT_WHOLE(arguments[index]));
            return false;
        }
    }
    return true;
}

static void reply_greeting(struct call *call) {
    struct reply *reply = call->reply;
    reply_map(reply, 7);
    reply_text(reply, "server");
    reply_text(reply, "redis");
    reply_text(reply, "version");
    reply_text(reply, services_of(call)->settings->clients.reported_version);
    reply_text(reply, "proto");
    reply_integer(reply, reply->protocol);
    reply_text(reply, "id");
    reply_count(reply, client_of(call)->id);
    reply_text(reply, "mode");
    reply_text(reply, services_of(call)->settings->cluster.is_enabled ? "cluster" : "standalone");
    reply_text(reply, "role");
    reply_text(reply, services_of(call)->conditions->is_replica ? "replica" : "master");
    reply_text(reply, "modules");
    reply_array(reply, 0);
}

static void hello_command(struct call *call) {
    struct greeting greeting;
    if (!parse_greeting(call, &greeting) ||
        (greeting.credentials != NULL &&
         !acl_log_in(services_of(call)->acl, call, greeting.credentials[0],
                     greeting.credentials[1]))) {
        return;
    }
    if (client_needs_authentication(client_of(call))) {
        call_fail(call, "NOAUTH HELLO must be called with the client already authenticated, "
                        "otherwise the HELLO AUTH <user> <pass> option can be used to authenticate "
                        "the client and select the RESP protocol version at the same time");
    } else if (greeting.name == NULL || client_rename(call, *greeting.name)) {
        call->reply->protocol = (int)greeting.protocol;
        reply_greeting(call);
    }
}

static void reset_command(struct call *call) {
    struct client *client = client_of(call);
    session_discard_transaction(call->session);
    call->session->database = &call->engine->databases[0];
    call->reply->protocol = 2;
    link_remove(&client->in_monitors);
    topics_forget(client);
    client_log_in_as_default(client);
    client_rename(call, SLICE(""));
    tracking_stop(client);
    client->no_touch = client->is_asking = client->accepts_replica = false;
    if (client->reply_mode != REPLY_SKIP_THIS) {
        client->reply_mode = REPLY_ON;
    }
    reply_status(call->reply, "RESET");
}

static void lolwut_command(struct call *call) {
    reply_verbatim(call->reply, SLICE("Holdfast " HOLDFAST_VERSION
                                      ", answering as Redis ver. " COMPATIBLE_REDIS_VERSION "\n"));
}

enum {
    HANDSHAKE = ANY_STATE_COMMAND | COMMAND_FAST | COMMAND_NO_AUTH | COMMAND_ALLOW_BUSY
};

static const struct command_row rows[] = {
    {
        .name = "ping",
        .handler = ping_command,
        .arity = -1,
        .flags = COMMAND_FAST | COMMAND_WHILE_SUBSCRIBED,
        .categories = CATEGORY_CONNECTION,
        .syntax = "[message]",
        .summary = "Answers PONG, or with the message.",
    },
    {
        .name = "echo",
        .handler = echo_command,
        .arity = 2,
        .flags = COMMAND_LOADING | COMMAND_STALE | COMMAND_FAST,
        .categories = CATEGORY_CONNECTION,
        .syntax = "message",
        .summary = "Answers with the message.",
    },
    {
        .name = "auth",
        .handler = auth_command,
        .arity = -2,
        .flags = HANDSHAKE,
        .categories = CATEGORY_CONNECTION,
        .syntax = "[username] password",
        .summary = "Logs in.",
    },
    {
        .name = "hello",
        .handler = hello_command,
        .arity = -1,
        .flags = HANDSHAKE,
        .categories = CATEGORY_CONNECTION,
        .syntax = "[protover [AUTH username password] [SETNAME name]]",
        .summary = "Chooses RESP2 or RESP3, and describes the server.",
    },
    {
        .name = "reset",
        .handler = reset_command,
        .arity = 1,
        .flags = HANDSHAKE | COMMAND_NEVER_QUEUED | COMMAND_WHILE_SUBSCRIBED,
        .categories = CATEGORY_CONNECTION,
        .summary = "Makes the connection as it was when it was opened.",
    },
    {
        .name = "quit",
        .handler = quit_command,
        .arity = -1,
        .flags = HANDSHAKE | COMMAND_NEVER_QUEUED | COMMAND_WHILE_SUBSCRIBED,
        .categories = CATEGORY_CONNECTION,
        .summary = "Closes the connection after the replies so far.",
    },
    {
        .name = "time",
        .handler = time_command,
        .arity = 1,
        .flags = COMMAND_LOADING | COMMAND_STALE | COMMAND_FAST,
        .summary = "Returns the server's clock, as seconds and microseconds.",
    },
    {
        .name = "lolwut",
        .handler = lolwut_command,
        .arity = -1,
        .flags = COMMAND_READONLY | COMMAND_FAST,
        .syntax = "[VERSION version]",
        .summary = "Names the server's version. It draws no picture.",
    },
};

const struct command_family connection_family = COMMAND_FAMILY("connection", rows);
