#include "tools/remote/address.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/stat.h>

#include "engine/base/memory.h"
#include "engine/base/number.h"

#define DEFAULT_PORT "6379"
#define LOGIN_ADVICE "To log in, set HOLDFAST_PASSWORD, and give --user if there is one"
#define NAME_BYTES "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_"

// After a % comes the name of an interface.
static bool is_ipv6(const char *host, size_t length) {
    size_t digits = strspn(host, "0123456789abcdefABCDEF:.");
    bool has_two_colons = memchr(host, ':', length) != memrchr(host, ':', length);
    return has_two_colons &&
           (digits >= length ||
            (host[digits] == '%' && digits + 1 + strspn(host + digits + 1, NAME_BYTES) == length));
}

static bool take_host_and_port(struct address *address, const char *text) {
    const char *colon = strrchr(text, ':');
    uint64_t port = 0;
    if (colon == NULL || colon == text || colon - text >= NI_MAXHOST ||
        !number_parse_unsigned(slice_of_text(colon + 1), &port) || port == 0 || port > UINT16_MAX) {
        return false;
    }
    size_t brackets = text[0] == '[' && colon[-1] == ']';
    size_t length = (size_t)(colon - text) - 2 * brackets;
    (void)snprintf(address->host, sizeof address->host, "%.*s", (int)length, text + brackets);
    (void)snprintf(address->port, sizeof address->port, "%u", (unsigned)port);
    return length > 0 &&
           (strspn(text + brackets, NAME_BYTES) == length || is_ipv6(text + brackets, length));
}

static bool is_socket_path(const char *address) {
    struct stat status;
    return strchr(address, '/') != NULL &&
           (strpbrk(address, ":@?=,") == NULL || stat(address, &status) == 0);
}

// %XX stands for a byte.
static bool decode(struct buffer *bytes, const char *text, const char *end) {
    for (; text < end; text++) {
        if (*text != '%') {
            buffer_append_byte(bytes, *text);
        } else if (end - text > 2 && isxdigit((unsigned char)text[1]) &&
                   isxdigit((unsigned char)text[2])) {
            buffer_append_byte(bytes, (int)strtol((char[]){text[1], text[2], '\0'}, NULL, 16));
            text += 2;
        } else {
            return false;
        }
    }
    return true;
}

// As for redis-cli, a word without a colon is the password.
static bool take_login(struct address *address, const char *text, const char *end) {
    const char *colon = memchr(text, ':', (size_t)(end - text));
    return (colon == NULL || decode(&address->user, text, colon)) &&
           decode(&address->password, colon != NULL ? colon + 1 : text, end);
}

// `text` is what follows the scheme. The last @ ends the login, so a password may hold an @ or a /.
static bool parse_url(struct address *address, const char *text, struct error *error) {
    const char *at = strrchr(text, '@');
    if (at != NULL && !take_login(address, text, at)) {
        return error_set(error, ERROR_INVALID,
                         "in a URL's user and password, a %% must be written as %%25");
    }
    const char *host = at != NULL ? at + 1 : text;
    size_t length = strcspn(host, "/");
    bool has_port = memchr(host, ':', length) != NULL && host[length - 1] != ']';
    char place[NI_MAXHOST + NI_MAXSERV];
    (void)snprintf(place, sizeof place, "%.*s%s", (int)size_min(length, NI_MAXHOST), host,
                   has_port ? "" : ":" DEFAULT_PORT);
    if (length >= NI_MAXHOST || strchr(host, '?') != NULL || !take_host_and_port(address, place)) {
        return error_set(error, ERROR_INVALID,
                         "the server's URL is not of the form redis://HOST:PORT, without "
                         "options. " LOGIN_ADVICE);
    }
    (void)snprintf(address->shown, sizeof address->shown, "redis%s://%s",
                   address->has_tls ? "s" : "", place);
    const char *path = host + length;
    return path[0] == '\0' || strcmp(path, "/") == 0 || strcmp(path, "/0") == 0 ||
           error_set(error, ERROR_INVALID,
                     "the server's URL cannot choose a database: each key goes to the one that it "
                     "came from");
}

static const char *after_scheme(const char *text, const char *scheme) {
    return strncasecmp(text, scheme, strlen(scheme)) == 0 ? text + strlen(scheme) : NULL;
}

bool address_parse(struct address *address, const char *text, struct error *error) {
    const char *plain = after_scheme(text, "redis://");
    const char *secure = after_scheme(text, "rediss://");
    *address = (struct address){.has_tls = secure != NULL};
    if (plain != NULL || secure != NULL) {
        return parse_url(address, plain != NULL ? plain : secure, error);
    }
    if (!is_socket_path(text) && !take_host_and_port(address, text)) {
        return error_set(error, ERROR_INVALID,
                         "the address of the server is not HOST:PORT, a redis:// or rediss:// URL, "
                         "or the path of a socket. " LOGIN_ADVICE);
    }
    (void)snprintf(address->shown, sizeof address->shown, "%s", text);
    return true;
}

bool address_of_node(struct address *address, struct slice endpoint, const struct address *speaker,
                     struct error *error) {
    const char *host = speaker->host[0] != '\0' ? speaker->host : "localhost";
    bool lacks_host =
        endpoint.length > 0 && memrchr(endpoint.data, ':', endpoint.length) == endpoint.data;
    *address = (struct address){.has_tls = speaker->has_tls};
    (void)snprintf(address->shown, sizeof address->shown, "%s%.*s", lacks_host ? host : "",
                   SLICE_FORMAT(endpoint, NI_MAXHOST + NI_MAXSERV));
    return take_host_and_port(address, address->shown) ||
           error_set(error, ERROR_INVALID, "%s names the node %s, which is not HOST:PORT",
                     speaker->shown, slice_quote(endpoint).text);
}

void address_release(struct address *address) {
    buffer_release(&address->user);
    buffer_release(&address->password);
}
