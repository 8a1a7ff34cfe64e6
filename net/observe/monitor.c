#include "net/observe/monitor.h"

#include <inttypes.h>

#include "net/commands/families.h"
#include "net/connection/client.h"

static void append_origin(struct buffer *line, const struct call *call) {
    const struct client *client = client_of(call);
    if (call->session != &client->session) {
        buffer_printf(line, "lua");
    } else if (client->endpoints.is_unix) {
        buffer_printf(line, "unix:%s", client->server->settings->network.socket_path);
    } else {
        buffer_printf(line, "%s", client->endpoints.remote);
    }
}

void monitor_feed(const struct call *call) {
    struct server *server = server_of(call);
    struct buffer line = {0};
    buffer_printf(&line, "+%" PRId64 ".%06" PRId64 " [%d ", server->now / 1000000,
                  server->now % 1000000, call->session->database->number);
    append_origin(&line, call);
    buffer_append_byte(&line, ']');
    for (size_t index = 0; index < call->count; index++) {
        buffer_append_byte(&line, ' ');
        words_append_quoted(&line, client_shown_argument(call, index));
    }
    buffer_append(&line, SLICE("\r\n"));
    LINK_EACH(link, &server->clients.monitors) {
        output_add_message(LINK_OWNER(link, struct client, in_monitors), buffer_slice(&line));
    }
    buffer_release(&line);
}

static void monitor_command(struct call *call) {
    if (call->parent != NULL) {
        call_fail(call, "ERR MONITOR isn't allowed for DENY BLOCKING client");
        return;
    }
    link_append(&server_of(call)->clients.monitors, &client_of(call)->in_monitors);
    reply_ok(call->reply);
}

static const struct command_row rows[] = {
    {
        .name = "monitor",
        .handler = monitor_command,
        .arity = 1,
        .flags = ADMIN_COMMAND,
        .summary = "Shows every command that the server runs from now on.",
    },
};

const struct command_family monitor_family = COMMAND_FAMILY("server", rows);
