// A blocking connection to a Holdfast or Redis, in RESP2.
#pragma once

#include "engine/base/error.h"
#include "engine/codec/resp.h"
#include "tools/remote/address.h"
#include "tools/remote/tls_client.h"

// Zeroed, it is closed.
struct connection {
    const char *address; // NULL when closed
    int socket;
    SSL *tls;               // NULL for a plain connection
    struct buffer requests; // append to it
    struct buffer input;
    size_t taken; // of the input
};

// Appends a command, given as its arguments, to the requests.
#define CONNECTION_REQUEST(connection, ...)                                                        \
    resp_append_command(&(connection)->requests,                                                   \
                        sizeof((struct slice[]){__VA_ARGS__}) / sizeof(struct slice),              \
                        (struct slice[]){__VA_ARGS__})

// A reply, or an element of one. Of an array it is the head, and the elements follow as answers.
struct answer {
    char type;         // one of + - : $ *
    struct slice text; // valid until the next answer is read
    int64_t number;    // an integer, or the length of a string or an array, which is -1 for null
};

// It keeps a pointer into `address`. Close it also after a failure.
bool connection_open(struct connection *connection, const struct address *address,
                     const struct tls_client_options *options, struct error *error);
void connection_close(struct connection *connection);

// Adds encoded commands to the requests. Large ones are sent at once, which saves a copy.
bool connection_add(struct connection *connection, struct slice commands, struct error *error);
// Sends the requests that wait.
bool connection_flush(struct connection *connection, struct error *error);
// Sends them too, and gives the next answer.
bool connection_read(struct connection *connection, struct answer *answer, struct error *error);
// The same for a command that must not fail. `what` names it in the error.
bool connection_expect(struct connection *connection, const char *what, struct error *error);

static inline bool answer_is_error(const struct answer *answer, const char *start) {
    return answer->type == '-' && slice_starts_with(answer->text, slice_of_text(start));
}

// For an answer that is an error, or of the wrong type. It adds advice where it has any.
bool connection_fail_refused(const struct connection *connection, const char *what,
                             const struct answer *answer, struct error *error);
