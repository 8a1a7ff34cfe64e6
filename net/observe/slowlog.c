#include "net/observe/slowlog.h"

#include "engine/base/memory.h"
#include "net/connection/client.h"

enum {
    MAX_ARGUMENTS = 32,
    MAX_ARGUMENT_LENGTH = 128,
};

struct slowlog *slowlog_create(const struct monitoring_settings *settings) {
    struct slowlog *slowlog = memory_allocate_zeroed(1, sizeof *slowlog);
    slowlog->settings = settings;
    link_init(&slowlog->commands);
    return slowlog;
}

void slowlog_trim(struct slowlog *slowlog, size_t count) {
    for (; slowlog->count > count; slowlog->count--) {
        struct slow_command *oldest =
            LINK_OWNER(link_pop(&slowlog->commands), struct slow_command, link);
        buffer_release(&oldest->reply);
        memory_free(oldest);
    }
}

void slowlog_destroy(struct slowlog *slowlog) {
    if (slowlog != NULL) {
        slowlog_trim(slowlog, 0);
        memory_free(slowlog);
    }
}

static void reply_arguments(struct reply *reply, const struct call *call) {
    size_t count = size_min(call->count, MAX_ARGUMENTS);
    struct buffer text = {0};
    reply_array(reply, count);
    for (size_t index = 0; index < count; index++) {
        struct slice argument = client_shown_argument(call, index);
        text.length = 0;
        if (index == count - 1 && count < call->count) {
            buffer_printf(&text, "... (%zu more arguments)", call->count - index);
        } else if (argument.length > MAX_ARGUMENT_LENGTH) {
            buffer_append(&text, slice_of(argument.data, MAX_ARGUMENT_LENGTH));
            buffer_printf(&text, "... (%zu more bytes)", argument.length - MAX_ARGUMENT_LENGTH);
        } else {
            buffer_append(&text, argument);
        }
        reply_bulk(reply, buffer_slice(&text));
    }
    buffer_release(&text);
}

void slowlog_offer(struct slowlog *slowlog, const struct call *call, int64_t microseconds) {
    const struct client *client = client_of(call);
    const struct monitoring_settings *settings = slowlog->settings;
    if (microseconds < settings->slow_microseconds || settings->slow_microseconds < 0 ||
        (call->command->row->flags & COMMAND_SKIP_SLOWLOG) != 0) {
        return;
    }
    struct reply reply = {.protocol = 2, .limit = SIZE_MAX};
    reply_array(&reply, 6);
    reply_integer(&reply, slowlog->next_id++);
    reply_integer(&reply, client->clients->events->now / 1000000);
    reply_integer(&reply, microseconds);
    reply_arguments(&reply, call);
    reply_text(&reply, client->endpoints.remote);
    reply_bulk(&reply, client_name(client));
    struct slow_command *command = memory_allocate(sizeof *command);
    *command = (struct slow_command){.reply = reply.bytes};
    link_append(&slowlog->commands, &command->link);
    slowlog->count++;
    slowlog_trim(slowlog, (size_t)settings->slowlog_length);
}
