#include "tools/remote/target.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "engine/base/memory.h"
#include "engine/base/number.h"
#include "engine/keyspace/slot.h"
#include "storage/system/clock.h"
#include "tools/console/interrupt.h"

enum {
    MAX_NODES = SLOT_COUNT,
    PROMPT_TRIES = 3, // a guess, its MOVED, and then an ASK
    MAX_TRIES = 400,
    RETRY_MICROSECONDS = 50 * 1000,
};

struct node {
    struct address address;
    struct connection connection;
    uint64_t database; // that the connection has selected
};

struct target {
    const struct invocation *invocation;
    struct node **nodes; // the first has the login of the URL
    size_t node_count;
    uint16_t owners[SLOT_COUNT]; // 1 + the node, or 0 if no redirection has told it
    struct quoted last_redirection;
};

static struct node *add_node(struct target *target) {
    target->nodes =
        memory_resize_array(target->nodes, target->node_count + 1, sizeof(struct node *));
    target->nodes[target->node_count] = memory_allocate_zeroed(1, sizeof(struct node));
    return target->nodes[target->node_count++];
}

// With certificates but no TLS, the data would travel in the clear by mistake.
struct target *target_create(const struct invocation *invocation, struct error *error) {
    struct target *target = memory_allocate_zeroed(1, sizeof *target);
    struct address *address = &add_node(target)->address;
    target->invocation = invocation;
    if (address_parse(address, invocation_text(invocation, OPTION_INTO, ""), error) &&
        (address->has_tls ||
         invocation_forbid(invocation, TLS_OPTIONS, "an address without rediss://", error))) {
        return target;
    }
    target_destroy(target);
    return NULL;
}

void target_disconnect(struct target *target) {
    for (size_t index = 0; index < target->node_count; index++) {
        connection_close(&target->nodes[index]->connection);
    }
}

void target_destroy(struct target *target) {
    if (target == NULL) {
        return;
    }
    target_disconnect(target);
    for (size_t index = 0; index < target->node_count; index++) {
        address_release(&target->nodes[index]->address);
        memory_free(target->nodes[index]);
    }
    memory_free(target->nodes);
    memory_free(target);
}

const struct address *target_address(const struct target *target) {
    return &target->nodes[0]->address;
}

// ---- Connections ----

// An option goes before the address, and that before the environment.
static bool log_in(const struct target *target, struct connection *connection,
                   struct error *error) {
    const struct invocation *invocation = target->invocation;
    const struct address *address = &target->nodes[0]->address;
    const char *user = invocation_text(invocation, OPTION_USER, NULL);
    const char *password =
        invocation_text(invocation, OPTION_PASSWORD,
                        address->password.length > 0 ? NULL : getenv("HOLDFAST_PASSWORD"));
    struct slice arguments[3] = {SLICE("AUTH")};
    size_t count = 1;
    if (user != NULL || address->user.length > 0) {
        arguments[count++] = user != NULL ? slice_of_text(user) : buffer_slice(&address->user);
    }
    arguments[count++] =
        password != NULL ? slice_of_text(password) : buffer_slice(&address->password);
    if (count == 2 && arguments[1].length == 0) {
        return true;
    }
    resp_append_command(&connection->requests, count, arguments);
    return connection_expect(connection, "AUTH", error);
}

static bool connect_node(const struct target *target, struct node *node, struct error *error) {
    const struct invocation *invocation = target->invocation;
    struct tls_client_options options = {
        .authority_file = invocation_text(invocation, OPTION_TLS_CA_CERT_FILE, NULL),
        .certificate_file = invocation_text(invocation, OPTION_TLS_CERT_FILE, NULL),
        .key_file = invocation_text(invocation, OPTION_TLS_KEY_FILE, NULL),
        .server_name = invocation_text(invocation, OPTION_TLS_SERVER_NAME, NULL),
    };
    node->database = 0;
    return connection_open(&node->connection, &node->address, &options, error) &&
           log_in(target, &node->connection, error);
}

static bool select_database(struct node *node, uint64_t database, struct error *error) {
    struct digits digits;
    char what[64];
    (void)snprintf(what, sizeof what, "database %" PRIu64, database);
    CONNECTION_REQUEST(&node->connection, SLICE("SELECT"),
                       number_format_unsigned(database, &digits));
    node->database = database;
    return connection_expect(&node->connection, what, error);
}

struct connection *target_connection(struct target *target, struct route route, uint64_t database,
                                     struct error *error) {
    struct node *node = target->nodes[route.node];
    if ((node->connection.address != NULL || connect_node(target, node, error)) &&
        (node->database == database || select_database(node, database, error))) {
        return &node->connection;
    }
    connection_close(&node->connection);
    return NULL;
}

// ---- Routes ----

// Slots are mostly owned in ranges, so the owner of a slot nearby is a good guess.
struct route target_route(const struct target *target, unsigned slot) {
    for (unsigned near = slot + 1; target->node_count > 1 && near-- > 0;) {
        if (target->owners[near] != 0) {
            return (struct route){.node = target->owners[near] - 1U};
        }
    }
    return (struct route){0};
}

bool target_find_node(struct target *target, struct route speaker, struct slice endpoint,
                      struct route *route, struct error *error) {
    struct address address;
    if (!address_of_node(&address, endpoint, &target->nodes[speaker.node]->address, error)) {
        return false;
    }
    for (*route = (struct route){0}; route->node < target->node_count; route->node++) {
        const struct address *known = &target->nodes[route->node]->address;
        if (strcmp(known->host, address.host) == 0 && strcmp(known->port, address.port) == 0) {
            return true;
        }
    }
    if (target->node_count == MAX_NODES) {
        return error_set(error, ERROR_INVALID, "the cluster names more than %d nodes", MAX_NODES);
    }
    add_node(target)->address = address;
    return true;
}

bool answer_is_redirection(const struct answer *answer) {
    return answer_is_error(answer, "MOVED ") || answer_is_error(answer, "ASK ") ||
           answer_is_error(answer, "TRYAGAIN") || answer_is_error(answer, "CLUSTERDOWN");
}

bool target_follow(struct target *target, unsigned slot, const struct answer *redirection,
                   struct route *route, struct error *error) {
    struct slice text = redirection->text;
    bool is_moved = answer_is_error(redirection, "MOVED ");
    target->last_redirection = slice_quote(text);
    if (!is_moved && !answer_is_error(redirection, "ASK ")) {
        *route = route->needs_asking ? target_route(target, slot) : *route;
        return true;
    }
    const char *space = memrchr(text.data, ' ', text.length);
    struct route speaker = *route;
    if (!target_find_node(target, speaker, slice_skip(text, (size_t)(space - text.data) + 1), route,
                          error)) {
        return false;
    }
    // An ASK is for this command only. The node that sends it still owns the slot.
    target->owners[slot] = (uint16_t)(1 + (is_moved ? route->node : speaker.node));
    route->needs_asking = !is_moved;
    return true;
}

bool target_allow_retry(const struct target *target, unsigned tries, struct error *error) {
    if (tries >= MAX_TRIES) {
        return error_set(error, ERROR_INVALID,
                         "the cluster still answers %s after %d seconds. `redis-cli --cluster "
                         "check` shows what is wrong with it",
                         target->last_redirection.text, MAX_TRIES * RETRY_MICROSECONDS / 1000000);
    }
    if (tries >= PROMPT_TRIES) {
        clock_sleep_microseconds(RETRY_MICROSECONDS);
    }
    return worker_may_go_on(interrupt_task(), error);
}
