// Settings that name a host.
#include <inttypes.h>
#include <strings.h>

#include "engine/base/number.h"
#include "net/config/types.h"

// It goes into INFO and the configuration file as it is, so only what a host can have is taken.
bool host_parse(char host[HOST_TEXT_SIZE], struct slice text) {
    static const char allowed[] = "abcdefghijklmnopqrstuvwxyz0123456789.:-_%";
    if (text.length == 0 || text.length >= HOST_TEXT_SIZE) {
        return false;
    }
    for (size_t index = 0; index < text.length; index++) {
        if (memchr(allowed, ascii_lower(text.data[index]), sizeof allowed - 1) == NULL) {
            return false;
        }
    }
    memcpy(host, text.data, text.length);
    host[text.length] = '\0';
    return true;
}

bool primary_address_parse(struct primary_address *address, struct slice host, struct slice port,
                           struct error *error) {
    *address = (struct primary_address){0};
    if (slice_is(host, "no") && slice_is(port, "one")) {
        return true;
    }
    if (!number_parse_integer(port, &address->port) || address->port < 0 ||
        address->port > UINT16_MAX) {
        return error_set(error, ERROR_INVALID, "Invalid master port");
    }
    return host_parse(address->host, host) ||
           error_set(error, ERROR_INVALID, "%s is not a host name or an address",
                     slice_quote(host).text);
}

bool primary_address_equal(const struct primary_address *first,
                           const struct primary_address *second) {
    return first->port == second->port && strcasecmp(first->host, second->host) == 0;
}

static bool parse_primary(const struct setting *setting, struct settings *settings, size_t count,
                          const struct slice *words, struct error *error) {
    struct primary_address *address = setting_field(setting, settings);
    *address = (struct primary_address){0};
    return count == 0 ||
           (count == 2 ? primary_address_parse(address, words[0], words[1], error)
                       : error_set(error, ERROR_INVALID, "it takes a host and a port"));
}

static void format_primary(const struct setting *setting, const struct settings *settings,
                           struct buffer *text) {
    const struct primary_address *address = setting_field(setting, settings);
    if (address->host[0] != '\0') {
        buffer_printf(text, "%s %" PRId64, address->host, address->port);
    }
}

const struct setting_type primary_type = {parse_primary, format_primary, true};
