#include "tools/remote/cluster.h"

#include "engine/base/memory.h"

enum {
    MAX_HELLO_ELEMENTS = 100000
};

// Every user may send HELLO, whatever its rights.
bool cluster_detect(struct target *target, bool *is_cluster, struct error *error) {
    struct connection *connection = target_connection(target, (struct route){0}, 0, error);
    bool follows_mode = false;
    *is_cluster = false;
    if (connection == NULL) {
        return false;
    }
    CONNECTION_REQUEST(connection, SLICE("HELLO"), SLICE("2"));
    for (int64_t unread = 1; unread > 0; unread--) {
        struct answer answer;
        if (!connection_read(connection, &answer, error)) {
            return false;
        }
        if (answer.type == '*' && answer.number > MAX_HELLO_ELEMENTS - unread) {
            return connection_fail_refused(connection, "HELLO", &answer, error);
        }
        unread += answer.type == '*' && answer.number > 0 ? answer.number : 0;
        *is_cluster |= follows_mode && slice_is(answer.text, "cluster");
        follows_mode = slice_is(answer.text, "mode");
    }
    return true;
}

// Takes the text before the next `separator`, or all that is left.
static struct slice take_field(struct slice *rest, char separator) {
    const char *end = memchr(rest->data, separator, rest->length);
    struct slice field =
        slice_of(rest->data, end != NULL ? (size_t)(end - rest->data) : rest->length);
    *rest = slice_skip(*rest, field.length + (end != NULL));
    return field;
}

static bool has_flag(struct slice flags, const char *flag) {
    while (flags.length > 0) {
        if (slice_is(take_field(&flags, ','), flag)) {
            return true;
        }
    }
    return false;
}

struct loading {
    struct target *target;
    const struct argument_list *sources;
    bool replaces;
    struct library_counts *counts;
};

static bool load_on_node(const struct loading *loading, struct route route, struct error *error) {
    struct connection *connection = target_connection(loading->target, route, 0, error);
    for (size_t index = 0; connection != NULL && index < loading->sources->count; index++) {
        struct slice source = loading->sources->items[index];
        struct answer answer;
        if (loading->replaces) {
            CONNECTION_REQUEST(connection, SLICE("FUNCTION"), SLICE("LOAD"), SLICE("REPLACE"),
                               source);
        } else {
            CONNECTION_REQUEST(connection, SLICE("FUNCTION"), SLICE("LOAD"), source);
        }
        if (!connection_read(connection, &answer, error)) {
            return false;
        }
        if (answer_is_error(&answer, "ERR Library '") && !loading->replaces) {
            loading->counts->existing++;
        } else if (answer.type != '$') {
            return connection_fail_refused(connection, slice_quote(take_field(&source, '\n')).text,
                                           &answer, error);
        }
    }
    loading->counts->primaries++;
    return connection != NULL;
}

// `places` is "ip:port@bus[,hostname]". A user who has given a name can reach the names, and a
// certificate may be for nothing else.
static bool find_node(struct target *target, struct slice places, struct route *route,
                      struct error *error) {
    struct slice endpoint = take_field(&places, '@');
    (void)take_field(&places, ',');
    struct slice name = take_field(&places, ',');
    const char *host = target_address(target)->host;
    const char *colon = memrchr(endpoint.data, ':', endpoint.length);
    struct buffer named = {0};
    if (name.length > 0 && colon != NULL && strchr(host, ':') == NULL &&
        host[strspn(host, "0123456789.")] != '\0') {
        buffer_append(&named, name);
        buffer_append(&named, slice_skip(endpoint, (size_t)(colon - endpoint.data)));
        endpoint = buffer_slice(&named);
    }
    bool ok = target_find_node(target, (struct route){0}, endpoint, route, error);
    buffer_release(&named);
    return ok;
}

// A line of CLUSTER NODES starts with the id, the places and the flags.
static bool load_on_line(const struct loading *loading, struct slice line, struct error *error) {
    (void)take_field(&line, ' ');
    struct slice places = take_field(&line, ' ');
    struct slice flags = take_field(&line, ' ');
    struct route route = {0};
    if (!has_flag(flags, "master") || has_flag(flags, "fail") || has_flag(flags, "noaddr")) {
        return true;
    }
    return (has_flag(flags, "myself") || find_node(loading->target, places, &route, error)) &&
           load_on_node(loading, route, error);
}

bool cluster_load_libraries(struct target *target, const struct argument_list *sources,
                            bool replaces, struct library_counts *counts, struct error *error) {
    struct loading loading = {target, sources, replaces, counts};
    struct connection *connection = target_connection(target, (struct route){0}, 0, error);
    struct answer answer;
    if (connection == NULL) {
        return false;
    }
    CONNECTION_REQUEST(connection, SLICE("CLUSTER"), SLICE("NODES"));
    if (!connection_read(connection, &answer, error)) {
        return false;
    }
    if (answer.type != '$') {
        return connection_fail_refused(connection, "CLUSTER NODES", &answer, error);
    }
    struct buffer table = {0};
    buffer_append(&table, answer.text);
    bool ok = true;
    for (struct slice rest = buffer_slice(&table); ok && rest.length > 0;) {
        ok = load_on_line(&loading, take_field(&rest, '\n'), error);
    }
    buffer_release(&table);
    return ok;
}
