// MONITOR.
#include "net/commands/families.h"
#include "net/connection/client.h"

static void monitor_command(struct call *call) {
    if (call->parent != NULL) {
        call_fail(call, "ERR MONITOR isn't allowed for DENY BLOCKING client");
        return;
    }
    link_append(&client_of(call)->clients->monitors, &client_of(call)->in_monitors);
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
