#include "net/connection/binding.h"

#include <errno.h>
#include <inttypes.h>
#include <netinet/in.h>
#include <unistd.h>

#include "net/config/words.h"

int binding_open(const struct sockaddr *address, socklen_t length) {
    const int yes = 1;
    int descriptor = socket(address->sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor >= 0 &&
        (setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes) != 0 ||
         (address->sa_family == AF_INET6 &&
          setsockopt(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, &yes, sizeof yes) != 0) ||
         bind(descriptor, address, length) != 0)) {
        int code = errno;
        (void)close(descriptor);
        errno = code;
        return -1;
    }
    return descriptor;
}

static bool open_one(const char *word, int64_t port, binding_take_function *take, void *context,
                     struct error *error) {
    bool is_optional = word[0] == '-';
    const char *host = word + is_optional;
    bool is_any = strcmp(host, "*") == 0 || strcmp(host, "::*") == 0;
    struct addrinfo *found = socket_resolve(is_any ? NULL : host, port,
                                            strchr(host, ':') != NULL ? AF_INET6 : AF_INET, error);
    if (found == NULL) {
        return is_optional;
    }
    int descriptor = binding_open(found->ai_addr, found->ai_addrlen);
    bool ok = descriptor >= 0 ||
              (is_optional && (errno == EADDRNOTAVAIL || errno == EAFNOSUPPORT)) ||
              error_system(error, errno, "cannot listen on %s port %" PRId64, host, port);
    freeaddrinfo(found);
    if (descriptor >= 0) {
        take(context, descriptor);
    }
    return ok;
}

bool binding_open_all(const char *addresses, int64_t port, binding_take_function *take,
                      void *context, struct error *error) {
    struct words words = {0};
    bool ok =
        (words_split(&words, slice_of_text(addresses)) ||
         error_set(error, ERROR_INVALID, "bind has a quote in an address")) &&
        (words.list.count <= BINDING_MAX_ADDRESSES ||
         error_set(error, ERROR_INVALID, "bind has more than %d addresses", BINDING_MAX_ADDRESSES));
    for (size_t index = 0; ok && index < words.list.count; index++) {
        ok = open_one(words.list.items[index].data, port, take, context, error);
    }
    words_release(&words);
    return ok;
}
