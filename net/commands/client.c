// The CLIENT subcommands that describe connections, or set up the caller's own.
#include "net/commands/client.h"

#include "engine/base/memory.h"
#include "net/acl/user.h"
#include "net/commands/families.h"
#include "net/config/types.h"
#include "net/connection/client_line.h"

enum {
    MAX_NAME_LENGTH = 1024
};

// `subject` is what an error calls it. An empty value removes it.
static bool set_label(struct call *call, struct slice subject, struct slice value,
                      struct text **label) {
    for (size_t index = 0; index < value.length; index++) {
        if (value.data[index] < '!' || value.data[index] > '~') {
            reply_error(call->reply,
                        "ERR %.*s cannot contain spaces, newlines or special characters.",
                        SLICE_FORMAT_WHOLE(subject));
            return false;
        }
    }
    if (value.length > MAX_NAME_LENGTH) {
        reply_error(call->reply, "ERR %.*s cannot be longer than %d bytes.",
                    SLICE_FORMAT_WHOLE(subject), MAX_NAME_LENGTH);
        return false;
    }
    memory_free(*label);
    *label = value.length > 0 ? text_new(value) : NULL;
    return true;
}

bool client_rename(struct call *call, struct slice name) {
    return set_label(call, SLICE("Client names"), name, &client_of(call)->name);
}

void client_keep_push(struct call *call, size_t mark) {
    struct client *client = client_of(call);
    if (client->reply_mode != REPLY_ON && client->role == ROLE_CLIENT &&
        call->session == &client->session) {
        output_add_message(client, slice_skip(buffer_slice(&call->reply->bytes), mark));
        call->reply->bytes.length = mark;
    }
}

bool client_parse_type(struct call *call, struct slice name, enum client_class *client_class) {
    *client_class = CLASS_PRIMARY;
    if (slice_is(name, "master") || client_class_parse(name, client_class)) {
        return true;
    }
    reply_error(call->reply, "ERR Unknown client type '%.*s'", SLICE_FORMAT_WHOLE(name));
    return false;
}

static void id_command(struct call *call) {
    reply_count(call->reply, client_of(call)->id);
}

static void setname_command(struct call *call) {
    if (client_rename(call, call->arguments[2])) {
        reply_ok(call->reply);
    }
}

static void setinfo_command(struct call *call) {
    struct client *client = client_of(call);
    struct slice option = call->arguments[2];
    bool is_name = slice_is(option, "lib-name");
    if (!is_name && !slice_is(option, "lib-ver")) {
        reply_error(call->reply, "ERR Unrecognized option '%.*s'", SLICE_FORMAT_WHOLE(option));
    } else if (set_label(call, option, call->arguments[3],
                         is_name ? &client->library_name : &client->library_version)) {
        reply_ok(call->reply);
    }
}

// A capability permits the server something, and obliges it to nothing.
static void capa_command(struct call *call) {
    reply_ok(call->reply);
}

static void getname_command(struct call *call) {
    if (client_of(call)->name != NULL) {
        reply_bulk(call->reply, client_name(client_of(call)));
    } else {
        reply_null(call->reply);
    }
}

// Does nothing for NULL.
static void append_line(struct buffer *text, const struct client *client) {
    if (client != NULL && client->state != CLIENT_CLOSED) {
        client_line_append(text, client, client->user->name);
        buffer_append_byte(text, '\n');
    }
}

static void info_command(struct call *call) {
    struct buffer text = {0};
    append_line(&text, client_of(call));
    reply_verbatim(call->reply, buffer_slice(&text));
    buffer_release(&text);
}

static bool list_by_id(struct call *call, struct buffer *text) {
    for (size_t index = 3; index < call->count; index++) {
        int64_t id = 0;
        if (!call_parse_integer(call, call->arguments[index], "ERR Invalid client ID", &id)) {
            return false;
        }
        append_line(text, client_find(client_of(call)->clients, (uint64_t)id));
    }
    return true;
}

static bool list_by_type(struct call *call, struct buffer *text) {
    bool lists_all = call->count == 2;
    enum client_class wanted = CLASS_NORMAL;
    if (!lists_all && (call->count != 4 || !slice_is(call->arguments[2], "type"))) {
        return call_fail(call, ERROR_TEXT_SYNTAX);
    }
    if (!lists_all && !client_parse_type(call, call->arguments[3], &wanted)) {
        return false;
    }
    LINK_EACH(link, &client_of(call)->clients->all) {
        const struct client *client = LINK_OWNER(link, struct client, in_all);
        append_line(text, lists_all || client_class_of(client) == wanted ? client : NULL);
    }
    return true;
}

static void list_command(struct call *call) {
    struct buffer text = {0};
    bool by_id = call->count > 3 && slice_is(call->arguments[2], "id");
    if (by_id ? list_by_id(call, &text) : list_by_type(call, &text)) {
        reply_verbatim(call->reply, buffer_slice(&text));
    }
    buffer_release(&text);
}

static void reply_command(struct call *call) {
    struct client *client = client_of(call);
    struct slice mode = call->arguments[2];
    if (slice_is(mode, "on")) {
        client->reply_mode = REPLY_ON;
    } else if (slice_is(mode, "off")) {
        client->reply_mode = REPLY_OFF;
    } else if (!slice_is(mode, "skip")) {
        call_fail(call, ERROR_TEXT_SYNTAX);
        return;
    } else if (client->reply_mode != REPLY_OFF) {
        client->reply_mode = REPLY_SKIP_NEXT;
    }
    reply_ok(call->reply); // which the two silent modes drop
}

static void set_switch(struct call *call, bool *flag) {
    if (slice_is(call->arguments[2], "on") || slice_is(call->arguments[2], "off")) {
        *flag = slice_is(call->arguments[2], "on");
        reply_ok(call->reply);
    } else {
        call_fail(call, ERROR_TEXT_SYNTAX);
    }
}

static void no_evict_command(struct call *call) {
    set_switch(call, &client_of(call)->no_evict);
}

static void no_touch_command(struct call *call) {
    set_switch(call, &client_of(call)->no_touch);
}

static const struct command_row rows[] = {
    {
        .name = "client",
        .arity = -2,
        .summary = "Describes and controls connections.",
    },
    {
        .name = "client|id",
        .handler = id_command,
        .arity = 2,
        .flags = ANY_STATE_COMMAND,
        .categories = CATEGORY_CONNECTION,
        .summary = "Returns the number of this connection.",
    },
    {
        .name = "client|setname",
        .handler = setname_command,
        .arity = 3,
        .flags = ANY_STATE_COMMAND,
        .categories = CATEGORY_CONNECTION,
        .syntax = "name",
        .summary = "Names this connection.",
    },
    {
        .name = "client|getname",
        .handler = getname_command,
        .arity = 2,
        .flags = ANY_STATE_COMMAND,
        .categories = CATEGORY_CONNECTION,
        .summary = "Returns the name of this connection.",
    },
    {
        .name = "client|info",
        .handler = info_command,
        .arity = 2,
        .flags = ANY_STATE_COMMAND,
        .categories = CATEGORY_CONNECTION,
        .summary = "Describes this connection.",
    },
    {
        .name = "client|list",
        .handler = list_command,
        .arity = -2,
        .flags = ADMIN_COMMAND,
        .categories = CATEGORY_CONNECTION,
        .syntax = "[TYPE <NORMAL | MASTER | REPLICA | PUBSUB> | ID id [id ...]]",
        .summary = "Describes the connections.",
    },
    {
        .name = "client|reply",
        .handler = reply_command,
        .arity = 3,
        .flags = ANY_STATE_COMMAND,
        .categories = CATEGORY_CONNECTION,
        .syntax = "<ON | OFF | SKIP>",
        .summary = "Turns the replies to this connection on or off.",
    },
    {
        .name = "client|no-evict",
        .handler = no_evict_command,
        .arity = 3,
        .flags = ADMIN_COMMAND,
        .categories = CATEGORY_CONNECTION,
        .syntax = "<ON | OFF>",
        .summary = "Exempts this connection from maxmemory-clients.",
    },
    {
        .name = "client|no-touch",
        .handler = no_touch_command,
        .arity = 3,
        .flags = ANY_STATE_COMMAND,
        .categories = CATEGORY_CONNECTION,
        .syntax = "<ON | OFF>",
        .summary = "Keeps this connection's commands, except TOUCH, from counting as uses of keys.",
    },
    {
        .name = "client|setinfo",
        .handler = setinfo_command,
        .arity = 4,
        .flags = ANY_STATE_COMMAND,
        .categories = CATEGORY_CONNECTION,
        .syntax = "<LIB-NAME name | LIB-VER version>",
        .summary = "Names the client library of this connection, for CLIENT LIST.",
    },
    {
        .name = "client|capa",
        .handler = capa_command,
        .arity = -3,
        .flags = ANY_STATE_COMMAND,
        .categories = CATEGORY_CONNECTION,
        .syntax = "capability [capability ...]",
        .summary = "Says what this client could handle. Holdfast makes use of no capability.",
    },
    {
        .name = "client|help",
        .handler = command_help,
        .arity = 2,
        .flags = COMMAND_LOADING | COMMAND_STALE,
        .categories = CATEGORY_CONNECTION,
        .summary = "Lists the subcommands.",
    },
};

const struct command_family client_family = COMMAND_FAMILY("connection", rows);
