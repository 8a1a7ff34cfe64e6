#include "tools/remote/address.h"

#include <sys/stat.h>

#include "engine/base/number.h"

#define NAME_BYTES "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_"

// After a % comes the name of an interface.
static bool is_ipv6(const char *host, size_t length) {
    size_t digits = strspn(host, "0123456789abcdefABCDEF:.");
    bool has_two_colons = memchr(host, ':', length) != memrchr(host, ':', length);
    return has_two_colons &&
           (digits >= length ||
            (host[digits] == '%' && digits + 1 + strspn(host + digits + 1, NAME_BYTES) == length));
}

static bool is_host_and_port(const char *address) {
    const char *colon = strrchr(address, ':');
    uint64_t port = 0;
    if (colon == NULL || colon == address ||
        !number_parse_unsigned(slice_of_text(colon + 1), &port) || port == 0 || port > UINT16_MAX) {
        return false;
    }
    size_t brackets = address[0] == '[' && colon[-1] == ']';
    size_t length = (size_t)(colon - address) - 2 * brackets;
    return strspn(address + brackets, NAME_BYTES) == length || is_ipv6(address + brackets, length);
}

static bool is_socket_path(const char *address) {
    struct stat status;
    return strchr(address, '/') != NULL &&
           (strpbrk(address, ":@?=,") == NULL || stat(address, &status) == 0);
}

bool address_check(const char *address, struct error *error) {
    return is_socket_path(address) || is_host_and_port(address) ||
           error_set(error, ERROR_INVALID,
                     "the address of the server is %s the path of a socket. To log in, set "
                     "HOLDFAST_PASSWORD, and give --user if there is one",
                     strstr(address, "://") != NULL ? "a URL, and must be HOST:PORT or"
                                                    : "not HOST:PORT, nor");
}
