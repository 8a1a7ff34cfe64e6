#include "net/observe/monitor.h"

#include <inttypes.h>

#include "net/connection/client.h"

static void append_origin(struct buffer *line, const struct call *call, const char *socket_path) {
    const struct client *client = client_of(call);
    if (call->session != &client->session) {
        buffer_printf(line, "lua");
    } else if (client->endpoints.is_unix) {
        buffer_printf(line, "unix:%s", socket_path);
    } else {
        buffer_printf(line, "%s", client->endpoints.remote);
    }
}

void monitor_feed(const struct call *call, const char *socket_path) {
    struct clients *clients = client_of(call)->clients;
    struct buffer line = {0};
    buffer_printf(&line, "+%" PRId64 ".%06" PRId64 " [%d ", clients->events->now / 1000000,
                  clients->events->now % 1000000, call->session->database->number);
    append_origin(&line, call, socket_path);
    buffer_append_byte(&line, ']');
    for (size_t index = 0; index < call->count; index++) {
        buffer_append_byte(&line, ' ');
        words_append_quoted(&line, client_shown_argument(call, index));
    }
    buffer_append(&line, SLICE("\r\n"));
    LINK_EACH(link, &clients->monitors) {
        output_add_message(LINK_OWNER(link, struct client, in_monitors), buffer_slice(&line));
    }
    buffer_release(&line);
}
